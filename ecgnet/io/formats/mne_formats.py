"""Other formats that MNE reads, if it is installed."""

import warnings
from importlib.util import find_spec
from pathlib import Path

from ecgnet.errors import InputError
from ecgnet.io.contents import Contents, Progress
from ecgnet.io.library import library_call
from ecgnet.io.objects import raw_contents


def contents(path: Path, progress: Progress) -> Contents:
    if find_spec("mne") is None:
        raise InputError(
            "it seems to be a format that MNE reads; pip install mne, or export it as EDF"
        )
    import mne

    with library_call(path, "a recording that MNE reads"):
        # MNE warns of any file name that does not end in raw.fif or the like.
        warnings.filterwarnings("ignore", "(?s).*naming conventions")
        raw = mne.io.read_raw(path, verbose="warning")
    return raw_contents(raw)
