"""Writing a file so that a reader, or a kill, never meets half of it."""

import json
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ecgnet.errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path with the same suffix, which becomes `path` if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.stem}.{secrets.token_hex(4)}{target.suffix}")
    try:
        yield partial
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8")


def read_stored(path: Path, newest_format: int) -> dict[str, Any]:
    """Return the object in one of ecgnet's JSON files, unless it is damaged or too new."""
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        is_too_new = stored["format_version"] > newest_format
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or not ecgnet's; restore or remove it") from error
    if is_too_new:
        raise InputError(f"{path} has format {stored['format_version']}; upgrade ecgnet")
    return stored


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail now, and under the file's own name, if it could not be written after the work."""
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=Path(path).parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}); choose another place") from error
