"""What made a result, so that it can be made again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from ecgnet.networks.model import Model


@dataclass(frozen=True)
class Provenance:
    """What is None or empty played no part, or was not recorded by an earlier release.

    Attributes:
        version: The version of ecgnet.
        precision: "int8" if a network ran in 8-bit integers, and else "float32".
        weights: The SHA-256 checksum of each network's file. "delineator" is the method's own,
            and "unet", "screen", "sift" and "rhythm" are those of the assessment.
    """

    version: str | None = None
    precision: str | None = None
    weights: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, version: str, networks: Mapping[str, Model]) -> Self:
        is_int8 = any(network.metadata.get("int8") for network in networks.values())
        precision = ("int8" if is_int8 else "float32") if networks else None
        return cls(version, precision, {name: model.sha256 for name, model in networks.items()})
