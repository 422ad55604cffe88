/* Calls the API as its arguments say, with samples from standard input and packets to standard output:
 * pN pushes N samples, mN pushes N missing ones, f flushes, iN starts session N, sN jumps to window N.
 * For frames: eN, tN and qN set a largest error, a tolerance and a PRDN, and r refreshes. */
#include <stdio.h>
#include <stdlib.h>

#include "cslearn.h"

static cslearn_encoder encoder;
static int16_t input[1 << 16];

static void send_packets(void)
{
    uint8_t packet[CSLEARN_PACKET_BYTES];
    size_t length;
    while ((length = cslearn_take(&encoder, packet)) > 0) fwrite(packet, 1, length, stdout);
}

int main(int argc, char **argv)
{
    const int16_t *next = input;
    if (fread(input, sizeof *input, sizeof input / sizeof *input, stdin) == 0) return 1;
    for (int i = 1; i < argc; i++) {
        char step = argv[i][0];
        size_t number = strtoul(argv[i] + 1, NULL, 10);
        if (step == 'i') cslearn_init(&encoder, (uint8_t)number);
        if (step == 's') encoder.sequence = (uint32_t)number;
        if (step == 'f') cslearn_flush(&encoder);
#ifdef CSLEARN_PROMISE
        if (step == 'e') cslearn_set_target(&encoder, CSLEARN_MAX_ERROR, (uint32_t)number);
        if (step == 't') cslearn_set_target(&encoder, CSLEARN_TOLERANCE, (uint32_t)number);
        if (step == 'q') cslearn_set_target(&encoder, CSLEARN_PRDN, (uint32_t)number);
        if (step == 'r') cslearn_refresh(&encoder);
#endif
        while ((step == 'p' || step == 'm') && number > 0) {
            size_t taken = cslearn_push(&encoder, step == 'p' ? next : NULL, number);
            if (step == 'p') next += taken;
            number -= taken;
            send_packets();
        }
        send_packets();
    }
    return 0;
}
