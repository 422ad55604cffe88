/* What the encoder's files share. Nothing here is for the application. */
#ifndef CSLEARN_INTERNAL_H
#define CSLEARN_INTERNAL_H

#include "cslearn.h"

/* C99 leaves this to the compiler. One that differs stops here rather than send other bytes. */
typedef char cslearn_right_shifts_keep_the_sign[((int64_t)-3 >> 1) == -2 ? 1 : -1];

#define MEAN_FRACTION_BITS 2 /* means and centred samples are in quarters of a count */
#define MEAN_BITS 18
#define STEP_INDEX_BITS 8
#define STEPS_AN_OCTAVE 8
#define FIRST_LEVEL 32
#define PLAIN_QUOTIENTS 3
#define DESCRIPTION_PERIOD 64
#define LIMIT_BITS 28

#if CSLEARN_SCALED
typedef int16_t cslearn_weight;
#else
typedef int8_t cslearn_weight;
#endif

typedef struct {
    uint16_t rows, columns;
    const cslearn_weight *weights;
    const uint8_t *shifts;
} cslearn_matrix;

typedef struct {
    cslearn_matrix matrix;
    const int32_t *bias;
    const int32_t *activation;
} cslearn_layer;

/* The tables in cslearn_model.c. A model has only those that it needs. */
extern const uint8_t cslearn_description[];
extern const cslearn_matrix cslearn_whitening;
extern const uint16_t cslearn_ones[];
extern const uint16_t cslearn_delays[];
extern const int32_t cslearn_taps[];
extern const int32_t cslearn_centre[];
extern const cslearn_layer cslearn_layers[];

/* Turn a window into CSLEARN_VALUES values. Returns the step index of their scale, or 0 if they have none. */
unsigned cslearn_values(const int16_t *samples, int32_t mean, int32_t *values);

/* Divide by the step of an index, 2^(index / 8) * 16 / (16 - index % 8), to the nearest. */
int64_t cslearn_shrink(int64_t value, unsigned index);

void cslearn_multiply(const cslearn_matrix *matrix, const int32_t *inputs, int32_t *outputs);

static inline int32_t cslearn_saturate(int64_t value)
{
    const int32_t limit = (int32_t)1 << LIMIT_BITS;
    return value > limit ? limit : value < -limit ? -limit : (int32_t)value;
}

static inline int32_t cslearn_centred(int16_t sample, int32_t mean)
{
    return (int32_t)sample * (1 << MEAN_FRACTION_BITS) - mean;
}

#endif
