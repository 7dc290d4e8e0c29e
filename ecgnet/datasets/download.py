"""Fetching the databases from PhysioNet, and checking what is there."""

import hashlib
import http.client
import re
import urllib.error
import urllib.request
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path, PurePosixPath

from ecgnet.core.files import write_text
from ecgnet.datasets.databases import DATABASES, ECG_DATABASES, catalogue, require
from ecgnet.datasets.descriptions import describe
from ecgnet.datasets.noise import NOISE_KINDS
from ecgnet.errors import EcgnetError, InputError, MissingDataError

PHYSIONET = "https://physionet.org/files"
DOWNLOADABLE = tuple(name for name in DATABASES if describe(name).project)
VERSIONS = {name: describe(name).project.partition("/")[2] for name in DOWNLOADABLE}
_CHECKSUMS = "SHA256SUMS.txt"
_WFDB_SUFFIXES = ("hea", "dat")
_NOT_DATA = re.compile(
    r"licen[cs]e|readme|annotators|\.(s?html?|png|pdf|xws|md|xlsx?)$|-$", re.IGNORECASE
)
_ATTEMPTS = 3
_TIMEOUT_S = 30
_NETWORK_ERRORS = (urllib.error.URLError, http.client.HTTPException, ConnectionError, TimeoutError)

Tracker = Callable[[list[str]], Iterable[str]]


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _listed_files(database: str, listing: str) -> dict[str, str]:
    """Return the checksum of each file that ecgnet uses, leaving out any unsafe file name."""
    files = {}
    for line in listing.splitlines():
        digest, _, name = line.strip().partition(" ")
        path = PurePosixPath(name.strip(" *"))
        safe = path.name and not path.name.startswith(".") and {"\\", ":"}.isdisjoint(path.name)
        if safe and len(digest) == 64 and re.fullmatch(describe(database).files, str(path)):
            files[str(path)] = digest
    return files


def _fetch(url: str, partial: Path) -> None:
    """Add the rest of the file to `partial`."""
    have = partial.stat().st_size if partial.exists() else 0
    request = urllib.request.Request(url, headers={"Range": f"bytes={have}-"} if have else {})
    with (
        urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response,
        partial.open("ab" if response.status == 206 else "wb") as file,
    ):
        while block := response.read(65536):
            file.write(block)
        if response.length:
            raise ConnectionError("the connection closed early")


def _download_file(url: str, path: Path, digest: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial, cause = path.with_name(f"{path.name}.part"), ""
    for _ in range(_ATTEMPTS):
        try:
            if _digest(partial) != digest:
                _fetch(url, partial)
        except _NETWORK_ERRORS as error:
            cause = str(error)
            if getattr(error, "code", None) == 416:  # What we have is longer than the file.
                partial.unlink()
            continue
        if _digest(partial) == digest:
            partial.replace(path)
            return
        partial.unlink()
        cause = "its checksum is wrong"
    raise EcgnetError(f"could not fetch {url} ({cause}); run the command again to resume")


def download(database: str, root: Path, base_url: str = PHYSIONET, track: Tracker = iter) -> int:
    """Fetch what is missing or damaged, and return how many files that was."""
    if database not in DATABASES:
        raise InputError(f"unknown database {database!r}; choose from {', '.join(DATABASES)}")
    if source := describe(database).elsewhere:
        raise InputError(
            f"{database} cannot be fetched; put the WFDB records of {source} in {root / database}"
        )
    url, folder = f"{base_url.rstrip('/')}/{describe(database).project}", root / database
    try:
        with urllib.request.urlopen(f"{url}/{_CHECKSUMS}", timeout=_TIMEOUT_S) as response:
            listing = response.read().decode("utf-8", "replace")
    except (*_NETWORK_ERRORS, ValueError) as error:
        raise EcgnetError(f"could not reach {url} ({error}); check the network or --url") from error
    if not (files := _listed_files(database, listing)):
        raise EcgnetError(f"{url}/{_CHECKSUMS} lists no files of {database}; check --url")
    write_text(folder / _CHECKSUMS, listing)
    missing = [name for name, digest in files.items() if _digest(folder / name) != digest]
    for name in track(missing):
        _download_file(f"{url}/{name}", folder / name, files[name])
    return len(missing)


def check(database: str, root: Path) -> tuple[bool, str]:
    """Return whether a database is complete, and a description of its state."""
    folder = root / database
    try:
        if database in ECG_DATABASES:
            count = len(catalogue(database, root))
        else:
            for kind, suffix in product(NOISE_KINDS, _WFDB_SUFFIXES):
                require(folder / f"{kind}.{suffix}")
            count = len(NOISE_KINDS)
    except MissingDataError:
        return False, "incomplete" if folder.is_dir() else "missing"
    if not (folder / _CHECKSUMS).is_file():
        return True, f"{count} records"
    files = _listed_files(database, (folder / _CHECKSUMS).read_text(encoding="utf-8"))
    wrong = [name for name, digest in files.items() if _digest(folder / name) != digest]
    if wrong and all(map(_NOT_DATA.search, wrong)):
        return True, f"{count} records, usable; only {', '.join(wrong[:3])} missing or changed"
    if wrong := [name for name in wrong if not _NOT_DATA.search(name)]:
        return False, f"{len(wrong)} file(s) missing or damaged, such as {wrong[0]}"
    return True, f"{count} records, checksums agree"
