"""Warnings of misplaced electrodes."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import ecgnet
from ecgnet.datasets.databases import catalogue


@pytest.fixture(scope="module")
def record(data_dir):
    return next(e for e in catalogue("chapman", data_dir) if e.name == "JS00010").read()


def test_swapped_arm_electrodes_are_warned_of_and_left_as_they_are(record):
    swapped = record.signal[:, [0, 2, 1, 4, 3, *range(5, 12)]] * np.r_[-1, np.ones(11)]
    with pytest.warns(ecgnet.EcgnetWarning, match="arm electrodes may be swapped"):
        result = ecgnet.delineate(replace(record, signal=swapped))
    assert result.overall["p_axis_deg"][0] == pytest.approx(118, abs=10)


@pytest.mark.parametrize("units", [("mV",) * 12, (None,) * 12])
def test_limb_leads_that_contradict_each_other(units, record):
    signal = record.signal[:, [0, 1, 2, 3, 5, 4, *range(6, 12)]]
    with pytest.warns(ecgnet.EcgnetWarning, match="contradict each other"):
        result = ecgnet.delineate(replace(record, signal=signal, units=units))
    assert result.overall["qrs_axis_deg"].isna().all()


def test_intact_leads_and_leads_that_were_scaled_get_no_warning(record, data_dir):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ecgnet.EcgnetWarning)
        assert ecgnet.delineate(record).overall["p_axis_deg"][0] == pytest.approx(62, abs=10)
        assert len(ecgnet.delineate(ecgnet.read(data_dir / "ludb/data/2.hea")).consensus) > 5
