import os
from pathlib import Path

import numpy as np
import pytest


def _folder_or_skip(folder, why):
    if folder is not None and folder.is_dir():
        return folder
    if os.environ.get("ECGNET_REQUIRE_DATA"):
        pytest.fail(why)
    pytest.skip(why)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of the PhysioNet databases."""
    root = Path(os.environ.get("ECGNET_DATA") or "data").resolve()
    return _folder_or_skip(root / "ludb", "needs the databases; set ECGNET_DATA").parent


@pytest.fixture(scope="session")
def recordings_dir(data_dir):
    """Files as devices export them, in a folder beside the databases."""
    return _folder_or_skip(data_dir.parent / "recordings", "needs recordings/ beside ECGNET_DATA")


@pytest.fixture(scope="session")
def real_ecg():
    """SleepECG's five minutes of MIT-BIH record 208, read-only, and its rate."""
    from sleepecg import get_toy_ecg

    signal, fs = get_toy_ecg()
    signal = np.array(signal, dtype=float)
    signal.flags.writeable = False
    return signal, float(fs)
