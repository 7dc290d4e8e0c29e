"""Changes to a real crop's waves, together with their labels.

In the databases nearly every regular beat has a P wave, one T lobe and a compact QRS, so a network
can score well by expecting them. These changes leave it no way but to look.
"""

import numpy as np

from ecgnet.datasets.artefacts import log_uniform
from ecgnet.dsp.compiled import moving_mean
from ecgnet.training.example import FS, Example, Mark

_ONSET, _PEAK, _OFFSET = range(3)
_ATRIAL_BPM = (45.0, 135.0)
_LONGEST_PR_SEGMENT = 0.24 * FS
# A network can tell drawn baseline from real baseline, so most P waves are subtracted instead.
_CANCELLED_SHARE, _FEWEST_TO_CANCEL = 0.8, 4
_STEADY_PR = 0.035 * FS
_LARGEST_ST_SHIFT = 0.1  # Of the QRS. From a higher J point, even a straight line is a wave.
_LEAST_HEIGHT = 0.04  # Of the QRS. What is added and labelled must be there to see.
_T_EXTENSION = (0.04 * FS, 0.16 * FS)
_SLOW_DESCENT = (0.18 * FS, 0.4 * FS)
_QRS_EXTENSION = (0.02 * FS, 0.085 * FS)
_FRAGMENT_HZ = (11.0, 28.0)


def _rows_of(example: Example, kind: Mark, *points: int) -> np.ndarray:
    """Return the indices of the waves of one kind that have these points marked."""
    marked = np.isfinite(example.marks[:, points]).all(axis=1)
    return np.flatnonzero((example.kinds == kind) & marked)


def _next_onset(example: Example, at: float, *kinds: Mark) -> float:
    """Return where the first of these waves that peaks after `at` begins, or infinity."""
    waves = example.marks[np.isin(example.kinds, kinds) & (example.marks[:, _PEAK] > at)]
    return np.fmin(waves[:, _ONSET], waves[:, _PEAK] - 0.02 * FS).min(initial=np.inf)


def _level(signal: np.ndarray, at: float | np.ndarray) -> np.ndarray:
    near = np.rint(at).astype(int)[..., None] + np.arange(-1, 2)
    return signal[near.clip(0, len(signal) - 1)].mean(axis=-1)


def _qrs_height(example: Example) -> float:
    peaks = example.marks[_rows_of(example, Mark.QRS, _PEAK), _PEAK]
    near = peaks.astype(int)[:, None] + np.arange(-12, 13)
    heights = np.ptp(example.signal[near.clip(0, len(example.signal) - 1)], axis=1)
    return float(np.median(heights)) if len(peaks) else 0.0


def _flattened(
    example: Example, spans: dict[int, tuple[float, float]], rng: np.random.Generator
) -> Example:
    """Replace each span by baseline, and drop the row of marks that it is listed under."""
    signal, last = example.signal.copy(), len(example.signal) - 1
    hiss = np.convolve(rng.standard_normal(last + 1), np.hanning(rng.integers(3, 9)), "same")
    hiss *= np.median(np.abs(np.diff(signal, 2))) * log_uniform(rng, 0.3, 2.5) / hiss.std()
    bend = rng.uniform(-0.6, 1)
    for start, stop in spans.values():
        at = np.arange(max(int(np.ceil(start)), 0), min(int(stop), last) + 1)
        if len(at):
            done = (at - start) / max(stop - start, 1)
            first, final = _level(example.signal, np.array([start, stop]))
            first, final = first if start >= 0 else final, final if stop <= last else first
            signal[at] = first + (final - first) * done * (1 + bend * (1 - done)) + hiss[at]
    kept = np.delete(np.arange(len(example.kinds)), list(spans))
    return Example(signal, example.marks[kept], example.kinds[kept])


