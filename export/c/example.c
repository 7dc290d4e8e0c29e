/* Reads one number a line at 250 Hz, and prints a row for each beat. Exits with 2 if most of the
   signal is no ECG. Build it with: cc -O2 *.c -lm -o example */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecgnet.h"

static void print_beat(const ecgnet_beat *beat, void *user) {
    static const int peaks[ECGNET_WAVES] = {ECGNET_P_PEAK, ECGNET_R_PEAK, ECGNET_T_PEAK};
    (void)user;
    for (int k = 0; k < ECGNET_POINTS; k++) {
        if (beat->points[k] != ECGNET_ABSENT) printf("%" PRId64, beat->points[k]);
        putchar(',');
    }
    for (int k = 0; k < ECGNET_WAVES; k++) {
        if (beat->points[peaks[k]] != ECGNET_ABSENT) printf("%.3f", beat->confidence[k]);
        putchar(k + 1 < ECGNET_WAVES ? ',' : '\n');
    }
}

static void count_no_ecg(int64_t start, int64_t stop, void *lost) {
    *(int64_t *)lost += stop - start;
}

int main(void) {
    static ecgnet_lead lead;
    int64_t samples = 0, lost = 0;
    char line[1024], *rest;
    ecgnet_start(&lead, print_beat, count_no_ecg, &lost);
    puts("p_onset,p_peak,p_offset,qrs_onset,q_peak,r_peak,s_peak,qrs_offset,t_onset,t_peak,"
         "t_offset,p_confidence,qrs_confidence,t_confidence");
    while (fgets(line, sizeof line, stdin)) {
        const char *text = strncmp(line, "\xEF\xBB\xBF", 3) ? line : line + 3;
        float sample = strtof(text, &rest);
        int is_blank = !rest[strspn(rest, " \t\r\n")];
        if (rest == text && (is_blank || samples == 0)) continue; /* An empty line, or a header. */
        if (rest == text || !is_blank || ecgnet_push(&lead, &sample, 1)) {
            fprintf(stderr, "sample %" PRId64 " is not one finite number\n", samples);
            return 2;
        }
        samples++;
    }
    ecgnet_flush(&lead);
    if (samples && 2 * lost <= samples) return 0;
    fprintf(stderr, "%d %% of this signal is no ECG\n", samples ? (int)(100 * lost / samples) : 100);
    return 2;
}
