/* The encoder on a computer: little-endian int16 counts on standard input, packets on standard output.
 * The one argument, if given, is the session number. */
#include <stdio.h>
#include <stdlib.h>

#include "cslearn.h"

static cslearn_encoder encoder;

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
    char *rest = NULL;
    unsigned long session = argc > 1 ? strtoul(argv[1], &rest, 10) : 0;
    int low, high = 0;
    if (argc > 2 || session > UINT8_MAX || (rest && (rest == argv[1] || *rest))) {
        fputs("usage: encode [SESSION, 0 to 255] < counts.int16 > stream.packets\n", stderr);
        return EXIT_FAILURE;
    }
    cslearn_init(&encoder, (uint8_t)session);
    while ((low = getchar()) != EOF && (high = getchar()) != EOF) {
        int16_t sample = (int16_t)(low + 256L * (high < 128 ? high : high - 256));
        cslearn_push(&encoder, &sample, 1);
        send_packets();
    }
    cslearn_flush(&encoder);
    send_packets();
    if (ferror(stdin)) {
        fputs("encode: standard input could not be read to its end.\n", stderr);
        return EXIT_FAILURE;
    }
    if (high == EOF) {
        fputs("encode: the input ends inside a sample. Give little-endian int16 counts.\n", stderr);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
