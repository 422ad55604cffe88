/* Runs an exported encoder on an emulated Cortex-M. Files come and go by Arm semihosting.
 *
 * Reads `counts`; writes `packets`, and `usage`: five 32-bit words, in the order of `usage` below.
 * BLOCK, given to the compiler, is the most samples to push at a time.
 * Under `qemu -icount` every instruction takes the same time, so SysTick counts instructions.
 */
#include "cslearn.h"

enum { OPEN = 0x01, WRITE = 0x05, READ = 0x06, EXIT = 0x18 };
enum { FOR_READING = 1, FOR_WRITING = 5, SUCCEEDED = 0x20026, FAILED = 0x20023 };

#define SYSTICK ((volatile uint32_t *)0xE000E010) /* control, reload, current */
#define TICK_MASK 0xFFFFFFu
#define RUN_ON_CPU_CLOCK 5
#define ROWS 256 /* samples of each lead that are read at a time */
#define PAINT 0xC5C5C5C5u
#define CALIBRATION_LOOPS 500000 /* of two instructions each */

extern uint32_t stack_bottom[], stack_top[]; /* from board.ld */

static struct {
    uint32_t calibration_instructions, calibration_ticks, ticks, longest_call_ticks, stack_bytes;
} usage;
static cslearn_encoder encoder;
static uint8_t packet[CSLEARN_PACKET_BYTES];
#if CSLEARN_BITS > 16
static int32_t samples[ROWS][CSLEARN_LEADS];
#define PUSH cslearn_push32
#else
static int16_t samples[ROWS][CSLEARN_LEADS];
#define PUSH cslearn_push
#endif

/* Inlined, so that the stack below `run` is touched by the encoder alone. */
#define INLINE static inline __attribute__((always_inline))

INLINE uint32_t host(uint32_t operation, uint32_t argument)
{
    register uint32_t result __asm__("r0") = operation;
    register uint32_t parameter __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(result) : "r"(parameter) : "memory");
    return result;
}

INLINE uint32_t host_with(uint32_t operation, uint32_t first, uint32_t second, uint32_t third)
{
    uint32_t block[] = {first, second, third};
    return host(operation, (uint32_t)block);
}

#define open_file(name, mode) host_with(OPEN, (uint32_t)name, mode, sizeof name - 1)

INLINE void charge(uint32_t before)
{
    uint32_t ticks = (before - SYSTICK[2]) & TICK_MASK;
    usage.ticks += ticks;
    if (ticks > usage.longest_call_ticks) usage.longest_call_ticks = ticks;
}

static void run(void)
{
    uint32_t counts = open_file("counts", FOR_READING), packets = open_file("packets", FOR_WRITING);
    uint32_t loops = CALIBRATION_LOOPS, before, count, length;
    volatile uint32_t *frame, *word;

    SYSTICK[1] = TICK_MASK;
    SYSTICK[2] = 0;
    SYSTICK[0] = RUN_ON_CPU_CLOCK;
    while (SYSTICK[2] == 0) {}
    before = SYSTICK[2];
    __asm__ volatile(".syntax unified\n1: subs %0, #1\nbne 1b" : "+l"(loops) : : "cc");
    usage.calibration_ticks = (before - SYSTICK[2]) & TICK_MASK;
    usage.calibration_instructions = 2 * CALIBRATION_LOOPS;
    usage.ticks = usage.longest_call_ticks = 0;

    __asm__ volatile("mov %0, sp" : "=r"(frame));
    for (word = stack_bottom; word < frame; word++) *word = PAINT;

    cslearn_init(&encoder, 0);
    do {
        uint32_t at = 0, unread = host_with(READ, counts, (uint32_t)samples, sizeof samples);
        count = (sizeof samples - unread) / sizeof *samples;
        do {
            uint32_t block = count - at < BLOCK ? count - at : BLOCK;
            before = SYSTICK[2];
            at += PUSH(&encoder, samples[at], block);
            if (at == count && count < ROWS) cslearn_flush(&encoder);
            while ((length = cslearn_take(&encoder, packet)) > 0) {
                charge(before);
                host_with(WRITE, packets, (uint32_t)packet, length);
                before = SYSTICK[2];
            }
            charge(before);
        } while (at < count);
    } while (count == ROWS);

    for (word = stack_bottom; *word == PAINT; word++) {}
    usage.stack_bytes = (uint32_t)(frame - word) * sizeof *word;
    host_with(WRITE, open_file("usage", FOR_WRITING), (uint32_t)&usage, sizeof usage);
    host(EXIT, word > stack_bottom ? SUCCEEDED : FAILED);
}

static void fault(void)
{
    host(EXIT, FAILED);
}

/* The first stack pointer, then the reset, NMI and hard fault handlers. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {run, fault, fault}};
