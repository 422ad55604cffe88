/* Windows, the quantiser, the Rice code and the packets around them. */
#include "cslearn_internal.h"

enum { WINDOW, SHORT_WINDOW, DESCRIPTION, CLOSING, KINDS };

#define CHECKSUM_BYTES 4
#define ROOM (8 * (CSLEARN_PACKET_BYTES - CHECKSUM_BYTES))
#define COARSEST ((1u << RUNG_BITS) - 1)
#define MEAN_ZERO ((int32_t)1 << (MEAN_BITS - 1))
#define CRC32_POLYNOMIAL 0xEDB88320UL

typedef struct {
    uint8_t *packet;
    uint32_t bits; /* goes on counting past ROOM, where nothing is written */
} writer;

/* Write the low `width` bits of a value, the highest first. */
static void put(writer *out, uint32_t value, unsigned width)
{
    uint32_t at = out->bits;
    out->bits += width;
    if (out->bits > ROOM) return;
    while (width > 0) {
        unsigned spare = 8 - at % 8, taken = width < spare ? width : spare;
        uint8_t *byte = out->packet + at / 8;
        uint32_t before = (uint32_t)*byte >> spare << spare;
        width -= taken;
        *byte = (uint8_t)(before | (value >> width & ((1u << taken) - 1)) << (spare - taken));
        at += taken;
    }
}

static void put_little_endian(writer *out, uint32_t value, unsigned bytes)
{
    for (; bytes > 0; bytes--, value >>= 8) put(out, value, 8);
}

int64_t cslearn_shrink(int64_t value, unsigned rung)
{
    int64_t product = value * (int32_t)(16 - rung % RUNGS_AN_OCTAVE);
    return ((product >> (rung / RUNGS_AN_OCTAVE)) + 8) >> 4;
}

#if CSLEARN_WHITENED
void cslearn_multiply(const cslearn_matrix *matrix, const int32_t *inputs, int32_t *outputs)
{
    const cslearn_weight *weight = matrix->weights;
    const int32_t *end = inputs + matrix->columns, *fours_end = end - matrix->columns % 4;
    for (unsigned row = 0; row < matrix->rows; row++) {
        const int32_t *input = inputs;
        int64_t sum = 0;
        for (; input != fours_end; input += 4, weight += 4) {
            sum += (int64_t)weight[0] * input[0];
            sum += (int64_t)weight[1] * input[1];
            sum += (int64_t)weight[2] * input[2];
            sum += (int64_t)weight[3] * input[3];
        }
        while (input != end) sum += (int64_t)*weight++ * *input++;
        outputs[row] = cslearn_saturate(sum >> matrix->shifts[row]);
    }
}
#endif

/* The last values rise and fall with what the model leaves out, so the step follows them. */
static unsigned choose_step(const int32_t *values, unsigned scale)
{
    unsigned step = scale < CSLEARN_FINEST ? CSLEARN_FINEST - scale : 0;
    int64_t tail = 0;
    for (unsigned i = CSLEARN_VALUES - CSLEARN_TAIL; i < CSLEARN_VALUES; i++)
        tail += values[i] < 0 ? -values[i] : values[i];
    while (cslearn_shrink(tail, step) > CSLEARN_TAIL_STEPS) step++;
    return step;
}

static void put_values(writer *out, const int32_t *values, unsigned step)
{
    uint32_t level = FIRST_LEVEL; /* about four times the recent values */
    for (unsigned i = CSLEARN_VALUES; i-- > 0;) {
        int32_t value = (int32_t)cslearn_shrink(values[i], step);
        uint32_t folded = (uint32_t)(value >= 0 ? 2 * value : -2 * value - 1), left = folded;
        unsigned width = 0, marks = 0;
        while (level >> 3 >> width) width++;
        while (left >> width) {
            left -= (uint32_t)1 << width;
            put(out, 1, 1);
            if (++marks >= PLAIN_QUOTIENTS) width++;
        }
        put(out, left, width + 1);
        level += folded - (level >> 2);
    }
}

