"""A lead's labels as marks, with the stretches in which an absent mark means an absent wave."""

import numpy as np

from ecgnet.datasets.labels import Labels
from ecgnet.training.example import FS, Example, Mark

_MARGIN = 0.06 * FS  # Waves of one kind are never this close, so a mark vouches for this much.
_LONGEST_BEAT_INTERVAL = 3.0 * FS


def _rows(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    return np.column_stack([starts, starts, stops])


def _dominant_peaks(signal: np.ndarray, qrs: np.ndarray) -> np.ndarray:
    """Move a peak mark to the main deflection, where LUDB has it on a small r or on a slope."""
    moved = qrs.copy()
    for row in moved[(qrs[:, 0] >= 0) & (qrs[:, 2] < len(signal) - 1)].tolist():
        onset, peak, offset = (round(at) for at in row)
        size = np.abs(signal[onset : offset + 1] - (signal[onset] + signal[offset]) / 2)
        near = max(peak - onset - 3, 0) + np.argmax(
            size[max(peak - onset - 3, 0) : peak - onset + 4]
        )
        best = near if size[near] >= 0.6 * size.max() else np.argmax(size)
        moved[qrs[:, 1] == row[1], 1] = onset + best
    return moved


def _known_everywhere(labels: Labels) -> dict[Mark, np.ndarray]:
    """LUDB's kind: every wave between the first mark and the last has a mark."""
    first, last = labels.span
    span = _rows(np.array([first]), np.array([last]))
    known = {Mark.KNOWN_P: span, Mark.KNOWN_QRS: span + np.array([-1, 0, 1]) * _MARGIN}
    # Every beat has a T wave; where fibrillation hid it from the annotator, it is unknown.
    beats = labels.as_beats(FS)
    edges = np.r_[first, beats["r_peak"], last + _MARGIN / 3]
    has_t = np.r_[True, ~np.isnan(beats["t_peak"])]
    return known | {Mark.KNOWN_T: _rows(edges[:-1][has_t], edges[1:][has_t])}


def _up_to_the_next(peaks: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Return `stops`, each moved on to the next start if no beat can be missing in between."""
    if len(peaks) < 2:
        return stops
    intervals = np.diff(peaks)
    longest = min(1.3 * np.percentile(intervals, 25), _LONGEST_BEAT_INTERVAL)
    joined = np.where(intervals < longest, np.maximum(starts[1:], stops[:-1]), stops[:-1])
    return np.r_[joined, stops[-1]]


def _known_in_beats(labels: Labels) -> dict[Mark, np.ndarray]:
    """QTDB's kind: some beats have marks, and a beat's missing mark proves nothing."""
    beats = labels.as_beats(FS)
    r_peaks = beats["r_peak"]
    starts = np.nanmin(beats.points, axis=1) - _MARGIN
    stops = _up_to_the_next(r_peaks, starts, np.nanmax(beats.points, axis=1) + _MARGIN / 2)
    has_p, has_t = ~np.isnan(beats["p_peak"]), ~np.isnan(beats["t_peak"])
    p_may_follow = np.r_[~has_p[1:], True]
    p_stops = np.where(p_may_follow, np.fmax(beats["t_peak"], r_peaks), stops)
    return {
        Mark.KNOWN_P: _rows(np.where(has_p, starts, r_peaks), p_stops),
        Mark.KNOWN_QRS: _rows(starts, stops),
        Mark.KNOWN_T: _rows(starts + _MARGIN, np.where(has_t, stops, r_peaks)),
    }


def _known_between_waves(labels: Labels) -> dict[Mark, np.ndarray]:
    """Without QRS labels: around each wave, and up to the next if that is one beat later."""
    known = {}
    for wave, kind in (("P", Mark.KNOWN_P), ("T", Mark.KNOWN_T)):
        rows = labels.waves[wave]
        starts, stops = np.nanmin(rows, axis=1) - _MARGIN, np.nanmax(rows, axis=1) + _MARGIN
        known[kind] = _rows(starts, _up_to_the_next(rows[:, 1], starts, stops))
    return known


def _without(rows: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    for start, stop in gaps:
        before = _rows(rows[:, 0], np.minimum(rows[:, 2], start))
        rows = np.vstack([before, _rows(np.maximum(rows[:, 0], stop), rows[:, 2])])
        rows = rows[rows[:, 0] < rows[:, 2]]
    return rows


def _known_beats(labels: Labels) -> dict[Mark, np.ndarray]:
    """MIT-BIH's kind: every beat outside ventricular flutter has a mark, and nothing else has."""
    first, last = labels.span
    edges = np.r_[first, labels.flutter.clip(first, last).ravel(), last]
    return {Mark.KNOWN_QRS: _rows(edges[::2], edges[1::2])}


def marked_lead(
    signal: np.ndarray, labels: Labels, exhaustive: bool, peaks: bool = True
) -> Example:
    """`exhaustive` labels miss no wave. Without `peaks`, beat marks are only near their peaks."""
    if not labels.has_waves:
        known = _known_beats(labels)
    elif exhaustive:
        known = _known_everywhere(labels)
    else:
        known = _known_in_beats(labels) if len(labels.r_peaks) else _known_between_waves(labels)
    rows = {
        Mark.P: labels.waves["P"],
        Mark.QRS if peaks else Mark.BEAT: _dominant_peaks(signal, labels.waves["QRS"]),
        Mark.T: labels.waves["T"],
        **{kind: _without(spans, labels.unknown) for kind, spans in known.items()},
    }
    for wave in labels.unlabelled:
        rows.pop(Mark[wave], None)
        rows.pop(Mark[f"KNOWN_{wave}"], None)
    kinds = np.repeat(list(rows), [len(marks) for marks in rows.values()])
    return Example(signal, np.vstack(list(rows.values())), kinds)


def fully_marked(signal: np.ndarray, p: np.ndarray, qrs: np.ndarray, t: np.ndarray) -> Example:
    """An example that was made, and so is known from end to end."""
    known = np.tile([-float(len(signal)), 0, 2.0 * len(signal)], (3, 1))
    kinds = np.repeat(np.arange(Mark.KNOWN_T + 1), [len(p), len(qrs), len(t), 1, 1, 1])
    return Example(signal, np.vstack([p, qrs, t, known]), kinds)
