import pytest


@pytest.fixture(autouse=True)
def float_network(monkeypatch):
    """The exported programs run the float32 file, and so must the package that checks them."""
    monkeypatch.setenv("ECGNET_PRECISION", "float32")
