/* Windows, the quantiser, the Rice code and the packets around them. */
#include "cslearn_internal.h"

enum { WINDOW, PARTIAL, DESCRIPTION, CLOSING, KINDS };

#define CHECKSUM_BYTES 4
#define ROOM (8 * (CSLEARN_PACKET_BYTES - CHECKSUM_BYTES))
#define COARSEST ((1u << STEP_INDEX_BITS) - 1)
#define MEAN_ZERO ((int32_t)1 << (MEAN_BITS - 1))
#define SAMPLE_ZERO ((int32_t)1 << 15)
#define WIDEST_FIELD 24 /* bits; with the seven that may be pending, it fits a word */
#define SESSION_MIXER 0x9E3779B1UL
#define CRC32_POLYNOMIAL 0xEDB88320UL

typedef struct {
    uint8_t *packet;
    uint32_t bits; /* goes on counting past ROOM, where nothing is written */
    uint32_t recent; /* the last bits, of which those that fill no byte yet are still to be written */
} writer;

/* Write a value that fits `width` bits, the highest first. */
static void put(writer *out, uint32_t value, unsigned width)
{
    uint32_t at = out->bits / 8, end = out->bits += width, recent = out->recent << width | value;
    out->recent = recent;
    if (end > ROOM) return;
    for (; at < end / 8; at++) out->packet[at] = (uint8_t)(recent >> (end - 8 * at - 8));
}

static void put_little_endian(writer *out, uint32_t value, unsigned bytes)
{
    for (; bytes > 0; bytes--, value >>= 8) put(out, value & 0xFF, 8);
}

int64_t cslearn_shrink(int64_t value, unsigned index)
{
    int64_t product = value * (int32_t)(16 - index % STEPS_AN_OCTAVE);
    return ((product >> (index / STEPS_AN_OCTAVE)) + 8) >> 4;
}

#if CSLEARN_WHITENED
void cslearn_multiply(const cslearn_matrix *matrix, const int32_t *inputs, int32_t *outputs)
{
    const cslearn_weight *weight = matrix->weights;
    const int32_t *end = inputs + matrix->columns;
    const int32_t *eights_end = CSLEARN_RAGGED ? end - matrix->columns % 8 : end;
    for (unsigned row = 0; row < matrix->rows; row++) {
        const int32_t *input = inputs;
        int64_t sum = 0;
        for (; input != eights_end; input += 8, weight += 8) {
            sum += (int64_t)weight[0] * input[0];
            sum += (int64_t)weight[1] * input[1];
            sum += (int64_t)weight[2] * input[2];
            sum += (int64_t)weight[3] * input[3];
            sum += (int64_t)weight[4] * input[4];
            sum += (int64_t)weight[5] * input[5];
            sum += (int64_t)weight[6] * input[6];
            sum += (int64_t)weight[7] * input[7];
        }
        while (CSLEARN_RAGGED && input != end) sum += (int64_t)*weight++ * *input++;
        outputs[row] = cslearn_saturate(sum >> matrix->shifts[row]);
    }
}
#endif

/* The last values rise and fall with what the model leaves out, so the step follows them. */
static unsigned choose_step(const int32_t *values, unsigned scale)
{
    unsigned step = (int)scale < CSLEARN_FINEST ? CSLEARN_FINEST - scale : 0;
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
        uint32_t folded = (uint32_t)(value >= 0 ? 2 * value : ~(2 * value)), left = folded;
        unsigned width = 0, marks = 0;
        while (level >> 3 >> width) width++;
        while (left >> width) {
            left -= (uint32_t)1 << width;
            put(out, 1, 1);
            if (++marks >= PLAIN_QUOTIENTS) width++;
        }
        for (; width >= WIDEST_FIELD; width--) {
            put(out, left >> width, 1);
            left &= ((uint32_t)1 << width) - 1;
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
        put(out, step, STEP_INDEX_BITS);
        if (CSLEARN_SCALED) put(out, scale, STEP_INDEX_BITS);
        put_values(out, values, step);
        if (out->bits <= ROOM) break;
        step += 1 + STEPS_AN_OCTAVE * (out->bits - ROOM) / CSLEARN_VALUES; /* an octave saves a bit on each */
        if (step > COARSEST) step = COARSEST;
    }
    put(out, 0, (ROOM - out->bits) % 8);
}

/* Draw a line across each gap and hold the last sample to the window's end, which the model codes well.
 * The receiver throws those samples away. */
