/* A cslearn encoder: int16 samples in, radio packets out. C99; no heap, floating point or library.
 *
 *     cslearn_init(&encoder, boot_count);
 *     while (count > 0) {
 *         size_t length, taken = cslearn_push(&encoder, samples, count);
 *         samples += taken;
 *         count -= taken;
 *         while ((length = cslearn_take(&encoder, packet)) > 0) radio_send(packet, length);
 *     }
 *
 * Encoders share no state, so each lead may have its own. Call each from one context at a time.
 */
#ifndef CSLEARN_H
#define CSLEARN_H

#include <stddef.h>
#include <stdint.h>

#include "cslearn_model.h" /* CSLEARN_WINDOW samples make a packet of at most CSLEARN_PACKET_BYTES */

#ifdef __cplusplus
extern "C" {
#endif

#define CSLEARN_GAPS 4 /* in one window; from there on the last grows, and swallows the samples between */

/* The fields are private. */
typedef struct {
    uint32_t sequence;
    uint16_t filled;
    uint16_t unfilled;
    uint8_t session;
    uint8_t described;
    uint8_t closing;
    uint8_t edge_count;
    uint16_t edges[2 * CSLEARN_GAPS];
    int16_t samples[CSLEARN_WINDOW];
} cslearn_encoder;

/* Start a stream. The receiver tells a restart from late packets by `session`, so give another at each
 * start, such as a boot count. With 0 the encoder draws one from the noise in its first window. */
void cslearn_init(cslearn_encoder *encoder, uint8_t session);

/* Copy samples in until the window is full, and return how many that was. Once it is full, or after
 * a flush, nothing more is copied until cslearn_take has returned 0.
 * With NULL for `samples`, `count` samples are missing, as when a lead is off: the clock runs on. */
size_t cslearn_push(cslearn_encoder *encoder, const int16_t *samples, size_t count);

/* Write the next packet and return its length, or 0 if none is due. The encoding happens here.
 * A packet that the radio has no room for may be thrown away: it costs only its own window. */
size_t cslearn_take(cslearn_encoder *encoder, uint8_t packet[CSLEARN_PACKET_BYTES]);

/* Make the samples so far due, and then a closing packet. Samples pushed afterwards begin the next
 * window, and the rest of this one is decoded as missing. */
void cslearn_flush(cslearn_encoder *encoder);

#ifdef __cplusplus
}
#endif

#endif
