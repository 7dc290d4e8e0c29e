import numpy as np
import pytest


@pytest.fixture(scope="session")
def ecg(minute):
    """Ten seconds at 360 Hz, in mV."""
    return np.round(minute[0][:3600], 3)


@pytest.fixture(scope="session")
def holds():
    """Checks a record's samples, unit and sampling rate."""

    def check(record, signal, unit="mV", fs=360, atol=1e-6):
        assert record.fs == pytest.approx(fs, rel=1e-5) and set(record.units) == {unit}
        np.testing.assert_allclose(record.signal, np.reshape(signal, (len(signal), -1)), atol=atol)

    return check
