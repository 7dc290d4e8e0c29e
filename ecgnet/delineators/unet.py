"""The default method: a small U-Net that finds every wave, and says how sure it is."""

from collections.abc import Sequence

import numpy as np

from ecgnet.assess.assessment import SAME_BEAT_S, Assessment
from ecgnet.core.registry import MethodInfo
from ecgnet.core.waves import LeadWaves
from ecgnet.delineators._method import Lead, MarkedLead, Method, PieceStart
from ecgnet.dsp.unusable import Stretch
from ecgnet.networks._identity import is_shipped_unet
from ecgnet.networks._overlap import aligned_start
from ecgnet.networks.chunks import find_waves, find_waves_at
from ecgnet.networks.decode import at_known_beats
from ecgnet.networks.model import ModelPath
from ecgnet.networks.precision import model_for_inference

INFO = MethodInfo(delay_s=0.7, assessed=True, step_s=0.97, history_s=8.0, forecast_s=3.0)


def delineate(
    signal: np.ndarray, fs: float, model: ModelPath | None = None, r_peaks: np.ndarray | None = None
) -> LeadWaves:
    """All eleven points. R is the main deflection; Q and S are the opposite ones beside it."""
    network = model_for_inference(model, "unet")
    if r_peaks is None:
        return find_waves(signal, fs, network)
    return find_waves_at(signal, fs, network, r_peaks)


class _AssessedUNet(Method):
    """The default: one pass over each lead finds candidates, among which the classifiers choose."""

    def mark(self, leads: Sequence[Lead]) -> list[MarkedLead]:
        return [
            MarkedLead(lead, LeadWaves.empty(), [], outputs, sure_beats=lead.r_peaks)
            for lead, outputs in zip(leads, self.run_unet(leads), strict=True)
        ]

    def final_waves(self, marked: MarkedLead, assessment: Assessment) -> LeadWaves:
        if marked.sure_beats is None:
            return assessment.waves
        return at_known_beats(assessment.waves, marked.sure_beats, SAME_BEAT_S * marked.lead.fs)

    def piece_start(self, latest: int, fs: float, unusable: Sequence[Stretch]) -> PieceStart:
        """The pass goes on through gaps, and so its grid does not start anew after one."""
        start = aligned_start(latest, fs, [], self.grid_s)
        return PieceStart(start, start)


def as_method(plain: Method) -> Method:
    """Let the classifiers read this network's outputs, if they were trained on its weights.

    They do worse on those of any other, even of a fine-tuned copy: see benchmarks/own_models.py.
    Such a network marks the waves by itself, and the shipped one runs beside it.
    """
    if plain.unet and plain.network and is_shipped_unet(plain.network):
        return plain.changed_to(_AssessedUNet, unet=plain.network)
    return plain
