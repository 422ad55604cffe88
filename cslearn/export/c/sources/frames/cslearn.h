/* A cslearn encoder: counts in, radio packets out. C99; no heap, floating point or library.
 *
 *     cslearn_init(&encoder, boot_count);
 *     while (count > 0) {
 *         size_t length, taken = cslearn_push(&encoder, samples, count);
 *         samples += taken * CSLEARN_LEADS;
 *         count -= taken;
 *         while ((length = cslearn_take(&encoder, packet)) > 0) radio_send(packet, length);
 *     }
 *
 * Encoders share no state. Call each from one context at a time. One is too large for most stacks.
 */
#ifndef CSLEARN_H
#define CSLEARN_H

#include <stddef.h>
#include <stdint.h>

#include "cslearn_model.h" /* CSLEARN_WINDOW samples make a frame, sent in packets of CSLEARN_PACKET_BYTES */

#ifdef __cplusplus
extern "C" {
#endif

#define CSLEARN_GAPS 4 /* in one frame; from there on the last grows, and swallows the samples between */

typedef enum {
    CSLEARN_MAX_ERROR, /* in counts; 0 is lossless */
    CSLEARN_TOLERANCE, /* in counts: each sample is within it, and each mean over 40 ms within half of it */
    CSLEARN_PRDN       /* in thousandths of a per cent, over all samples since the target was set */
} cslearn_promise;

#include "cslearn_state.h" /* cslearn_encoder, whose fields are private */

/* Start a stream, with the target of the export. The receiver tells a restart from late packets by
 * `session`, so give another at each start, such as a boot count. With 0 the encoder draws one from the
 * noise in its first frame. */
void cslearn_init(cslearn_encoder *encoder, uint8_t session);

/* Copy `count` samples of each lead in until the frame is full, and return how many that was. Leads are
 * interleaved. Once it is full, or after a flush, nothing more is copied until cslearn_take has returned 0.
 * With NULL for `samples`, `count` samples are missing, as when a lead is off: the clock runs on. */
size_t cslearn_push(cslearn_encoder *encoder, const int16_t *samples, size_t count);

#if CSLEARN_BITS > 16 /* export with --bits 24 */
/* The same for wider counts. One that does not fit CSLEARN_BITS, with its sign, is sent as missing. */
size_t cslearn_push32(cslearn_encoder *encoder, const int32_t *samples, size_t count);
#endif

/* Write the next packet and return its length, or 0 if none is due. The encoding happens here.
 * A packet that the radio has no room for may be thrown away: the receiver then has a gap. */
size_t cslearn_take(cslearn_encoder *encoder, uint8_t packet[CSLEARN_PACKET_BYTES]);

/* Make the samples so far due, and then a closing packet. Samples pushed afterwards begin the next
 * frame, and the rest of this one is decoded as missing. */
void cslearn_flush(cslearn_encoder *encoder);

/* Change the target, from the frame that is being filled on. The receiver needs no word of it. */
void cslearn_set_target(cslearn_encoder *encoder, cslearn_promise promise, uint32_t value);

/* Let the next frame need no earlier packet. Call it when a receiver connects. */
void cslearn_refresh(cslearn_encoder *encoder);

#ifdef __cplusplus
}
#endif

#endif
