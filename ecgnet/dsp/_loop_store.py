"""The folders that keep compiled loops between processes, named by a hash of the source files.

A compiled loop has the constants and the other loops that it names built in, wherever they are
defined. So any change to any source file leads to a new, empty folder.
"""

import getpass
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ecgnet.core.files import atomic_path

_PACKAGE = Path(__file__).parents[1]
_IMPORTED_AT = time.time()
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _private_folder() -> Path:
    """Kept code is run, so it goes only where nobody else can write."""
    folder = Path(tempfile.gettempdir()) / f"ecgnet-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


def _user_folder() -> Path:
    chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(chosen or Path.home() / ".cache", "ecgnet")


@dataclass(frozen=True)
class LoopStore:
    """Reads from any of several places, and writes to the first that allows it. It never raises.

    Attributes:
        root: The folder of the sources.
        version: Their hash, or None if that would not describe the code that is running.
    """

    root: Path
    version: str | None

    def _folders(self) -> Iterator[Path]:
        if self.version is None:
            return
        install = "loops-" + hashlib.sha256(bytes(self.root)).hexdigest()[:16]
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            yield Path(chosen, install, self.version)
        yield self.root / "__pycache__" / "loops" / self.version
        for shared in (_user_folder, _private_folder):
            with suppress(OSError, KeyError, RuntimeError):  # A user may have no name or home.
                yield shared() / install / self.version

    def _in_first_writable(self, name: str, write: Callable[[Path], object]) -> bool:
        for folder in self._folders():
            with suppress(OSError):
                if not folder.is_dir():
                    folder.mkdir(parents=True, exist_ok=True)
                    for outdated in set(folder.parent.iterdir()) - {folder}:
                        shutil.rmtree(outdated, ignore_errors=True)
                write(folder / name)
                return True
        return False

    def load(self, name: str) -> bytes | None:
        """Return what was saved. Damaged machine code would crash, so each file has a checksum."""
        for folder in self._folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(content).digest() == checksum:
                    return content
        return None

    def save(self, name: str, content: bytes) -> bool:
        def write(path: Path) -> None:
            with atomic_path(path) as partial:
                partial.write_bytes(hashlib.sha256(content).digest() + content)

        return self._in_first_writable(name, write)

    def tally(self) -> int:
        """Return the sum of what all processes have added."""
        total = 0
        for folder in self._folders():
            with suppress(OSError):
                total += (folder / "tally").stat().st_size
        return total

    def add_to_tally(self, count: int) -> None:
        """The tally is the size of a file, since processes can append to one without a lock."""

        def append(path: Path) -> None:
            with path.open("ab") as file:
                file.write(b"|" * count)

        self._in_first_writable("tally", append)

    def clear_tally(self) -> None:
        for folder in self._folders():
            with suppress(OSError):
                (folder / "tally").unlink()


def _hash_of(sources: list[Path]) -> str | None:
    digest = hashlib.sha256()
    for path in sources:
        content, status = path.read_bytes(), path.stat()
        if _IMPORTED_AT < max(status.st_mtime, status.st_ctime) <= time.time():
            return None  # This process may have imported what the file held before.
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()[:16] if sources else None


@cache
def store_of(root: Path, is_package: bool) -> LoopStore:
    """Return the store for the loops of a package, or of the scripts in a folder."""
    try:
        patterns = {(_PACKAGE, "**/*.py"), (root, "**/*.py" if is_package else "*.py")}
        sources = {path for folder, pattern in patterns for path in folder.glob(pattern)}
        return LoopStore(root, _hash_of(sorted(filter(Path.is_file, sources))))
    except OSError:
        return LoopStore(root, None)


def own_store() -> LoopStore:
    return store_of(_PACKAGE, True)
