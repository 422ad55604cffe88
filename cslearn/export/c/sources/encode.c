/* The encoder on a computer: little-endian int16 counts on standard input, with any leads interleaved, and
 * packets on standard output. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cslearn.h"

#if CSLEARN_BITS > 16
typedef int32_t count;
#define PUSH cslearn_push32
#else
typedef int16_t count;
#define PUSH cslearn_push
#endif
#define HALF (1LL << (8 * sizeof(count) - 1))

static cslearn_encoder encoder;

static void fail(const char *message)
{
    fprintf(stderr, "%s\n", message);
    exit(EXIT_FAILURE);
}

static void usage(void)
{
    fail("usage: encode [--session 0..255] [--missing COUNT] < counts.int16 > stream.packets\n"
         "Samples that equal COUNT, such as WFDB's -32768, are sent as missing.");
}

static long long number(const char *text, long long least, long long most)
{
    char *rest;
    long long value;
    if (!text) usage();
    value = strtoll(text, &rest, 10);
    if (rest == text || *rest || value < least || value > most) usage();
    return value;
}

static void send_packets(void)
{
    uint8_t packet[CSLEARN_PACKET_BYTES];
    size_t length;
    while ((length = cslearn_take(&encoder, packet)) > 0) {
        /* Flushed at once, so that a decoder at the end of a pipe sees each window as it is made. */
        if (fwrite(packet, 1, length, stdout) != length || fflush(stdout) != 0) {
            perror("encode: standard output");
            exit(EXIT_FAILURE);
        }
    }
}

int main(int argc, char **argv)
{
    long long session = 0, missing = HALF;
    unsigned char bytes[CSLEARN_LEADS][sizeof(count)];
    size_t got;
    for (int i = 1; i < argc; i += 2) {
        if (strcmp(argv[i], "--session") == 0)
            session = number(argv[i + 1], 0, UINT8_MAX);
        else if (strcmp(argv[i], "--missing") == 0)
            missing = number(argv[i + 1], -HALF, HALF - 1);
        else
            usage();
    }
    cslearn_init(&encoder, (uint8_t)session);
    while ((got = fread(bytes, 1, sizeof bytes, stdin)) == sizeof bytes) {
        count samples[CSLEARN_LEADS];
        int present = 1;
        for (unsigned lead = 0; lead < CSLEARN_LEADS; lead++) {
            long long value = 0;
            for (size_t byte = sizeof(count); byte-- > 0;) value = 256 * value + bytes[lead][byte];
            samples[lead] = (count)(value < HALF ? value : value - 2 * HALF);
            present &= samples[lead] != missing;
        }
        PUSH(&encoder, present ? samples : NULL, 1);
        send_packets();
    }
    cslearn_flush(&encoder);
    send_packets();
    if (ferror(stdin)) fail("encode: standard input could not be read to its end.");
    if (got > 0) fail("encode: the input ends inside a sample. Give little-endian int16 counts.");
    return EXIT_SUCCESS;
}
