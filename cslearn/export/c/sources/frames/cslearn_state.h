/* The encoder's state. It is here so that an application can allocate it; nothing in it is for its use. */
#ifndef CSLEARN_STATE_H
#define CSLEARN_STATE_H

#if CSLEARN_BITS > 16
typedef int32_t cslearn_count;
#else
typedef int16_t cslearn_count;
#endif

#define CSLEARN_TAPS 16
#define CSLEARN_ZONES 8
#define CSLEARN_SLACK 128 /* bytes, more than the coder writes between two places at which it can pause */

typedef struct { /* a kind of beat */
    int32_t hits;
    uint32_t born;
    uint16_t interval;
    uint8_t count, held, repeat, used, coarse, step, shifts[CSLEARN_LEADS];
    int16_t average[CSLEARN_LEADS][CSLEARN_TEMPLATE], shared[CSLEARN_LEADS][CSLEARN_TEMPLATE];
} cslearn_slot;

typedef struct {
    int32_t place; /* in eighths of a sample */
    uint8_t slot;
} cslearn_beat;

typedef struct { /* the squared error that a lead may still spend */
    int64_t credit, total, income, spent;
    int32_t samples, frames, level;
} cslearn_account;

typedef struct { /* where the coding of a transform has got to */
    const int16_t *weights;
    const cslearn_beat *beats;
    int32_t length, levels, finest, size, level, at, beat, beat_count, last, second, origin;
    int32_t recent[CSLEARN_ZONES + 1];
} cslearn_bands;

typedef struct { /* where the exact path has got to */
    int32_t at, fast, medium, slow, activity, last, second, guide;
    int32_t changes[2 * CSLEARN_TAPS]; /* each twice, so that the last sixteen are always side by side */
} cslearn_filter;

typedef struct {
    uint32_t low, range;
    unsigned queued, resume; /* the bytes not yet sent, and the place at which the frame's coding paused */
    uint32_t sequence, part, value, next_value;
    uint8_t stage, session, described, closing, promise, next_promise, retarget, refresh;
    uint8_t edge_count, exact, hum_shift, tones, rhythm;
    uint16_t filled, unfilled, edges[2 * CSLEARN_GAPS], chances[CSLEARN_SLOTS];
    int32_t lead, slot, item, step, detail, noise, base, bound, window, start, spacing;
    int32_t peak, interval, beat_count, weights[2];
    int64_t excess;
    union {
        cslearn_bands bands;
        cslearn_filter filter;
    } path;
    cslearn_beat last, beats[CSLEARN_BEATS];
    cslearn_account accounts[CSLEARN_LEADS];
    int32_t taps[CSLEARN_LEADS][CSLEARN_TAPS];
    int16_t hum[CSLEARN_SEGMENTS][CSLEARN_TONES][2];
    uint8_t queue[CSLEARN_PACKET_BYTES + CSLEARN_SLACK];
    cslearn_slot slots[CSLEARN_SLOTS];
    int32_t work[CSLEARN_WORK];
    cslearn_count samples[CSLEARN_LEADS][CSLEARN_WINDOW];
} cslearn_encoder;

#endif
