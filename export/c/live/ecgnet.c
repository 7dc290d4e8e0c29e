/* Runs the live network once for each stride of samples, and gives each beat when it is complete. */
#include <math.h>

#include "ecgnet_inner.h"
#include "ecgnet_network.h"
#include "ecgnet_waves.h"

enum { STRIDE = ECGNET_STRIDE, FLAGS = 32 };

/* Bit k of `flags` says whether the stride k before the latest one holds no ECG. */
static void update_flag(ecgnet_lead *lead, const ecgnet_outputs *outputs, int has_qrs) {
    float threshold = lead->is_up ? (float)ECGNET_LOWER_LOGIT : (float)ECGNET_RAISE_LOGIT;
    int is_quiet = outputs->swing < (float)ECGNET_QUIET_SHARE * lead->beat_swing;
    if (lead->pause_left) lead->pause_left--;
    if (outputs->no_ecg > threshold && is_quiet) lead->pause_left = ECGNET_PAUSE_FRAMES;
    lead->is_up = outputs->no_ecg > threshold && !lead->pause_left;
    lead->flags = lead->flags << 1 | (lead->is_up || outputs->swing == 0);
    if (!has_qrs || outputs->no_ecg > (float)ECGNET_LOWER_LOGIT) return;
    float most = (float)ECGNET_LARGEST_RISE * lead->beat_swing;
    float counted = most > 0 && outputs->swing > most ? most : outputs->swing;
    lead->beat_swing += (float)ECGNET_BEAT_WEIGHT * (counted - lead->beat_swing);
}

/* A beat waits for the end of its T wave or for the next QRS, but not for ever. */
static int is_complete(const ecgnet_waves *waves, int index) {
    static const double settle[2] = ECGNET_SETTLE_SAMPLES;
    double peak = waves->found[ECGNET_QRS][index].peak, age = (double)waves->seen - peak;
    int t_waves = waves->count[ECGNET_T];
    int has_t = t_waves && waves->found[ECGNET_T][t_waves - 1].peak > peak;
    if (age >= settle[1] + ECGNET_LAG) return 1;
    return age >= settle[0] && (has_t || index + 1 < waves->count[ECGNET_QRS]);
}

static int is_no_ecg(const ecgnet_lead *lead, int64_t at) {
    return lead->flags >> ((lead->waves.seen - 1) / STRIDE - at / STRIDE) & 1;
}

/* No RR spans a stride without an ECG. This looks at those that start up to sample `until`. */
static void check_strides(ecgnet_lead *lead, int64_t until) {
    for (; lead->checked <= until; lead->checked += STRIDE)
        if (is_no_ecg(lead, lead->checked)) lead->last_r = 0;
}

static void give_out(ecgnet_lead *lead, int all) {
    ecgnet_waves *waves = &lead->waves;
    for (int k = 0; k < waves->count[ECGNET_QRS]; k++) {
        int64_t peak = llrint(waves->found[ECGNET_QRS][k].peak);
        if (peak < lead->judged) continue;
        if (!all && !is_complete(waves, k)) break;
        lead->judged = peak + 1;
        check_strides(lead, peak);
        if (!is_no_ecg(lead, peak)) ecgnet_give_beat(lead, k);
    }
    check_strides(lead, waves->seen - FLAGS * STRIDE); /* Before its flag is shifted out. */
    ecgnet_waves_forget(waves, waves->seen);
}

/* Takes one sample. `length` is that of the signal, which a flush goes beyond. */
static void take(ecgnet_lead *lead, float sample, int64_t length) {
    lead->samples[lead->pushed++ % STRIDE] = sample;
    if (lead->pushed % STRIDE) return;
    const ecgnet_outputs *outputs = ecgnet_network_step(lead->samples, lead->state);
    if (lead->pushed <= ECGNET_DELAY_SAMPLES) return; /* These lie before the signal. */
    int64_t start = lead->waves.seen;
    int has_qrs = 0;
    for (int k = 0; k < STRIDE && start + k < length; k++) {
        ecgnet_waves_take(&lead->waves, outputs->logits[k], outputs->clean[k]);
        has_qrs |= outputs->logits[k][ECGNET_QRS] > 0;
    }
    update_flag(lead, outputs, has_qrs);
    if (lead->flags & 1) ecgnet_give_no_ecg(lead, start, lead->waves.seen);
    give_out(lead, 0);
}

void ecgnet_take(ecgnet_lead *lead, float sample) { take(lead, sample, INT64_MAX); }

void ecgnet_finish(ecgnet_lead *lead) {
    int64_t length = lead->pushed;
    float last = lead->samples[(length + STRIDE - 1) % STRIDE];
    while (lead->waves.seen < length) take(lead, last, length);
    ecgnet_waves_finish(&lead->waves);
    give_out(lead, 1);
}
