"""Ventricular fibrillation is in every lead or in none, but each lead is judged alone."""

from collections.abc import Sequence
from dataclasses import replace

from ecgnet.dsp.unusable import Stretch
from ecgnet.results.good_beats import readable
from ecgnet.results.lead_result import LeadResult

_FEWEST_WITNESSES = 3
_LONGEST_RR_S = 2.0


def _beats_through(lead: LeadResult, stretch: Stretch, fs: float) -> bool:
    start, stop, _ = stretch
    if any(a < stop and b > start for a, b, _ in lead.unusable):
        return False
    beats = lead.traits[slice(*lead.waves["r_peak"].searchsorted([start, stop]))]
    return bool(readable(beats).sum() >= (stop - start) / (_LONGEST_RR_S * fs))


def without_false_vf(leads: Sequence[LeadResult], fs: float) -> list[LeadResult]:
    """Where most leads have good beats, what looks like it is noise, or the atria's flutter."""
    needed = max(_FEWEST_WITNESSES, len(leads) // 2 + 1)

    def named(stretch: Stretch) -> Stretch:
        if stretch.reason == "vf" and sum(_beats_through(o, stretch, fs) for o in leads) >= needed:
            return stretch._replace(reason="noise")
        return stretch

    return [
        replace(lead, unusable=list(map(named, lead.unusable))) if lead.unusable else lead
        for lead in leads
    ]
