"""Beat families: each candidate beat against the templates of the beats before it.

A beat joins the most used family that it is like, and moves that template a little, which follows
slow change. A sure beat in calm signal that is like none founds a family; a noisy one never does.
The reference is the family that looks most like the patient's normal beat at the time.
"""

import math
from typing import NamedTuple

import numpy as np

from ecgnet.assess.bands import FS, PADDING, Bands, log_ratio
from ecgnet.assess.features import LIKENESS, TEMPLATE_MATCH, as_matrix, record_type
from ecgnet.assess.memory import (
    AFTER_SAMPLES,
    BEATS_SEEN,
    BEFORE_SAMPLES,
    COUNT,
    EARLINESS,
    FOUNDED,
    HEIGHT,
    INTERVALS_SEEN,
    LAST_WAS_KNOWN,
    NUMBER,
    P_SHARE,
    P_TO_R,
    R_AT,
    R_VOTES,
    SLOTS,
    WEIGHT,
    WIDTH,
    Memory,
)
from ecgnet.dsp._correlation import sd_of_sums
from ecgnet.dsp.jit import kernel
from ecgnet.dsp.medians import upper_median
from ecgnet.dsp.sums import compare, correlate_into, mean_size, moments, move_towards

# A candidate beat, as it is given. Lengths are in samples, and 0 where a wave is absent.
BEAT = np.dtype(
    [
        (name, float)
        for name in ("at", "confidence", "qrs_samples", "p_confidence", "p_to_r", "since_last")
    ]
)
# Where it stands among the families, which `Likeness` explains.
_PLACE = np.dtype(
    [(name, float) for name in ("family", "aligned", "r_peak", "usual_rr", "usual_height")]
)
_MATCH, _SURROUNDINGS = (
    record_type(TEMPLATE_MATCH),
    record_type(LIKENESS[2 * len(TEMPLATE_MATCH) :]),
)
NO_FAMILY = -1

# Zones of a beat, in samples from its R peak.
P_ZONE, QRS_ZONE, T_ZONE = (-BEFORE_SAMPLES, -16), (-24, 32), (32, AFTER_SAMPLES)
_LAGS = 12  # Either way: as far as from an R peak to its S.
_COMPUTED_LAGS = 32  # A few more than are needed, to fill whole vector registers.
_LIKE, _SAME_AT_ANY_HEIGHT, _NEAREST = 0.88, 0.96, 0.55
_PLACED_BY_FAMILY = 0.75
_SAME_DEFLECTION_SAMPLES = 2.5
_FIRM_VOTES = 100
_LARGEST_GAIN = 1.8
_SURE = 0.95
_CALM = 0.3  # The sharp band beside a QRS, against that inside it.
_FASTEST_LEARNING = 1 / 16
_FORGETTING = 1 / 200  # For each beat.
_PRIMING_S = 30.0
_PRIMED_BEATS = 8


class Likeness(NamedTuple):
    """For each candidate.

    Attributes:
        family: A number that no other family of the lead has had, or `NO_FAMILY`.
        aligned: Where the centre of that family's template falls, in samples.
        r_peak: On the deflection that its family has, if it is like enough to that.
        usual_rr: The median of the latest intervals, in samples.
        usual_height: The SD over the QRS of the reference beat, or 0 if there is none yet.
        features: Those of `features.LIKENESS`.
    """

    family: np.ndarray
    aligned: np.ndarray
    r_peak: np.ndarray
    usual_rr: np.ndarray
    usual_height: np.ndarray
    features: np.ndarray

    @property
    def noise(self) -> np.ndarray:
        """The sharp band on either side of each QRS, against that inside it."""
        before, after = (
            self.features[:, LIKENESS.index(f"noise_{s}")] for s in ("before", "after")
        )
        return (before + after) / 2


