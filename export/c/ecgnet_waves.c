/* The decoding of export/README.md, whose steps are named by their numbers. */
#include "ecgnet_waves.h"

#include <math.h>
#include <string.h>

#if ECGNET_LONGEST_WAVE_SAMPLES + ECGNET_BRIDGE_SAMPLES + 2 * ECGNET_SPREAD_REACH_SAMPLES + 2 > \
    ECGNET_RECENT
#error "ECGNET_RECENT cannot hold this model's longest wave"
#endif

enum { HEAT = ECGNET_WAVES, CLEAN = 2 * ECGNET_WAVES, REACH = ECGNET_SPREAD_REACH_SAMPLES };

#define NONE ECGNET_NONE
#define FAR (-NONE)

static const float calibration[ECGNET_WAVES][3] = ECGNET_CALIBRATION;

static float recent(const ecgnet_waves *waves, int64_t at, int column) {
    return waves->recent[(uint32_t)at % ECGNET_RECENT][column];
}

static double crossing(const ecgnet_waves *waves, int kind, int64_t at) {
    float before = recent(waves, at - 1, kind);
    return (double)(at - 1) + before / (before - recent(waves, at, kind));
}

static int64_t bound_or_peak(const ecgnet_wave *qrs, float bound) {
    return llrint(qrs->peak + (ecgnet_is_none(bound) ? 0 : bound));
}

/* Step 7. `side` is -1 for Q and 1 for S. */
static float deflection(const ecgnet_waves *waves, const ecgnet_wave *qrs, int side) {
    int64_t peak = llrint(qrs->peak), onset = bound_or_peak(qrs, qrs->onset);
    int64_t offset = bound_or_peak(qrs, qrs->offset), bound = side < 0 ? onset : offset;
    float level = (recent(waves, onset, CLEAN) + recent(waves, offset, CLEAN)) / 2;
    float height = recent(waves, peak, CLEAN) - level, found = NONE;
    float deepest = (float)ECGNET_Q_S_MIN_DEPTH * fabsf(height);
    for (int step = 1; step <= ECGNET_Q_S_REACH_SAMPLES && step <= side * (bound - peak); step++) {
        int64_t at = peak + side * step;
        float depth = recent(waves, bound, CLEAN) - recent(waves, at, CLEAN);
        if ((height < 0 ? -depth : depth) > deepest) {
            deepest = fabsf(depth);
            found = (float)((double)at - qrs->peak);
        }
    }
    return found;
}

/* Step 4: whether `qrs` is kept. It may take the place of the one before. */
static int outlasts_refractory(ecgnet_waves *waves, const ecgnet_wave *qrs) {
    ecgnet_wave last = waves->last_qrs;
    int *count = &waves->count[ECGNET_QRS];
    waves->last_qrs = *qrs;
    if (last.confidence == 0 || qrs->peak - last.peak >= ECGNET_REFRACTORY_SAMPLES) return 1;
    if (qrs->confidence <= last.confidence) return 0;
    if (*count && waves->found[ECGNET_QRS][*count - 1].peak == last.peak) --*count;
    return 1;
}

/* Step 8, in samples. `side` is 0 if `bound` is the onset of the run, and 1 if it is its offset. */
static float uncertainty(const ecgnet_waves *waves, int kind, int side, double bound, int64_t start,
                         int64_t stop) {
    static const float weights[2 * ECGNET_WAVES][2] = ECGNET_UNCERTAINTY;
    if (ecgnet_is_none(bound)) return 0;
    int64_t middle = (start + stop) / 2, first = side ? middle : start - REACH;
    int64_t end = side ? stop + REACH : middle;
    float moment = (float)ECGNET_LEAST_MOMENT, from_start = (float)(bound - (double)start);
    for (int64_t at = first < 0 ? 0 : first; at < end && at < waves->seen; at++) {
        float doubt = 1 / (1 + expf(fminf(fabsf(recent(waves, at, kind)), 20)));
        float distance = (float)(int)(at - start) - from_start;
        moment += fmaxf(doubt - (float)ECGNET_LEAST_DOUBT, 0) * distance * distance;
    }
    const float *own = weights[2 * kind + side];
    return expf(own[0] * logf(3 * moment) / 3 + own[1]);
}

