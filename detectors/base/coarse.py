"""Long lists of measurements, at two bytes each."""

import math
from array import array
from collections.abc import Iterable
from typing import Any, Final

from librt.vecs import append, vec
from mypy_extensions import i16, mypyc_attr

from detectors.base.numbers import NAN
from detectors.base.state import Stateful, from_bytes, to_bytes

_STEPS: Final = 1000.0  # in each factor of e
_MISSING: Final = -32768
_ZERO: Final = -32767
_LEAST: Final = 1e-14
_MOST: Final = 1e14


@mypyc_attr(acyclic=True)
class Coarse(Stateful):
    """Numbers that are not negative, or are missing, kept by their logarithms to within 0.05%."""

    def __init__(self, count: int = 0) -> None:
        self.codes = vec[i16]([_ZERO] * count)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, at: int) -> float:
        code = int(self.codes[at])
        return math.exp(code / _STEPS) if code > _ZERO else 0.0 if code == _ZERO else NAN

    def __setitem__(self, at: int, value: float) -> None:
        self.codes[at] = _code(value)

    def extend(self, values: Iterable[float]) -> None:
        """Add these at the end."""
        for value in values:
            self.codes = append(self.codes, _code(value))
        self.codes = self.codes[:]  # a copy has no room to spare

    def values(self) -> list[float]:
        """All of them."""
        return [self[at] for at in range(len(self))]

    def dump(self) -> dict[str, Any]:
        return {"codes": to_bytes(array("h", bytes(self.codes)))}

    def load(self, saved: dict[str, Any]) -> None:
        self.codes = vec[i16](from_bytes("h", saved["codes"]))


def _code(value: float) -> i16:
    if value >= _LEAST:
        return math.floor(math.log(min(value, _MOST)) * _STEPS + 0.5)
    return _MISSING if math.isnan(value) else _ZERO
