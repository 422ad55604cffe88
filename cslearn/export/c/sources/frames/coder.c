/* Arithmetic that the rest shares, and the range coder. */
#include "cslearn_internal.h"

#define ONE 4096 /* a probability */
#define UNIT_ROW 32
#define PLAIN_ROWS 40
#define LONGEST_UNARY 14

#ifdef __GNUC__ /* for what runs once a sample, also under -Os */
#define INLINE static inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#else
#define INLINE static inline
#define APART static
#endif

#if CSLEARN_BITS > 16 /* holds a sum over a frame of counts, or of their differences */
typedef int64_t sum_type;
#else
typedef int32_t sum_type;
#endif

INLINE int32_t least(int32_t one, int32_t other) { return one < other ? one : other; }
INLINE int32_t most(int32_t one, int32_t other) { return one > other ? one : other; }
INLINE int32_t clip(int32_t value, int32_t low, int32_t high) { return least(most(value, low), high); }
INLINE int32_t size_of(int32_t value) { return value < 0 ? -value : value; }
INLINE int64_t wide_size_of(int64_t value) { return value < 0 ? -value : value; }

/* value * 2^shift, which may wrap around. */
INLINE int32_t raised(int32_t value, int32_t shift) { return (int32_t)((uint32_t)value << shift); }

INLINE int32_t bit_length(uint32_t value)
{
#if defined(__GNUC__) && __SIZEOF_INT__ == 4
    return value ? 32 - __builtin_clz(value) : 0;
#else
    int32_t length = 0;
    for (; value; value >>= 1) length++;
    return length;
#endif
}

/* About 4 log2(value). */
INLINE int32_t quarter_octaves(uint32_t value)
{
    int32_t top = bit_length(value | 1) - 1;
    return 4 * top + (int32_t)(value << (31 - top) >> 29 & 3);
}

static int32_t row_of(int32_t value) { return quarter_octaves((uint32_t)value); }

/* Divide by a number that may be zero, to about the nearest. */
static int32_t rounded_ratio(int64_t top, int64_t bottom, int32_t largest)
{
    int64_t size = (2 * wide_size_of(top) + bottom) / (2 * bottom + 1);
    if (size > largest) size = largest;
    return (int32_t)(top < 0 ? -size : size);
}

static void put_byte(cslearn_encoder *e)
{
    if (e->queued < sizeof e->queue) e->queue[e->queued++] = (uint8_t)(e->low >> 24);
    e->low <<= 8;
}

static void normalise(cslearn_encoder *e)
{
    for (;; e->range <<= 8) {
        if ((e->low ^ (e->low + e->range)) >> 24) {
            if (e->range >> 16) return;
            e->range = (0 - e->low) & 0xFFFF; /* give up the part that a carry would reach */
        }
        put_byte(e);
    }
}

INLINE int put_flag_here(cslearn_encoder *e, int32_t chance, int flag)
{
    uint32_t range = e->range, bound = (range >> 12) * (uint32_t)chance;
    if (!flag) {
        e->low += bound;
        bound = range - bound;
    }
    e->range = bound;
    if (!(bound >> 24)) normalise(e);
    return flag;
}

static int put_flag(cslearn_encoder *e, int32_t chance, int flag) { return put_flag_here(e, chance, flag); }

static void put_bits(cslearn_encoder *e, int32_t count, int32_t value)
{
    while (count-- > 0) put_flag(e, ONE / 2, value >> count & 1);
}

static void put_golomb(cslearn_encoder *e, int32_t value)
{
    int32_t length = 0;
    while (put_flag(e, ONE / 2, (value + 1) >> (length + 1) != 0)) length++;
    put_bits(e, length, value + 1);
}

/* What follows the flag that a magnitude is not zero. */
static void put_nonzero(cslearn_encoder *e, const int16_t *chances, int32_t row, int32_t value)
{
    const int32_t low_bits = row < PLAIN_ROWS ? 0 : (row - PLAIN_ROWS) / 4 + 1,
                  wanted = (value - 1) >> low_bits;
    const int16_t *const last = chances++ + (COLUMNS - 1);
    int32_t left = least(wanted, LONGEST_UNARY);
    if (left) do {
            put_flag_here(e, *chances, 1);
            if (chances != last) chances++;
        } while (--left);
    if (wanted < LONGEST_UNARY)
        put_flag_here(e, *chances, 0);
    else
        put_golomb(e, wanted - LONGEST_UNARY);
    if (low_bits) put_bits(e, low_bits, value - 1);
}

INLINE const int16_t *chances_in(const int16_t *table, int32_t row)
{
    return table + COLUMNS * (row < ROWS ? row : ROWS - 4 + (row & 3));
}

INLINE void put_code(cslearn_encoder *e, const int16_t *chances, int32_t row, int32_t value)
{
    if (!put_flag_here(e, chances[0], value != 0)) return;
    put_nonzero(e, chances, row, size_of(value));
    put_flag_here(e, ONE / 2, value < 0);
}

static void put_magnitude(cslearn_encoder *e, int32_t row, int32_t value)
{
    const int16_t *chances = chances_in(cslearn_chances, row);
    if (put_flag(e, chances[0], value != 0)) put_nonzero(e, chances, row, value);
}

static void put_signed(cslearn_encoder *e, int32_t row, int32_t value)
{
    put_magnitude(e, row, size_of(value));
    if (value) put_flag(e, ONE / 2, value < 0);
}

/* End with the fewest bytes that, followed by zeros, name a point in the range. */
static void finish(cslearn_encoder *e)
{
    uint32_t mask = 0xFFFFFFFFUL;
    unsigned count = 0;
    for (; ((0 - e->low) & mask) >= e->range; mask >>= 8) count++;
    for (e->low += (0 - e->low) & mask; count > 0; count--) put_byte(e);
}

INLINE int queue_full(const cslearn_encoder *e) { return e->queued >= CSLEARN_PACKET_BYTES; }

/* A step's index has eight to the octave, from an eighth of a count. */
#define COARSEST 207

static int32_t step_index(int32_t eighths)
{
    int32_t top = bit_length((uint32_t)eighths | 1) - 1;
    return least(8 * top + (int32_t)((uint32_t)eighths << (31 - top) >> 28 & 7), COARSEST);
}

static int32_t step_eighths(int32_t step) { return (8 + (step & 7)) << (step >> 3) >> 3; }
static int32_t step_counts(int32_t step) { return most(step_eighths(step) >> 3, 1); }
