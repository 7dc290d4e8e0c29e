/* Reads one number a line, at the rate of its argument or else 250 Hz, and prints a row for each
   beat. Exits with 2 if most of the signal is no ECG. Build it with: cc -O2 *.c -lm -o example */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ecgnet.h"

/* An absent value is NaN, which isnan() cannot see under -ffast-math. Its printed form shows it. */
static void print_value(float value, int decimals) {
    char text[64];
    snprintf(text, sizeof text, "%.*f", decimals, value);
    printf(",%s", strstr(text, "nan") ? "" : text);
}

static void print_beat(const ecgnet_beat *beat, void *user) {
    const float intervals[] = {beat->rr_ms, beat->pr_ms, beat->qrs_ms, beat->qt_ms,
                               beat->qt_uncertainty_ms};
    (void)user;
    for (int k = 0; k < ECGNET_POINTS; k++) {
        if (k) putchar(',');
        if (beat->points[k] != ECGNET_ABSENT) printf("%" PRId64, beat->points[k]);
    }
    for (int k = 0; k < ECGNET_WAVES; k++) print_value(beat->confidence[k], 3);
    for (size_t k = 0; k < sizeof intervals / sizeof *intervals; k++) print_value(intervals[k], 1);
    putchar('\n');
}

static void count_no_ecg(int64_t start, int64_t stop, void *lost) {
    *(int64_t *)lost += stop - start;
}

static void warn_of_other_rate(char *header, float fs) {
    while (*(header += strcspn(header, "0123456789"))) {
        float stated = strtof(header, &header);
        int is_rate = stated >= 100 && (!strncmp(header, " Hz", 3) || !strncmp(header, " hertz", 6));
        if (is_rate && (stated > 1.01f * fs || stated < 0.99f * fs))
            fprintf(stderr, "Warning: the file states %g Hz, but %g Hz is used.\n", stated, fs);
    }
}

int main(int argc, char **argv) {
    static ecgnet_lead lead;
    int64_t samples = 0, lost = 0;
    char line[1024], *rest = "";
    float fs = argc > 1 ? strtof(argv[1], &rest) : ECGNET_FS;
    if (*rest || ecgnet_start_at(&lead, fs, print_beat, count_no_ecg, &lost)) {
        fprintf(stderr, "give a rate from %d to %d Hz\n", ECGNET_LOWEST_FS, ECGNET_HIGHEST_FS);
        return 2;
    }
    puts("p_onset,p_peak,p_offset,qrs_onset,q_peak,r_peak,s_peak,qrs_offset,t_onset,t_peak,"
         "t_offset,p_confidence,qrs_confidence,t_confidence,rr_ms,pr_ms,qrs_ms,qt_ms,"
         "qt_uncertainty_ms");
    while (fgets(line, sizeof line, stdin)) {
        const char *text = strncmp(line, "\xEF\xBB\xBF", 3) ? line : line + 3;
        float sample = strtof(text, &rest);
        int is_blank = !rest[strspn(rest, " \t\r\n")];
        if (rest == text && samples == 0) warn_of_other_rate(line, fs);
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
