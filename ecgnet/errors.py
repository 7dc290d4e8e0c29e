"""What ecgnet raises and warns. Each message is one line that names the cause and the remedy."""

from importlib import import_module
from types import ModuleType


class EcgnetError(Exception):
    """A fault that the user can mend. The command prints it as one line and exits with 2."""


class InputError(EcgnetError, ValueError):
    """A signal, file or argument that cannot be used."""


class MissingDataError(EcgnetError, FileNotFoundError):
    """A file or database that is not there."""


class MissingExtraError(EcgnetError, ImportError):
    """An optional dependency that is not installed."""


class EcgnetWarning(UserWarning):
    """The result may not mean what the caller thinks."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra brings what it lacks."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{error.name} is not installed; install ecgnet with its '{extra}' extra "
            f"(in a checkout: pip install '.[{extra}]')"
        ) from error
