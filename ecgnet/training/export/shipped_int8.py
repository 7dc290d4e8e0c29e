"""Run this module to make the shipped int8 U-Net from the float one."""

import onnx

from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.splits import TEST_SUBJECTS
from ecgnet.networks.model import load_model
from ecgnet.networks.precision import int8_path
from ecgnet.training.export.quantise import int8_graph
from ecgnet.training.export.rewriting import with_double_input


def main() -> None:
    """Calibrate on the LUDB subjects that the float model was trained on."""
    model = load_model(None, "unet")
    subjects = set(model.metadata["training_subjects"]) - TEST_SUBJECTS
    small = int8_graph(model, [entry for entry in catalogue("ludb") if entry.subject in subjects])
    with_double_input(small.graph)
    onnx.save(small, int8_path(model.path))
    print(int8_path(model.path))


if __name__ == "__main__":
    main()
