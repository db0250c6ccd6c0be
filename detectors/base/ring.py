"""The blocks that a trend keeps, at thirteen bytes each."""

from array import array
from typing import Any, Final

from librt.vecs import vec
from mypy_extensions import mypyc_attr, u8

from detectors.base.coarse import Coarse
from detectors.base.durations import MINUTE
from detectors.base.state import from_bytes, to_bytes

EXCLUDED: Final = 255
"""The highest place, which is that of a block that is never to be learned."""

_NUMBERS: Final = 4  # of each block


@mypyc_attr(acyclic=True)
class Ring(Coarse):
    """Room for so many blocks. Each has a *place*, which says in what sun and light it was."""

    def __init__(self, size: int = 0) -> None:
        super().__init__(_NUMBERS * size)
        self.starts = array("I", [0]) * size
        self.places = vec[u8]([0] * size)

    def put(self, at: int, share: float, implied: float, uncertainty: float, energy: float) -> None:
        """Set a block's numbers."""
        first = _NUMBERS * at
        self[first], self[first + 1] = share, implied
        self[first + 2], self[first + 3] = uncertainty, energy

    def stamp(self, at: int, start: int, place: int) -> None:
        """Set when it began, and its place."""
        self.starts[at], self.places[at] = start - start % MINUTE, place

    def share(self, at: int) -> float:
        """Its output over what was expected."""
        return self[_NUMBERS * at]

    def implied(self, at: int) -> float:
        """The baseline that it alone suggests."""
        return self[_NUMBERS * at + 1]

    def uncertainty(self, at: int) -> float:
        """That of its reference."""
        return self[_NUMBERS * at + 2]

    def energy(self, at: int) -> float:
        """What was expected."""
        return self[_NUMBERS * at + 3]

    def start(self, at: int) -> int:
        """The minute in which it began, in POSIX seconds."""
        return self.starts[at]

    def place(self, at: int) -> int:
        """Its place, or `EXCLUDED`."""
        return int(self.places[at])

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"starts": to_bytes(self.starts), "places": bytes(self.places)}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self.starts, self.places = from_bytes("I", saved["starts"]), vec[u8](saved["places"])
