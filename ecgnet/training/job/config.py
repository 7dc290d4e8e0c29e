"""Running a task under Hydra, with the configs of a checkout or of an installed wheel."""

import inspect
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, InstantiationException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ecgnet.errors import EcgnetError, InputError
from ecgnet.training.job._stage import TRAINER_KEYS
from ecgnet.training.job._sweep import run_in_own_process, sweep_folder
from ecgnet.training.job._validation import METRICS, optimized_metric
from ecgnet.training.job.run_folder import Config

_PACKAGE = Path(__file__).parents[2]
CONFIG_DIR = next(p for p in (_PACKAGE / "configs", _PACKAGE.parent / "configs") if p.is_dir())


_KEYS = {
    *("data", "model", "augment", "trainer", "logger", "stages", "name", "run_dir", "seed", "init"),
    *("threads", "workers", "progress", "folder", "folds", "fold", "validation_subjects"),
    *("callbacks", "scheduler", "loss", "split_seed", "optimized_metric"),
}
_STAGE_KEYS = {
    *("labels", "epochs", "epoch_examples", "patience", "batch_size", "one_cycle", "optimizer"),
    *("data", "augment", "freeze_norm", "only_layers", "scheduler"),
}
# Hydra 1.3 wants to be told its version. Later ones warn of that, and want to be told what their
# own config may build: here, the plugins and Optuna's samplers.
_IS_HYDRA_1_3 = "execution_whitelist" not in inspect.signature(hydra.main).parameters
_VERSION: dict[str, Any] = {"version_base": "1.3"} if _IS_HYDRA_1_3 else {}
_PLUGINS: dict[str, Any] = (
    {} if _IS_HYDRA_1_3 else {"execution_whitelist": ["hydra_plugins.*", "optuna.*"]}
)


# `${folder_or:FOLDER,SOURCES}` lets `folder=` stand in for an experiment's databases.
_register = getattr(OmegaConf, "register_new_resolver" if _IS_HYDRA_1_3 else "register_resolver")
_register("folder_or", lambda folder, sources: [folder] if folder else sources, replace=True)


def _paths(node: Config, prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        yield from _paths(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def _unknown_key(key: str, config: Config) -> InputError:
    ending = "." + key.rpartition(".")[2].removeprefix("max_")
    meant = [path for path in _paths(config) if path.endswith(ending) and path != key]
    if not meant and key.startswith("trainer."):
        meant = get_close_matches(key, [f"trainer.{known}" for known in TRAINER_KEYS], 1, 0.8)
    remedy = f"did you mean {' or '.join(meant[:4])}?" if meant else "see --cfg job"
    return InputError(f"bad config: nothing reads the key {key!r}; {remedy}")


def _plain(config: DictConfig) -> Config:
    """Hydra adds any key that comes with a +, so one that nothing reads is refused here."""
    plain = cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    raw = cast(Config, OmegaConf.to_container(config))
    known = _KEYS if "folds" in plain else _KEYS - {"fold", "validation_subjects"}
    if raw.get("validation_subjects") == "${data.validation_subjects}":
        known = known | {"validation_subjects"}
    unread = [key for key in plain if key not in known and f"${{{key}" not in str(raw)]
    for name, stage in plain["stages"].items():
        unread += [f"stages.{name}.{key}" for key in stage if key not in _STAGE_KEYS]
    unread += [f"trainer.{key}" for key in plain["trainer"] if key not in TRAINER_KEYS]
    if unread:
        raise _unknown_key(unread[0], plain)
    if (metric := plain.get("optimized_metric", METRICS[0])) not in METRICS:
        raise InputError(
            f"bad config: optimized_metric is {metric!r}; choose {' or '.join(METRICS)}"
        )
    return plain


def compose(name: str, overrides: Sequence[str]) -> Config:
    """The config `train` or `crossval` with `overrides`, as plain data."""
    with hydra.initialize_config_dir(str(CONFIG_DIR), **_VERSION):
        return _plain(hydra.compose(name, list(overrides)))


def _asks_for_a_sweep(name: str, overrides: Sequence[str], flags: Sequence[str]) -> bool:
    """A config may start one by `hydra.mode`, which Hydra 1.4 heeds only with `--multirun`."""
    folder = re.fullmatch(r"(?:--config-dir|-cd)[=\0]([^\0]+)", "\0".join(flags))
    if flags and not folder:
        return False
    parsed = OverridesParser.create().parse_overrides(list(overrides))
    fixed = [
        word for word, own in zip(overrides, parsed, strict=True) if not own.is_sweep_override()
    ]
    if folder:
        fixed.append(f'hydra.searchpath=["file://{Path(folder[1]).absolute().as_posix()}"]')
    with hydra.initialize_config_dir(str(CONFIG_DIR), **_VERSION):
        config = hydra.compose(name, fixed, return_hydra_config=True)
    return config.hydra.mode == RunMode.MULTIRUN


def _bad_config(error: Exception, name: str, overrides: Sequence[str]) -> EcgnetError:
    if isinstance(error, InstantiationException) and isinstance(error.__cause__, EcgnetError):
        return error.__cause__
    if "Could not find 'hydra/sweeper/optuna'" in str(error):
        return InputError("Optuna's sweeper is not installed; install ecgnet's 'experiments' extra")
    if lacking := re.match(r"Could not override '([\w.]+)'\.\s+To append", str(error)):
        if lacking[1].startswith(("model.network.", "loss.", "augment.extra.", "callbacks.")):
            return InputError(f"bad config: {lacking[1]} is a new key, so write +{lacking[1]}=")
        groups = [word for word in overrides if (CONFIG_DIR / word.partition("=")[0]).is_dir()]
        with suppress(HydraException, OmegaConfBaseException):
            folder = ["folder=x"] * any("experiment=finetune" in group for group in groups)
            return _unknown_key(lacking[1], compose(name, groups + folder))
    return InputError(f"bad config: {' '.join(str(error).split('Config search path')[0].split())}")


def launch(task: Callable[[Config], Any], name: str, arguments: Sequence[str]) -> None:
    """Run `task` once, or, given Hydra's own flags such as `--multirun`, as Hydra sees fit."""

    overrides = [word for word in arguments if re.match(r"~|[^-].*=", word)]

    def job(config: DictConfig) -> float | None:
        plain, settings = _plain(config), HydraConfig.get()
        if settings.mode == RunMode.MULTIRUN:
            plain["run_dir"] = str(Path(plain["run_dir"], sweep_folder(overrides, settings)))
        if str(plain["trainer"].get("strategy", "")).startswith("ddp"):
            run_in_own_process(name, plain)
        else:
            task(plain)
        return optimized_metric(plain)

    command_line = sys.argv
    try:
        flags = [word for word in arguments if word not in overrides]
        flags += ["--multirun"] * _asks_for_a_sweep(name, overrides, flags)
        if any(flag.startswith("-") for flag in flags):
            os.environ["HYDRA_FULL_ERROR"] = "1"  # Else Hydra prints the error and exits with 1.
            # Hydra's parser wants the overrides in one run, not on both sides of a flag.
            sys.argv = [f"ecgnet {name}", *overrides, *flags]
            hydra.main(str(CONFIG_DIR), name, **_VERSION, **_PLUGINS)(job)()
        else:
            task(compose(name, arguments))
    except (HydraException, OmegaConfBaseException) as error:
        raise _bad_config(error, name, overrides) from error
    except KeyboardInterrupt:
        print("interrupted; run the same command again to resume", file=sys.stderr)
        raise
    finally:
        sys.argv = command_line