@kernel
def _align(
    template: np.ndarray, wide: np.ndarray, sharp: np.ndarray, at: int, fits: np.ndarray
) -> int:
    """Return the sample near `at` on which the template fits best. `fits` is room to work in."""
    start, stop = QRS_ZONE
    own_wide = template[0][BEFORE_SAMPLES + start : BEFORE_SAMPLES + stop]
    own_sharp = template[1][BEFORE_SAMPLES + start : BEFORE_SAMPLES + stop]
    _, wide_a, wide_b = compare(own_wide, wide[at + start : at + stop])
    _, sharp_a, sharp_b = compare(own_sharp, sharp[at + start : at + stop])
    level = moments(own_wide, own_wide)[0] / len(own_wide)
    wide_fits, sharp_fits = fits[0], fits[1]
    correlate_into(wide_fits, wide[at - _LAGS + start :], own_wide)
    correlate_into(sharp_fits, sharp[at - _LAGS + start :], own_sharp)
    best, best_fit, total = at, -np.inf, np.float64(0)
    for lag in range(2 * _LAGS + 1):
        centre = at - _LAGS + lag
        # The running sum is right but for a constant, which moves no maximum.
        total += wide[centre + stop - 1] - wide[centre + start - 1]
        fit = (wide_fits[lag] - level * total) / (wide_a * wide_b)
        fit += np.float64(sharp_fits[lag]) / (sharp_a * sharp_b)
        if fit > best_fit:
            best, best_fit = centre, fit
    return best


@_align.in_numpy
def _(template: np.ndarray, wide: np.ndarray, sharp: np.ndarray, at: int, fits: np.ndarray) -> int:
    (start, stop), lags = QRS_ZONE, 2 * _LAGS + 1
    own, count = template[:, BEFORE_SAMPLES + start : BEFORE_SAMPLES + stop], stop - start
    here, first = slice(at + start, at + stop), at - _LAGS + start
    windows = np.concatenate((own, wide[None, here], sharp[None, here]), dtype=float)
    totals, squares = (v.cumsum(axis=1)[:, -1].tolist() for v in (windows, windows * windows))
    wide_a, sharp_a, wide_b, sharp_b = map(sd_of_sums, totals, squares, [count] * 4)
    correlate_into(fits[0], wide[first:], own[0])
    correlate_into(fits[1], sharp[first:], own[1])
    changes = wide[first + count - 1 :][:lags] - wide[first - 1 :][:lags]
    wide_fits, sharp_fits = fits[:, :lags].astype(float)
    wide_fits -= totals[0] / count * changes.cumsum(dtype=float)
    fit = wide_fits / (wide_a * wide_b) + sharp_fits / (sharp_a * sharp_b)
    return at - _LAGS + int(fit.argmax())


@kernel
def _against(
    template: np.ndarray, signal: np.ndarray, at: int, zone: tuple[int, int]
) -> tuple[float, float, float, float]:
    """Return the correlation, and the SDs of the signal, the template and their difference."""
    start, stop = zone
    own = template[BEFORE_SAMPLES + start : BEFORE_SAMPLES + stop]
    r, ours, theirs = compare(signal[at + start : at + stop], own)
    apart = math.sqrt(max(ours * ours + theirs * theirs - 2 * r * ours * theirs, 0.0))
    return r, ours, theirs, apart


@kernel
def _find_family(
    templates: np.ndarray,
    families: np.ndarray,
    wide: np.ndarray,
    sharp: np.ndarray,
    at: int,
    fits: np.ndarray,
) -> tuple[int, int, float, bool]:
    """Return the slot, the aligned position, the likeness, and whether that makes a member."""
    best, best_at, best_like, best_rank = -1, at, 0.0, -np.inf
    heavier = np.inf
    for _ in range(SLOTS):
        slot = -1
        for other in range(SLOTS):
            weight = families[other, WEIGHT]
            if 0 < weight < heavier and (slot < 0 or weight > families[slot, WEIGHT]):
                slot = other
        if slot < 0:
            break
        heavier = families[slot, WEIGHT]
        aligned = _align(templates[slot], wide, sharp, at, fits)
        r, ours, theirs, _ = _against(templates[slot, 0], wide, aligned, QRS_ZONE)
        like = 0.7 * r + 0.3 * _against(templates[slot, 1], sharp, aligned, QRS_ZONE)[0]
        as_tall = max(ours / theirs, theirs / ours) <= _LARGEST_GAIN
        if like >= (_LIKE if as_tall else _SAME_AT_ANY_HEIGHT):
            return slot, aligned, like, True
        rank = like + 0.06 * math.log(heavier + 0.5)
        if rank > best_rank:
            best, best_at, best_like, best_rank = slot, aligned, like, rank
    return best, best_at, best_like, False


