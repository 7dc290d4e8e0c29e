"""Running a task under Hydra, with the configs of a checkout or of an installed wheel."""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, InstantiationException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ecgnet.errors import EcgnetError, InputError
from ecgnet.training.job.run_folder import Config

_PACKAGE = Path(__file__).parents[2]
CONFIG_DIR = next(p for p in (_PACKAGE / "configs", _PACKAGE.parent / "configs") if p.is_dir())


_KEYS = {
    *("data", "model", "augment", "trainer", "logger", "stages", "name", "run_dir", "seed", "init"),
    *("threads", "workers", "progress", "folder", "folds", "fold", "validation_subjects"),
}
_STAGE_KEYS = {
    *("labels", "epochs", "epoch_examples", "patience", "batch_size", "one_cycle", "optimizer"),
    *("data", "augment", "freeze_norm", "only_layers"),
}


def _paths(node: Config, prefix: str = "") -> Iterator[str]:
    for key, value in node.items():
        yield from _paths(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def _unknown_key(key: str, config: Config) -> InputError:
    ending = "." + key.rpartition(".")[2].removeprefix("max_")
    meant = [path for path in _paths(config) if path.endswith(ending) and path != key]
    remedy = f"did you mean {' or '.join(meant[:4])}?" if meant else "see --cfg job"
    return InputError(f"bad config: nothing reads the key {key!r}; {remedy}")


def _plain(config: DictConfig) -> Config:
    """Hydra adds any key that comes with a +, so one that nothing reads is refused here."""
    plain = cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    interpolated = str(OmegaConf.to_container(config))
    known = _KEYS if "folds" in plain else _KEYS - {"fold", "validation_subjects"}
    unread = [key for key in plain if key not in known and f"${{{key}" not in interpolated]
    for name, stage in plain["stages"].items():
        unread += [f"stages.{name}.{key}" for key in stage if key not in _STAGE_KEYS]
    unread += ["trainer.max_epochs"] * ("max_epochs" in plain["trainer"])
    if unread:
        raise _unknown_key(unread[0], plain)
    return plain


def compose(name: str, overrides: Sequence[str]) -> Config:
    """The config `train` or `crossval` with `overrides`, as plain data."""
    with hydra.initialize_config_dir(str(CONFIG_DIR), version_base="1.3"):
        return _plain(hydra.compose(name, list(overrides)))


def _sweep_folder(overrides: Sequence[str], own: Sequence[str]) -> str:
    """A folder for one job of a sweep, named after its values. Folds share theirs."""
    parsed = OverridesParser.create().parse_overrides(list(overrides))
    swept = {override.key_or_group for override in parsed if override.is_sweep_override()}
    if swept & {"name", "run_dir"} or len(swept - {"fold"}) == 0:
        return ""
    values = [
        word.lstrip("+") for word in own if word.lstrip("+").partition("=")[0] in swept - {"fold"}
    ]
    return re.sub(r"[^\w.=-]", "_", "_".join(values))


def launch(task: Callable[[Config], Any], name: str, arguments: Sequence[str]) -> None:
    """Run `task` once, or, given Hydra's own flags such as `--multirun`, as Hydra sees fit."""

    overrides = [word for word in arguments if re.match(r"~|[^-].*=", word)]

    def job(config: DictConfig) -> None:
        own = HydraConfig.get().overrides.task
        plain = _plain(config)
        plain["run_dir"] = str(Path(plain["run_dir"], _sweep_folder(overrides, own)))
        if str(plain["trainer"].get("strategy", "")).startswith("ddp"):
            # Lightning starts its other processes with this one's command line, which is a sweep's.
            rest = [word for word in own if not word.startswith("run_dir=")]
            command = [sys.executable, "-m", "ecgnet", name, *rest, f"run_dir='{plain['run_dir']}'"]
            if code := subprocess.run(command, check=False).returncode:
                raise EcgnetError(f"the job in {plain['run_dir']} failed with code {code}")
        else:
            task(plain)

    command_line = sys.argv
    try:
        if any(argument.startswith("-") for argument in arguments):
            os.environ["HYDRA_FULL_ERROR"] = "1"  # Else Hydra prints the error and exits with 1.
            # Hydra's parser wants the overrides in one run, not on both sides of a flag.
            ordered = sorted(arguments, key=lambda word: word not in overrides)
            sys.argv = [f"ecgnet {name}", *ordered]
            hydra.main(str(CONFIG_DIR), name, version_base="1.3")(job)()
        else:
            task(compose(name, arguments))
    except (HydraException, OmegaConfBaseException) as error:
        if isinstance(error, InstantiationException) and isinstance(error.__cause__, EcgnetError):
            raise error.__cause__ from None
        if lacking := re.match(r"Could not override '([\w.]+)'\.\s+To append", str(error)):
            groups = [word for word in overrides if (CONFIG_DIR / word.partition("=")[0]).is_dir()]
            with suppress(HydraException, OmegaConfBaseException):
                raise _unknown_key(
                    lacking[1],
                    compose(name, groups + ["folder=x"] * ("experiment=finetune" in groups)),
                ) from error
        cause = " ".join(str(error).split("Config search path")[0].split())
        raise InputError(f"bad config: {cause}") from error
    finally:
        sys.argv = command_line
