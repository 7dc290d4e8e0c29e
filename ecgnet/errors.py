"""What ecgnet raises and warns. Each message is one line that names the cause and the remedy."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType


class EcgnetError(Exception):
    """The base class of errors that the user can fix. The command prints one and exits with 2."""


class InputError(EcgnetError, ValueError):
    """A signal, file or argument that cannot be used."""


class MissingDataError(EcgnetError, FileNotFoundError):
    """A file or database that is not there."""


class MissingExtraError(EcgnetError, ImportError):
    """An optional dependency that is not installed."""


class EcgnetWarning(UserWarning):
    """A warning that a result may be misleading, as when the sampling rate seems wrong."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """An `EcgnetWarning` that points at the caller's own line, unless warnings are collected."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("ecgnet.", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EcgnetWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Those of this thread alone, which `warnings.catch_warnings` cannot tell from others."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra brings what it lacks."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{error.name} is not installed; install ecgnet with its '{extra}' extra "
            f"(in a checkout: pip install '.[{extra}]')"
        ) from error
