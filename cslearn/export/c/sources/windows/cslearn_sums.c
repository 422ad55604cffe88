/* Sensing by a matrix of +1 and -1, or of 0 and 1, with additions and subtractions alone. */
#include "cslearn_internal.h"

#define QUAD 4 /* samples whose 16 possible sums are made once, and looked up for every row */
#define QUADS 4 /* to a word of cslearn_ones, whose bits are set where the matrix holds +1 */
#define SUBSETS (1 << QUAD)

/* The last word of the matrix may reach past the window's end. */
static int32_t sample_at(const int16_t *samples, unsigned at, int32_t mean)
{
    int inside = CSLEARN_WINDOW % (QUAD * QUADS) == 0 || at < CSLEARN_WINDOW;
    return inside ? cslearn_centred(samples[at], mean) : 0;
}

/* Not static, so that its machine code can be searched for a multiplication. */
void cslearn_sense(const int16_t *samples, int32_t mean, int32_t *sums);

void cslearn_sense(const int16_t *samples, int32_t mean, int32_t *sums)
{
    const uint16_t *ones = cslearn_ones;
    int32_t subsets[QUADS][SUBSETS], total = 0, *const end = sums + CSLEARN_VALUES, *sum;
    for (sum = sums; sum != end; sum++) *sum = 0;
    for (unsigned at = 0; at < CSLEARN_WINDOW;) {
        for (unsigned quad = 0; quad < QUADS; quad++, at += QUAD) {
            int32_t *subset = subsets[quad];
            int32_t third = sample_at(samples, at + 2, mean), fourth = sample_at(samples, at + 3, mean);
            subset[0] = 0;
            subset[1] = sample_at(samples, at, mean);
            subset[2] = sample_at(samples, at + 1, mean);
            subset[3] = subset[1] + subset[2];
            total += subset[3] + third + fourth;
            do {
                subset[4] = *subset + third;
                subset[8] = *subset + fourth;
                subset[12] = subset[8] + third;
            } while (++subset != subsets[quad] + 4);
        }
        sum = sums;
        do {
            unsigned word = *ones++;
            *sum += subsets[0][word % SUBSETS] + subsets[1][(word >> QUAD) % SUBSETS]
                + subsets[2][(word >> 2 * QUAD) % SUBSETS] + subsets[3][word >> 3 * QUAD];
        } while (++sum != end);
    }
    if (CSLEARN_SIGNED) /* the samples that were not added are subtracted */
        for (sum = sums; sum != end; sum++) *sum -= total - *sum;
}

unsigned cslearn_values(const int16_t *samples, int32_t mean, int32_t *values)
{
#if CSLEARN_WHITENED
    int32_t sums[CSLEARN_VALUES];
    cslearn_sense(samples, mean, sums);
    cslearn_multiply(&cslearn_whitening, sums, values);
#else
    cslearn_sense(samples, mean, values);
#endif
    return 0;
}
