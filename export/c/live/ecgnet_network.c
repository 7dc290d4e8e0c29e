/* The steps of ecgnet/training/live, in their order. Tensors are time steps by channels. */
#include "ecgnet_network.h"

#include <math.h>

#define LARGER(a, b) ((a) > (b) ? (a) : (b))

enum {
    STRIDE = ECGNET_STRIDE,
    FINEST = STRIDE / 4, /* Steps of the finest level in a stride. */
    LEVELS = 3,
    TENSOR = FINEST * ECGNET_WIDEST
};

static struct {
    float *past; /* The part of the state that the next layer owns. */
    float extended[ECGNET_LONGEST_PAST + TENSOR];
    float x[TENSOR], y[TENSOR], skips[LEVELS][TENSOR];
    ecgnet_outputs outputs;
} work;

/* A small C library's memcpy goes byte by byte, and compilers turn a plain loop into it. */
static void copy(float *to, const volatile float *from, int count) {
    while (count--) *to++ = *from++;
}

/* Returns `x` with the `before` values that came before it in front, and remembers as many. */
static const float *extend(const float *x, int count, int before) {
    copy(work.extended, work.past, before);
    copy(work.extended + before, x, count);
    copy(work.past, work.extended + count, before);
    work.past += before;
    return work.extended;
}

static void delay(float *to, const float *x, int count, int by) {
    copy(to, extend(x, count, by), count);
}

/* `x` has `steps` time steps, and may be `to` itself. */
static void convolve(float *to, const ecgnet_layer *layer, const float *x, int steps) {
    int inputs = layer->inputs, history = layer->dilation * (layer->taps - layer->stride);
    x = extend(x, steps * inputs, history * inputs);
    for (int step = 0; step < steps; step += layer->stride, x += layer->stride * inputs) {
        const float *weights = layer->weights;
        for (int left = layer->outputs; left > 0; left -= ECGNET_LANES) {
            float sums[ECGNET_LANES];
            for (int lane = 0; lane < ECGNET_LANES; lane++) sums[lane] = *weights++;
            for (int tap = 0; tap < layer->taps; tap++) {
                const float *input = x + tap * layer->dilation * inputs, *stop = input + inputs;
                for (; input < stop; input++)
                    for (int lane = 0; lane < ECGNET_LANES; lane++)
                        sums[lane] += *input * *weights++;
            }
            for (int lane = 0; lane < ECGNET_LANES; lane++)
                if (lane < left) *to++ = sums[lane];
        }
    }
}

static void relu(float *x, int count) {
    for (int k = 0; k < count; k++) x[k] = LARGER(x[k], 0);
}

static void convolve_and_relu(float *to, const ecgnet_layer *layer, const float *x, int steps) {
    convolve(to, layer, x, steps);
    relu(to, steps / layer->stride * layer->outputs);
}

static void add_and_relu(float *x, const float *y, int count) {
    for (int k = 0; k < count; k++) x[k] = LARGER(x[k] + y[k], 0);
}

/* Replaces each of `channels` values by its largest in the last `steps`. */
static void sliding_max(float *x, int channels, int steps) {
    const float *recent = extend(x, channels, (steps - 1) * channels);
    for (int step = 0; step < steps; step++)
        for (int k = 0; k < channels; k++, recent++) x[k] = LARGER(x[k], *recent);
}

/* Filters and scales the samples, and returns which way their tallest deflections point. */
static float condition(float *clean, const float *samples) {
    const float tiny = 1e-12f;
    float carried[2] = {samples[STRIDE - 1], 1}, sum = 0;
    delay(carried, carried, 2, 2);
    for (int k = 0; k < ECGNET_EDGE_SAMPLES; k++) sum += samples[k] - samples[0];
    clean[0] = samples[0] - (carried[1] > 0 ? carried[0] : samples[0] + sum / ECGNET_EDGE_SAMPLES);
    for (int k = 1; k < STRIDE; k++) clean[k] = samples[k] - samples[k - 1];
    convolve(clean, ecgnet_conditioning, clean, STRIDE / ecgnet_conditioning->inputs);

    float heights[3] = {clean[0], -clean[0], 0};
    for (int k = 1; k < STRIDE; k++) {
        heights[0] = LARGER(heights[0], clean[k]);
        heights[1] = LARGER(heights[1], -clean[k]);
    }
    heights[2] = heights[0] + heights[1];
    relu(heights, 3);
    sliding_max(heights, 3, ECGNET_GAIN_FRAMES);
    float up = heights[0], down = heights[1], tallest = LARGER(up, down), remembered = tallest;
    sliding_max(&remembered, 1, ECGNET_REMEMBERED_FRAMES);
    float scale = LARGER(tallest, remembered / (float)ECGNET_LARGEST_BOOST) + tiny;
    for (int k = 0; k < STRIDE; k++) clean[k] /= scale;
    work.outputs.swing = heights[2];
    return fminf(fmaxf(6 * (up - down) / (up + down + tiny), -1), 1);
}

