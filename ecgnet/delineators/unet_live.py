"""The small U-Net for devices, which sees 0.8 s ahead and flags a signal with no ECG."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgnet.core.registry import MethodInfo
from ecgnet.core.waves import LeadWaves
from ecgnet.delineators._follower import Follower
from ecgnet.delineators._method import Lead, Method
from ecgnet.dsp.unusable import Stretch
from ecgnet.networks.chunks import find_waves_at
from ecgnet.networks.live_stream import LiveMarker
from ecgnet.networks.live_whole import Marked, mark_lead
from ecgnet.networks.model import Model, ModelPath, load_model, streaming_form

INFO = MethodInfo(step_s=2.0, history_s=8.0)  # A stream also looks whenever a beat is complete.
_UNASSESSED_HISTORY_S = 2.5  # For a network with a state, only flat lines and gaps need any.


def delineate(
    signal: np.ndarray, fs: float, model: ModelPath | None = None, r_peaks: np.ndarray | None = None
) -> LeadWaves:
    """Return all eleven points, as the default method defines them."""
    network = load_model(model, "unet_live")
    if r_peaks is None:
        return mark_lead(signal, fs, network)[0]
    return find_waves_at(signal, fs, network, r_peaks)


class _LiveUNet(Method):
    """It also says where there is no ECG, and in a stream it carries its state along."""

    network: Model

    def mark_span(self, span: np.ndarray, fs: float, r_peaks: np.ndarray | None) -> Marked:
        if r_peaks is None:
            return mark_lead(span, fs, self.network)
        return super().mark_span(span, fs, r_peaks)

    def follower(self, fs: float, leads: int) -> Follower:
        form = streaming_form(self.network)
        markers = [LiveMarker(form, fs) for _ in range(leads)]
        return _StatefulFollower(self.changed_to(_StreamingUNet, markers=markers), fs)


@dataclass(frozen=True, eq=False)
class _StreamingUNet(Method):
    """Its `markers` have seen each lead's samples as they came, so a block needs no further run."""

    markers: Sequence[LiveMarker] = ()

    def mark_waves(self, leads: Sequence[Lead]) -> list[Marked]:
        return [marker.marked(leads[0].origin) for marker in self.markers]


class _StatefulFollower(Follower):
    """Passes each sample through the network once, and asks for an update when a beat is final."""

    def __init__(self, method: _StreamingUNet, fs: float) -> None:
        super().__init__(method, fs)
        self._markers, self.due, self._updated = method.markers, 0, 0
        self.final = method.unet is None  # The assessment may still change its mind.

    def feed(self, samples: np.ndarray, is_last: bool) -> bool:
        super().feed(samples, is_last)
        leads = zip(self._markers, samples.T, strict=True)
        if is_last:
            for marker, lead in leads:
                marker.finish(lead)
            return True
        completed = [marker.push(lead) for marker, lead in leads]
        self.due = min(marker.due for marker in self._markers)
        if not any(completed) and self._received - self._updated < self._step:
            return False
        self._updated = self._received
        return True

    @property
    def settled(self) -> int:
        return min(marker.settled for marker in self._markers)

    def settled_in(self, lead: int, waves: LeadWaves) -> int:
        return self._markers[lead].settled

    def first_needed(self, given_out: int, unusable: Sequence[Stretch]) -> int:
        if self.final:
            return given_out - round(_UNASSESSED_HISTORY_S * self._fs)
        return super().first_needed(given_out, [])  # The state goes on through gaps.


def as_method(plain: Method) -> Method:
    return plain.changed_to(_LiveUNet)
