/* The SDAE and ELM encoders: normalise, take the SWT approximation, apply the layers, whiten. */
#include "cslearn_internal.h"

#define ENERGY_BITS 8
#define NORMAL_BITS 20
#define TAP_BITS 24
#define THRESHOLD_BITS 16
#define SEGMENT_BITS 10 /* an activation is linear between 2^10 + 1 knots */
#define BETWEEN_BITS 16
#define SPAN ((int32_t)1 << (SEGMENT_BITS + BETWEEN_BITS))

/* Divide by the finest step that is no less than the standard deviation, and return its index. */
static unsigned normalise(const int16_t *samples, int32_t mean, int32_t *normalised)
{
    int64_t energy = 0;
    unsigned scale = 0;
    for (unsigned i = 0; i < CSLEARN_WINDOW; i++) {
        int32_t centred = cslearn_centred(samples[i], mean);
        energy += (int64_t)centred * centred;
    }
    energy <<= ENERGY_BITS;
    while (cslearn_shrink(cslearn_shrink(energy, scale), scale) > (int32_t)CSLEARN_WINDOW << ENERGY_BITS)
        scale++;
    for (unsigned i = 0; i < CSLEARN_WINDOW; i++) {
        int64_t centred = cslearn_centred(samples[i], mean);
        normalised[i] = (int32_t)cslearn_shrink(centred * ((int32_t)1 << NORMAL_BITS), scale);
    }
    return scale;
}

/* Every level's low-pass filter in one, wrapping around at the window's edges. */
static void approximate(const int32_t *inputs, int32_t *outputs)
{
    for (unsigned i = 0; i < CSLEARN_WINDOW; i++) {
        int64_t sum = 0;
        for (unsigned tap = 0; tap < CSLEARN_TAPS; tap++) {
            unsigned delay = cslearn_delays[tap];
            sum += (int64_t)cslearn_taps[tap] * inputs[i >= delay ? i - delay : i + CSLEARN_WINDOW - delay];
        }
        outputs[i] = cslearn_saturate(sum >> TAP_BITS);
    }
}

static void soft_threshold(int32_t *values)
{
    int32_t peak = 0, cut;
    for (unsigned i = 0; i < CSLEARN_WINDOW; i++) {
        int32_t size = values[i] < 0 ? -values[i] : values[i];
        if (size > peak) peak = size;
    }
    cut = (int32_t)((int64_t)peak * CSLEARN_THRESHOLD >> THRESHOLD_BITS);
    for (unsigned i = 0; i < CSLEARN_WINDOW; i++)
        values[i] -= values[i] > cut ? cut : values[i] < -cut ? -cut : values[i];
}

static int32_t activate(const int32_t *table, int32_t input)
{
    int32_t place = input + SPAN / 2, between;
    place = place < 0 ? 0 : place >= SPAN ? SPAN - 1 : place;
    table += place >> BETWEEN_BITS;
    between = place & (((int32_t)1 << BETWEEN_BITS) - 1);
    return table[0] + (int32_t)((int64_t)(table[1] - table[0]) * between >> BETWEEN_BITS);
}

unsigned cslearn_values(const int16_t *samples, int32_t mean, int32_t *values)
{
    int32_t sums[CSLEARN_WINDOW], units[CSLEARN_WINDOW]; /* no layer is wider than the window */
    unsigned scale = normalise(samples, mean, sums);
    approximate(sums, units);
    if (CSLEARN_THRESHOLD > 0) soft_threshold(units);
    for (const cslearn_layer *layer = cslearn_layers; layer != cslearn_layers + CSLEARN_LAYERS; layer++) {
        cslearn_multiply(&layer->matrix, units, sums);
        for (unsigned i = 0; i < layer->matrix.rows; i++)
            units[i] = activate(layer->activation, sums[i] + layer->bias[i]);
    }
    for (unsigned i = 0; i < CSLEARN_VALUES; i++) units[i] -= cslearn_centre[i];
    cslearn_multiply(&cslearn_whitening, units, values);
    return scale;
}
