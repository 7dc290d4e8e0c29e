/* From the network's outputs to beats, one sample at a time. */
#ifndef ECGNET_WAVES_H
#define ECGNET_WAVES_H

#include <string.h>

#include "ecgnet.h"

/* Waves are followed this many samples late, as an offset's uncertainty needs what comes after. */
enum {
    ECGNET_LAG = ECGNET_SPREAD_REACH_SAMPLES > ECGNET_BRIDGE_SAMPLES
                     ? ECGNET_SPREAD_REACH_SAMPLES - ECGNET_BRIDGE_SAMPLES
                     : 0
};

/* Compilers may assume that no value is NaN or infinite, so an absent position is a finite one
   far before any real one. It stays there when a real position is added to it. */
#define ECGNET_NONE (-1e30f)

static inline int ecgnet_is_none(double position) { return position < ECGNET_NONE / 2; }

/* From its bits, so that no option of the compiler can change it. */
static inline void ecgnet_set_to_nan(float *value) {
    const uint32_t bits = 0x7fc00000;
    memcpy(value, &bits, sizeof bits);
}

/* `logits` are the six of the next sample. */
void ecgnet_waves_take(ecgnet_waves *waves, const float *logits, float clean);
/* Ends the waves that reach the end of the signal. */
void ecgnet_waves_finish(ecgnet_waves *waves);
/* For QRS number `index` among those that are kept: its beat's unrounded points, and the members
   of `beat` that say how sure they are. */
void ecgnet_waves_beat(const ecgnet_waves *waves, int index, double *points, ecgnet_beat *beat);
/* Drops what no beat from sample `from` on needs. */
void ecgnet_waves_forget(ecgnet_waves *waves, int64_t from);

#endif
