"""Finds the folder of the databases."""

import os
from pathlib import Path

from ecgnet.errors import MissingDataError


def data_root(root: str | os.PathLike[str] | None = None) -> Path:
    """Return the folder of the databases: `root`, else `ECGNET_DATA`, else `./data`."""
    return Path(root or os.environ.get("ECGNET_DATA") or "data").expanduser().absolute()


def require(path: Path) -> Path:
    """Return `path`, or raise an error that says how to get the database if it is missing."""
    if not path.is_file():
        raise MissingDataError(
            f"{path} is missing; run `ecgnet data download`, or set ECGNET_DATA to the folder "
            "that holds the databases"
        )
    return path
