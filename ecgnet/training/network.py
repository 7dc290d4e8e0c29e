"""What the pipeline asks of a network."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from torch import Tensor, nn

# From the network's output, the target and the weight of each of its values, to one number.
Loss = Callable[[Tensor, Tensor, Tensor], Tensor]


class Network(nn.Module, ABC):
    """`forward` is the graph that is exported."""

    method: str
    """The delineator that runs it."""

    dynamic_axes: dict[str, dict[int, str]]
    """The input's name, then the output's, each with its axes of free length."""

    channels_last = True
    """Whether it may train in that layout, which is faster on a CPU but breaks `Tensor.view`."""

    @abstractmethod
    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        """The loss to minimise, and the error that early stopping watches."""

    @abstractmethod
    def probes(self) -> list[Tensor]:
        """Inputs of different shapes, on which an export is checked."""

    @abstractmethod
    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        """What inference must know besides the graph, for the model's metadata."""

    def leaving_out(
        self, waves: set[str], decoding: dict[str, Any], start: dict[str, Any] | None
    ) -> dict[str, Any]:
        """Return `decoding` for a network that has had no labels for `waves`.

        It treats them as the model that it started from did. Without one, it marks none.
        """
        return decoding

    def for_inference(self) -> "Network":
        """The same function, in the form that is exported and that fine-tuning starts from."""
        return self.eval()
