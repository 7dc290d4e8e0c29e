"""Calling another library on a file, so that neither its errors nor its warnings are lost."""

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecgnet.errors import EcgnetError, InputError, warn
from ecgnet.io._limits import reading

_NOT_ABOUT_DATA = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ResourceWarning,
    ImportWarning,
)
_QUOTED = re.compile(r"""(?<!\w)b?(['"]).*?\1(?!\w)""")
_LOGGERS = ("pyxdf", "bioread")  # These libraries log a damaged part, skip it and go on.
_one_at_a_time = threading.RLock()  # The warnings module has one state for all threads.


class _AsWarning(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warnings.warn(record.getMessage(), stacklevel=1)


@contextmanager
def _logged_errors_as_warnings() -> Iterator[None]:
    handler, loggers = _AsWarning(logging.ERROR), list(map(logging.getLogger, _LOGGERS))
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)


def _missing_name(error: FileNotFoundError) -> str:
    """MNE names a missing file only in its message, and last."""
    names = [error.filename] if error.filename else re.findall(r"[^\s/\\]+\.\w+", str(error))
    return f"its file {Path(names[-1]).name}" if names else "one of its files"


@contextmanager
def library_call(path: Path, form: str) -> Iterator[list[warnings.WarningMessage]]:
    """Yield the library's warnings so far, and pass on those that are still listed at the end.

    Quoted text is cut from them, and an error gives only its type: both may name a patient.
    """
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with reading(path), _logged_errors_as_warnings():
                yield caught
        except EcgnetError:
            raise
        except FileNotFoundError as error:
            raise InputError(f"{_missing_name(error)} is missing; put it beside it") from error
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
