"""Recordings inside gzip and zip files."""

import gzip
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from ecgnet.errors import InputError
from ecgnet.io._limits import LARGEST_BYTES, LARGEST_RATIO, claim, reading

__all__ = [
    "LARGEST_BYTES",
    "LARGEST_RATIO",
    "check_archive",
    "check_unpacked",
    "is_packed",
    "unpacked",
]

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_NOT_RECORDINGS = (".json", ".md", ".pdf", ".png", ".jpg", ".html")
_UNPACK_IT = "unpack it yourself if you trust it"


def check_unpacked(path: Path, size: float) -> None:
    """Raise if the file at `path` may not unpack to `size` bytes."""
    with reading(path):
        claim(size, _UNPACK_IT)


def check_archive(path: Path) -> None:
    """Check the sizes that a zip file lists, which Python's reader never exceeds."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()))


def is_packed(start: bytes) -> bool:
    return start.startswith((_GZIP, _ZIP))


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
                shutil.copyfileobj(source, target)
    return folder / wanted[0].replace(":", "_")


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield the one recording of a gzip or zip file, unpacked into a temporary folder."""
    with path.open("rb") as file:
        start = file.read(4)
    if not is_packed(start):
        yield path
        return
    with reading(path), tempfile.TemporaryDirectory() as folder:
        try:
            if start.startswith(_ZIP):
                inner = _from_zip(path, Path(folder))
            else:
                inner = Path(folder) / (path.stem if path.suffix.lower() == ".gz" else path.name)
                with gzip.open(path) as source, inner.open("wb") as target:
                    while block := source.read(2**20):
                        claim(len(block), _UNPACK_IT)
                        target.write(block)
        except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
            raise InputError("a truncated or damaged archive; copy it again") from error
        except (RuntimeError, NotImplementedError) as error:
            raise InputError(
                "an archive with a password or of a rare kind; unpack it first"
            ) from error
        yield inner