@kernel
def _reference(families: np.ndarray) -> int:
    """Return the family that is common, narrow, on time and has P waves."""
    best, best_score = -1, 0.0
    for slot in range(SLOTS):
        row = families[slot]
        if row[WEIGHT] > 0:
            on_time = math.exp(-5 * max(row[EARLINESS], 0.0))
            width = max(row[WIDTH], 20.0)
            score = row[WEIGHT] * (0.5 + row[P_SHARE]) * on_time / (width * width)
            if score > best_score:
                best, best_score = slot, score
    return best


@kernel
def _usual(intervals: np.ndarray, seen: int) -> tuple[float, float]:
    """Return the median of the latest intervals, and their mean change from one to the next."""
    count = min(seen, len(intervals))
    if count == 0:
        return 0.8 * FS, 0.3
    change = 0.0
    for k in range(count):
        following = intervals[k + 1] if k + 1 < count else intervals[0]
        change += min(abs(intervals[k] / following - 1), 0.3) / count
    return upper_median(intervals[:count]), change


@kernel
def _describe(
    out: np.ndarray,
    templates: np.ndarray,
    families: np.ndarray,
    slot: int,
    wide: np.ndarray,
    sharp: np.ndarray,
    at: int,
    beat: np.ndarray,
) -> None:
    """Fill in `features.TEMPLATE_MATCH` for a beat and one family."""
    template, row, total = templates[slot], families[slot], 0.0
    for other in range(SLOTS):
        total += families[other, WEIGHT]
    out["qrs_correlation"], ours, height, apart = _against(template[0], wide, at, QRS_ZONE)
    out["qrs_height_ratio"] = log_ratio(ours, height)
    out["qrs_difference"] = log_ratio(apart, height)
    out["sharp_correlation"], ours, theirs, _ = _against(template[1], sharp, at, QRS_ZONE)
    out["sharp_height_ratio"] = log_ratio(ours, theirs)
    out["t_correlation"], _, _, apart = _against(template[0], wide, at, T_ZONE)
    out["t_difference"] = log_ratio(apart, height)
    out["p_correlation"], _, theirs, apart = _against(template[0], wide, at, P_ZONE)
    out["p_difference"] = log_ratio(apart, theirs)
    out["share_of_beats"] = log_ratio(row[WEIGHT], total)
    out["share_with_p"] = row[P_SHARE]
    out["qrs_width"] = row[WIDTH] / 15 - 2
    out["prematurity"] = 3 * row[EARLINESS]
    if beat["p_to_r"] > 0 and row[P_TO_R] > 0:
        out["pr_change"] = math.tanh((beat["p_to_r"] - row[P_TO_R]) / 8)


@kernel
def _learn(
    template: np.ndarray,
    row: np.ndarray,
    wide: np.ndarray,
    sharp: np.ndarray,
    at: int,
    beat: np.ndarray,
    usual_rr: float,
    height: float,
) -> None:
    row[WEIGHT], row[COUNT] = row[WEIGHT] + 1, row[COUNT] + 1
    rate = max(1 / row[COUNT], _FASTEST_LEARNING)
    move_towards(template[0], wide[at - BEFORE_SAMPLES : at + AFTER_SAMPLES], np.float32(rate))
    move_towards(template[1], sharp[at - BEFORE_SAMPLES : at + AFTER_SAMPLES], np.float32(rate))
    row[HEIGHT] += rate * (height - row[HEIGHT])
    row[P_SHARE] += rate * (beat["p_confidence"] - row[P_SHARE])
    if beat["since_last"] > 0:
        row[EARLINESS] += rate * (max(1 - beat["since_last"] / usual_rr, -0.5) - row[EARLINESS])
    for column, value in ((WIDTH, beat["qrs_samples"]), (P_TO_R, beat["p_to_r"])):
        if value > 0:
            row[column] += (rate if row[column] > 0 else 1.0) * (value - row[column])