/* Steps 2 and 3. */
static void end_run(ecgnet_waves *waves, int kind) {
    int64_t start = waves->start[kind], stop = waves->stop[kind], top = start;
    float total = 0, length = (float)(stop - start);
    waves->stop[kind] = 0;
    if (stop - start > ECGNET_LONGEST_WAVE_SAMPLES) return;
    for (int64_t at = start; at < stop; at++) {
        total += recent(waves, at, kind);
        if (recent(waves, at, HEAT + kind) > recent(waves, top, HEAT + kind)) top = at;
    }
    const float *weights = calibration[kind];
    float odds = weights[0] * total / length + weights[1] * logf(length) + weights[2];
    ecgnet_wave wave = {0, NONE, NONE, NONE, NONE, 1 / (1 + expf(-odds)), 0};
    if (top == 0 || top == waves->seen - 1 || wave.confidence < ECGNET_MIN_CONFIDENCE) return;

    float before = recent(waves, top - 1, HEAT + kind), after = recent(waves, top + 1, HEAT + kind);
    float curvature = fminf(before - 2 * recent(waves, top, HEAT + kind) + after, -1e-6f);
    double onset = start > 0 ? crossing(waves, kind, start) : NONE;
    double offset = stop < waves->seen ? crossing(waves, kind, stop) : NONE;
    wave.peak = (double)top + fminf(fmaxf((before - after) / (2 * curvature), -0.5f), 0.5f);
    wave.peak = fmax(wave.peak, onset);
    if (!ecgnet_is_none(offset)) wave.peak = fmin(wave.peak, offset);
    wave.onset = (float)(onset - wave.peak);
    wave.offset = (float)(offset - wave.peak);
    if (kind == ECGNET_T) wave.uncertainty = uncertainty(waves, kind, 1, offset, start, stop);
    if (kind == ECGNET_QRS) {
        wave.uncertainty = uncertainty(waves, kind, 0, onset, start, stop);
        wave.q = deflection(waves, &wave, -1);
        wave.s = deflection(waves, &wave, 1);
        if (!outlasts_refractory(waves, &wave)) return;
    }
    /* Only noise has more waves than there is room for. */
    if (waves->count[kind] < ECGNET_MOST_WAVES) waves->found[kind][waves->count[kind]++] = wave;
}

/* Step 1. A run is open while its `stop` is not 0. */
static void follow_runs(ecgnet_waves *waves, int64_t at) {
    if (at < 0) return;
    for (int kind = 0; kind < ECGNET_WAVES; kind++) {
        if (recent(waves, at, kind) > 0) {
            if (!waves->stop[kind]) waves->start[kind] = at;
            waves->stop[kind] = at + 1;
        } else if (waves->stop[kind] && at - waves->stop[kind] >= ECGNET_BRIDGE_SAMPLES) {
            end_run(waves, kind);
        }
    }
}

void ecgnet_waves_take(ecgnet_waves *waves, const float *logits, float clean) {
    float *row = waves->recent[(uint32_t)waves->seen++ % ECGNET_RECENT];
    memcpy(row, logits, CLEAN * sizeof *row);
    row[CLEAN] = clean;
    follow_runs(waves, waves->seen - 1 - ECGNET_LAG);
}

void ecgnet_waves_finish(ecgnet_waves *waves) {
    for (int64_t at = waves->seen - ECGNET_LAG; at < waves->seen; at++) follow_runs(waves, at);
    for (int kind = 0; kind < ECGNET_WAVES; kind++)
        if (waves->stop[kind]) end_run(waves, kind);
}

static int others_near(const ecgnet_waves *waves, int kind, double at) {
    int count = -1;
    for (int k = 0; k < waves->count[kind]; k++)
        count += fabs(waves->found[kind][k].peak - at) <= ECGNET_NEIGHBOUR_SAMPLES;
    return count;
}

/* Step 5. */
static float supported(const ecgnet_waves *waves, const ecgnet_wave *p) {
    int beats = others_near(waves, ECGNET_QRS, p->peak);
    int lacking = beats - others_near(waves, ECGNET_P, p->peak);
    float share = lacking > 0 ? (float)lacking / (float)beats : 0;
    float odds_for = p->confidence * expf(-(float)ECGNET_ISOLATED_P_PENALTY * share);
    return odds_for / (odds_for + 1 - p->confidence);
}

/* Onset, peak and offset, if the wave peaks between `low` and `high`. */
static int place(double *points, const ecgnet_wave *wave, double low, double high) {
    if (ecgnet_is_none(high)) high = FAR;
    if (!wave || wave->peak <= low || wave->peak >= high) return 0;
    points[0] = ecgnet_is_none(wave->onset) ? NONE : fmax(wave->peak + wave->onset, low);
    points[1] = wave->peak;
    points[2] = wave->peak + wave->offset > high ? high : wave->peak + wave->offset;
    return 1;
}

