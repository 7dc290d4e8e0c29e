"""Opens results that were saved by `Delineation.save` or from a report, in any release."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ecgnet.core.record import Source
from ecgnet.errors import InputError, MissingDataError
from ecgnet.io import open_recording
from ecgnet.results.delineation import Delineation
from ecgnet.saved._hand_edits import was_edited, without_stale_values
from ecgnet.saved.merge import merged_results
from ecgnet.saved.parquet import check_rows, saved_in_parquet
from ecgnet.saved.recording import checked_recording, with_recording
from ecgnet.saved.tables import result_from_saved, show_as_saved
from ecgnet.writers import RESULT_FORMAT

SavedPath = str | os.PathLike[str]


def _opened(path: Path, source: Source | None) -> Delineation:
    if not path.is_file():
        raise MissingDataError(f"{path} does not exist")
    with path.open("rb") as file:
        is_parquet = file.read(4) == b"PAR1"
    try:
        saved = saved_in_parquet(path) if is_parquet else json.loads(path.read_bytes())
        if saved["format_version"] > RESULT_FORMAT:
            raise InputError(f"it has the newer format {saved['format_version']}; upgrade ecgnet")
        result = result_from_saved(saved)
        if is_parquet and "packed" in saved:
            check_rows(result, saved["beats"])
        has_figures = is_parquet or "summary" in saved  # A file saved from a report has none.
        if is_edited := has_figures and was_edited(result, saved):
            result = without_stale_values(result, saved)
        if source is not None:
            result = with_recording(result, checked_recording(result, source), is_edited)
        if has_figures and not is_edited:
            show_as_saved(result, saved)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not an ecgnet result, or is damaged; save one as .json or .parquet"
        ) from error
    return result


def load(path: SavedPath | Iterable[SavedPath], recording: Any = None) -> Delineation:
    """Open a result that was saved as JSON or Parquet, or from a report.

    The counts, episodes and intervals of a corrected result reflect its corrections. So do those
    of a JSON file whose table `beats` was edited.

    Args:
        path: The file, or several files of one recording, whose corrections are then merged.
        recording: The `Record` or the file that was delineated. It is needed for plots, for
            reports, and for the amplitudes of waves that were moved by hand.

    Returns:
        The result.

    Raises:
        EcgnetError: If a file is damaged or belongs to another recording, or if two files have
            contradictory corrections.

    Examples:
        >>> path = ecgnet.delineate(ecgnet.read("recording.edf")).save("result.json")
        >>> ecgnet.load(path, recording="recording.edf").leads
        ('II', 'V5')
    """
    given = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        raise InputError("no saved result was named; give the path of one file, or of several")
    source = recording
    if isinstance(recording, str | os.PathLike):
        source = open_recording(recording)
    elif recording is not None and not hasattr(recording, "piece"):
        raise InputError(
            f"the recording is a {type(recording).__name__}; give its file, or an ecgnet.Record"
        )
    paths = (Path(each).expanduser() for each in given)
    results = {each: _opened(each, source) for each in paths}
    whole = merged_results(results)
    return with_recording(whole, whole.source) if len(results) > 1 and whole.source else whole
