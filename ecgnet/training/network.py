"""What the pipeline asks of a network."""

from abc import ABC, abstractmethod
from typing import Any

from torch import Tensor, nn


class Network(nn.Module, ABC):
    """`forward` is the graph that is exported."""

    method: str
    """The delineator that runs it."""

    dynamic_axes: dict[str, dict[int, str]]
    """The input's name, then the output's, each with its axes of free length."""

    @abstractmethod
    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        """The loss to minimise, and the error that early stopping watches."""

    @abstractmethod
    def probes(self) -> list[Tensor]:
        """Inputs of different shapes, on which an export is checked."""

    @abstractmethod
    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        """What inference must know besides the graph, for the model's metadata."""

    def for_inference(self) -> "Network":
        """The same function, in the form that is exported and that fine-tuning starts from."""
        return self.eval()
