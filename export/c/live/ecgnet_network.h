/* The streaming form of the live network, one stride of samples at a time. */
#ifndef ECGNET_NETWORK_H
#define ECGNET_NETWORK_H

#include "ecgnet.h"

/* A causal convolution. For each ECGNET_LANES outputs, `weights` has their biases and then their
   weights by tap and input. */
typedef struct {
    const float *weights;
    int inputs, outputs, taps, stride, dilation;
} ecgnet_layer;

/* Each lists its layers in the order in which they run. */
extern const ecgnet_layer ecgnet_conditioning[], ecgnet_signed[], ecgnet_unsigned[],
    ecgnet_encode[], ecgnet_down[], ecgnet_context[], ecgnet_rhythm[], ecgnet_listen[],
    ecgnet_no_ecg[], ecgnet_up[], ecgnet_decode[], ecgnet_head[];

/* They are ECGNET_DELAY_SAMPLES late. */
typedef struct {
    float logits[ECGNET_STRIDE][2 * ECGNET_WAVES], clean[ECGNET_STRIDE], no_ecg, swing;
} ecgnet_outputs;

/* `state` starts as zeros, and is updated in place. The outputs last until the next call. */
const ecgnet_outputs *ecgnet_network_step(const float *samples, float *state);

#endif