static void put_window(writer *out, const int16_t *samples)
{
    int32_t values[CSLEARN_VALUES];
    uint32_t start = out->bits, sum = 0, mean;
    unsigned scale, step;
    for (unsigned i = 0; i < CSLEARN_WINDOW; i++) sum += (uint32_t)cslearn_centred(samples[i], -MEAN_ZERO);
    mean = (sum + CSLEARN_WINDOW / 2) / CSLEARN_WINDOW;
    scale = cslearn_values(samples, (int32_t)mean - MEAN_ZERO, values);
    step = choose_step(values, scale);
    for (;;) { /* ends at the coarsest step at the latest, where every value is 0 */
        out->bits = start;
        put(out, mean, MEAN_BITS);
        put(out, step, RUNG_BITS);
        if (CSLEARN_SCALED) put(out, scale, RUNG_BITS);
        put_values(out, values, step);
        if (out->bits <= ROOM) return;
        step += 1 + RUNGS_AN_OCTAVE * (out->bits - ROOM) / CSLEARN_VALUES; /* an octave saves a bit on each */
        if (step > COARSEST) step = COARSEST;
    }
}

/* Add the length and the CRC-32, which starts from `tag`. Returns the length. */
static size_t seal(const writer *out, uint32_t tag)
{
    size_t length = (out->bits + 7) / 8;
    uint32_t crc = ~tag;
    out->packet[0] = (uint8_t)(length + CHECKSUM_BYTES);
    for (size_t i = 0; i < length; i++) {
        crc ^= out->packet[i];
        for (unsigned bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ CRC32_POLYNOMIAL : crc >> 1;
    }
    for (unsigned i = 0; i < CHECKSUM_BYTES; i++) out->packet[length++] = (uint8_t)(~crc >> 8 * i);
    return length;
}

void cslearn_init(cslearn_encoder *encoder, uint8_t session)
{
    encoder->sequence = 0;
    encoder->filled = encoder->unfilled = 0;
    encoder->session = session;
    encoder->described = encoder->closing = 0;
}

size_t cslearn_push(cslearn_encoder *encoder, const int16_t *samples, size_t count)
{
    size_t room = encoder->closing ? 0 : (size_t)(CSLEARN_WINDOW - encoder->filled);
    int16_t *into = encoder->samples + encoder->filled;
    if (count > room) count = room;
    for (size_t i = 0; i < count; i++) into[i] = samples[i];
    encoder->filled = (uint16_t)(encoder->filled + count);
    return count;
}

void cslearn_flush(cslearn_encoder *encoder)
{
    encoder->closing = 1;
}

size_t cslearn_take(cslearn_encoder *encoder, uint8_t packet[CSLEARN_PACKET_BYTES])
{
    writer out;
    unsigned kind, filled = encoder->filled;
    if (filled < CSLEARN_WINDOW && !encoder->closing) return 0;
    if (!encoder->described && (filled > 0 || encoder->sequence == 0))
        kind = DESCRIPTION;
    else
        kind = filled == 0 ? CLOSING : filled < CSLEARN_WINDOW ? SHORT_WINDOW : WINDOW;
    if (kind < DESCRIPTION) encoder->unfilled = (uint16_t)(CSLEARN_WINDOW - filled);

    out.packet = packet;
    out.bits = 8; /* the length comes last */
    put(&out, encoder->session, 8);
    put_little_endian(&out, encoder->sequence * KINDS + kind, 3);
    if (kind == SHORT_WINDOW || kind == CLOSING) put_little_endian(&out, encoder->unfilled, 2);
    if (kind >= DESCRIPTION) {
        for (unsigned i = 0; i < CSLEARN_DESCRIPTION_BYTES; i++) put(&out, cslearn_description[i], 8);
        if (kind == CLOSING)
            encoder->closing = 0;
        else
            encoder->described = 1;
        return seal(&out, 0);
    }
    for (; filled < CSLEARN_WINDOW; filled++) encoder->samples[filled] = encoder->samples[filled - 1];
    put_window(&out, encoder->samples);
    encoder->filled = 0;
    encoder->described = ++encoder->sequence % DESCRIPTION_PERIOD != 0;
    return seal(&out, CSLEARN_TAG);
}
