"""What a run keeps on disk, and the guard against mixing two runs in one folder."""

import json
import subprocess
from pathlib import Path
from typing import Any

import torch
from omegaconf import OmegaConf

from ecgnet import __version__
from ecgnet.core.files import atomic_path, write_text
from ecgnet.core.moved import current_path
from ecgnet.errors import InputError, MissingDataError

RUN_FORMAT = 1
CHECKPOINT_FORMAT = 1

Config = dict[str, Any]
# These say where and how fast a run goes, not what it learns, and may change on a resume.
_OPERATIONAL = ("name", "run_dir", "logger", "threads", "workers", "progress", "fold", "data.root")


def _recipe(config: Config, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in config.items():
        value = current_path(value) if key == "_target_" else value
        if (name := prefix + key) not in _OPERATIONAL:
            flat |= _recipe(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat


def source_commit() -> str | None:
    """The commit of the checkout that this code runs from, if it does."""
    checkout = Path(__file__).parents[3]
    if not (checkout / ".git").exists() or not (checkout / "configs").is_dir():
        return None
    command = ["git", "-C", str(checkout), "describe", "--always", "--dirty", "--abbrev=12"]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def claim(folder: Path, config: Config, subjects: dict[str, list[str]]) -> dict[str, Any]:
    """Record a new run in `folder`, or check that the run found there is this one."""
    path = folder / "run.json"
    if not path.exists():
        run = {
            "format_version": RUN_FORMAT,
            "ecgnet_version": __version__,
            "commit": source_commit(),
            "config": config,
            "subjects": subjects,
        }
        write_text(folder / "config.yaml", OmegaConf.to_yaml(config))
        write_text(path, json.dumps(run, indent=1))
        return run
    run = json.loads(path.read_text(encoding="utf-8"))
    old, new = _recipe(run["config"]), _recipe(config)
    changed = sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key))
    if changed or run["subjects"] != subjects:
        raise InputError(
            f"{folder} holds a run of another config (it differs in "
            f"{', '.join(changed[:4]) or 'its subjects'}); pass another run_dir= or remove it"
        )
    return run


def save_checkpoint(path: Path, run: dict[str, Any], weights: dict[str, torch.Tensor]) -> None:
    with atomic_path(path) as partial:
        torch.save({**run, "format_version": CHECKPOINT_FORMAT, "weights": weights}, partial)


def load_checkpoint(path: Path) -> dict[str, Any]:
    """A run's `model.ckpt`, or the folder that holds it. No code in the file is ever run."""
    path = path / "model.ckpt" if path.is_dir() else path
    if not path.is_file():
        raise MissingDataError(f"{path} is missing; a finished `ecgnet train` writes model.ckpt")
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # torch raises a different type for each way a file can be wrong.
        raise InputError(f"{path} is no checkpoint of plain weights") from error
    if not isinstance(checkpoint, dict) or not {"weights", "format_version"} <= checkpoint.keys():
        raise InputError(f"{path} is no finished ecgnet model; use the run's model.ckpt")
    if checkpoint["format_version"] > CHECKPOINT_FORMAT:
        raise InputError(f"{path} has format {checkpoint['format_version']}; upgrade ecgnet")
    return checkpoint