/* From the clean signal to one step of the coarsest level in `work.x`, and the skips. */
static void encode(const float *clean, float polarity) {
    static const int lags[LEVELS] = ECGNET_SKIP_LAGS;
    float *x = work.x, *y = work.y;
    for (int k = 0; k < STRIDE; k++) x[k] = 4 * clean[k] * polarity, y[k] = 4 * clean[k];
    convolve(x, ecgnet_signed, x, FINEST);
    convolve(y, ecgnet_unsigned, y, FINEST);
    for (int k = 0; k < FINEST * ecgnet_signed->outputs; k++) y[k] = fabsf(y[k]);
    add_and_relu(x, y, FINEST * ecgnet_signed->outputs);
    for (int level = 0, steps = FINEST; level < LEVELS; level++, steps /= 2) {
        int width = ecgnet_encode[level].outputs;
        convolve_and_relu(x, &ecgnet_encode[level], x, steps);
        delay(work.skips[level], x, steps * width, lags[level] * width);
        convolve_and_relu(x, &ecgnet_down[level], x, steps);
    }
}

static void add_context(void) {
    static const int lags[ECGNET_CONTEXT_LAYERS] = ECGNET_CONTEXT_LAGS;
    float *x = work.x, *y = work.y;
    int width = ecgnet_rhythm->inputs;
    for (int layer = 0; layer < ECGNET_CONTEXT_LAYERS; layer++) {
        convolve(y, &ecgnet_context[layer], x, 1);
        delay(x, x, width, lags[layer] * width);
        add_and_relu(x, y, width);
    }
    const float *recent = extend(x, width, (ECGNET_RHYTHM_STEPS - 1) * width);
    for (int k = 0; k < width; k++) {
        float sum = 0;
        for (int step = 0; step < ECGNET_RHYTHM_STEPS; step++) sum += recent[step * width + k];
        y[k] = sum / ECGNET_RHYTHM_STEPS;
    }
    convolve(y, ecgnet_rhythm, y, 1);
    add_and_relu(x, y, width);
}

static void decode(void) {
    float *x = work.x, *y = work.y;
    for (int turn = 0, steps = 2; turn < LEVELS; turn++, steps *= 2) {
        const float *skip = work.skips[LEVELS - 1 - turn];
        int width = ecgnet_up[turn].outputs;
        convolve(y, &ecgnet_up[turn], x, steps / 2);
        for (int step = 0; step < steps; step++)
            for (int k = 0; k < width; k++)
                x[step * width + k] = y[step / 2 * width + k] + skip[step * width + k];
        convolve_and_relu(x, &ecgnet_decode[turn], x, steps);
    }
    convolve(x, ecgnet_head, x, FINEST);
    for (int k = 0; k < STRIDE; k++)
        copy(work.outputs.logits[k], x + 2 * ECGNET_WAVES * k, 2 * ECGNET_WAVES);
}

const ecgnet_outputs *ecgnet_network_step(const float *samples, float *state) {
    float *clean = work.outputs.clean;
    work.past = state;
    encode(clean, condition(clean, samples));
    add_context();
    convolve_and_relu(work.y, ecgnet_listen, work.x, 1);
    convolve(&work.outputs.no_ecg, ecgnet_no_ecg, work.y, 1);
    decode();
    delay(clean, clean, STRIDE, ECGNET_DELAY_SAMPLES - ECGNET_FILTER_LAG_SAMPLES);
    return &work.outputs;
}
