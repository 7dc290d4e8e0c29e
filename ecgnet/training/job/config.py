"""Running a task under Hydra, with the configs of a checkout or of an installed wheel."""

import os
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.errors import HydraException, InstantiationException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ecgnet.errors import EcgnetError, InputError
from ecgnet.training.job.run_folder import Config

_PACKAGE = Path(__file__).parents[2]
CONFIG_DIR = next(p for p in (_PACKAGE / "configs", _PACKAGE.parent / "configs") if p.is_dir())


def _plain(config: DictConfig) -> Config:
    return cast(Config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


def compose(name: str, overrides: Sequence[str]) -> Config:
    """The config `train` or `crossval` with `overrides`, as plain data."""
    with hydra.initialize_config_dir(str(CONFIG_DIR), version_base="1.3"):
        return _plain(hydra.compose(name, list(overrides)))


def launch(task: Callable[[Config], Any], name: str, arguments: Sequence[str]) -> None:
    """Run `task` once, or, given Hydra's own flags such as `--multirun`, as Hydra sees fit."""

    def job(config: DictConfig) -> None:
        task(_plain(config))

    command_line = sys.argv
    try:
        if any(argument.startswith("-") for argument in arguments):
            os.environ["HYDRA_FULL_ERROR"] = "1"  # Else Hydra prints the error and exits with 1.
            # Hydra's parser wants the overrides in one run, not on both sides of a flag.
            ordered = sorted(arguments, key=lambda word: not re.match(r"~|[^-].*=", word))
            sys.argv = [f"ecgnet {name}", *ordered]
            hydra.main(str(CONFIG_DIR), name, version_base="1.3")(job)()
        else:
            task(compose(name, arguments))
    except (HydraException, OmegaConfBaseException) as error:
        if isinstance(error, InstantiationException) and isinstance(error.__cause__, EcgnetError):
            raise error.__cause__ from None
        cause = " ".join(str(error).split("Config search path")[0].split())
        raise InputError(f"bad config: {cause}") from error
    finally:
        sys.argv = command_line
