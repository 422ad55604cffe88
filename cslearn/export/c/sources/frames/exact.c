/* The exact path, which predicts each sample with an adaptive filter, and the corrections that bound the
 * lossy one. */

#define LARGEST_CHANGE (((int32_t)1 << 24) - 1)
#define LARGEST_FEATURE ((int32_t)1 << 20)
#define LMS_BITS 17
#define ADAPTED_EVERY 3 /* samples */
#define WIDEST_PULSE 4

INLINE int32_t limited(int32_t change) { return clip(change, -LARGEST_CHANGE - 1, LARGEST_CHANGE); }
INLINE int32_t feature(int32_t value) { return least(size_of(value), LARGEST_FEATURE); }

static void begin_samples(cslearn_encoder *e, int32_t expected)
{
    cslearn_filter *f = &e->path.filter;
    for (int32_t tap = 0; tap < 2 * CSLEARN_TAPS; tap++) ((volatile int32_t *)f->changes)[tap] = 0;
    f->at = 1;
    f->activity = 0;
    f->last = f->second = expected;
    f->fast = 4 * expected, f->medium = 16 * expected, f->slow = 64 * expected;
    f->guide = e->work[0];
    e->work[0] = e->samples[e->lead][0];
}

#define WEIGH(tap) total += (int64_t)taps[tap] * changes[tap]
#define ADAPT(tap) taps[tap] += (pull * changes[tap] + (1 << (LMS_BITS - 1))) >> LMS_BITS
#define FOUR(DO, tap) DO(tap), DO(tap + 1), DO(tap + 2), DO(tap + 3)
#define SIXTEEN(DO) FOUR(DO, 0), FOUR(DO, 4), FOUR(DO, 8), FOUR(DO, 12)

/* Apart from their caller, so that each has the registers to itself. */
APART int32_t filtered(const int32_t *taps, const int32_t *changes)
{
    int64_t total = 0;
    int32_t top;
    SIXTEEN(WEIGH);
    top = clip((int32_t)(total >> 32), -512, 511); /* past which the result is limited anyway */
    return limited(raised(top, 16) | (int32_t)((uint32_t)total >> 16));
}

APART void adapt(int32_t *restrict taps, const int32_t *restrict changes, int32_t pull) { SIXTEEN(ADAPT); }

/* Code the samples, of which the work holds a prediction, and leave the decoded counts there. Returns 0 on a
 * pause. */
static int put_samples(cslearn_encoder *e)
{
    cslearn_filter *const f = &e->path.filter;
    const int16_t *const weights = cslearn_sample_weights;
    const int32_t bound = e->bound, shift = weights[9] - row_of(2 * bound + 1), length = e->filled;
    const cslearn_count *const samples = e->samples[CSLEARN_LEADS > 1 ? e->lead : 0];
    int32_t *const taps = e->taps[CSLEARN_LEADS > 1 ? e->lead : 0], at = f->at;
    for (; at < length && !queue_full(e); at++) {
        int32_t *const changes = f->changes + (-at & (CSLEARN_TAPS - 1)) + 1;
        const int32_t change = filtered(taps, changes), slope = limited(e->work[at] - f->guide);
        const int32_t level = 8 * e->work[at - 1] + slope,
                      guess = clip((level + change + 4) >> 3, LOWEST, HIGHEST);
        int32_t count = samples[at], code = count - guess, row, came, error;
        row = quarter_octaves((uint32_t)(weights[8] + weights[0] * f->last + weights[1] * f->second +
                                         weights[2] * (f->fast >> 2) + weights[3] * (f->medium >> 4)) +
                              (uint32_t)(weights[4] * (f->slow >> 6) + weights[5] * feature(change) +
                                         weights[6] * feature(slope) + weights[7] * feature(changes[0])));
        if (bound) {
            code = (code + (code < 0 ? -bound : bound)) / (2 * bound + 1);
            count = clip(guess + (2 * bound + 1) * code, LOWEST, HIGHEST);
        }
        f->guide = e->work[at];
        e->work[at] = count;
        came = limited(8 * count - level);
        f->second = f->last;
        f->last = error = feature(came - change);
        f->fast += error - (f->fast >> 2);
        f->medium += error - (f->medium >> 4);
        f->slow += error - (f->slow >> 6);
        if ((uint32_t)at % ADAPTED_EVERY == 0) {
            int32_t usual = (f->medium >> 4) + 1;
            int32_t pull = least(32 * error / usual, 96) * (((int32_t)1 << 24) / (f->activity + 16 * usual));
            adapt(taps, changes, came < change ? -pull : pull);
        }
        f->activity += size_of(came) - size_of(changes[CSLEARN_TAPS - 1]);
        changes[-1] = changes[CSLEARN_TAPS - 1] = came;
        row = most(row + shift, 0);
        put_code(e, chances_in(cslearn_sample_chances, row), row, code);
    }
    return (f->at = at) >= length;
}

