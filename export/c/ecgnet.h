/* The P, QRS and T waves of one ECG lead at 250 Hz. C99 and libm; no heap. */
#ifndef ECGNET_H
#define ECGNET_H

#include <stddef.h>
#include <stdint.h>

#include "ecgnet_model.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ECGNET_FS 250
#define ECGNET_ABSENT (-1)

enum { ECGNET_P, ECGNET_QRS, ECGNET_T, ECGNET_WAVES };
enum {
    ECGNET_P_ONSET, ECGNET_P_PEAK, ECGNET_P_OFFSET,
    ECGNET_QRS_ONSET, ECGNET_Q_PEAK, ECGNET_R_PEAK, ECGNET_S_PEAK, ECGNET_QRS_OFFSET,
    ECGNET_T_ONSET, ECGNET_T_PEAK, ECGNET_T_OFFSET,
    ECGNET_POINTS
};

typedef struct {
    int64_t points[ECGNET_POINTS];  /* Samples from the first one pushed, or ECGNET_ABSENT. */
    float confidence[ECGNET_WAVES]; /* From 0 to 1, and NaN for an absent wave. */
} ecgnet_beat;

typedef void ecgnet_on_beat(const ecgnet_beat *beat, void *user);
/* Samples `start` up to `stop` hold no ECG, and give no beats. With the default network they may
   also be ventricular fibrillation. A long stretch comes in parts that touch. */
typedef void ecgnet_on_no_ecg(int64_t start, int64_t stop, void *user);

/* The fields of these three are private. */
#define ECGNET_RECENT 256
#define ECGNET_MOST_WAVES 96

typedef struct {
    double peak;
    float onset, offset, q, s; /* From the peak, and hugely negative if absent. */
    float confidence;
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
    int64_t pushed, judged;
#ifdef ECGNET_STATE_SIZE /* The live network. */
    float samples[ECGNET_STRIDE], state[ECGNET_STATE_SIZE], beat_swing;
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
   one thread, and not from a callback. Either callback may be NULL. */
void ecgnet_start(ecgnet_lead *lead, ecgnet_on_beat *on_beat, ecgnet_on_no_ecg *on_no_ecg,
                  void *user);

/* Samples in any unit and of either polarity. Returns 0, or -1 if one is not finite; then none is
   taken. At a gap, flush. */
int ecgnet_push(ecgnet_lead *lead, const float *samples, size_t count);

/* Gives the beats that are left. What is pushed after it is a new signal, counted from 0. */
void ecgnet_flush(ecgnet_lead *lead);

#ifdef __cplusplus
}
#endif

#endif