static void bridge(cslearn_encoder *encoder)
{
    int16_t *samples = encoder->samples;
    unsigned filled = encoder->filled;
    for (unsigned edge = 0; edge < encoder->edge_count; edge += 2) {
        unsigned start = encoder->edges[edge], stop = encoder->edges[edge + 1];
        uint32_t parts = stop - start + 1;
        int32_t from = samples[start > 0 ? start - 1 : stop], to = stop < filled ? samples[stop] : from;
        int32_t level = (from + SAMPLE_ZERO) * (int32_t)parts;
        while (start < stop) {
            level += to - from;
            samples[start++] = (int16_t)((int32_t)((uint32_t)level / parts) - SAMPLE_ZERO);
        }
    }
    for (; filled < CSLEARN_WINDOW; filled++) samples[filled] = samples[filled - 1];
}

static uint32_t crc32(const uint8_t *bytes, size_t count, uint32_t before)
{
    uint32_t crc = ~before;
    while (count-- > 0) {
        unsigned bits = 8;
        crc ^= *bytes++;
        do crc = crc >> 1 ^ (CRC32_POLYNOMIAL & (0 - (crc & 1)));
        while (--bits);
    }
    return ~crc;
}

/* The low bits of the first samples are noise, which differs from one start to the next. */
static uint8_t draw_session(const cslearn_encoder *encoder, unsigned count)
{
    uint32_t hash = 0;
    for (unsigned i = 0; i < count; i++) hash = (hash + (uint16_t)encoder->samples[i]) * SESSION_MIXER;
    return (uint8_t)(hash >> 24);
}

void cslearn_init(cslearn_encoder *encoder, uint8_t session)
{
    encoder->sequence = 0;
    encoder->filled = encoder->unfilled = 0;
    encoder->session = session;
    encoder->described = encoder->closing = encoder->edge_count = 0;
}

size_t cslearn_push(cslearn_encoder *encoder, const int16_t *samples, size_t count)
{
    unsigned start = encoder->filled, edges = encoder->edge_count;
    size_t room = encoder->closing ? 0 : CSLEARN_WINDOW - start;
    if (count > room) count = room;
    encoder->filled = (uint16_t)(start + count);
    if (samples) {
        for (size_t i = 0; i < count; i++) encoder->samples[start + i] = samples[i];
    } else if (count > 0) {
        if (edges == 0 || (encoder->edges[edges - 1] != start && edges < 2 * CSLEARN_GAPS)) {
            encoder->edges[edges] = (uint16_t)start;
            encoder->edge_count = (uint8_t)(edges += 2);
        }
        encoder->edges[edges - 1] = encoder->filled;
    }
    return count;
}

void cslearn_flush(cslearn_encoder *encoder)
{
    encoder->closing = 1;
}

size_t cslearn_take(cslearn_encoder *encoder, uint8_t packet[CSLEARN_PACKET_BYTES])
{
    writer out;
    unsigned kind, filled = encoder->filled, edges = encoder->edge_count, length;
    int present = edges == 0 || (unsigned)(encoder->edges[1] - encoder->edges[0]) < filled;
    uint32_t crc;
    if (filled < CSLEARN_WINDOW && !encoder->closing) return 0;
    if (!encoder->described && (filled > 0 || encoder->sequence == 0))
        kind = DESCRIPTION;
    else
        kind = filled == 0 ? CLOSING : filled < CSLEARN_WINDOW || edges > 0 ? PARTIAL : WINDOW;
    if (filled > 0 && present) bridge(encoder);
    if (kind == DESCRIPTION && encoder->sequence == 0 && encoder->session == 0 && present)
        encoder->session = draw_session(encoder, filled);

    out.packet = packet;
    out.bits = 8; /* the length comes last */
    out.recent = 0;
    put_little_endian(&out, (encoder->sequence * KINDS + kind) << 8 | encoder->session, 4);
    if (kind < DESCRIPTION) encoder->unfilled = (uint16_t)(CSLEARN_WINDOW - filled);
    if (kind == PARTIAL || kind == CLOSING) put_little_endian(&out, encoder->unfilled, 2);
    if (kind == PARTIAL) {
        put(&out, edges / 2, 8);
        for (unsigned edge = 0; edge < edges; edge++) put_little_endian(&out, encoder->edges[edge], 2);
    }
    if (kind < DESCRIPTION) {
        if (present) put_window(&out, encoder->samples);
        encoder->filled = encoder->edge_count = 0;
        encoder->described = ++encoder->sequence % DESCRIPTION_PERIOD != 0;
    } else {
        for (unsigned i = 0; i < CSLEARN_DESCRIPTION_BYTES; i++) put(&out, cslearn_description[i], 8);
        if (kind == CLOSING)
            encoder->closing = 0;
        else
            encoder->described = 1;
    }
    length = (unsigned)out.bits / 8;
    packet[0] = (uint8_t)(length + CHECKSUM_BYTES);
    crc = crc32(packet, length, kind < DESCRIPTION ? CSLEARN_TAG : 0);
    for (unsigned i = 0; i < CHECKSUM_BYTES; i++, crc >>= 8) packet[length++] = (uint8_t)crc;
    return length;
}
