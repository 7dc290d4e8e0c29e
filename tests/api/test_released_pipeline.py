"""The `Pipeline` of release 0.3 still runs, alone and in the drivers that took one."""

from dataclasses import replace

import numpy as np
import pytest
from ecgnet.api.pipeline import Pipeline

import ecgnet
from ecgnet.api import pieces
from ecgnet.api.warm_up import warm_up
from ecgnet.core.waves import LeadWaves
from ecgnet.networks.model import WEIGHTS_DIR


@pytest.mark.parametrize("method", ["unet", "unet_live", "prominence"])
def test_it_gives_what_delineate_does(method, minute, monkeypatch):
    (signal, fs), pipeline = minute, Pipeline.configure(method)
    monkeypatch.setattr(pieces, "_SHORTEST_PIECE_S", 1.0)
    monkeypatch.setattr(pieces, "PIECE_VALUES", 12_000)
    record = ecgnet.Record(signal[:, None], fs, ("II",), (None,))
    warm_up(pipeline)
    expected = ecgnet.delineate(record, method=method).lead_waves().points
    for [lead] in (
        pipeline(record.signal, fs, [None]),
        pipeline.each([record.signal], fs, [None])[0],
        pieces.delineate_pieces(record, [0], pipeline, None, whole=False),
    ):
        np.testing.assert_allclose(lead.waves.points, expected, atol=1)


def test_its_fields_still_take_effect(minute):
    block, fs = minute[0][:, None], minute[1]
    own = Pipeline.configure(None, WEIGHTS_DIR / "unet.onnx")
    assert Pipeline.configure(None).manner.assessed and not own.manner.assessed
    [late] = replace(own, assessor=None, method_start=10_000)(block, fs, [None])
    assert late.waves["r_peak"][0] > 10_000 and late.assessed is None

    at = np.array([500.0, 900.0])
    [called] = Pipeline("mine", lambda signal, fs: LeadWaves.from_points(at))(block, fs, [None])
    [marked] = own(block, fs, [None], marked=[(LeadWaves.from_points(at), [])])
    [given] = own.with_r_peaks(at, len(block))(block, fs, [None])
    assert all(lead.waves["r_peak"].tolist() == [500, 900] for lead in (called, marked, given))
