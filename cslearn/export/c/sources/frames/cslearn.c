/* The API: frames fill, and their bytes leave in packets. */
#include "cslearn_internal.h"

enum { FRAME, FRAME_PART, DESCRIPTION, CLOSING, KINDS };
enum { FILLING, DESCRIBING, CODING, CODED };

#define CHECKSUM_BYTES 3
#define CHECKSUM_SALT 0x02020202UL
#define CRC32_POLYNOMIAL 0xEDB88320UL
#define SESSION_MIXER 0x9E3779B1UL
#define LARGEST_PRDN 90000UL

#define CRC_BIT(crc) ((crc) >> 1 ^ ((crc) & 1) * CRC32_POLYNOMIAL)
#define CRC_NIBBLE(crc) CRC_BIT(CRC_BIT(CRC_BIT(CRC_BIT(crc))))
#define CRC_ROW(n) CRC_NIBBLE(n), CRC_NIBBLE(n + 1), CRC_NIBBLE(n + 2), CRC_NIBBLE(n + 3)

static uint32_t crc32(const uint8_t *bytes, size_t count, uint32_t before)
{
    static const uint32_t nibbles[] = {CRC_ROW(0UL), CRC_ROW(4UL), CRC_ROW(8UL), CRC_ROW(12UL)};
    uint32_t crc = ~before;
    do {
        crc ^= *bytes++;
        crc = crc >> 4 ^ nibbles[crc & 15];
        crc = crc >> 4 ^ nibbles[crc & 15];
    } while (--count);
    return ~crc;
}

static unsigned put_unsigned(uint8_t *packet, unsigned at, uint32_t value)
{
    for (; value > 0x7F; value >>= 7) packet[at++] = (uint8_t)(value | 0x80);
    packet[at] = (uint8_t)value;
    return at + 1;
}

static unsigned put_head(const cslearn_encoder *encoder, uint8_t *packet, unsigned kind)
{
    packet[1] = encoder->session;
    return put_unsigned(packet, 2, encoder->sequence % FRAME_NUMBERS * KINDS + kind);
}

static size_t put_checksum(uint8_t *packet, unsigned length, uint32_t tag)
{
    uint32_t crc;
    packet[0] = (uint8_t)(length + CHECKSUM_BYTES);
    crc = crc32(packet, length, (uint32_t)(tag ^ CHECKSUM_SALT));
    for (unsigned i = 0; i < CHECKSUM_BYTES; i++, crc >>= 8) packet[length++] = (uint8_t)crc;
    return length;
}

/* Copy in as many of the `left` bytes as fit, and count them off. Returns the length so far. */
static unsigned put_body(cslearn_encoder *encoder, uint8_t *packet, unsigned kind, const uint8_t *bytes,
                         unsigned *left)
{
    const unsigned room = CSLEARN_PACKET_BYTES - CHECKSUM_BYTES;
    unsigned length = put_head(encoder, packet, kind);
    if (kind == DESCRIPTION || encoder->part > 0 || length + *left > room) {
        unsigned head = put_head(encoder, packet, kind == FRAME ? FRAME_PART : kind);
        length = put_unsigned(packet, head, 2 * encoder->part++);
        if (length + *left <= room) packet[head] |= 1; /* the last part */
    }
    for (; *left > 0 && length < room; --*left) packet[length++] = *bytes++;
    return length;
}

/* Hold the last sample across each gap, which is cheap to code. The receiver throws those samples away. */
static void bridge(cslearn_encoder *encoder)
{
    for (unsigned lead = 0; lead < CSLEARN_LEADS; lead++)
        for (unsigned edge = 0; edge < encoder->edge_count; edge += 2) {
            unsigned start = encoder->edges[edge], stop = encoder->edges[edge + 1];
            cslearn_count held = encoder->samples[lead][start > 0 ? start - 1 : stop];
            while (start < stop) encoder->samples[lead][start++] = held;
        }
}

/* The low bits of the first samples are noise, which differs from one start to the next. */
static uint8_t draw_session(const cslearn_encoder *encoder)
{
    uint32_t hash = 0;
    for (unsigned i = 0; i < encoder->filled; i++)
        hash = (uint32_t)((hash + (uint16_t)encoder->samples[0][i]) * SESSION_MIXER);
    return (uint8_t)(hash >> 24);
}

void cslearn_init(cslearn_encoder *encoder, uint8_t session)
{
    volatile uint8_t *bytes = (volatile uint8_t *)encoder; /* so that no compiler calls memset */
    for (size_t i = 0; i < offsetof(cslearn_encoder, work); i++) bytes[i] = 0;
    for (unsigned slot = 0; slot < CSLEARN_SLOTS; slot++) encoder->slots[slot].born = 0xFFFFFFFFUL;
    encoder->session = session;
    encoder->interval = CSLEARN_TEMPLATE;
    encoder->last.slot = NO_SLOT;
    cslearn_set_target(encoder, CSLEARN_PROMISE, CSLEARN_VALUE);
}

void cslearn_set_target(cslearn_encoder *encoder, cslearn_promise promise, uint32_t value)
{
    uint32_t largest = promise == CSLEARN_PRDN ? LARGEST_PRDN : (uint32_t)1 << CSLEARN_BITS;
    encoder->next_promise = (uint8_t)promise;
    encoder->next_value = value < largest ? value : largest;
    encoder->retarget = 1;
}

