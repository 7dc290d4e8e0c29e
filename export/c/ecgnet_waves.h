/* From the network's outputs to beats, one sample at a time. */
#ifndef ECGNET_WAVES_H
#define ECGNET_WAVES_H

#include "ecgnet.h"

int ecgnet_all_finite(const float *samples, size_t count);
/* `logits` are the six of the next sample. */
void ecgnet_waves_take(ecgnet_waves *waves, const float *logits, float clean);
/* Ends the waves that reach the end of the signal. */
void ecgnet_waves_finish(ecgnet_waves *waves);
/* The beat of QRS number `index` among those that are kept. */
void ecgnet_waves_beat(const ecgnet_waves *waves, int index, ecgnet_beat *beat);
/* Drops what no beat from sample `from` on needs. */
void ecgnet_waves_forget(ecgnet_waves *waves, int64_t from);

#endif
