/* Samples go from ecgnet_input.c through the network's ecgnet.c to ecgnet_output.c. Between those,
   positions are in samples at ECGNET_FS. */
#ifndef ECGNET_INNER_H
#define ECGNET_INNER_H

#include "ecgnet.h"

/* One of the caller's samples, in the units of `step` and `next_fraction`. */
#define ECGNET_WHOLE UINT64_C(0x100000000)

void ecgnet_take(ecgnet_lead *lead, float sample);
/* Gives what is left of a signal that has at least one sample. */
void ecgnet_finish(ecgnet_lead *lead);

/* The beat of QRS number `index` in `lead->waves`. Its RR counts from `lead->last_r`. */
void ecgnet_give_beat(ecgnet_lead *lead, int index);
void ecgnet_give_no_ecg(const ecgnet_lead *lead, int64_t start, int64_t stop);

#endif
