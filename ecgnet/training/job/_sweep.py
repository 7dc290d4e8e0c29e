"""One job of a sweep: its folder, and its own process if it trains with DDP."""

import hashlib
import json
import re
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from hydra.conf import HydraConf
from hydra.core.override_parser.overrides_parser import OverridesParser

from ecgnet.errors import EcgnetError
from ecgnet.training.job.run_folder import Config

_LONGEST_NAME = 120


def sweep_folder(overrides: list[str], hydra: HydraConf) -> str:
    """Return a folder for the job, named after its values. Folds share theirs."""
    in_files = [f"{key}={value}" for key, value in (hydra.sweeper.get("params") or {}).items()]
    parsed = OverridesParser.create().parse_overrides([*in_files, *overrides])
    swept = {override.key_or_group for override in parsed if override.is_sweep_override()}
    if swept & {"name", "run_dir"}:
        return ""
    words = [word.lstrip("+") for word in hydra.overrides.task]
    parts = [word for word in words if word.partition("=")[0] in swept - {"fold"}]
    if not hydra.sweeper["_target_"].endswith("BasicSweeper"):  # It may try the same values twice.
        parts.insert(0, f"trial{hydra.job.num}")
    name = re.sub(r"[^\w.=-]", "_", "_".join(parts))
    if len(name) > _LONGEST_NAME:
        name = f"{name[:_LONGEST_NAME]}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return name


def run_in_own_process(task: str, config: Config) -> None:
    """Lightning starts DDP's other processes with this one's command line, so it must be plain."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "config.json")
        path.write_text(json.dumps(config), encoding="utf-8")
        if code := subprocess.run([sys.executable, "-m", __name__, task, path]).returncode:
            raise EcgnetError(f"the job in {config['run_dir']} failed with code {code}")


def _main(task: str, config_path: str) -> None:
    config = json.loads(Path(config_path).read_text(encoding="utf-8"))
    try:
        getattr(import_module(f"ecgnet.training.job.{task}"), task)(config)
    except EcgnetError as error:
        print(f"ecgnet: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    _main(*sys.argv[1:])
