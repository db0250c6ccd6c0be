"""The blocks that a trend keeps, at twelve bytes each."""

from array import array
from typing import Any, Final

from mypy_extensions import mypyc_attr

from detectors.base.coarse import Coarse
from detectors.base.durations import MINUTE
from detectors.base.state import from_bytes, to_bytes

EXCLUDED: Final = MINUTE - 1
"""The highest place, which is that of a block that is never to be learned."""

_NUMBERS: Final = 4  # of each block


@mypyc_attr(acyclic=True)
class Ring(Coarse):
    """Room for so many blocks. Each has a *place*, which says in what sun and light it was."""

    def __init__(self, size: int = 0) -> None:
        super().__init__(_NUMBERS * size)
        self.stamps = array("I", [0]) * size  # the minute of its start, with its place for seconds

    def put(self, at: int, share: float, implied: float, uncertainty: float, energy: float) -> None:
        """Set a block's numbers."""
        first = _NUMBERS * at
        self[first], self[first + 1] = share, implied
        self[first + 2], self[first + 3] = uncertainty, energy

    def stamp(self, at: int, start: int, place: int) -> None:
        """Set when it began, and its place."""
        self.stamps[at] = start - start % MINUTE + place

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
        return self.stamps[at] // MINUTE * MINUTE

    def place(self, at: int) -> int:
        """Its place, or `EXCLUDED`."""
        return self.stamps[at] % MINUTE

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"stamps": to_bytes(self.stamps)}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self.stamps = from_bytes("I", saved["stamps"])
