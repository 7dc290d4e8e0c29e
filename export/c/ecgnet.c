/* Runs the networks over overlapping windows, and their fine layers tile by tile. */
#include <math.h>
#include <string.h>

#include "ecgnet_inner.h"
#include "ecgnet_waves.h"

/* Lengths are in samples. */
enum {
    WINDOW = ECGNET_WINDOW,
    TAKEN = WINDOW - 1, /* The graph adds the last sample itself. */
    CONTEXT = 1024,     /* Of a window, at either side of what is kept of it. */
    HOP = WINDOW - 2 * CONTEXT,
    TILE = ECGNET_TILE,
    HALO = 96, /* Of a tile, likewise: all that the fine layers can see. */
    KEPT = TILE - 2 * HALO,
    FRAME = 4,              /* For each column of the finest tensors. */
    STRIDE = ECGNET_STRIDE, /* For each of the coarsest, and each verdict of the screen. */
    STEP = 8,               /* For each row of the screen's input. */
    ROWS = ECGNET_SCREENED / STEP,
    EDGE = 25, /* The level that a signal is taken to keep after its end is their mean. */
    LOGITS = 2 * ECGNET_WAVES
};

#define LARGER(a, b) ((a) > (b) ? (a) : (b))

/* Tensors are channels by columns. `plain` is four times the clean signal, and `turned` is that with
   its tallest deflections upwards. */
static struct {
    float turned[WINDOW], plain[WINDOW], deep[ECGNET_CHANNELS * WINDOW / STRIDE];
    union {
        struct {
            float samples[TAKEN], scratch[ECGNET_CONDITION_SCRATCH];
        } condition;
        struct {
            float turned[TILE], plain[TILE], deep[ECGNET_CHANNELS * TILE / STRIDE];
            float skip0[LARGER(ECGNET_SKIP0, LOGITS * TILE)]; /* In the end, the logits. */
            float skip1[ECGNET_SKIP1], skip2[ECGNET_SKIP2];
            float scratch[LARGER(ECGNET_ENCODE_SCRATCH, ECGNET_DECODE_SCRATCH)];
        } tile;
        float context[ECGNET_CONTEXT_SCRATCH];
        struct {
            float rows[ROWS][12], logits[ECGNET_SCREENED / STRIDE][3];
            float scratch[ECGNET_SCREEN_SCRATCH];
        } screen;
    } of;
} work;

static int smaller(int a, int b) { return a < b ? a : b; }

static void copy_columns(float *to, int to_width, const float *from, int from_width, int rows,
                         int columns) {
    for (int row = 0; row < rows; row++)
        memcpy(to + row * to_width, from + row * from_width, (size_t)columns * sizeof *to);
}

/* Encodes the tile that keeps the window's samples from `at` on, and returns where it starts. */
static int encode_tile(int at) {
    int first = smaller(LARGER(at - HALO, 0), WINDOW - TILE), column = first / FRAME;
    copy_columns(work.of.tile.turned, TILE / FRAME, work.turned + column, WINDOW / FRAME, FRAME,
                 TILE / FRAME);
    copy_columns(work.of.tile.plain, TILE / FRAME, work.plain + column, WINDOW / FRAME, FRAME,
                 TILE / FRAME);
    ecgnet_encode(work.of.tile.scratch, work.of.tile.turned, work.of.tile.plain, work.of.tile.skip0,
                  work.of.tile.skip1, work.of.tile.skip2, work.of.tile.deep);
    return first;
}

/* Everything up to the coarsest layers, for the window that begins at sample `start`. */
static void encode_window(const ecgnet_lead *lead, int64_t start) {
    float *samples = work.of.condition.samples, level = 0;
    int known = (int)(lead->pushed - start), first = (int)(start % WINDOW);
    int edge = smaller(EDGE, known);
    for (int k = 0; k < known; k++)
        samples[k] = lead->samples[(first + k) % WINDOW] - lead->samples[first];
    for (int k = known - edge; k < known; k++) level += samples[k] / (float)edge;
    for (int k = known; k < TAKEN; k++) samples[k] = level;
    ecgnet_condition(work.of.condition.scratch, samples, work.turned, work.plain);

    for (int at = 0; at < WINDOW;) {
        int from = encode_tile(at), stop = from + TILE == WINDOW ? WINDOW : from + TILE - HALO;
        copy_columns(work.deep + at / STRIDE, WINDOW / STRIDE,
                     work.of.tile.deep + (at - from) / STRIDE, TILE / STRIDE, ECGNET_CHANNELS,
                     (stop - at) / STRIDE);
        at = stop;
    }
    ecgnet_context(work.of.context, work.deep, work.deep);
}