static int32_t present(const cslearn_encoder *e, int32_t at)
{
    int32_t edge = 0;
    while (edge < e->edge_count && at >= e->edges[edge]) edge++;
    return ~edge & 1;
}

/* A missing sample has no error: it is whatever it was decoded as. */
static void forgive_gaps(cslearn_encoder *e)
{
    for (int32_t edge = 0; edge < e->edge_count; edge += 2)
        for (int32_t at = e->edges[edge]; at < e->edges[edge + 1]; at++)
            e->samples[e->lead][at] = (cslearn_count)e->work[at];
}

typedef struct {
    int32_t place, width, multiple; /* the width is 0 for a whole window, and the multiple 0 for none */
} correction;

static int32_t pulse_height(int32_t bound) { return bound + 1 - bound / 8; }

#define ERROR_AT(at) (samples[at] - work[at])

/* Find the first correction that a window from `start` on needs. Windows are cut off at the frame's edges. */
static void find_correction(const cslearn_encoder *e, correction *found)
{
    const cslearn_count *samples = e->samples[e->lead];
    const int32_t *work = e->work, length = e->filled, bound = e->bound, window = e->window,
                  gaps = e->edge_count;
    int32_t place = e->start, newest = most(place, 0), count = 0;
    sum_type total = 0;
    for (; newest < least(place + window - 1, length); newest++)
        total += ERROR_AT(newest), count += !gaps || present(e, newest);
    for (newest = place + window - 1; place < length; place++, newest++) {
        if (newest < length) {
            int32_t error = ERROR_AT(newest);
            if (size_of(error) > bound) {
                int32_t height = pulse_height(bound), sign = error < 0 ? -1 : 1, width = 1;
                int32_t multiple = (size_of(error) + height / 2) / height;
                while (width < WIDEST_PULSE && newest + width < length &&
                       3 * sign * ERROR_AT(newest + width) > 2 * multiple * height)
                    width++;
                found->place = newest, found->width = width, found->multiple = sign * multiple;
                return;
            }
            total += error, count += !gaps || present(e, newest);
        }
        if (window > 1 && (total < 0 ? -total : total) > (sum_type)count * bound >> 1) {
            int32_t sign = total < 0 ? -1 : 1, best = place;
            while (best >= 0 && best + window < length && best - place < window - 1 &&
                   present(e, best + window) <= present(e, best) &&
                   sign * (ERROR_AT(best + window) - ERROR_AT(best)) > 0)
                best++;
            found->place = best, found->width = 0, found->multiple = sign;
            return;
        }
        if (place >= 0) total -= ERROR_AT(place), count -= !gaps || present(e, place);
    }
}

/* Code and apply the next correction of a round. Returns 0 at its end. */
static int put_correction(cslearn_encoder *e)
{
    const cslearn_count *samples = e->samples[e->lead];
    int32_t *work = e->work, amplitude, gap, width;
    correction next;
    next.place = next.width = next.multiple = 0;
    if (e->promise != CSLEARN_PRDN || e->excess > 0) find_correction(e, &next);
    if (!put_flag(e, e->filled - e->start < e->spacing ? ONE / 2 : ONE - ONE / 16, next.multiple != 0))
        return 0;
    put_magnitude(e, row_of(e->spacing + 1) + 31, gap = next.place - e->start);
    e->spacing += (gap - e->spacing) >> 2;
    if (e->window > 1 && put_flag(e, ONE / 3, next.width == 0)) {
        width = e->window;
        amplitude = e->bound > 2 ? e->bound * 3 / 8 + 1 : 1;
    } else {
        for (width = 1; width < WIDEST_PULSE && put_flag(e, ONE / 3, next.width > width);) width++;
        amplitude = pulse_height(e->bound) * size_of(next.multiple);
        if (put_flag(e, ONE / 32, size_of(next.multiple) > 1))
            put_magnitude(e, UNIT_ROW, size_of(next.multiple) - 2);
    }
    if (put_flag(e, ONE / 2, next.multiple < 0)) amplitude = -amplitude;
    for (int32_t at = most(next.place, 0); at < least(next.place + width, e->filled); at++) {
        int32_t before = ERROR_AT(at);
        work[at] = clip(work[at] + amplitude, LOWEST, HIGHEST);
        if (!present(e, at)) e->samples[e->lead][at] = (cslearn_count)work[at];
        e->excess -= (int64_t)before * before - (int64_t)ERROR_AT(at) * ERROR_AT(at);
    }
    e->start = most(next.place, 0) - e->window + 1;
    return 1;
}
