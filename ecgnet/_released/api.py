"""The pipeline of release 0.3, as a front for today's stages."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ecgnet.api import _pipeline
from ecgnet.api._stages import Block
from ecgnet.assess.assessor import Assessor
from ecgnet.assess.memory import Memory
from ecgnet.core.registry import MethodInfo
from ecgnet.core.waves import LeadWaves
from ecgnet.delineators import DELINEATORS, unet, unet_live
from ecgnet.delineators._method import Lead, Method, PieceStart
from ecgnet.delineators._naming import SEGMENTER, bound_method, takes_r_peaks
from ecgnet.dsp.unusable import Stretch
from ecgnet.networks.live_whole import Marked
from ecgnet.networks.model import Model, ModelPath, is_shipped_name
from ecgnet.results.lead_result import LeadResult


@dataclass(frozen=True, eq=False)
class _AlreadyMarked(Method):
    marked: Sequence[Marked] = ()

    def mark_waves(self, leads: Sequence[Lead]) -> list[Marked]:
        return list(self.marked)


@dataclass(frozen=True, eq=False)
class Pipeline:
    """A method with its options, and the assessment that goes with it.

    A file given as the model runs as it is and only marks the waves, whatever its weights are.

    Attributes:
        live_model: The network of `unet_live`, which also flags where there is no ECG.
        method_start: The method skips what lies before this sample of the recording.
    """

    method: str
    delineator: Callable[..., LeadWaves]
    detector: Callable[..., np.ndarray] | None = None
    correction: str | None = None
    r_peaks: np.ndarray | None = None
    species: str = "human"
    assessor: Assessor | None = None
    manner: MethodInfo = field(default_factory=MethodInfo)
    live_model: Model | None = None
    method_start: int = 0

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
        today = _pipeline.Pipeline.configure(
            method, model, detector, correction, options, species, assess
        )
        name = "unet" if today.name == SEGMENTER else today.name
        if model is not None and is_shipped_name(model):
            model = None
        info, feeds_classifiers = today.method.info, assess and model is None
        return cls(
            name,
            bound_method(DELINEATORS, name, model, options or {}),
            today.method.detector,
            correction,
            species=today.species,
            assessor=today.assessor,
            manner=replace(
                info, assessed=info.assessed and feeds_classifiers, grid_s=today.method.grid_s
            ),
            live_model=today.method.network if name == "unet_live" else None,
        )

    def _today(self, marked: Sequence[Marked] = ()) -> _pipeline.Pipeline:
        shipped = self.assessor.model("unet") if self.assessor else None
        method = Method(
            self.method, self.delineator, self.manner, self.live_model, self.detector, shipped
        )
        if marked:
            method = method.changed_to(_AlreadyMarked, marked=marked)
        elif self.manner.assessed:
            method = method.changed_to(unet._AssessedUNet)
        elif self.live_model:
            method = unet_live.as_method(method)
        return _pipeline.Pipeline(
            method, self.assessor, self.correction, self.species, self.r_peaks
        )

    @property
    def takes_r_peaks(self) -> bool:
        return takes_r_peaks(self._today().method)

    def with_r_peaks(self, r_peaks: Any, samples: int) -> Self:
        return replace(self, r_peaks=self._today().with_r_peaks(r_peaks, samples).r_peaks)

    def each(
        self, blocks: Sequence[np.ndarray], fs: float, units: Sequence[str | None]
    ) -> list[list[LeadResult]]:
        """The results of whole recordings of one shape, which share runs of the networks."""
        whole = [Block(block, fs, units, method_start=self.method_start) for block in blocks]
        return self.run(whole) if whole else []

    def __call__(
        self,
        block: np.ndarray,
        fs: float,
        units: Sequence[str | None],
        origin: int = 0,
        memories: Sequence[Memory] | None = None,
        settled: float = np.inf,
        marked: Sequence[Marked] = (),
    ) -> list[LeadResult]:
        """`block` has shape (samples, leads), and starts at sample `origin` of its recording.

        Each lead's memory learns the beats before sample `settled`. A caller that has run the
        method itself gives what it `marked` in each lead of the block.
        """
        given = Block(block, fs, units, origin, self.method_start, settled, memories)
        return self._today(marked).run([given])[0]

    # `delineate_pieces`, `delineate_many` and `warm_up` ask these of a pipeline.

    @property
    def name(self) -> str:
        return self.method

    @property
    def reach_s(self) -> float:
        return self._today().reach_s

    def piece_start(self, latest: int, fs: float, unusable: Sequence[Stretch]) -> PieceStart:
        return self._today().piece_start(latest, fs, unusable)

    def run(self, blocks: Sequence[Block]) -> list[list[LeadResult]]:
        return self._today().run(blocks)
