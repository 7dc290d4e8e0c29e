/* The P, QRS and T waves of one ECG lead. C99 and libm; no heap. */
#ifndef ECGNET_H
#define ECGNET_H

#include <stddef.h>
#include <stdint.h>

#include "ecgnet_model.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECGNET_FS 250 /* The network's own rate. */
#define ECGNET_LOWEST_FS 100
#define ECGNET_HIGHEST_FS 1000
#define ECGNET_ABSENT (-1)

enum { ECGNET_P, ECGNET_QRS, ECGNET_T, ECGNET_WAVES };
enum {
    ECGNET_P_ONSET, ECGNET_P_PEAK, ECGNET_P_OFFSET,
    ECGNET_QRS_ONSET, ECGNET_Q_PEAK, ECGNET_R_PEAK, ECGNET_S_PEAK, ECGNET_QRS_OFFSET,
    ECGNET_T_ONSET, ECGNET_T_PEAK, ECGNET_T_OFFSET,
    ECGNET_POINTS
};

typedef struct {
    int64_t points[ECGNET_POINTS];  /* Indices into the samples pushed, or ECGNET_ABSENT. */
    float confidence[ECGNET_WAVES]; /* From 0 to 1, and NaN for an absent wave. */
    /* From the marks before rounding, and NaN if one is absent. RR counts from the beat before, and
       is NaN for the first beat and after a stretch without an ECG. */
    float rr_ms, pr_ms, qrs_ms, qt_ms;
    float qt_uncertainty_ms; /* Nine times in ten, an annotator's QT lies within this of ours. */
} ecgnet_beat;

typedef void ecgnet_on_beat(const ecgnet_beat *beat, void *user);
/* Samples `start` up to `stop` hold no ECG, and give no beats. With the default network they may
   also be ventricular fibrillation. A long stretch comes in parts that touch. */
typedef void ecgnet_on_no_ecg(int64_t start, int64_t stop, void *user);

/* The fields of these four are private. */
#define ECGNET_RAW 64
#define ECGNET_RECENT 256
#define ECGNET_MOST_WAVES 96

typedef struct {
    int64_t count, next; /* Of the caller's samples: how many came, and the next to resample at. */
    uint64_t step;
    uint32_t next_fraction;
    int reach;
    float fs, entries_a_sample, raw[ECGNET_RAW];
} ecgnet_input;

typedef struct {
    double peak;
    float onset, offset, q, s; /* From the peak, and hugely negative if absent. */
    float confidence, uncertainty; /* The second is of a QRS's onset, or of a T wave's offset. */
} ecgnet_wave;

typedef struct {
    int64_t seen, start[ECGNET_WAVES], stop[ECGNET_WAVES];
    float recent[ECGNET_RECENT][2 * ECGNET_WAVES + 1];
    ecgnet_wave found[ECGNET_WAVES][ECGNET_MOST_WAVES], last_qrs;
    int count[ECGNET_WAVES];
} ecgnet_waves;

typedef struct {
    ecgnet_on_beat *on_beat;
    ecgnet_on_no_ecg *on_no_ecg;
    void *user;
    ecgnet_input input;
    int64_t pushed, judged;
    double last_r; /* Or 0, if the next beat has no RR. */
#ifdef ECGNET_STATE_SIZE /* The live network. */
    float samples[ECGNET_STRIDE], state[ECGNET_STATE_SIZE], beat_swing;
    int64_t checked;
    uint32_t flags;
    int is_up, pause_left;
#else
    int64_t next_window;
    float samples[ECGNET_WINDOW];
    float rows[ECGNET_SCREENED / 8][12];
#endif
    ecgnet_waves waves;
} ecgnet_lead;

/* Each lead has its own `ecgnet_lead`. All share one static workspace, so call these functions from
   one thread, and not from a callback. Either callback may be NULL.
   `fs` is the rate of your samples in Hz, and need not be whole. Returns 0, or -1 if it is not from
   ECGNET_LOWEST_FS to ECGNET_HIGHEST_FS; then each push returns -1 too. */
int ecgnet_start_at(ecgnet_lead *lead, float fs, ecgnet_on_beat *on_beat,
                    ecgnet_on_no_ecg *on_no_ecg, void *user);
/* The same at ECGNET_FS. */
void ecgnet_start(ecgnet_lead *lead, ecgnet_on_beat *on_beat, ecgnet_on_no_ecg *on_no_ecg,
                  void *user);

/* Samples in any unit and of either polarity. Returns 0, or -1 if one is not finite; then none is
   taken. At a gap, flush. */
int ecgnet_push(ecgnet_lead *lead, const float *samples, size_t count);
/* The same for a converter's counts. Subtract 32768 from unsigned ones of 16 bits first. */
int ecgnet_push_int16(ecgnet_lead *lead, const int16_t *samples, size_t count);

/* Gives the beats that are left. What is pushed after it is a new signal at the same rate, counted
   from 0. */
void ecgnet_flush(ecgnet_lead *lead);

#ifdef __cplusplus
}
#endif

#endif
