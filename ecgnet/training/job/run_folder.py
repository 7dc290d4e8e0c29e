"""What a run keeps on disk, and the guard against mixing two runs in one folder."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from omegaconf import OmegaConf

from ecgnet import __version__
from ecgnet.core.files import atomic_path, write_text
from ecgnet.errors import InputError, MissingDataError
from ecgnet.evaluation._runs import RUN_FORMAT, Config, load_run, recipe
from ecgnet.training._targets import build_stored, first_line
from ecgnet.training.network import Network

CHECKPOINT_FORMAT = 2
_NEW_DATA_KEYS = ("reshapings", "trimmed_samples")  # A run of release 0.3 resumes without them.
_CHECKPOINT_KEYS = {"config", "subjects", "stage_subjects", "inherited_subjects", "weights"}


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
        run: Config = {
            "format_version": RUN_FORMAT,
            "ecgnet_version": __version__,
            "commit": source_commit(),
            "config": config,
            "subjects": subjects,
        }
        write_text(folder / "config.yaml", OmegaConf.to_yaml(config))
        write_text(path, json.dumps(run, indent=1))
        return run
    run = load_run(folder)
    old, new = recipe(run["config"]), recipe(config)
    if run["config"].get("data", {}).keys().isdisjoint(_NEW_DATA_KEYS):
        added = tuple(f"data.{key}" for key in _NEW_DATA_KEYS)
        new = {key: value for key, value in new.items() if not key.startswith(added)}
    changed = sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key))
    if changed or run["subjects"] != subjects:
        raise InputError(
            f"{folder} holds a run of another config (it differs in "
            f"{', '.join(changed[:4]) or 'its subjects'}); pass another run_dir= or remove it"
        )
    return run


@contextmanager
def claimed(folder: Path, config: Config, subjects: dict[str, list[str]]) -> Iterator[Config]:
    """As `claim`. A run that fails before it has learnt anything leaves the folder free."""
    run = claim(folder, config, subjects)
    try:
        yield run
    except Exception:
        if not any(any(folder.glob(kept)) for kept in ("**/*.ckpt", "*/*.pt", "*/run.json")):
            for name in ("run.json", "config.yaml"):
                (folder / name).unlink(missing_ok=True)
        raise


def _load_data(path: Path, problem: str) -> Any:
    """No code in the file is ever run."""
    try:
        return torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # torch raises a different type for each way a file can be wrong.
        raise InputError(f"{path} {problem}") from error


def load_progress(path: Path) -> dict[str, Any]:
    """What a stage has saved on its way."""
    return _load_data(path, f"is damaged; remove the folder {path.parent} to train that stage anew")


def save_checkpoint(path: Path, run: dict[str, Any], weights: dict[str, torch.Tensor]) -> None:
    with atomic_path(path) as partial:
        torch.save({**run, "format_version": CHECKPOINT_FORMAT, "weights": weights}, partial)


def load_checkpoint(path: Path) -> dict[str, Any]:
    """A run's `model.ckpt`, or the folder that holds it. No code in the file is ever run."""
    path = path / "model.ckpt" if path.is_dir() else path
    if not path.is_file():
        raise MissingDataError(f"{path} is missing; a finished `ecgnet train` writes model.ckpt")
    checkpoint = _load_data(path, "is no checkpoint of plain weights")
    version = checkpoint.get("format_version") if isinstance(checkpoint, dict) else None
    if isinstance(version, int) and version > CHECKPOINT_FORMAT:
        raise InputError(f"{path} has format {version}; upgrade ecgnet")
    if not isinstance(version, int) or not checkpoint.keys() >= _CHECKPOINT_KEYS:
        raise InputError(f"{path} is no finished ecgnet model; use the run's model.ckpt")
    return checkpoint


def load_network(path: Path) -> tuple[Network, dict[str, Any]]:
    """The trained network of a checkpoint or a run, and the checkpoint."""
    checkpoint, path = load_checkpoint(path), path / "model.ckpt" if path.is_dir() else path
    try:
        network = build_stored(checkpoint["config"]["model"], path)
        if not isinstance(network, Network):
            raise InputError(f"{path} holds no ecgnet network; train with experiment=segmenter")
        network.load_state_dict(checkpoint["weights"])
    except (RuntimeError, KeyError, TypeError) as error:
        raise InputError(
            f"the weights of {path} do not fit its network ({first_line(error)}); "
            "if that is your own, restore its code as it was in training"
        ) from error
    return network, checkpoint
