"""Most modules are imported by name when they are first used, which PyInstaller cannot see."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

_NOT_FOR_PROGRAMS = ("ecgnet.training", "ecgnet.firmware", "ecgnet.freezing")

hiddenimports = collect_submodules("ecgnet", lambda name: not name.startswith(_NOT_FOR_PROGRAMS))
excludedimports = list(_NOT_FOR_PROGRAMS)
datas = collect_data_files(
    "ecgnet", includes=["weights/*.onnx", "reports/templates/*", "_released/*.toml"]
)
# Compiled loops are kept under a hash of the source files.
module_collection_mode = "py"