@kernel
def _vote(row: np.ndarray, r_at: float) -> None:
    """Move the family's R peak to another deflection only if its beats keep being marked there."""
    if abs(r_at - row[R_AT]) <= _SAME_DEFLECTION_SAMPLES:
        row[R_VOTES] = min(row[R_VOTES] + (2 if row[R_VOTES] > _FIRM_VOTES / 2 else 1), _FIRM_VOTES)
        row[R_AT] += (r_at - row[R_AT]) / min(row[R_VOTES], _FIRM_VOTES)
    elif row[R_VOTES] >= 1:
        row[R_VOTES] -= 1
    else:
        row[R_AT], row[R_VOTES] = r_at, 1


@kernel
def _between_samples(template: np.ndarray, wide: np.ndarray, at: int) -> float:
    """Return how far from sample `at` the template fits best."""
    before, here, after = (
        _against(template, wide, at - 1, QRS_ZONE)[0],
        _against(template, wide, at, QRS_ZONE)[0],
        _against(template, wide, at + 1, QRS_ZONE)[0],
    )
    return min(max((before - after) / (2 * min(before - 2 * here + after, -1e-9)), -1.0), 1.0)


@kernel
def _walk(
    wide: np.ndarray,
    sharp: np.ndarray,
    beats: np.ndarray,
    learning: bool,
    templates: np.ndarray,
    families: np.ndarray,
    intervals: np.ndarray,
    tallies: np.ndarray,
    fits: np.ndarray,
    places: np.ndarray,
    matches: np.ndarray,
    surroundings: np.ndarray,
) -> None:
    """Take the beats in turn, and fill in each one's row of the last three arrays."""
    for index in range(len(beats)):
        beat, place, out = beats[index], places[index], surroundings[index]
        at = PADDING + round(beat["at"])
        usual_rr, change = _usual(intervals, tallies[INTERVALS_SEEN])
        slot, aligned, like, member = _find_family(templates, families, wide, sharp, at, fits)
        inside = mean_size(sharp[at - 10 : at + 10])
        qrs = wide[at + QRS_ZONE[0] : at + QRS_ZONE[1]]
        height = compare(qrs, qrs)[1]
        before, after = mean_size(sharp[at - 50 : at - 22]), mean_size(sharp[at + 32 : at + 60])
        if slot >= 0:
            reference = _reference(families)
            _describe(matches[index, 0], templates, families, slot, wide, sharp, aligned, beat)
            if reference == slot:
                matches[index, 1] = matches[index, 0]
            else:
                there = _align(templates[reference], wide, sharp, at, fits)
                _describe(
                    matches[index, 1], templates, families, reference, wide, sharp, there, beat
                )
            out["is_reference"] = reference == slot
            place["usual_height"] = families[reference, HEIGHT]
        out["noise_before"] = log_ratio(before, inside)
        out["noise_after"] = log_ratio(after, inside)
        out["noise_around"] = log_ratio(mean_size(sharp[at - 250 : at + 250]), inside)
        out["sharpness"] = log_ratio(inside, height)
        out["rr_irregularity"] = 5 * change

        calm = before + after <= 2 * _CALM * inside
        founds = learning and not member and calm and beat["confidence"] >= _SURE
        if founds:
            slot, aligned = 0, at
            for other in range(SLOTS):
                if _worth(families[other]) < _worth(families[slot]):
                    slot = other
            families[slot, :] = 0.0
            families[slot, NUMBER] = tallies[FOUNDED]
            tallies[FOUNDED] += 1
        known = founds or member or like >= _NEAREST
        place["family"] = families[slot, NUMBER] if known else NO_FAMILY
        place["aligned"], place["usual_rr"] = aligned - PADDING, usual_rr
        place["r_peak"], centre = beat["at"], float(aligned - PADDING)
        if like >= _PLACED_BY_FAMILY and not founds:
            centre += _between_samples(templates[slot, 0], wide, aligned)
            place["r_peak"] = centre + families[slot, R_AT]
        if not learning or beat["confidence"] < 0.5:
            continue
        if founds or member:
            for other in range(SLOTS):
                families[other, WEIGHT] *= 1 - _FORGETTING
            _learn(templates[slot], families[slot], wide, sharp, aligned, beat, usual_rr, height)
            _vote(families[slot], beat["at"] - centre)
            tallies[BEATS_SEEN] += 1
        # In noise, a missed or a false beat must not pass for a change of rate.
        is_usual = 0.7 < beat["since_last"] / usual_rr < 1.4 or tallies[INTERVALS_SEEN] < 4
        follows_known = known and tallies[LAST_WAS_KNOWN] > 0 and beat["since_last"] > 0
        if follows_known and (is_usual or (calm and member)):
            intervals[tallies[INTERVALS_SEEN] % len(intervals)] = beat["since_last"]
            tallies[INTERVALS_SEEN] += 1
        tallies[LAST_WAS_KNOWN] = known