/* Step 6, but for the meeting of T and P. */
static void gather(const ecgnet_waves *waves, int index, double *points, ecgnet_beat *beat) {
    float *confidence = beat->confidence;
    for (int k = 0; k < ECGNET_POINTS; k++) points[k] = NONE;
    if (index < 0 || index >= waves->count[ECGNET_QRS]) return;
    const ecgnet_wave *qrs = &waves->found[ECGNET_QRS][index], *p = NULL, *t = NULL;
    int is_last = index + 1 == waves->count[ECGNET_QRS];
    double r = qrs->peak, before = index ? qrs[-1].peak : NONE;
    double after = is_last ? FAR : qrs[1].peak;
    float p_confidence = 0;
    for (int k = 0; k < waves->count[ECGNET_P]; k++) {
        const ecgnet_wave *wave = &waves->found[ECGNET_P][k];
        if (wave->peak <= before || wave->peak > r) continue;
        if (r - wave->peak > ECGNET_LONGEST_P_TO_R_SAMPLES) continue;
        float sureness = supported(waves, wave);
        if (sureness >= ECGNET_MIN_CONFIDENCE) p = wave, p_confidence = sureness;
    }
    for (int k = 0; k < waves->count[ECGNET_T]; k++) {
        const ecgnet_wave *wave = &waves->found[ECGNET_T][k];
        if (wave->peak <= r || wave->peak > after) continue;
        if (wave->peak - r > ECGNET_LONGEST_R_TO_T_SAMPLES) continue;
        if (!t || wave->confidence >= t->confidence) t = wave;
    }
    points[ECGNET_QRS_ONSET] = r + qrs->onset;
    points[ECGNET_Q_PEAK] = r + qrs->q;
    points[ECGNET_R_PEAK] = r;
    points[ECGNET_S_PEAK] = r + qrs->s;
    points[ECGNET_QRS_OFFSET] = r + qrs->offset;
    double earliest = index ? before + qrs[-1].offset : before;
    double latest = is_last ? after : after + qrs[1].onset;
    int has_p = place(points + ECGNET_P_ONSET, p, earliest, r + qrs->onset);
    int has_t = place(points + ECGNET_T_ONSET, t, r + qrs->offset, latest);
    confidence[ECGNET_P] = p_confidence;
    confidence[ECGNET_QRS] = qrs->confidence;
    confidence[ECGNET_T] = has_t ? t->confidence : 0;
    if (!has_p) ecgnet_set_to_nan(&confidence[ECGNET_P]);
    if (!has_t) ecgnet_set_to_nan(&confidence[ECGNET_T]);
    if (ecgnet_is_none(points[ECGNET_QRS_ONSET]) || ecgnet_is_none(points[ECGNET_T_OFFSET]))
        ecgnet_set_to_nan(&beat->qt_uncertainty_ms);
    else
        beat->qt_uncertainty_ms = hypotf(qrs->uncertainty, t->uncertainty) * (1000.0f / ECGNET_FS);
}

static void meet_halfway(double *earlier, double *later) {
    double t_peak = earlier[ECGNET_T_PEAK], p_peak = later[ECGNET_P_PEAK];
    if (ecgnet_is_none(later[ECGNET_P_ONSET])) return;
    if (earlier[ECGNET_T_OFFSET] > later[ECGNET_P_ONSET] && t_peak < p_peak) {
        double halfway = (earlier[ECGNET_T_OFFSET] + later[ECGNET_P_ONSET]) / 2;
        earlier[ECGNET_T_OFFSET] = later[ECGNET_P_ONSET] = fmin(fmax(halfway, t_peak), p_peak);
    }
}

void ecgnet_waves_beat(const ecgnet_waves *waves, int index, double *points, ecgnet_beat *beat) {
    double before[ECGNET_POINTS], after[ECGNET_POINTS];
    ecgnet_beat unused;
    gather(waves, index - 1, before, &unused);
    gather(waves, index, points, beat);
    gather(waves, index + 1, after, &unused);
    meet_halfway(before, points);
    meet_halfway(points, after);
}

void ecgnet_waves_forget(ecgnet_waves *waves, int64_t from) {
    double oldest = (double)(from - ECGNET_LONGEST_P_TO_R_SAMPLES - ECGNET_NEIGHBOUR_SAMPLES);
    for (int kind = 0; kind < ECGNET_WAVES; kind++) {
        ecgnet_wave *found = waves->found[kind];
        int old = 0;
        while (old < waves->count[kind] && found[old].peak < oldest) old++;
        waves->count[kind] -= old;
        memmove(found, found + old, (size_t)waves->count[kind] * sizeof *found);
    }
}
