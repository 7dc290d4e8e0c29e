"""The live network in the form that takes a signal chunk by chunk."""

import torch
from torch import Tensor, nn

from ecgnet.training.live.network import LiveUNet
from ecgnet.training.live.past import CarriedPast


class Streaming(nn.Module):
    """A chunk of whole strides and a state go in; the late outputs and the next state come out."""

    def __init__(self, network: LiveUNet) -> None:
        super().__init__()
        self.network = network
        signal, *outputs = network.dynamic_axes.items()
        batch = {0: "batch"}
        self.dynamic_axes = dict([signal, ("state", batch), *outputs, ("next_state", batch)])
        with torch.no_grad():
            network.late_outputs(torch.zeros(1, network.stride), past := CarriedPast())
        self._sizes = [part.shape[1] for part in past.kept]

    def forward(self, signal: Tensor, state: Tensor) -> tuple[Tensor, ...]:
        past = CarriedPast(state.split(self._sizes, dim=1))
        return *self.network.late_outputs(signal, past), torch.cat(past.kept, dim=1)

    def first_state(self, batch: int) -> Tensor:
        return torch.zeros(batch, sum(self._sizes))
