/* Bare-metal firmware for QEMU's Cortex-M4 board mps2-an386. Through semihosting it reads floats
   from samples.bin, writes each ecgnet_beat to beats.bin and the count of samples pushed by then
   to pushed.bin, and prints what the run took. If RATE is defined, the samples are int16_t at that
   rate. */
#include <string.h>

#include "ecgnet.h"

#ifdef RATE
typedef int16_t sample;
#define PUSH ecgnet_push_int16
#else
typedef float sample;
#define PUSH ecgnet_push
#define RATE ECGNET_FS
#endif

enum { OPEN = 1, PRINT = 4, WRITE = 5, READ = 6, EXIT = 0x18, TO_READ = 1, TO_WRITE = 5 };
enum { FINISHED = 0x20026, FAILED = 0x20023, UNTOUCHED = 0x5AFE57AC };
/* Under -icount shift=0 an instruction takes a nanosecond, and the timer counts down at 25 MHz. */
enum { INSTRUCTIONS_A_TICK = 40 };
#define TIMER ((volatile uint32_t *)0x40000000)
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)

extern uint32_t data_start[], data_stop[], data_source[], flash_stop[], bss_stop[], stack_top[];

static uintptr_t ask_host(uintptr_t what, const void *with) {
    register uintptr_t r0 __asm__("r0") = what;
    register const void *r1 __asm__("r1") = with;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uintptr_t on_file(uintptr_t what, uintptr_t a, uintptr_t b, uintptr_t c) {
    const uintptr_t arguments[] = {a, b, c};
    return ask_host(what, arguments);
}

static uintptr_t open_file(const char *name, uintptr_t mode) {
    return on_file(OPEN, (uintptr_t)name, mode, strlen(name));
}

static void print(const char *name, uint64_t value) {
    char digits[24] = {0}, *first = digits + 22;
    *first = '\n';
    do *--first = (char)('0' + value % 10);
    while (value /= 10);
    *--first = ' ';
    ask_host(PRINT, name);
    ask_host(PRINT, first);
}

static void fail(void) { ask_host(EXIT, (void *)FAILED); }

static uintptr_t beats_file, pushed_file;
static uint64_t lost, samples;

static void write_beat(const ecgnet_beat *beat, void *user) {
    (void)user;
    on_file(WRITE, beats_file, (uintptr_t)beat, sizeof *beat);
    on_file(WRITE, pushed_file, (uintptr_t)&samples, sizeof samples);
}

static void count_no_ecg(int64_t start, int64_t stop, void *user) {
    (void)user;
    lost += (uint64_t)(stop - start);
}

static __attribute__((noinline)) void run(void) {
    static ecgnet_lead lead;
    sample chunk[4];
    uint64_t ticks = 0;
    uint32_t longest = 0;
    uintptr_t input = open_file("samples.bin", TO_READ), count;
    beats_file = open_file("beats.bin", TO_WRITE);
    pushed_file = open_file("pushed.bin", TO_WRITE);
    if (input == (uintptr_t)-1) fail();
    if (ecgnet_start_at(&lead, RATE, write_beat, count_no_ecg, NULL)) fail();
    TIMER[2] = TIMER[1] = UINT32_MAX;
    TIMER[0] = 1;
    do {
        uintptr_t unread = on_file(READ, input, (uintptr_t)chunk, sizeof chunk);
        uint32_t before = TIMER[1];
        count = (sizeof chunk - unread) / sizeof *chunk;
        samples += count;
        if (count == 0) ecgnet_flush(&lead);
        if (PUSH(&lead, chunk, count)) fail();
        uint32_t taken = before - TIMER[1];
        ticks += taken;
        if (count && taken > longest) longest = taken;
    } while (count);

    const uint32_t *deepest = bss_stop;
    while (*deepest == UNTOUCHED) deepest++;
    uintptr_t stack = (uintptr_t)stack_top - (uintptr_t)deepest;
    print("flash_bytes", (uintptr_t)flash_stop);
    print("ram_bytes", (uintptr_t)bss_stop - (uintptr_t)data_start + stack);
    print("stack_bytes", stack);
    print("lead_bytes", sizeof lead);
    print("samples", samples);
    print("no_ecg_samples", lost);
    print("instructions", ticks * INSTRUCTIONS_A_TICK);
    print("longest_push_instructions", (uint64_t)longest * INSTRUCTIONS_A_TICK);
}

static void reset(void) {
    volatile uint32_t *word = data_start, *stack;
    COPROCESSOR_ACCESS |= 0xFu << 20; /* Turns the FPU on. */
    __asm__ volatile("dsb; isb; mov %0, sp" : "=r"(stack));
    for (const uint32_t *source = data_source; word < data_stop;) *word++ = *source++;
    while (word < bss_stop) *word++ = 0;
    while (word < stack) *word++ = UNTOUCHED;
    run();
    ask_host(EXIT, (void *)FINISHED);
}

static __attribute__((section(".vectors"), used)) const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fail, fail}};
