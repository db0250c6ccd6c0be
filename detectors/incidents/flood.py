"""How many incidents of each symptom a site has lately had, by which a flood is told."""

from typing import ClassVar, Final

from detectors.base.durations import DAY
from detectors.base.state import Stateful

MEMORY: Final = 2 * DAY  # a flood that pauses for a night or a dull day is the same one

_FLOOD: Final = 4  # incidents in that time: more than one crew gets to

_Ends = dict[str, dict[str, int]]  # by symptom and unit: until when it counts


class Floods(Stateful):
    """Counts each unit once, and each group of units that failed together once."""

    KEPT: ClassVar[tuple[str, ...]] = ("counted", "lately")

    def __init__(self) -> None:
        self.counted: _Ends = {}
        self.lately: _Ends = {}  # the same, with none counted for longer than `MEMORY`

    def count(self, symptom: str, unit: str, now: int, memory: int) -> None:
        """Let an incident count for this long."""
        _add(self.counted, symptom, unit, now, memory)
        _add(self.lately, symptom, unit, now, MEMORY)

    def is_on(self, symptom: str, now: int) -> bool:
        """Whether this symptom is flooding the site."""
        return len(_current(self.counted, symptom, now)) >= _FLOOD

    def is_acute(self, symptom: str, now: int) -> bool:
        """Whether several units have had it in the last days."""
        return len(_current(self.lately, symptom, now)) > 1


def _add(ends: _Ends, symptom: str, unit: str, now: int, memory: int) -> None:
    current = ends[symptom] = _current(ends, symptom, now)
    current[unit] = max(current.get(unit, 0), now + memory)


def _current(ends: _Ends, symptom: str, now: int) -> dict[str, int]:
    return {unit: end for unit, end in ends.get(symptom, {}).items() if end > now}
