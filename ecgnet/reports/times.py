"""Formats times for reports and plots: as clock time, or as time since the start."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ecgnet.results.delineation import Delineation

_DAY_S = 86_400
_TICKS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400)


def seconds_of_day(result: Delineation) -> float:
    """Return the clock time of the first sample in seconds after midnight, or 0 without one."""
    if (start := result.start) is None:
        return 0.0
    return 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6


def time_text(result: Delineation, seconds: float, decimals: int = 0) -> str:
    """Return the moment `seconds` after the first sample. A later day's clock time says so."""
    days, seconds = 0, round(seconds, 6)
    if result.start is not None:
        moment = (pd.Timestamp(result.start) + pd.Timedelta(seconds=seconds)).tz_localize(None)
        days, seconds = divmod((moment - pd.Timestamp(result.start.date())).total_seconds(), _DAY_S)
    whole, fraction = divmod(int(seconds * 10**decimals + 1e-3), 10**decimals)
    hours = f"{whole // 3600:0{2 if result.start else 1}}"
    text = f"{hours}:{whole // 60 % 60:02}:{whole % 60:02}"
    if decimals:
        text += f".{fraction:0{decimals}}"
    return f"{text} +{days:.0f} d" if days else text


def time_name(result: Delineation) -> str:
    return "clock time" if result.start else "time from the start"


class _RoundTimes(MultipleLocator):
    """Ticks at round times of the clock, which need not be round times of the recording."""

    def __init__(self, step_s: float, origin_s: float) -> None:
        super().__init__(step_s)
        self._origin_s = origin_s

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = super().tick_values(vmin + self._origin_s, vmax + self._origin_s)
        return np.asarray(ticks) - self._origin_s


def label_times(axis: Any, result: Delineation, most_ticks: int = 10) -> None:
    """Label an x axis that is in seconds, and whose limits are set, with `time_text`."""
    least_s = np.ptp(axis.get_xlim()) / (most_ticks + 0.01)
    step_s = next((s for s in _TICKS_S if s >= least_s), np.ceil(least_s / 43_200) * 43_200)
    axis.xaxis.set_major_locator(_RoundTimes(step_s, seconds_of_day(result)))
    axis.xaxis.set_major_formatter(
        FuncFormatter(lambda s, _: time_text(result, s, int(step_s < 1)))
    )
