"""The stages with their settings, which every driver runs on its blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ecgnet import __version__
from ecgnet.api._given import checked_r_peaks
from ecgnet.api._stages import Block, assess, find_gaps, measure, run_method
from ecgnet.assess.assessor import CLASSIFIERS, SHIPPED, Assessor
from ecgnet.core.species import checked_species, slowed_rate
from ecgnet.delineators._method import Method, PieceStart
from ecgnet.delineators._naming import (
    canonical_names,
    check_takes_r_peaks,
    open_method,
    with_detector,
)
from ecgnet.dsp.unusable import Stretch
from ecgnet.errors import InputError
from ecgnet.networks.model import ModelPath
from ecgnet.results._provenance import Provenance
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.multilead import CORRECTIONS


@dataclass(frozen=True, eq=False)
class Pipeline:
    """A method, the classifiers that assess its leads, and the options that apply to any method."""

    method: Method
    assessor: Assessor | None = None
    correction: str | None = None
    species: str = "human"
    r_peaks: np.ndarray | None = None

    @classmethod
    def configure(
        cls,
        method: str | None,
        model: ModelPath | None = None,
        detector: str | None = None,
        correction: str | None = None,
        options: Mapping[str, Any] | None = None,
        species: str = "human",
        assess: bool = True,
    ) -> Self:
        """Check the arguments of `delineate`, and load the networks that they name."""
        if correction not in (None, *CORRECTIONS):
            known = ", ".join(CORRECTIONS)
            raise InputError(f"unknown correction {correction!r}; choose from {known}")
        unet = SHIPPED.model("unet") if assess else None
        delineator = open_method(*canonical_names(method, model), options or {}, unet)
        if detector is not None:
            delineator = with_detector(delineator, detector)
        return cls(delineator, SHIPPED if assess else None, correction, checked_species(species))

    def with_r_peaks(self, r_peaks: Any, samples: int, fs: float = 0) -> Self:
        check_takes_r_peaks(self.method)
        if self.method.detector:
            raise InputError("give either detector or r_peaks, not both")
        return replace(self, r_peaks=checked_r_peaks(r_peaks, samples, fs))

    def run(self, blocks: Sequence[Block]) -> list[list[LeadResult]]:
        """Return the results of each block's leads. The blocks have one shape and one rate."""
        fs = slowed_rate(blocks[0].fs, self.species)
        leads = [find_gaps(block._replace(fs=fs), self.r_peaks) for block in blocks]
        assessed = assess(run_method(leads, self.method), self.method, self.assessor)
        return [measure(own, self.correction) for own in assessed]

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def reach_s(self) -> float:
        """The least signal that a piece needs on either side."""
        return self.method.reach_s

    def piece_start(self, latest: int, fs: float, unusable: Sequence[Stretch]) -> PieceStart:
        return self.method.piece_start(latest, fs, unusable)

    def provenance(self) -> Provenance:
        networks = {"delineator": self.method.network, "unet": self.method.unet}
        if self.assessor:
            networks |= {name: self.assessor.model(name) for name in CLASSIFIERS}
        return Provenance.of(__version__, {name: n for name, n in networks.items() if n})