@kernel
def _worth(family: np.ndarray) -> float:
    """A rare shape that has come often outlasts one that noise made a moment ago."""
    return family[WEIGHT] + 0.5 * math.log1p(family[COUNT])


def _compare(bands: Bands, beats: np.ndarray, learning: bool, memory: Memory) -> Likeness:
    places, surroundings = np.zeros(len(beats), _PLACE), np.zeros(len(beats), _SURROUNDINGS)
    matches = np.zeros((len(beats), 2), _MATCH)
    fits, outputs = np.empty((2, _COMPUTED_LAGS), np.float32), (places, matches, surroundings)
    _walk(bands.wide, bands.sharp, beats, learning, *memory.arrays, fits, *outputs)
    nearest, reference = as_matrix(matches).swapaxes(0, 1)
    features = np.concatenate([nearest, reference, as_matrix(surroundings)], axis=1)
    return Likeness(*(places[name] for name in Likeness._fields[:-1]), features)  # type: ignore[call-arg]


def _prime(memory: Memory, bands: Bands, beats: np.ndarray) -> None:
    """Initialise the templates from the first 30 s, so that those beats can be compared too."""
    sure = beats["at"][beats["confidence"] >= _SURE]
    if len(sure) == 0:
        return
    _compare(bands, beats[beats["at"] < sure[0] + _PRIMING_S * FS], True, memory)
    families = memory.families
    if families[:, COUNT].max() > 1:  # A family of one would only meet itself.
        families[families[:, COUNT] == 1] = 0
    if families[:, COUNT].sum() >= _PRIMED_BEATS / 2:
        families[families[:, COUNT] > 0, R_VOTES] = _FIRM_VOTES


def usual_height(memory: Memory) -> float:
    """Return the SD over the QRS of the reference beat, or 0 if there is none yet."""
    reference = _reference(memory.families)
    return float(memory.families[reference, HEIGHT]) if reference >= 0 else 0.0


def match_templates(
    bands: Bands, beats: np.ndarray, memory: Memory, start_s: float, settled_s: float
) -> Likeness:
    """Compare `beats`, of a span that begins at `start_s`, and remember those before `settled_s`.

    Later ones are learnt only for this call, as the caller will bring them again.
    """
    times_s = start_s + beats["at"] / FS
    new = times_s.searchsorted(memory.learnt_until_s)
    unsettled = max(times_s.searchsorted(settled_s), new)
    end_s = start_s + (len(bands.wide) - 2 * PADDING) / FS
    memory.learnt_until_s = max(memory.learnt_until_s, min(settled_s, end_s))
    if unsettled == new:
        memory = memory.copy()
    if memory.tallies[BEATS_SEEN] < _PRIMED_BEATS:
        _prime(memory, bands, beats[new:])
    parts = [_compare(bands, beats[:new], False, memory)] if new else []
    parts.append(_compare(bands, beats[new:unsettled], True, memory))
    if unsettled < len(beats):
        parts.append(_compare(bands, beats[unsettled:], True, memory.copy()))
    return parts[0] if len(parts) == 1 else Likeness(*map(np.concatenate, zip(*parts, strict=True)))
