"""Whatever else MNE reads, if it is installed."""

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

    with library_call(path, "a recording that MNE reads") as caught:
        raw = mne.io.read_raw(path, verbose="warning")
        caught[:] = [w for w in caught if "naming conventions" not in str(w.message)]
    return raw_contents(raw)