static void add_to_rows(ecgnet_lead *lead, int64_t at, const float *logits, float clean) {
    static const int evidence[] = {ECGNET_P, ECGNET_QRS, ECGNET_T, ECGNET_WAVES + ECGNET_QRS};
    float *row = lead->rows[(uint64_t)at / STEP % ROWS];
    int place = (int)(at & (STEP - 1));
    row[place] = clean;
    for (int k = 0; k < 4; k++)
        if (place == 0 || logits[evidence[k]] > row[STEP + k]) row[STEP + k] = logits[evidence[k]];
}

/* Runs the screen on the latest rows, and returns the sample at which they start. A signal that is
   too short for it is repeated. */
static int64_t screen(const ecgnet_lead *lead) {
    int64_t rows = (lead->waves.seen + STRIDE - 1) / STRIDE * (STRIDE / STEP);
    int64_t first = LARGER(rows - ROWS, 0);
    for (int k = 0; k < ROWS; k++)
        memcpy(work.of.screen.rows[k], lead->rows[(first + k % rows) % ROWS], sizeof *lead->rows);
    ecgnet_screen(work.of.screen.scratch, work.of.screen.rows[0], work.of.screen.logits[0]);
    return first * STEP;
}

static int is_no_ecg(int64_t from_first) {
    const float *logits = work.of.screen.logits[from_first / STRIDE];
    return ECGNET_CHECKS_FOR_NO_ECG && !(expf(logits[0]) + expf(logits[1]) <= 1);
}

/* Gives out the beats and the stretches without an ECG that lie before sample `until`. */
static void give_out(ecgnet_lead *lead, int64_t until) {
    if (until <= lead->judged) return;
    int64_t first = screen(lead);
    for (int64_t at = lead->judged; at < until; at += STRIDE) {
        int64_t start = at;
        while (at < until && is_no_ecg(at - first)) at += STRIDE;
        if (at > start) ecgnet_give_no_ecg(lead, start, at < until ? at : until);
    }
    for (int64_t at = lead->judged; at < until; at += STRIDE) {
        if (is_no_ecg(at - first)) {
            lead->last_r = 0;
            continue;
        }
        for (int k = 0; k < lead->waves.count[ECGNET_QRS]; k++) {
            int64_t peak = llrint(lead->waves.found[ECGNET_QRS][k].peak);
            if (peak >= at && peak < at + STRIDE && peak < until) ecgnet_give_beat(lead, k);
        }
    }
    lead->judged = until;
    ecgnet_waves_forget(&lead->waves, until);
}

/* Decodes the window that begins at `start`, from where the last one stopped up to sample `stop`. */
static void run_window(ecgnet_lead *lead, int64_t start, int64_t stop) {
    float *head = work.of.tile.skip0, logits[LOGITS];
    encode_window(lead, start);
    while (lead->waves.seen < stop) {
        int at = (int)(lead->waves.seen - start), from = encode_tile(at);
        copy_columns(work.of.tile.deep, TILE / STRIDE, work.deep + from / STRIDE, WINDOW / STRIDE,
                     ECGNET_CHANNELS, TILE / STRIDE);
        ecgnet_decode(work.of.tile.scratch, work.of.tile.skip0, work.of.tile.skip1,
                      work.of.tile.skip2, work.of.tile.deep, head);
        for (int end = smaller(at + KEPT, (int)(stop - start)); at < end; at++) {
            int phase = at % FRAME, column = (at - from) / FRAME;
            float clean = work.plain[phase * (WINDOW / FRAME) + at / FRAME] / 4;
            for (int k = 0; k < LOGITS; k++)
                logits[k] = head[(phase * LOGITS + k) * (TILE / FRAME) + column];
            add_to_rows(lead, start + at, logits, clean);
            ecgnet_waves_take(&lead->waves, logits, clean);
            for (int64_t k = lead->pushed; start + at + 1 == lead->pushed && k % STRIDE; k++)
                add_to_rows(lead, k, logits, clean);
        }
        if (lead->waves.seen < stop && lead->waves.seen - lead->judged >= HOP + CONTEXT)
            give_out(lead, lead->waves.seen - CONTEXT);
    }
}

void ecgnet_take(ecgnet_lead *lead, float sample) {
    lead->samples[lead->pushed++ % WINDOW] = sample;
    if (lead->pushed < lead->next_window + TAKEN) return;
    run_window(lead, lead->next_window, lead->next_window + CONTEXT + HOP);
    give_out(lead, lead->waves.seen - CONTEXT);
    lead->next_window += HOP;
}

void ecgnet_finish(ecgnet_lead *lead) {
    run_window(lead, LARGER(lead->pushed - TAKEN + STRIDE - 1, 0) / STRIDE * STRIDE, lead->pushed);
    ecgnet_waves_finish(&lead->waves);
    give_out(lead, lead->pushed);
}
