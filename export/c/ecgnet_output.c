/* Calls the callbacks, with positions in the caller's samples and intervals in ms. */
#include <math.h>

#include "ecgnet_inner.h"
#include "ecgnet_waves.h"

static double callers(const ecgnet_lead *lead, double position) {
    return position * ((double)lead->input.step / ECGNET_WHOLE);
}

static void set_interval(float *ms, double from, double to) {
    if (ecgnet_is_none(from) || ecgnet_is_none(to)) ecgnet_set_to_nan(ms);
    else *ms = (float)(to - from) * (1000.0f / ECGNET_FS);
}

void ecgnet_give_beat(ecgnet_lead *lead, int index) {
    ecgnet_beat beat;
    double exact[ECGNET_POINTS];
    ecgnet_waves_beat(&lead->waves, index, exact, &beat);
    for (int k = 0; k < ECGNET_POINTS; k++)
        beat.points[k] = ecgnet_is_none(exact[k]) ? ECGNET_ABSENT : llrint(callers(lead, exact[k]));
    /* At a low rate, Q or S can fall on R's own sample. */
    for (int k = ECGNET_Q_PEAK; k <= ECGNET_S_PEAK; k += ECGNET_S_PEAK - ECGNET_Q_PEAK)
        if (beat.points[k] == beat.points[ECGNET_R_PEAK]) beat.points[k] = ECGNET_ABSENT;
    set_interval(&beat.rr_ms, lead->last_r > 0 ? lead->last_r : ECGNET_NONE, exact[ECGNET_R_PEAK]);
    set_interval(&beat.pr_ms, exact[ECGNET_P_ONSET], exact[ECGNET_QRS_ONSET]);
    set_interval(&beat.qrs_ms, exact[ECGNET_QRS_ONSET], exact[ECGNET_QRS_OFFSET]);
    set_interval(&beat.qt_ms, exact[ECGNET_QRS_ONSET], exact[ECGNET_T_OFFSET]);
    lead->last_r = exact[ECGNET_R_PEAK];
    if (lead->on_beat) lead->on_beat(&beat, lead->user);
}

void ecgnet_give_no_ecg(const ecgnet_lead *lead, int64_t start, int64_t stop) {
    if (!lead->on_no_ecg) return;
    int64_t first = (int64_t)ceil(callers(lead, (double)start)), count = lead->input.count;
    int64_t end = (int64_t)ceil(callers(lead, (double)stop));
    if (end > count) end = count;
    if (first < end) lead->on_no_ecg(first, end, lead->user);
}
