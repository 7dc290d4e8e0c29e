"""Finds the beats inside noise, which the editor shows if the user relabels it as usable."""

import numpy as np

from ecgnet.api import delineate
from ecgnet.core.waves import LeadWaves
from ecgnet.delineators import DELINEATORS
from ecgnet.dsp.unusable import ASSESSED_REASONS, inside
from ecgnet.errors import collected_warnings
from ecgnet.reports.ecg_plot import source_of
from ecgnet.results.delineation import Delineation

_NOISE_MARGIN_S = 4.0


def hidden_beats(result: Delineation, name: str, start: int, stop: int) -> LeadWaves:
    """Return what the result's method finds in a lead's noise, with noise detection off.

    Without them, a stretch that is cleared would have no beats, and would become a pause.
    """
    source, context = source_of(result), round(_NOISE_MARGIN_S * result.slowed_fs)
    held = result.by_lead[name].select(slice(0), start, stop)
    noise = [stretch for stretch in held.unusable if stretch.reason in ASSESSED_REASONS]
    if not noise:
        return LeadWaves.empty()
    first, last = max(noise[0].start - context, 0), min(noise[-1].stop + context, result.samples)
    samples = source.piece(first, last)[:, source.leads.index(name)]
    # A result does not hold a user's own network, and so the default stands in for a segmenter.
    method = result.method if result.method in DELINEATORS else None
    with collected_warnings():
        found = delineate(samples, result.fs, method, species=result.species, assess=False)
    waves = found.lead_waves().mapped(shift=first)
    return waves.select(np.flatnonzero(inside(waves["r_peak"], noise)), 0, 0)