def _cancelled(example: Example, spans: dict[int, tuple[float, float]]) -> Example | None:
    """Subtract the mean of the P waves in `spans` from each, which leaves the lead's own noise.

    That works only for enough waves at one distance from their QRS, and otherwise gives None.
    """
    rows, r_peaks = list(spans), np.r_[np.sort(example.of_kind(Mark.QRS)[:, _PEAK]), np.inf]
    peaks = example.marks[rows, _PEAK]
    r_peaks = r_peaks[r_peaks.searchsorted(peaks)]
    if len(rows) < _FEWEST_TO_CANCEL or not np.isfinite(r_peaks).all():
        return None
    if np.ptp(r_peaks - peaks) > _STEADY_PR:
        return None
    start, stop = np.median(np.array(list(spans.values())) - r_peaks[:, None], axis=0)
    at = r_peaks.round().astype(int)[:, None] + np.arange(round(start), round(stop) + 1)
    inside = (at >= 0) & (at < len(example.signal))
    whole = example.signal[at[inside.all(axis=1)]]
    if len(whole) < _FEWEST_TO_CANCEL or stop - start < 8:
        return None
    whole = (
        whole - np.linspace(whole[:, :3].mean(axis=1), whole[:, -3:].mean(axis=1), at.shape[1]).T
    )
    wave = whole.mean(axis=0)
    # The ends keep their noise, and get no step.
    wave = wave * np.minimum(np.minimum(np.arange(len(wave)), np.arange(len(wave))[::-1]) / 3, 1)
    signal, kept = example.signal.copy(), np.delete(np.arange(len(example.kinds)), rows)
    signal[at[inside]] -= np.broadcast_to(wave, at.shape)[inside]
    return Example(signal, example.marks[kept], example.kinds[kept])


def without_p_waves(example: Example, rng: np.random.Generator, share: float = 1.0) -> Example:
    """Erase that share of the P waves, except those that lie on a T wave."""
    before, after = rng.uniform(3, 12), rng.choice([6, _LONGEST_PR_SEGMENT])
    others, spans = example.marks[np.isin(example.kinds, [Mark.QRS, Mark.T])], {}
    for row in _rows_of(example, Mark.P, _ONSET, _OFFSET):
        onset, peak, offset = example.marks[row]
        earlier = others[others[:, _PEAK] < peak]
        free_from = np.fmax(earlier[:, _OFFSET], earlier[:, _PEAK]).max(initial=-np.inf)
        if free_from <= onset + 1 and rng.random() < share:
            stop = min(offset + after, _next_onset(example, peak, Mark.QRS, Mark.T) - 1)
            spans[row] = max(onset - before, free_from), stop
    cancelled = _cancelled(example, spans) if rng.random() < _CANCELLED_SHARE else None
    return cancelled or _flattened(example, spans, rng)


def without_t_waves(example: Example, rng: np.random.Generator) -> Example:
    """Erase the T waves that start near the baseline."""
    ends = example.marks[_rows_of(example, Mark.QRS, _OFFSET), _OFFSET]
    largest_shift, spans = _LARGEST_ST_SHIFT * _qrs_height(example), {}
    for row in _rows_of(example, Mark.T, _OFFSET):
        _, peak, offset = example.marks[row]
        start = ends[ends < peak].max(initial=-FS) + 2
        stop = min(offset + 8, _next_onset(example, start, Mark.P, Mark.QRS))
        shift = np.ptp(_level(example.signal, np.array([start, stop])))
        if peak - start < 0.5 * FS and stop >= offset and shift < largest_shift:
            spans[row] = start, stop
    return _flattened(example, spans, rng)


