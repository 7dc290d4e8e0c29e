"""Calling another library on a file, so that neither its errors nor its warnings are lost."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgnet.errors import EcgnetError, InputError, warn

_NOT_ABOUT_DATA = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ResourceWarning,
    ImportWarning,
)
_QUOTED = re.compile(r"""(?<!\w)b?(['"]).*?\1(?!\w)""")
_one_at_a_time = threading.RLock()  # The warnings module has one state for all threads.


@contextmanager
def library_call(path: Path, form: str) -> Iterator[list[warnings.WarningMessage]]:
    """Yield the library's warnings so far, and pass on those that are still listed at the end.

    Quoted text is cut from them, and an error gives only its type: both may name a patient.
    """
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield caught
        except EcgnetError:
            raise
        except Exception as error:  # Each library fails in its own way.
            raise InputError(
                f"it could not be read as {form} ({type(error).__name__}); if it is not truncated, "
                "it is a variant that ecgnet does not know, so export it as EDF or CSV"
            ) from error
    about_data = (w for w in caught if not issubclass(w.category, _NOT_ABOUT_DATA))
    for message in dict.fromkeys(
        " ".join(_QUOTED.sub("...", str(w.message)).split()) for w in about_data
    ):
        warn(message if message.startswith(str(path)) else f"{path}: {message}")
