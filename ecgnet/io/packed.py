"""Compressed files, and the limit on what they may unpack to."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ecgnet.errors import InputError

LARGEST_BYTES = 4 * 2**30
LARGEST_RATIO = 100  # An ECG shrinks to a twentieth at best.
_ALWAYS_ALLOWED_BYTES = 2**26
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_NOT_RECORDINGS = (".json", ".md", ".pdf", ".png", ".jpg", ".html")


def check_unpacked(path: Path, size: float) -> None:
    """Raise if `size` bytes are more than the file at `path` may unpack to."""
    limit = min(max(LARGEST_RATIO * path.stat().st_size, _ALWAYS_ALLOWED_BYTES), LARGEST_BYTES)
    if size > limit:
        raise InputError(
            f"it unpacks to over {limit // 2**20} MB, and the limit is {LARGEST_RATIO} times "
            f"its size or {LARGEST_BYTES // 2**30} GB; unpack it yourself if you trust it"
        )


def check_archive(path: Path) -> None:
    """Check the sizes that a zip file lists, which Python's reader never exceeds."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()))


def is_packed(start: bytes) -> bool:
    return start.startswith((_GZIP, _ZIP))


def _copy(source: IO[bytes] | gzip.GzipFile, target: Any, path: Path) -> None:
    size = 0
    while block := source.read(2**20):
        check_unpacked(path, size := size + len(block))
        target.write(block)


def _from_zip(path: Path, folder: Path) -> Path:
    check_archive(path)
    with zipfile.ZipFile(path) as archive:
        members = {
            PurePosixPath(m.filename.replace("\\", "/")).name: m
            for m in archive.infolist()
            if not m.is_dir()
        }
        members = {name: m for name, m in members.items() if name and not name.startswith(".")}
        wanted = [
            n
            for n in members
            if not n.lower().endswith(_NOT_RECORDINGS) and "readme" not in n.lower()
        ]
        wanted = [name for name in wanted if name.endswith((".hea", ".vhdr"))] or wanted
        twice = (
            sum(m.filename.endswith(tuple(f"/{n}" for n in wanted)) for m in archive.infolist()) > 1
        )
        if len(wanted) != 1 or twice:
            raise InputError(
                "it is a zip file with several files or none; unpack it, and name one or the folder"
            )
        for name, member in members.items():
            with (
                archive.open(member) as source,
                (folder / name.replace(":", "_")).open("wb") as target,
            ):
                _copy(source, target, path)
    return folder / wanted[0].replace(":", "_")


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield the one recording of a gzip or zip file, unpacked into a temporary folder."""
    with path.open("rb") as file:
        start = file.read(4)
    if not is_packed(start):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        try:
            if start.startswith(_ZIP):
                inner = _from_zip(path, Path(folder))
            else:
                inner = Path(folder) / (path.stem if path.suffix.lower() == ".gz" else path.name)
                with gzip.open(path) as source, inner.open("wb") as target:
                    _copy(source, target, path)
        except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
            raise InputError("a truncated or damaged archive; copy it again") from error
        except (RuntimeError, NotImplementedError) as error:
            raise InputError(
                "an archive with a password or of a rare kind; unpack it first"
            ) from error
        yield inner
