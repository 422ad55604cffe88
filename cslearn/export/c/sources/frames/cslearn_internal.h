/* What the encoder's files share. Nothing here is for the application. */
#ifndef CSLEARN_INTERNAL_H
#define CSLEARN_INTERNAL_H

#include "cslearn.h"

/* C99 leaves these to the compiler. One that differs stops here rather than send other bytes. */
typedef char cslearn_right_shifts_keep_the_sign[((int64_t)-3 >> 1) == -2 ? 1 : -1];
typedef char cslearn_conversions_wrap[(int32_t)0xFFFFFFFEUL == -2 ? 1 : -1];
typedef char cslearn_int_has_32_bits[sizeof(int) >= 4 ? 1 : -1];

#define HIGHEST (((int32_t)1 << (CSLEARN_BITS - 1)) - 1)
#define LOWEST (-HIGHEST - 1)
#define FRAME_NUMBERS ((uint32_t)1 << 22)
#define NO_SLOT 0xFF
#define ROWS 64
#define COLUMNS 8
#define BANDS 8
#define BAND_WEIGHTS 31

/* The tables in cslearn_model.c. */
extern const uint8_t cslearn_description[CSLEARN_DESCRIPTION_BYTES];
extern const int16_t cslearn_chances[ROWS * COLUMNS], cslearn_sample_chances[ROWS * COLUMNS];
extern const int8_t cslearn_quantiser[ROWS * 3];
extern const int16_t cslearn_band_weights[2 * BANDS * BAND_WEIGHTS], cslearn_sample_weights[10];
extern const int16_t cslearn_waves[CSLEARN_TONES * 2 * CSLEARN_PERIOD];

/* Go on coding the frame into the queue. Returns 0 with more than a packet queued, or 1 at the frame's end. */
int cslearn_code_frame(cslearn_encoder *encoder);

static inline int cslearn_blank(const cslearn_encoder *encoder)
{
    return encoder->edge_count > 0 && encoder->edges[1] - encoder->edges[0] == encoder->filled;
}

#endif
