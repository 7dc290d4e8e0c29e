"""Puts a result's main figures into words, for the terminal, the plots and the report."""

from collections import Counter

import pandas as pd

from ecgnet.results.delineation import Delineation
from ecgnet.results.measure import UNCERTAINTIES
from ecgnet.results.overall import RESTING_ECG_S

EPISODE_NAMES = {
    "pause": "pause",
    "vf": "ventricular flutter or fibrillation",
    "ventricular_run": "ventricular run",
    "supraventricular_run": "supraventricular run",
    "av_block": "AV block",
    "af": "atrial fibrillation or flutter",
}
_NOTABLY_PACED_PERCENT = 1.0
_LINES = (
    {
        "heart_rate_bpm": ("Rate", " bpm"),
        "pr_ms": ("PR", " ms"),
        "qrs_ms": ("QRS", " ms"),
        "qt_ms": ("QT", " ms"),
        "qtc_bazett_ms": ("QTcB", " ms"),
        "qtc_fridericia_ms": ("QTcF", " ms"),
    },
    {
        "p_axis_deg": ("P axis", " deg"),
        "qrs_axis_deg": ("QRS axis", " deg"),
        "t_axis_deg": ("T axis", " deg"),
        "sdnn_ms": ("SDNN", " ms"),
        "rmssd_ms": ("RMSSD", " ms"),
    },
)


def clock(seconds: float) -> str:
    """Return a duration as text."""
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _figure(row: pd.Series, column: str, unit: str) -> str:
    if pd.isna(row[column]):
        return "-"
    text, name = str(round(row[column])), column.replace("_ms", "_uncertainty_ms")
    if name in UNCERTAINTIES and pd.notna(row[name]):
        text += f" ± {round(row[name])}"
    return text + unit


def headline(result: Delineation) -> list[list[tuple[str, str]]]:
    """Return two lines of names and values. A missing value is a dash, or absent in the second."""
    row = result.overall.iloc[0]
    return [
        [
            (name, _figure(row, column, unit))
            for column, (name, unit) in line.items()
            if line is _LINES[0] or not pd.isna(row[column])
        ]
        for line in _LINES
    ]


def about_qtc(result: Delineation) -> list[str]:
    """Return the sentences that go beside a QTc, if there is one."""
    row = result.overall.iloc[0]
    if pd.isna(row["qtc_rr_ms"]):
        return []
    resting = result.samples <= RESTING_ECG_S * result.slowed_fs
    which = (
        "the mean RR interval" if resting else "the median RR interval before the measured beats"
    )
    line = f"QTc uses {which}, {row['qtc_rr_ms']:.0f} ms."
    causes = [name for name in ("paced", "wide") if row[[f"dominant_{name}"]].dropna().any()]
    if causes:
        line += f" The dominant QRS is {' and '.join(causes)}, which lengthens QT."
    return [line]


def findings(result: Delineation) -> list[str]:
    """Return sentences on the beats that were measured, and on episodes and pacing."""
    row = result.overall.iloc[0]
    counts = ", ".join(f"{int(n)} {name}" for name in "NSVQ" if (n := row[f"beats_{name.lower()}"]))
    beats = f"{int(row['beats'])} heartbeats"
    if row["beats"] > row["beats_q"]:
        beats += f" ({counts})"
    if row["beats_used"]:
        lines = [
            f"{beats}. Intervals are measured on the median of {int(row['beats_used'])} beats."
        ]
        if row[list(UNCERTAINTIES)].notna().any():
            lines.append("Nine times in ten, a 12-lead machine's reading lies within the ±.")
        lines += about_qtc(result)
    else:
        lines = [f"{beats}; too few are of sufficient quality to measure intervals."]
    kinds = Counter(episode.kind for episode in result.found_episodes)
    if kinds.pop("af", 0) and row["beats_used"]:
        lines.append(
            f"{EPISODE_NAMES['af'].capitalize()} in {row['af_percent']:.0f} % of the time."
        )
    lines += [f"Episodes of {EPISODE_NAMES[kind]}: {count}." for kind, count in kinds.items()]
    if pd.notna(row["paced_percent"]) and row["paced_percent"] >= _NOTABLY_PACED_PERCENT:
        lines.append(f"{row['paced_percent']:.0f} % of the heartbeats are paced.")
    return lines
