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

    def forward(self, signal: Tensor, state: Tensor | None) -> tuple[Tensor, ...]:
        past = CarriedPast(state)
        return *self.network.late_outputs(signal, past), past.next_state()

    def first_state(self, batch: int) -> Tensor:
        with torch.no_grad():
            return torch.zeros_like(self(torch.zeros(batch, self.network.stride), None)[-1])
