"""BIDS physiological recordings: a table without a header, and a JSON file that describes it."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ecgnet.errors import InputError
from ecgnet.io import packed, text
from ecgnet.io.contents import Contents, Progress
from ecgnet.io.text.preamble import rate_in

_MOST_LEVELS = 4  # From a recording's folder up to its dataset's.


def sidecars(path: Path) -> list[Path]:
    """List the JSON sidecars that apply to a recording, with the most specific last."""
    stem = path.name.partition(".tsv")[0]
    entities, found = set(stem.split("_")), []
    for folder in list(path.absolute().parents)[:_MOST_LEVELS]:
        # One subject's file is named in full, so no large folder need be searched for it.
        own = folder / f"{stem}.json"
        shared = (
            [] if own.is_file() else sorted(folder.glob("*physio.json"), key=lambda p: -len(p.name))
        )
        found += [p for p in [own, *shared] if p.is_file() and set(p.stem.split("_")) <= entities]
        if (folder / "dataset_description.json").exists():
            break
    return found[::-1]


def contents(path: Path, progress: Progress) -> Contents:
    files, about = sidecars(path), dict[str, Any]()
    try:
        for file in files:
            about |= json.loads(file.read_text(encoding="utf-8-sig"))
        names, fs = list(map(str, about["Columns"])), rate_in(str(about["SamplingFrequency"]))
        units = [about.get(name, {}).get("Units") for name in names]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            "its JSON file must give Columns and SamplingFrequency, as BIDS asks"
        ) from error
    with packed.unpacked(path) as table:
        columns = text.contents(table, progress).channels
    if len(columns) != len(names):
        raise InputError(f"its JSON file names {len(names)} columns, but it has {len(columns)}")
    channels = [
        replace(c, name=n, fs=fs, unit=u) for c, n, u in zip(columns, names, units, strict=True)
    ]
    return Contents(channels, "table", tuple(files))
