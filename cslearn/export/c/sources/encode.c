/* The encoder on a computer: little-endian int16 counts on standard input, packets on standard output. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cslearn.h"

#define NO_COUNT (INT16_MAX + 1L)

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

static long number(const char *text, long least, long most)
{
    char *rest;
    long value;
    if (!text) usage();
    value = strtol(text, &rest, 10);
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
    long session = 0, missing = NO_COUNT;
    int low, high = 0;
    for (int i = 1; i < argc; i += 2) {
        if (strcmp(argv[i], "--session") == 0)
            session = number(argv[i + 1], 0, UINT8_MAX);
        else if (strcmp(argv[i], "--missing") == 0)
            missing = number(argv[i + 1], INT16_MIN, INT16_MAX);
        else
            usage();
    }
    cslearn_init(&encoder, (uint8_t)session);
    while ((low = getchar()) != EOF && (high = getchar()) != EOF) {
        int16_t sample = (int16_t)(low + 256L * (high < 128 ? high : high - 256));
        cslearn_push(&encoder, sample == missing ? NULL : &sample, 1);
        send_packets();
    }
    cslearn_flush(&encoder);
    send_packets();
    if (ferror(stdin)) fail("encode: standard input could not be read to its end.");
    if (high == EOF) fail("encode: the input ends inside a sample. Give little-endian int16 counts.");
    return EXIT_SUCCESS;
}
