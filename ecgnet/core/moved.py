"""Modules that have moved. Released code, configs and checkpoints still name their old places."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_TRAINING = {
    "augment": "cnn.augment",
    "window_corpus": "cnn.corpus",
    "crop_corpus": "unet.corpus",
    "quantise": "export.quantise",
    **{
        name: f"unet.{name}"
        for name in ("calibrate", "conditioning", "disturb", "lead_marks", "splice", "targets")
    },
    **{name: f"job.{name}" for name in ("config", "crossval", "fit", "learner", "muon")},
    **{name: f"job.{name}" for name in ("progress", "run_folder", "train", "warm_start")},
}
_FORMATS = (
    *("arrays", "bids", "biopac", "brainvision", "cardiosoft", "clinical", "dicom", "edf", "hdf5"),
    *("kardia", "labchart", "mne_formats", "spreadsheet", "wav", "wfdb_plain", "wfdb_record"),
)
_CORE = "files", "lead_names", "leads", "moved", "record", "registry", "species", "traits", "waves"
MOVED = {
    "ecgnet.stream": "ecgnet.api.stream",
    **{f"ecgnet.{name}": f"ecgnet.core.{name}" for name in _CORE},
    "ecgnet.evaluation.matching": "ecgnet.dsp.matching",
    "ecgnet.io.writers": "ecgnet.writers",
    **{f"ecgnet.io.{name}": f"ecgnet.io.formats.{name}" for name in _FORMATS},
    **{f"ecgnet.training.{old}": f"ecgnet.training.{new}" for old, new in _TRAINING.items()},
}


def current_path(dotted: str) -> str:
    """Where a class or function, such as a config's `_target_`, is today."""
    module, _, name = dotted.rpartition(".")
    return f"{MOVED[module]}.{name}" if module in MOVED else dotted


class MovedModules(MetaPathFinder, Loader):
    """Makes an old name import the very module that has the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