def with_dissociated_p_waves(example: Example, rng: np.random.Generator) -> Example:
    """Let the lead's own P wave come at a rate of its own, as in complete block."""
    length, p = len(example.signal), example.marks[_rows_of(example, Mark.P, _ONSET, _OFFSET)]
    whole = p[(p[:, _ONSET] >= 0) & (p[:, _OFFSET] < length)]
    erased, qrs = without_p_waves(example, rng), example.of_kind(Mark.QRS)
    if len(whole) < 2 or len(qrs) < 2 or len(erased.of_kind(Mark.P)):
        return example
    at, done = np.arange(length), np.linspace(0, 1, 32)
    shapes = np.interp(np.linspace(whole[:, _ONSET], whole[:, _OFFSET], 32).T, at, example.signal)
    shape = shapes.mean(axis=0)
    shape = log_uniform(rng, 0.9, 2.2) * (shape - np.linspace(shape[0], shape[-1], len(shape)))
    shape *= max(1, _LEAST_HEIGHT * _qrs_height(example) / (np.ptp(shape) or 1))
    own = np.median(whole - whole[:, :1], axis=0)

    step = 60 * FS / log_uniform(rng, *_ATRIAL_BPM)
    # Beyond the labelled beats, the record's own P waves are still there.
    onsets = np.arange(p[:, _ONSET].min() + rng.uniform(0, step), qrs[:, _PEAK].max(), step)
    marks = (onsets + rng.normal(0, 0.012 * step, len(onsets)))[:, None] + own
    signal = erased.signal + sum(np.interp(at, row[0] + done * own[2], shape) for row in marks)
    qrs_onsets = np.fmin(qrs[:, _ONSET], qrs[:, _PEAK] - 8) - 3
    qrs_offsets = np.fmax(qrs[:, _OFFSET], qrs[:, _PEAK] + 8) + 5
    hidden = ((marks[:, 1:2] > qrs_onsets) & (marks[:, 1:2] < qrs_offsets)).any(axis=1)
    kinds = np.r_[erased.kinds, np.full((~hidden).sum(), Mark.P)]
    return Example(signal, np.vstack([erased.marks, marks[~hidden]]), kinds)


def with_late_t_lobe(example: Example, rng: np.random.Generator) -> Example:
    """Give the T waves a second lobe of either sign, or a shoulder, and end them after it."""
    rows = _rows_of(example, Mark.T, _OFFSET)
    peaks, offsets = example.marks[rows, _PEAK], example.marks[rows, _OFFSET]
    rooms = np.array([_next_onset(example, at, Mark.P, Mark.QRS) for at in peaks]) - offsets
    added = min(rng.uniform(*_T_EXTENSION), 0.85 * np.median(rooms)) if len(rows) else 0
    if added < _T_EXTENSION[0]:
        return example
    # Where the lobe starts and peaks, in descents after the T peak. A later and lower one of the
    # same sign would be a U wave.
    kind = rng.choice(["biphasic", "notched", "shoulder"], p=[0.45, 0.3, 0.25])
    start, top, gain = {
        "biphasic": (rng.uniform(0.1, 0.6), rng.uniform(0.8, 1.1), -log_uniform(rng, 0.15, 1.2)),
        "notched": (rng.uniform(0.3, 0.6), rng.uniform(0.85, 1.15), rng.uniform(0.5, 1.1)),
        "shoulder": (rng.uniform(-0.3, 0.1), rng.uniform(0.75, 0.95), rng.uniform(0.25, 0.5)),
    }[kind]
    signal, marks, at = example.signal.copy(), example.marks.copy(), np.arange(len(example.signal))
    heights, fall = _level(signal, peaks) - _level(signal, offsets), rng.uniform(1.2, 2)
    heights[(peaks < 0) | (offsets >= len(signal))] = np.median(heights)
    if abs(gain * np.median(heights)) < _LEAST_HEIGHT * _qrs_height(example):
        return example
    for row, peak, offset, room, height in zip(rows, peaks, offsets, rooms, heights, strict=True):
        if room < added:
            continue
        descent, end = max(offset - peak, 1), offset + added
        knots = [peak + start * descent, min(peak + top * descent, end - added / 2), end]
        phase = np.interp(at, knots, [0, 0.5, 1])
        signal += gain * height * np.abs(np.sin(np.pi * phase)) ** np.where(phase < 0.5, 2, fall)
        marks[row, _OFFSET] = end
        lobes = np.array([peak, knots[1]])
        marks[row, _PEAK] = lobes[np.abs(_level(signal, lobes) - _level(signal, end)).argmax()]
    return Example(signal, marks, example.kinds)


