"""The name of every input of `sift` and `rhythm`. Training and inference both fill these tables.

Each network takes shape (rows, leads, features). Values lie near the range of -1 to 1, and are 0
where they do not apply. A "ratio" is `bands.log_ratio`. "Wide" and "sharp" are the two `Bands`.
"""

from collections.abc import Iterable, Mapping

import numpy as np

NEIGHBOURS = 8  # The candidates on either side whose times `sift` is given.

# A candidate beat against one template.
TEMPLATE_MATCH = (
    "qrs_correlation",
    "qrs_height_ratio",
    "qrs_difference",
    "sharp_correlation",
    "sharp_height_ratio",
    "t_correlation",
    "t_difference",
    "p_correlation",
    "p_difference",
    "share_of_beats",  # The rest describe the template's family.
    "share_with_p",
    "qrs_width",
    "prematurity",
    "pr_change",
)
# What `families` finds. The "family" is the nearest, and the "reference" the patient's normal one.
LIKENESS = (
    *(f"family_{name}" for name in TEMPLATE_MATCH),
    *(f"reference_{name}" for name in TEMPLATE_MATCH),
    "is_reference",
    "noise_before",  # The sharp band beside the QRS, against that inside it.
    "noise_after",
    "noise_around",
    "sharpness",
    "rr_irregularity",
)
# What the U-Net finds at and around a candidate beat.
WAVES = (
    "qrs_confidence",
    "qrs_width",
    "p_confidence",
    "p_to_r",
    "t_confidence",
    "r_to_t",
    "qrs_logit",
    "r_peak_logit",
    "p_logit",
    "t_logit",
    "qrs_logit_before",  # In calm signal the U-Net is as sure of where the waves are not.
    "qrs_logit_after",
    "spike_before_qrs",  # Above 40 Hz, against the QRS, and then against the signal around it.
    "spike_prominence",
    "spike_in_qrs",
    "room_before",  # The time to either end of the signal, up to half a second.
    "room_after",
)
CANDIDATE = ("has_candidate", "lag", *WAVES, *LIKENESS)
# What a lead shows in the time that a row covers, whether or not it has a candidate there.
STRETCH = (
    "exists",  # 0 for the rows and leads that pad a batch.
    "cut_share",  # The share that is a gap, flat or saturated.
    "noise_logit",  # These three are from `screen`.
    "vf_logit",
    "af_logit",
    "highest_qrs_logit",
    "highest_p_logit",
    "knows_usual_beat",
    "peak_against_usual",  # These four are against the height of the patient's own recent QRS.
    "mean_against_usual",
    "sharp_against_usual",
    "hiss_against_usual",
    "hiss_against_signal",  # Above 40 Hz, as mains hum is, against the wide band.
    "clipped_share",
)
# A heartbeat among those around it, and in the lead's own timing where it sees both.
SEQUENCE = (
    "is_heartbeat",
    "sift_log_odds",
    "time_without_beat",
    "usual_rr",
    "has_previous",
    "has_next",
    "rr",
    "rr_against_usual",
    "next_rr_against_usual",
    "rr_against_local",
    "rr_change",
    "next_rr_change",
    "rr_change_size",
    "rr_change_size_over_two",
    "p_like_previous",
    "qrs_like_previous",
    "t_like_previous",
    "height_against_previous",
    "qrs_like_next",
    "lone_p_waves",  # Since the heartbeat before.
    "lone_p_midway",
    "lone_p_like_own",
    "pr_against_previous",
)
# The beat itself in the wide band, at unit height and upright: means over these spans of samples.
SHAPE_EDGES = (*range(-72, -24, 8), *range(-24, 32, 2), *range(32, 105, 8))
SHAPE = tuple(f"shape_at_{4 * start}_ms" for start in SHAPE_EDGES[:-1])
NEIGHBOUR_TIMES = tuple(f"time_to_{step:+}" for step in range(-NEIGHBOURS, NEIGHBOURS + 1))

SIFT = (*STRETCH, *CANDIDATE, "usual_rr_s", *NEIGHBOUR_TIMES)
# The swing is the range of the unfiltered signal, in which an overloaded amplifier shows.
RHYTHM = (*STRETCH, *CANDIDATE, *SEQUENCE, "swing_against_usual", *SHAPE)


def record_type(names: Iterable[str]) -> np.dtype:
    """The type of a row whose features a compiled loop fills in by name."""
    return np.dtype([(name, np.float32) for name in names])


def as_matrix(records: np.ndarray) -> np.ndarray:
    """Rows of a `record_type` as plain numbers, with the features along a new last axis."""
    return np.ndarray((*records.shape, records.itemsize // 4), np.float32, records)


def table(
    names: tuple[str, ...],
    shape: tuple[int, int],
    columns: Mapping[str | tuple[str, ...], np.ndarray | float],
) -> np.ndarray:
    """A network's input. A key of `columns` is one of `names`, or a run of them."""
    rows, filled = np.empty((*shape, len(names)), np.float32), 0
    for key, values in columns.items():
        run = (key,) if isinstance(key, str) else key
        first = names.index(run[0])
        rows[:, :, first if isinstance(key, str) else slice(first, first + len(run))] = values
        filled += len(run)
    if filled != len(names):
        raise ValueError(f"{filled} features were given for a table of {len(names)}")
    return rows
