/* The public calls. They bring the caller's samples to the network's rate. */
#include <string.h>

#include "ecgnet_inner.h"

/* One side of a windowed sinc, as in ecgnet/networks/live_input.py. */
static const float kernel[] = ECGNET_KERNEL;

#if 2 * ECGNET_KERNEL_PERIODS * ECGNET_HIGHEST_FS / ECGNET_FS + 1 > ECGNET_RAW
#error "ECGNET_RAW cannot hold the resampler's samples"
#endif

/* By their bits, as -ffast-math takes isfinite() to be always true. */
static int all_finite(const float *samples, size_t count) {
    for (size_t k = 0; k < count; k++) {
        uint32_t bits;
        memcpy(&bits, &samples[k], sizeof bits);
        if ((bits & 0x7f800000) == 0x7f800000) return 0;
    }
    return 1;
}

/* The signal at the next position. Summing differences keeps a flat line exactly flat. */
static float interpolate(const ecgnet_input *input) {
    uint32_t centre = (uint32_t)input->next;
    float level = input->raw[centre % ECGNET_RAW], total = 0, weights = 0;
    float phase = (float)input->next_fraction / (float)ECGNET_WHOLE;
    for (int lag = -input->reach; lag <= input->reach; lag++) {
        float apart = ((float)lag - phase) * input->entries_a_sample;
        if (apart < 0) apart = -apart;
        size_t entry = (size_t)apart;
        if (entry + 1 >= sizeof kernel / sizeof *kernel) continue;
        float weight = kernel[entry] + (apart - (float)entry) * (kernel[entry + 1] - kernel[entry]);
        total += weight * (input->raw[(centre + (uint32_t)lag) % ECGNET_RAW] - level);
        weights += weight;
    }
    return level + total / weights;
}

/* Stores the caller's sample number `at`, and passes on the new samples that it completes. */
static void store(ecgnet_lead *lead, int64_t at, float sample) {
    ecgnet_input *input = &lead->input;
    /* The signal is taken to hold its level before its start. */
    for (int k = 0; at == 0 && k < ECGNET_RAW; k++) input->raw[k] = sample;
    input->raw[(uint32_t)at % ECGNET_RAW] = sample;
    while (input->next + input->reach <= at &&
           input->next + (input->next_fraction > 0) < input->count) {
        ecgnet_take(lead, input->reach ? interpolate(input) : sample);
        uint64_t moved = input->next_fraction + input->step;
        input->next += (int64_t)(moved / ECGNET_WHOLE);
        input->next_fraction = (uint32_t)moved;
    }
}

int ecgnet_start_at(ecgnet_lead *lead, float fs, ecgnet_on_beat *on_beat,
                    ecgnet_on_no_ecg *on_no_ecg, void *user) {
    memset(lead, 0, sizeof *lead);
    if (!all_finite(&fs, 1) || fs < ECGNET_LOWEST_FS || fs > ECGNET_HIGHEST_FS) return -1;
    ecgnet_input *input = &lead->input;
    /* A period of the kernel is a sample at the lower of the two rates. */
    float period = fs > ECGNET_FS ? fs / ECGNET_FS : 1;
    input->fs = fs;
    input->step = (uint64_t)((double)fs / ECGNET_FS * ECGNET_WHOLE + 0.5);
    input->reach = fs == ECGNET_FS ? 0 : (int)(ECGNET_KERNEL_PERIODS * period + 0.999f);
    input->entries_a_sample = ECGNET_KERNEL_ENTRIES_A_PERIOD / period;
    lead->on_beat = on_beat;
    lead->on_no_ecg = on_no_ecg;
    lead->user = user;
    return 0;
}

void ecgnet_start(ecgnet_lead *lead, ecgnet_on_beat *on_beat, ecgnet_on_no_ecg *on_no_ecg,
                  void *user) {
    ecgnet_start_at(lead, ECGNET_FS, on_beat, on_no_ecg, user);
}

int ecgnet_push(ecgnet_lead *lead, const float *samples, size_t count) {
    if (!lead->input.step || !all_finite(samples, count)) return -1;
    for (size_t k = 0; k < count; k++) store(lead, lead->input.count++, samples[k]);
    return 0;
}

int ecgnet_push_int16(ecgnet_lead *lead, const int16_t *samples, size_t count) {
    if (!lead->input.step) return -1;
    for (size_t k = 0; k < count; k++) store(lead, lead->input.count++, samples[k]);
    return 0;
}

void ecgnet_flush(ecgnet_lead *lead) {
    const ecgnet_input *input = &lead->input;
    if (!input->count) return;
    float last = input->raw[(uint32_t)(input->count - 1) % ECGNET_RAW];
    for (int k = 0; k < input->reach; k++) store(lead, input->count + k, last);
    ecgnet_finish(lead);
    ecgnet_start_at(lead, input->fs, lead->on_beat, lead->on_no_ecg, lead->user);
}
