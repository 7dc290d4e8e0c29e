"""What release 0.2 needed because it assessed each lead alone, and its small public names."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ecgnet.assess.assessment import Assessment
from ecgnet.core.traits import Traits
from ecgnet.core.waves import LeadWaves
from ecgnet.dsp.unusable import Stretch
from ecgnet.results.good_beats import readable
from ecgnet.results.lead_result import LeadResult

Function = TypeVar("Function", bound=Callable[..., Any])
Saved = dict[str, Any]
GOOD_QUALITY = 0.9

_FEWEST_WITNESSES = 3
_LONGEST_RR_S = 2.0


def _joined(
    cls: type[Assessment], spans: Sequence[Assessment], between: list[Stretch]
) -> Assessment:
    """Join the spans of a lead. `between` has the unusable stretches that part them."""
    return cls(
        LeadWaves.joined([span.waves for span in spans]),
        Traits.joined([span.traits for span in spans]),
        sorted([*between, *(stretch for span in spans for stretch in span.unusable)]),
    )


joined_assessment: Any = classmethod(_joined)


def _beats_through(lead: LeadResult, stretch: Stretch, fs: float) -> bool:
    start, stop, _ = stretch
    if any(a < stop and b > start for a, b, _ in lead.unusable):
        return False
    beats = lead.traits[slice(*lead.waves["r_peak"].searchsorted([start, stop]))]
    return bool(readable(beats).sum() >= (stop - start) / (_LONGEST_RR_S * fs))


def without_false_vf(leads: Sequence[LeadResult], fs: float) -> list[LeadResult]:
    """Rename a lead's `vf` to noise where most leads have good beats."""
    needed = max(_FEWEST_WITNESSES, len(leads) // 2 + 1)

    def named(stretch: Stretch) -> Stretch:
        if stretch.reason == "vf" and sum(_beats_through(o, stretch, fs) for o in leads) >= needed:
            return stretch._replace(reason="noise")
        return stretch

    return [replace(lead, unusable=list(map(named, lead.unusable))) for lead in leads]
