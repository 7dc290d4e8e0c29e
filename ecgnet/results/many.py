"""The results of many records or epochs from one call."""

from collections.abc import Sequence
from typing import Any, overload

import pandas as pd

from ecgnet.results.delineation import Delineation

_TABLES = (
    *("beats", "waves", "consensus", "summary", "unusable", "episodes"),
    *("overall", "measurements", "median_beats", "median_waves", "nn"),
)


class Delineations(Sequence[Delineation]):
    """A `Delineation` for each record. Its tables are theirs, one under the other, by `record`."""

    def __init__(self, results: Sequence[Delineation]) -> None:
        self._results = list(results)

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, index: int) -> Delineation: ...
    @overload
    def __getitem__(self, index: slice) -> list[Delineation]: ...
    def __getitem__(self, index: Any) -> Any:
        return self._results[index]

    def __repr__(self) -> str:
        return f"<Delineations of {len(self)} record(s)>"

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_TABLES]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in _TABLES:
            raise AttributeError(f"many results have no {name!r}; pick one, as in results[0]")
        tables = pd.concat(
            [getattr(result, name) for result in self], keys=range(len(self)), names=["record"]
        )
        self.__dict__[name] = tables.reset_index("record").reset_index(drop=True)
        return self.__dict__[name]
