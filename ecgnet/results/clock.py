"""Clock times. A date can identify a patient, so a result has them only on request."""

from datetime import datetime

import numpy as np
import pandas as pd

from ecgnet.core.record import Source
from ecgnet.errors import InputError
from ecgnet.io.dates import checked_start
from ecgnet.results.measure import as_floats


def clock_start(source: Source | None, start: datetime | str | None) -> datetime:
    """`start`, or else the recording's own."""
    if found := checked_start(start) or getattr(source, "start", None):
        return found
    raise InputError(
        "the recording does not say when it started; give that time, as in --start 2024-03-01T08:30"
    )


def with_clock_time(
    table: pd.DataFrame, seconds: pd.Series, start: datetime | None
) -> pd.DataFrame:
    """With the column `clock_time`, at `seconds` after `start`, if there is a start."""
    if start is None:
        return table
    elapsed = pd.to_timedelta(np.round(as_floats(seconds) * 1000), "ms")
    return table.assign(clock_time=pd.Timestamp(start) + elapsed)
