"""Beat families: each candidate beat against the templates of the beats before it.

A beat joins the most used family that it is like, and moves that template a little, which follows
slow change. A sure beat in calm signal that is like none founds a family; a noisy one never does.
The reference is the family that looks most like the patient's normal beat at the time.
"""

from typing import NamedTuple

import numpy as np

from ecgnet.assess.bands import FS, PADDING, Bands, compare, dot, log_ratio, mean_size
from ecgnet.assess.memory import (
    AFTER_SAMPLES,
    BEATS_SEEN,
    BEFORE_SAMPLES,
    COUNT,
    EARLINESS,
    FOUNDED,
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
from ecgnet.dsp.jit import compiled

# The columns of a table of candidates. Lengths are in samples, and 0 where a wave is absent.
AT, SURENESS, QRS_SAMPLES, P_SURENESS, P_SAMPLES, T_SURENESS, T_SAMPLES, SINCE_LAST = range(8)
FEATURES = 34
_IS_REFERENCE, _NOISE_BEFORE, _NOISE_AFTER = 28, 29, 30
NO_FAMILY = -1

# Zones of a beat, in samples from its R peak.
P_ZONE, QRS_ZONE, T_ZONE = (-BEFORE_SAMPLES, -16), (-24, 32), (32, AFTER_SAMPLES)
_LAGS = 12  # Either way: as far as from an R peak to its S.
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
        aligned: Where the R peak of that family's template falls, in samples.
        usual_rr: The median of the latest intervals, in samples.
        height: The SD of the wide band over its QRS.
        r_peak: On the deflection that its family has, if it is like enough to that.
        features: What the networks are told of its shape and its surroundings.
    """

    family: np.ndarray
    aligned: np.ndarray
    usual_rr: np.ndarray
    height: np.ndarray
    r_peak: np.ndarray
    features: np.ndarray

    @property
    def is_copy(self) -> np.ndarray:
        """Whether each has the very shape of its family."""
        return self.features[:, 0] >= _SAME_AT_ANY_HEIGHT

    @property
    def is_usual(self) -> np.ndarray:
        """Whether each is a close copy of the reference beat."""
        return (self.features[:, _IS_REFERENCE] > 0) & self.is_copy

    @property
    def noise(self) -> np.ndarray:
        """The sharp band on either side of each QRS, against that inside it."""
        return (self.features[:, _NOISE_BEFORE] + self.features[:, _NOISE_AFTER]) / 2


@compiled
def _zone(signal: np.ndarray, centre: int, zone: tuple[int, int]) -> np.ndarray:
    return signal[centre + zone[0] : centre + zone[1]]


@compiled
def _align(template: np.ndarray, wide: np.ndarray, sharp: np.ndarray, at: int) -> int:
    """The sample near `at` on which the template fits best, in both bands alike."""
    own_wide = _zone(template[0], BEFORE_SAMPLES, QRS_ZONE)
    own_sharp = _zone(template[1], BEFORE_SAMPLES, QRS_ZONE)
    _, wide_a, wide_b = compare(own_wide, _zone(wide, at, QRS_ZONE))
    _, sharp_a, sharp_b = compare(own_sharp, _zone(sharp, at, QRS_ZONE))
    level = 0.0
    for value in own_wide:
        level += value / len(own_wide)
    best, best_fit, total = at, -np.inf, 0.0
    for centre in range(at - _LAGS, at + _LAGS + 1):
        # The running sum is right but for a constant, which moves no maximum.
        total += wide[centre + QRS_ZONE[1] - 1] - wide[centre + QRS_ZONE[0] - 1]
        fit = (dot(own_wide, _zone(wide, centre, QRS_ZONE)) - level * total) / (wide_a * wide_b)
        fit += dot(own_sharp, _zone(sharp, centre, QRS_ZONE)) / (sharp_a * sharp_b)
        if fit > best_fit:
            best, best_fit = centre, fit
    return best


@compiled
def _against(
    template: np.ndarray, signal: np.ndarray, at: int, zone: tuple[int, int]
) -> tuple[float, float, float, float]:
    """Correlation, the SDs of the signal and of the template, and that of their difference."""
    r, ours, theirs = compare(_zone(signal, at, zone), _zone(template, BEFORE_SAMPLES, zone))
    return r, ours, theirs, np.sqrt(max(ours**2 + theirs**2 - 2 * r * ours * theirs, 0.0))


@compiled
def _find_family(
    templates: np.ndarray, families: np.ndarray, wide: np.ndarray, sharp: np.ndarray, at: int
) -> tuple[int, int, float, bool]:
    """The slot, the aligned position, how alike they are, and whether that makes it a member."""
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
        aligned = _align(templates[slot], wide, sharp, at)
        r, ours, theirs, _ = _against(templates[slot, 0], wide, aligned, QRS_ZONE)
        like = 0.7 * r + 0.3 * _against(templates[slot, 1], sharp, aligned, QRS_ZONE)[0]
        as_tall = max(ours / theirs, theirs / ours) <= _LARGEST_GAIN
        if like >= (_LIKE if as_tall else _SAME_AT_ANY_HEIGHT):
            return slot, aligned, like, True
        rank = like + 0.06 * np.log(heavier + 0.5)
        if rank > best_rank:
            best, best_at, best_like, best_rank = slot, aligned, like, rank
    return best, best_at, best_like, False


@compiled
def _reference(families: np.ndarray) -> int:
    """The family that is common, narrow, on time and has P waves."""
    best, best_score = -1, 0.0
    for slot in range(SLOTS):
        row = families[slot]
        if row[WEIGHT] > 0:
            on_time = np.exp(-5 * max(row[EARLINESS], 0.0))
            score = row[WEIGHT] * (0.5 + row[P_SHARE]) * on_time / max(row[WIDTH], 20.0) ** 2
            if score > best_score:
                best, best_score = slot, score
    return best


@compiled
def _usual(intervals: np.ndarray, seen: int) -> tuple[float, float]:
    """The median of the latest intervals, and their mean change from one to the next."""
    count = min(seen, len(intervals))
    if count == 0:
        return 0.8 * FS, 0.3
    median, change = intervals[0], 0.0
    for k in range(count):
        under = 0
        for other in range(count):
            under += intervals[other] < intervals[k] or (
                intervals[other] == intervals[k] and other < k
            )
        if under == count // 2:
            median = intervals[k]
        change += min(abs(intervals[k] / intervals[(k + 1) % count] - 1), 0.3) / count
    return median, change


@compiled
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
    """Fourteen features of a beat against one family."""
    template, row, total = templates[slot], families[slot], 0.0
    for other in range(SLOTS):
        total += families[other, WEIGHT]
    r, ours, height, apart = _against(template[0], wide, at, QRS_ZONE)
    out[0], out[1], out[2] = r, log_ratio(ours, height), log_ratio(apart, height)
    r, ours, theirs, _ = _against(template[1], sharp, at, QRS_ZONE)
    out[3], out[4] = r, log_ratio(ours, theirs)
    r, _, _, apart = _against(template[0], wide, at, T_ZONE)
    out[5], out[6] = r, log_ratio(apart, height)
    r, _, theirs, apart = _against(template[0], wide, at, P_ZONE)
    out[7], out[8] = r, log_ratio(apart, theirs)
    out[9], out[10] = log_ratio(row[WEIGHT], total), row[P_SHARE]
    out[11], out[12] = row[WIDTH] / 15 - 2, 3 * row[EARLINESS]
    has_p = beat[P_SAMPLES] > 0 and row[P_TO_R] > 0
    out[13] = np.tanh((beat[P_SAMPLES] - row[P_TO_R]) / 8) if has_p else 0.0


@compiled
def _learn(
    template: np.ndarray,
    row: np.ndarray,
    wide: np.ndarray,
    sharp: np.ndarray,
    at: int,
    beat: np.ndarray,
    usual_rr: float,
) -> None:
    row[WEIGHT], row[COUNT] = row[WEIGHT] + 1, row[COUNT] + 1
    rate = max(1 / row[COUNT], _FASTEST_LEARNING)
    for k in range(template.shape[1]):
        template[0, k] += rate * (wide[at - BEFORE_SAMPLES + k] - template[0, k])
        template[1, k] += rate * (sharp[at - BEFORE_SAMPLES + k] - template[1, k])
    row[P_SHARE] += rate * (beat[P_SURENESS] - row[P_SHARE])
    if beat[SINCE_LAST] > 0:
        row[EARLINESS] += rate * (max(1 - beat[SINCE_LAST] / usual_rr, -0.5) - row[EARLINESS])
    for column, value in ((WIDTH, beat[QRS_SAMPLES]), (P_TO_R, beat[P_SAMPLES])):
        if value > 0:
            row[column] += (rate if row[column] > 0 else 1.0) * (value - row[column])


@compiled
def _vote(row: np.ndarray, r_at: float) -> None:
    """Move the family's R peak to another deflection only if its beats keep being marked there."""
    if abs(r_at - row[R_AT]) <= _SAME_DEFLECTION_SAMPLES:
        row[R_VOTES] = min(row[R_VOTES] + (2 if row[R_VOTES] > _FIRM_VOTES / 2 else 1), _FIRM_VOTES)
        row[R_AT] += (r_at - row[R_AT]) / min(row[R_VOTES], _FIRM_VOTES)
    elif row[R_VOTES] >= 1:
        row[R_VOTES] -= 1
    else:
        row[R_AT], row[R_VOTES] = r_at, 1


@compiled
def _between_samples(template: np.ndarray, wide: np.ndarray, at: int) -> float:
    """How far from sample `at` the template fits best."""
    before, here, after = (
        _against(template, wide, at - 1, QRS_ZONE)[0],
        _against(template, wide, at, QRS_ZONE)[0],
        _against(template, wide, at + 1, QRS_ZONE)[0],
    )
    return min(max((before - after) / (2 * min(before - 2 * here + after, -1e-9)), -1.0), 1.0)


@compiled
def _walk(
    wide: np.ndarray,
    sharp: np.ndarray,
    beats: np.ndarray,
    learning: bool,
    templates: np.ndarray,
    families: np.ndarray,
    intervals: np.ndarray,
    tallies: np.ndarray,
) -> np.ndarray:
    """A row for each beat, with the fields of `Likeness`."""
    rows = np.zeros((len(beats), 5 + FEATURES))
    for index in range(len(beats)):
        beat, out = beats[index], rows[index, 5:]
        at = PADDING + round(beat[AT])
        usual_rr, change = _usual(intervals, tallies[INTERVALS_SEEN])
        slot, aligned, like, member = _find_family(templates, families, wide, sharp, at)
        inside, height = (
            mean_size(sharp[at - 10 : at + 10]),
            compare(_zone(wide, at, QRS_ZONE), _zone(wide, at, QRS_ZONE))[1],
        )
        before, after = mean_size(sharp[at - 50 : at - 22]), mean_size(sharp[at + 32 : at + 60])
        if slot >= 0:
            reference = _reference(families)
            on_reference = (
                aligned if reference == slot else _align(templates[reference], wide, sharp, at)
            )
            _describe(out, templates, families, slot, wide, sharp, aligned, beat)
            _describe(out[14:], templates, families, reference, wide, sharp, on_reference, beat)
            out[_IS_REFERENCE] = reference == slot
        out[_NOISE_BEFORE], out[_NOISE_AFTER] = log_ratio(before, inside), log_ratio(after, inside)
        out[31] = log_ratio(mean_size(sharp[at - 250 : at + 250]), inside)
        out[32], out[33] = log_ratio(inside, height), 5 * change

        calm = before + after <= 2 * _CALM * inside
        founds = learning and not member and calm and beat[SURENESS] >= _SURE
        if founds:
            slot, aligned = 0, at
            for other in range(SLOTS):
                if _worth(families[other]) < _worth(families[slot]):
                    slot = other
            families[slot, :] = 0.0
            families[slot, NUMBER] = tallies[FOUNDED]
            tallies[FOUNDED] += 1
        known = founds or member or like >= _NEAREST
        rows[index, 0] = families[slot, NUMBER] if known else NO_FAMILY
        rows[index, 1], rows[index, 2], rows[index, 3] = aligned - PADDING, usual_rr, height
        rows[index, 4], centre = beat[AT], float(aligned - PADDING)
        if like >= _PLACED_BY_FAMILY and not founds:
            centre += _between_samples(templates[slot, 0], wide, aligned)
            rows[index, 4] = centre + families[slot, R_AT]
        if not learning or beat[SURENESS] < 0.5:
            continue
        if founds or member:
            for other in range(SLOTS):
                families[other, WEIGHT] *= 1 - _FORGETTING
            _learn(templates[slot], families[slot], wide, sharp, aligned, beat, usual_rr)
            _vote(families[slot], beat[AT] - centre)
            tallies[BEATS_SEEN] += 1
        # In noise, a missed or a false beat must not pass for a change of rate.
        fits = 0.7 < beat[SINCE_LAST] / usual_rr < 1.4 or tallies[INTERVALS_SEEN] < 4
        if (
            known
            and tallies[LAST_WAS_KNOWN]
            and beat[SINCE_LAST] > 0
            and (fits or (calm and member))
        ):
            intervals[tallies[INTERVALS_SEEN] % len(intervals)] = beat[SINCE_LAST]
            tallies[INTERVALS_SEEN] += 1
        tallies[LAST_WAS_KNOWN] = known
    return rows


@compiled
def _worth(family: np.ndarray) -> float:
    """A rare shape that has come often outlasts one that noise made a moment ago."""
    return family[WEIGHT] + 0.5 * np.log1p(family[COUNT])


@compiled
def _keep_primed(families: np.ndarray) -> None:
    largest = beats = 0.0
    for row in families:
        largest = max(largest, row[COUNT])
    for row in families:
        if largest > 1 and row[COUNT] == 1:  # A family of one would only meet itself.
            row[:] = 0.0
        beats += row[COUNT]
    for row in families:
        if beats >= _PRIMED_BEATS / 2 and row[COUNT] > 0:
            row[R_VOTES] = _FIRM_VOTES


def _prime(memory: Memory, bands: Bands, beats: np.ndarray) -> None:
    """Meet the first beats once beforehand, so that they too have something to be compared with."""
    first = beats[: beats[:, AT].searchsorted(beats[0, AT] + _PRIMING_S * FS)]
    _walk(*bands, first, True, *memory.arrays)
    _keep_primed(memory.families)


def liken(
    bands: Bands, beats: np.ndarray, memory: Memory, start_s: float, settled_s: float
) -> Likeness:
    """Compare `beats`, of a span that begins at `start_s`, and remember those before `settled_s`.

    Later ones are learnt only for this call, as the caller will bring them again.
    """
    times_s = start_s + beats[:, AT] / FS
    new = times_s.searchsorted(memory.learnt_until_s)
    unsettled = max(times_s.searchsorted(settled_s), new)
    if unsettled == new:
        memory = memory.copy()
    if memory.tallies[BEATS_SEEN] < _PRIMED_BEATS and new < len(beats):
        _prime(memory, bands, beats[new:])
    parts = [_walk(*bands, beats[:new], False, *memory.arrays)] if new else []
    parts.append(_walk(*bands, beats[new:unsettled], True, *memory.arrays))
    if unsettled < len(beats):
        parts.append(_walk(*bands, beats[unsettled:], True, *memory.copy().arrays))
    rows = np.concatenate(parts) if len(parts) > 1 else parts[0]
    return Likeness(rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3], rows[:, 4], rows[:, 5:])