def with_slow_t_descent(example: Example, rng: np.random.Generator) -> Example:
    """Let tall T waves take up to three times as long to fall, and end them at the baseline."""
    changed = without_p_waves(example, rng) if rng.random() < 0.5 else example  # It makes room.
    rows = _rows_of(changed, Mark.T, _OFFSET)
    peaks, offsets = changed.marks[rows, _PEAK], changed.marks[rows, _OFFSET]
    rooms = np.array([_next_onset(changed, at, Mark.P, Mark.QRS) for at in peaks]) - peaks
    descent = min(rng.uniform(*_SLOW_DESCENT), 0.92 * np.median(rooms)) if len(rows) else 0
    if descent < _SLOW_DESCENT[0] or Mark.KNOWN_P not in example.kinds:  # It might swallow one.
        return example
    signal, marks, at = changed.signal.copy(), changed.marks.copy(), np.arange(len(changed.signal))
    if abs(np.median(_level(signal, peaks) - _level(signal, offsets))) < 0.1 * _qrs_height(changed):
        return example
    smooth, tail = moving_mean(signal.astype(float), 7), rng.uniform(0.3, 1)
    for row, peak, offset, room in zip(rows, peaks, offsets, rooms, strict=True):
        if not (0 <= peak < offset < len(signal) - 1 and offset - peak < descent <= room):
            continue
        old = np.interp(at.clip(peak, offset), at, smooth)
        done = np.interp(at, [peak, peak + descent], [0, 1])
        decay = (1 + 5 * done) * np.exp(-5 * done) - 6 * np.exp(-5) * done
        new = tail * decay + (1 - tail) * np.cos(np.pi / 2 * done) ** 2
        signal += old[-1] + (old[0] - old[-1]) * new - old
        marks[row, _OFFSET] = peak + descent
    return Example(signal, marks, changed.kinds)


def with_fragmented_qrs(example: Example, rng: np.random.Generator) -> Example:
    """Add the same late deflections to each QRS, and end it after them."""
    signal, marks, at = example.signal.copy(), example.marks.copy(), np.arange(len(example.signal))
    added, overlap = rng.uniform(*_QRS_EXTENSION), rng.uniform(1, 8)
    height = _qrs_height(example) * log_uniform(rng, 0.06, 0.3)
    # With less than a cycle, they would be a retrograde P wave.
    cycles, phase = max(log_uniform(rng, *_FRAGMENT_HZ) * (added + overlap) / FS, 1), rng.random()
    for row in _rows_of(example, Mark.QRS, _OFFSET):
        end = marks[row, _OFFSET] + added
        following = (marks[:, _PEAK] > marks[row, _PEAK]) & (example.kinds <= Mark.T)
        if marks[following, _PEAK].min(initial=np.inf) < end + 0.06 * FS:
            continue
        done = np.interp(at, [end - added - overlap, end], [0, 1])
        envelope = np.sqrt(np.abs(np.sin(np.pi * done)))
        signal += height * envelope * np.sin(2 * np.pi * (cycles * done + phase))
        marks[row, _OFFSET] = end
        marks[following, _ONSET] = np.maximum(marks[following, _ONSET], end)
    return Example(signal, marks, example.kinds)


RESHAPINGS = {
    "no_p": without_p_waves,
    "fewer_p": lambda example, rng: without_p_waves(example, rng, rng.uniform(0.2, 0.7)),
    "dissociated_p": with_dissociated_p_waves,
    "no_t": without_t_waves,
    "late_t_lobe": with_late_t_lobe,
    "slow_t_descent": with_slow_t_descent,
    "fragmented_qrs": with_fragmented_qrs,
}
