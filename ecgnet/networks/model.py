"""An exported network: its ONNX Runtime session, and the constants that travel with it."""

import hashlib
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime as ort

from ecgnet.errors import InputError, MissingDataError
from ecgnet.networks._metadata import MODEL_FORMAT as MODEL_FORMAT
from ecgnet.networks._metadata import parsed_metadata

WEIGHTS_DIR = Path(__file__).parents[1] / "weights"
_STREAMING_SUFFIX = ".stream.onnx"

ModelPath = str | os.PathLike[str]


class Model:
    """Safe to run from several threads. Each run uses one core, so callers run chunks side by side.

    Attributes:
        method: The delineator that it is for.
        fs: The rate of its input.
        metadata: Every entry of the file's metadata, parsed from JSON.
        sha256: The checksum of the file, by which a result names its weights.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        options = ort.SessionOptions()
        options.intra_op_num_threads = 1
        # It keeps a block for each length of input, and only a stream's chunks are short and alike.
        options.enable_mem_pattern = path.name.endswith(_STREAMING_SUFFIX)
        options.log_severity_level = 4
        try:
            self._session = ort.InferenceSession(path, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # The runtime's errors share no base class.
            if "INVALID_PROTOBUF" in str(error) or not path.stat().st_size:
                raise InputError(
                    f"{path} is not an ONNX model; make one with `ecgnet export`"
                ) from error
            raise InputError(
                f"ONNX Runtime {ort.__version__} cannot load {path} "
                f"({' '.join(str(error).split())}); upgrade it, or make the file again with "
                "`ecgnet export`"
            ) from error
        entries = self._session.get_modelmeta().custom_metadata_map
        if "ecgnet" not in entries:
            raise InputError(f"{path} has no ecgnet metadata; make it with `ecgnet export`")
        self.metadata = parsed_metadata(entries["ecgnet"], path)
        self.method: str = self.metadata["method"]
        self.fs: float = self.metadata["preprocessing"]["fs"]
        self.sha256 = hashlib.sha256(path.read_bytes()).hexdigest()
        self._input = self._session.get_inputs()[0].name
        is_double = self._session.get_inputs()[0].type == "tensor(double)"
        self.input_type: type[np.floating] = np.float64 if is_double else np.float32

    @property
    def seen_subjects(self) -> frozenset[str]:
        """The people that it was trained, selected or calibrated on."""
        return frozenset(self.metadata["training_subjects"] + self.metadata["validation_subjects"])

    def run(self, batch: np.ndarray) -> list[np.ndarray]:
        return self._session.run(None, {self._input: batch.astype(self.input_type, copy=False)})

    def step(self, chunk: np.ndarray, state: np.ndarray) -> list[np.ndarray]:
        """Run a streaming form, whose last output is the state for the next chunk."""
        return self._session.run(None, {self._input: chunk, "state": state})

    def __reduce__(self) -> tuple[Any, ...]:
        return open_model, (self.path,)

    def give_back_memory(self) -> None:
        """The runtime keeps what its largest run needed, unless a run tells it not to."""
        options = ort.RunOptions()
        options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
        shape = [n if isinstance(n, int) else 4 for n in self._session.get_inputs()[0].shape]
        self._session.run(None, {self._input: np.zeros(shape, self.input_type)}, options)


@lru_cache(maxsize=8)
def _cached(path: Path, modified_ns: int) -> Model:
    return Model(path)


def is_shipped_name(model: ModelPath) -> bool:
    """Whether `model` is a bare name such as "unet_live", and no file or folder is called so."""
    name = os.fspath(model)
    return (
        name.isidentifier() and (WEIGHTS_DIR / f"{name}.onnx").is_file() and not Path(name).exists()
    )


def open_model(model: ModelPath) -> Model:
    """The model in an .onnx file, in a run's folder, or shipped under that name.

    It is loaded once, unless it changes.
    """
    path = WEIGHTS_DIR / f"{model}.onnx" if is_shipped_name(model) else Path(model)
    path = path.expanduser().absolute()
    path = path / "model.onnx" if path.is_dir() else path
    if not path.is_file():
        raise MissingDataError(f"no model at {path}; give an .onnx file from `ecgnet export`")
    return _cached(path, path.stat().st_mtime_ns)


def load_model(model: ModelPath | None, method: str) -> Model:
    """`model`, which must be one for `method`, or else the shipped one."""
    loaded = open_model(WEIGHTS_DIR / f"{method}.onnx" if model is None else model)
    if loaded.method != method:
        raise InputError(f"{loaded.path} is a {loaded.method} model; use method {loaded.method!r}")
    if "state_size" in loaded.metadata:
        raise InputError(f"{loaded.path} is a streaming form; give the .onnx file beside it")
    if loaded.metadata.get("pipeline"):
        raise InputError(f"{loaded.path} is a pipeline; give the model that it was made of")
    return loaded


def streaming_path(path: Path) -> Path:
    """Where the streaming form of the model at `path` lies."""
    return path.with_suffix(_STREAMING_SUFFIX)


def streaming_form(model: Model) -> Model:
    """The form of a live model that takes a chunk and a state."""
    if "state_size" in model.metadata:
        return model
    if (path := streaming_path(model.path)).is_file():
        form = open_model(path)
        if form.metadata == model.metadata | {"state_size": form.metadata.get("state_size")}:
            return form
    raise MissingDataError(
        f"{path} is missing or of another run; `ecgnet export` writes it beside the float model"
    )
