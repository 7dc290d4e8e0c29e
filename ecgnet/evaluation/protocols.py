"""The three ways to pair what a method found with the labels.

Each gives rows of a table of pairs. A row has `label_ms` and `found_ms`; a missed label has no
`found_ms`, and a false detection has no `label_ms`.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ecgnet.core.waves import BOUNDS, WAVE_POINTS, WAVES, LeadWaves
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.labels import Labels, centres, within
from ecgnet.dsp.matching import match
from ecgnet.networks.windows import CNN_POINTS
from ecgnet.results.measure import Columns, stacked

TOLERANCE_MS = 150.0
PROTOCOLS = {
    "strict": "Each lead alone, from the raw signal. Detections match labels one to one within "
    "150 ms; an unmatched one inside the labelled span is false, except on QTDB. Errors are "
    "pooled.",
    "hssayeni": "Fully labelled beats only, with the reference R peaks given to every method that "
    "takes them. Errors of any size count, and are averaged by subject and then over subjects.",
    "best_lead": "The lead nearest to each label counts, and the false detections of the lead with "
    "the fewest. SD is the mean of the records' SDs.",
}


def default_leads(entry: Entry, protocol: str, labelled: Iterable[int]) -> list[int]:
    """Every labelled lead, but QTDB's first when leads stand alone, and Hssayeni's own choice."""
    return [
        lead for lead in labelled if lead < entry.description.leads_scored.get(protocol, np.inf)
    ]


def _rows(point: str, beat: np.ndarray, label: np.ndarray, found: np.ndarray, fs: float) -> Columns:
    """`found` has the columns position, confidence and uncertainty."""
    return {
        "point": np.full(len(label), point),
        "beat": beat,
        "label_ms": label * 1000 / fs,
        "found_ms": found[:, 0] * 1000 / fs,
        "confidence": found[:, 1],
        "uncertainty_ms": found[:, 2] * 1000 / fs,
    }


def _marks_of_beats(waves: LeadWaves, wave: int, point: str) -> np.ndarray:
    """Rows of position, confidence and uncertainty."""
    unsure = waves.uncertainty_of(point) if point in BOUNDS else np.full(len(waves), np.nan)
    return np.column_stack([waves[point], waves.confidence[:, wave], unsure])


def _marks(waves: LeadWaves, wave: int, mark: int) -> np.ndarray:
    """As `_marks_of_beats`, with lone P waves too, and sorted by position."""
    rows = _marks_of_beats(waves, wave, WAVE_POINTS[WAVES[wave]][mark])
    if wave == 0:
        unsure = np.insert(waves.lone_p_uncertainty, 1, np.nan, axis=1)[:, mark]
        rows = np.vstack([rows, np.column_stack([waves.lone_p[:, [mark, 3]], unsure])])
    return rows[np.argsort(rows[:, 0])][: np.isfinite(rows[:, 0]).sum()]


def _of_labelled_wave(at: np.ndarray, rows: np.ndarray, reach: float) -> np.ndarray:
    """Which detections belong to one of the labelled waves `rows`, each to another."""
    partner = match(centres(rows), at, reach)
    return np.isin(np.arange(len(at)), partner)


def pair_points(
    labels: Labels, waves: LeadWaves, fs: float, count_false: bool, optional_marks: bool = False
) -> Columns:
    """The strict protocol. Labels of beats alone are paired with R peaks alone.

    With `optional_marks`, a detection is not false if its wave is labelled without that point.
    """
    beats, (first, last), parts = labels.as_beats(fs), labels.span, []
    for wave, name in enumerate(WAVES):
        for mark, point in enumerate(WAVE_POINTS[name]):
            if name in labels.unlabelled or (point != "r_peak" and not labels.has_waves):
                continue
            truth, found = labels.waves[name][:, mark], _marks(waves, wave, mark)
            truth = np.sort(truth[~np.isnan(truth)])
            beat_at = dict(zip(beats[point].tolist(), range(len(beats)), strict=True))
            beat = np.array([beat_at.get(at, -1) for at in truth.tolist()], dtype=int)
            partner = match(truth, found[:, 0], TOLERANCE_MS * fs / 1000)
            parts.append(_rows(point, beat, truth, np.vstack([found, [np.nan] * 3])[partner], fs))
            false = np.delete(found, partner[partner >= 0], axis=0)
            false = false[(false[:, 0] >= first) & (false[:, 0] <= last) & count_false]
            false = false[~within(false[:, 0], labels.unknown)]
            if optional_marks:
                lacking = labels.waves[name][np.isnan(labels.waves[name][:, mark])]
                false = false[
                    ~_of_labelled_wave(false[:, 0], lacking, 2 * TOLERANCE_MS * fs / 1000)
                ]
            nothing = np.full(len(false), np.nan)
            parts.append(_rows(point, np.full(len(false), -1), nothing, false, fs))
    return stacked(parts)


def pair_beats(labels: Labels, waves: LeadWaves, fs: float) -> Columns:
    """Hssayeni's protocol: the four points of each fully labelled beat, however far off."""
    beats = labels.as_beats(fs)
    complete = np.flatnonzero(np.isfinite([beats[point] for point in CNN_POINTS]).all(axis=0))
    middles = centres(np.column_stack([waves[point] for point in WAVE_POINTS["QRS"]]))
    partner = match(labels.r_peaks, middles, TOLERANCE_MS * fs / 1000)[complete]
    parts = []
    for point, wave in zip(CNN_POINTS, (0, 1, 1, 2), strict=True):
        found = np.vstack([_marks_of_beats(waves, wave, point), [np.nan] * 3])
        parts.append(_rows(point, complete, beats[point][complete], found[partner], fs))
    return stacked(parts)


def best_lead(pairs: pd.DataFrame) -> pd.DataFrame:
    """From the strict pairs of all leads of one record, those of the best-lead protocol."""
    labelled = pairs[pairs["label_ms"].notna()].sort_values(["point", "label_ms"])
    step = labelled.groupby("point")["label_ms"].diff()
    labelled = labelled.assign(
        event=(~(step <= TOLERANCE_MS)).cumsum(),
        distance=(labelled["found_ms"] - labelled["label_ms"]).abs(),
    )
    nearest = labelled.sort_values("distance", kind="stable").drop_duplicates("event")
    false = pairs[pairs["label_ms"].isna()]
    kept = [nearest.sort_values("event")[pairs.columns]]
    for _, rows in false.groupby("point"):
        counts = rows["lead"].value_counts().reindex(pairs["lead"].unique(), fill_value=0)
        kept.append(rows[rows["lead"] == counts.idxmin()])
    # An interval between points from two leads would mean nothing.
    return pd.concat(kept).assign(beat=-1)