void cslearn_refresh(cslearn_encoder *encoder) { encoder->refresh = 1; }

/* Count in as many samples as there is room for, as missing ones if they are not `present`. */
static size_t advance(cslearn_encoder *encoder, size_t count, int present)
{
    unsigned start = encoder->filled, edges = encoder->edge_count;
    size_t room = encoder->closing ? 0 : CSLEARN_WINDOW - start;
    if (count > room) count = room;
    encoder->filled = (uint16_t)(start + count);
    if (!present && count > 0) {
        if (edges == 0 || (encoder->edges[edges - 1] != start && edges < 2 * CSLEARN_GAPS)) {
            encoder->edges[edges] = (uint16_t)start;
            encoder->edge_count = (uint8_t)(edges += 2);
        }
        encoder->edges[edges - 1] = encoder->filled;
    }
    return count;
}

size_t cslearn_push(cslearn_encoder *encoder, const int16_t *samples, size_t count)
{
    unsigned start = encoder->filled;
    count = advance(encoder, count, samples != NULL);
    for (unsigned lead = 0; samples && count > 0 && lead < CSLEARN_LEADS; lead++) {
        cslearn_count *to = encoder->samples[lead] + start;
        size_t i = 0;
        do to[i] = samples[i * CSLEARN_LEADS + lead];
        while (++i < count);
    }
    return count;
}

#if CSLEARN_BITS > 16
size_t cslearn_push32(cslearn_encoder *encoder, const int32_t *samples, size_t count)
{
    size_t taken = 0;
    if (!samples) return advance(encoder, count, 0);
    for (; taken < count; taken++, samples += CSLEARN_LEADS) {
        int fits = 1;
        for (unsigned lead = 0; lead < CSLEARN_LEADS; lead++)
            fits &= samples[lead] >= LOWEST && samples[lead] <= HIGHEST;
        if (!advance(encoder, 1, fits)) break;
        for (unsigned lead = 0; lead < CSLEARN_LEADS; lead++)
            encoder->samples[lead][encoder->filled - 1] = samples[lead];
    }
    return taken;
}
#endif

void cslearn_flush(cslearn_encoder *encoder) { encoder->closing = 1; }

/* Take up what was asked for while the last frame was coded or this one filled. */
static void apply_requests(cslearn_encoder *encoder)
{
    if (encoder->retarget) {
        encoder->promise = encoder->next_promise;
        encoder->value = encoder->next_value;
        for (cslearn_account *account = encoder->accounts; account < encoder->accounts + CSLEARN_LEADS;
             account++)
            account->credit = account->total = account->income = account->samples = account->frames = 0;
    }
    for (unsigned slot = 0; slot < CSLEARN_SLOTS && (encoder->retarget || encoder->refresh); slot++)
        encoder->slots[slot].held = encoder->slots[slot].repeat = 0;
    if (encoder->refresh) encoder->described = 0;
    encoder->retarget = encoder->refresh = 0;
}

size_t cslearn_take(cslearn_encoder *encoder, uint8_t packet[CSLEARN_PACKET_BYTES])
{
    unsigned length, before;
    if (encoder->stage == FILLING) {
        int present = encoder->filled > 0 && !cslearn_blank(encoder);
        if (encoder->filled < CSLEARN_WINDOW && !encoder->closing) return 0;
        apply_requests(encoder);
        if (present) bridge(encoder);
        encoder->part = 0;
        if (!encoder->described && (encoder->filled > 0 || encoder->sequence == 0)) {
            if (encoder->sequence == 0 && encoder->session == 0 && present)
                encoder->session = draw_session(encoder);
            encoder->stage = DESCRIBING;
            encoder->queued = CSLEARN_DESCRIPTION_BYTES;
        } else if (encoder->filled == 0) {
            encoder->closing = 0;
            length = put_unsigned(packet, put_head(encoder, packet, CLOSING), encoder->unfilled);
            return put_checksum(packet, length, CSLEARN_TAG);
        } else {
            encoder->stage = CODING;
            encoder->resume = 0;
        }
    }
    if (encoder->stage == DESCRIBING) {
        const uint8_t *rest = cslearn_description + (CSLEARN_DESCRIPTION_BYTES - encoder->queued);
        length = put_body(encoder, packet, DESCRIPTION, rest, &encoder->queued);
        if (encoder->queued == 0) {
            encoder->stage = FILLING;
            encoder->described = 1;
        }
        return put_checksum(packet, length, 0);
    }
    if (encoder->stage == CODING && encoder->queued < CSLEARN_PACKET_BYTES && cslearn_code_frame(encoder))
        encoder->stage = CODED;
    before = encoder->queued;
    length = put_body(encoder, packet, FRAME, encoder->queue, &encoder->queued);
    for (unsigned i = 0; i < encoder->queued; i++)
        ((volatile uint8_t *)encoder->queue)[i] =
            encoder->queue[before - encoder->queued + i]; /* no memmove */
    if (encoder->queued == 0) {
        encoder->stage = FILLING;
        encoder->unfilled = (uint16_t)(CSLEARN_WINDOW - encoder->filled);
        encoder->filled = encoder->edge_count = 0;
        encoder->sequence++;
        encoder->described = CSLEARN_RELIABLE || (encoder->sequence % CSLEARN_DESCRIBED_EVERY != 0 &&
                                                  encoder->sequence != CSLEARN_EARLY_REPEAT);
    }
    return put_checksum(packet, length, CSLEARN_TAG);
}
