"""`detectors.pan_tompkins` as a graph. Its constants are that module's; times are in samples."""

from functools import partial

import numpy as np

from ecgnet.detectors import pan_tompkins as filters
from ecgnet.detectors import thresholds as rules
from ecgnet.firmware._pipeline.tensors import FLOAT, INT, Tensor, unless_empty, within

FS = 250
_WINDOW = round(filters._INTEGRATION_S * FS) | 1
_REFRACTORY = round(filters._REFRACTORY_S * FS)
_QRS_REACH = int(0.075 * FS)
_INTERVALS = 8  # In each of the two averages of RR.


def _isolated_maxima(feature: Tensor) -> Tensor:
    """As `dsp.compiled.isolated_maxima`."""
    graph, inner = feature.graph, feature[1:-1]
    is_maximum = (inner > feature[:-2]) & (inner >= feature[2:])
    heights = is_maximum.where(inner, 0).padded(1, 1, 0)
    ahead = heights.padded(0, _REFRACTORY, 0).reshape(1, 1, -1)
    highest = ahead.op("MaxPool", kernel_shape=[_REFRACTORY + 1]).reshape(-1)
    unbeaten = graph.op("Range", 0, heights.size, 1)[(heights > 0) & (heights >= highest)]

    def thinned(peaks: Tensor) -> Tensor:
        def step(turn: Tensor, last: Tensor) -> list[Tensor]:
            is_clear = peaks[turn] - last > _REFRACTORY
            return [graph.constant(True), is_clear.where(peaks[turn], last), is_clear]

        return peaks[graph.loop(step, -_REFRACTORY - 1, turns=peaks.size)[1]]

    return unless_empty(unbeaten, thinned)


def _above(heights: Tensor, signal: Tensor, noise: Tensor, share: Tensor) -> Tensor:
    return (heights - share * (noise + 0.25 * (signal - noise))).min() > 0


def _followed(level: Tensor, heights: Tensor, step: Tensor, ceiling: Tensor) -> Tensor:
    return level + step * (heights.at_most(rules._LARGEST_RISE * ceiling) - level)


def _after_interval(rr: Tensor, is_beat: Tensor, *rhythm: Tensor) -> list[Tensor]:
    """Return the counts and the two rings of RR intervals, updated if this is a beat."""
    count, regular_count, recent, regular, irregular_run = rhythm
    counts, is_first = is_beat & (count > 0), is_beat & count.equals(1)

    def with_rr(ring: Tensor, place: Tensor, happens: Tensor) -> Tensor:
        return (happens & (place % _INTERVALS).equals(np.arange(_INTERVALS))).where(rr, ring)

    recent, regular = (
        is_first.where(rr, with_rr(recent, count, counts)),
        is_first.where(rr, regular),
    )
    fits = counts & (rr >= rules._RR_LOW * regular.mean()) & (rr <= rules._RR_HIGH * regular.mean())
    irregular_run = fits.where(0, irregular_run + counts.cast(INT))
    has_changed = counts & (irregular_run >= _INTERVALS)
    regular = has_changed.where(recent, with_rr(regular, regular_count, fits))
    return [
        count + is_beat.cast(INT),
        regular_count + fits.cast(INT),
        recent,
        regular,
        irregular_run,
    ]


def _pick_beats(peaks: Tensor, heights: Tensor, slopes: Tensor, end: Tensor) -> Tensor:
    """As `thresholds.pick_beats`. Each turn judges one peak, or goes back for a missed beat.

    The peaks are a refractory period apart already, and so that rule is not repeated.
    """
    graph, times = peaks.graph, peaks.op("Concat", end.reshape(1), axis=0)
    is_early = peaks < peaks[0] + round(rules._LEARNING_S * FS)
    first_level = 0.7 * heights[is_early.where(heights.column(0), 0).argmax()]

    def step(turn: Tensor, *state: Tensor) -> list[Tensor]:
        index, runner_up, signal, noise, last, last_slope, halved, *rhythm = state
        count, *_, regular, irregular_run = rhythm
        now, share = times[index], (irregular_run > 0).where(0.5, 1)
        since = (now - last).cast(FLOAT)
        goes_back = (since > rules._RR_MISSED * regular.mean()) & (runner_up >= 0)
        goes_back &= _above(heights[runner_up], signal, noise, 0.5 * share)
        goes_on = ~goes_back & (index < peaks.size)
        index = goes_back.where(runner_up, index.at_most(peaks.size - 1))
        height, slope = heights[index], slopes[index]

        is_silent = now - halved.at_least(last + round((rules._SILENCE_S - 1) * FS)) > FS
        fading = (goes_on & is_silent).where(0.5, 1)
        signal, noise, halved = fading * signal, fading * noise, (fading < 1).where(now, halved)
        is_t_wave = (count > 0) & (since < rules._T_WAVE_S * FS) & (slope < 0.5 * last_slope)
        is_beat = goes_back | (goes_on & ~is_t_wave & _above(height, signal, noise, share))
        is_best = ~is_t_wave & ((runner_up < 0) | (height[0] > heights[runner_up][0]))
        weight = goes_back.where(0.25, 0.125)
        return [
            goes_back | goes_on,
            index + 1,
            is_beat.where(-1, is_best.where(index, runner_up)),
            is_beat.where(_followed(signal, height, weight, signal), signal),
            is_beat.where(noise, _followed(noise, height, weight, signal)),
            is_beat.where(peaks[index], last),
            is_beat.where(slope, last_slope),
            halved,
            *_after_interval((peaks[index] - last).cast(FLOAT), is_beat, *rhythm),
            peaks[index],
            is_beat,
        ]

    seconds = np.full(_INTERVALS, float(FS))
    state = 0, -1, first_level, 0.1 * first_level, 0, 0.0, 0, 0, 0, seconds, seconds, 0
    *_, judged, is_beat = graph.loop(step, *state)
    return judged[is_beat]


def _onto_main_deflection(signal: Tensor, beats: Tensor) -> Tensor:
    """As `dsp.compiled.onto_main_deflection`."""
    wide = beats.reshape(-1, 1) + within(2 * _QRS_REACH)
    is_inside = ((wide >= 0) & (wide < signal.size)).cast(FLOAT)
    level = (signal.around(beats, within(2 * _QRS_REACH)) * is_inside).sum() / is_inside.sum()
    qrs = signal.around(beats, within(_QRS_REACH))
    up, down = qrs.max() - level, level - qrs.min()
    favour = ((up - down).op("Sign").sum() >= 0).where(1.5, 1 / 1.5)
    top = (favour * up >= down).where(qrs.argmax(), (0 - qrs).argmax())
    return (beats + top - _QRS_REACH).clip(0, signal.size - 1)


def r_peaks_of(signal: Tensor) -> Tensor:
    width = round(filters._LOW_PASS_S * FS)
    filtered = signal.moving_mean(width).moving_mean(width)
    filtered -= filtered.moving_mean(round(filters._HIGH_PASS_S * FS) | 1)
    slope = (filtered[4:] - filtered[:-4] + 2 * (filtered[3:-1] - filtered[1:-3])).padded(2, 2, 0)
    integrated = (slope * slope).moving_mean(_WINDOW)

    def beats_among(peaks: Tensor) -> Tensor:
        tallest, steepest = (
            abs(wave.around(peaks, within(_WINDOW // 2))).max() for wave in (filtered, slope)
        )
        heights = signal.graph.columns(integrated[peaks], tallest)
        return _pick_beats(peaks, heights, steepest, signal.size)

    beats = unless_empty(_isolated_maxima(integrated), beats_among)
    return unless_empty(beats, partial(_onto_main_deflection, signal))
