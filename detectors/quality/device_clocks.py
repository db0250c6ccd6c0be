"""Checks each inverter's clock against those of the others."""

from typing import ClassVar, Final

from detectors.base.durations import DAY, MINUTE
from detectors.base.numbers import median
from detectors.base.physics import METER_ERROR, MOST_PEERS
from detectors.base.state import Stateful
from detectors.base.view import Each, Inverter, View
from detectors.quality.clock import ZONE_STEP

_SHIFTED: Final = 40 * MINUTE  # The ends of two days differ once they are this far apart.


class LitHours(Stateful):
    """When an inverter first and last gave anything today."""

    KEPT: ClassVar[tuple[str, ...]] = ("first", "last")

    def __init__(self) -> None:
        self.first = 0
        self.last = 0


class DeviceClocks(Stateful):
    """Writes `Traits.clock_offset`.

    A wrong clock moves both ends of an inverter's day the same way against its peers. So does
    morning shade on one roof with evening shade on the other. But shade only shortens a day, while
    a wrong clock pushes one end of it into the night.
    """

    KEPT: ClassVar[tuple[str, ...]] = ("hours", "day")

    def __init__(self, view: View) -> None:
        self.hours = Each(view.inverters, LitHours)
        self.day = 0

    def update(self, view: View) -> None:
        """Look at one frame."""
        if view.day != self.day:
            self._end_day(view)
        for inverter in view.inverters:
            if inverter.spec.clock_ahead_minutes is not None:
                inverter.traits.clock_offset = inverter.spec.clock_ahead_minutes * MINUTE
            lit = inverter.reading.output > METER_ERROR * inverter.expectation.capacity
            if lit and inverter.reading.metered and not inverter.traits.veiled:
                hours = self.hours.of(inverter)
                hours.first, hours.last = hours.first or view.now, view.now

    def _end_day(self, view: View) -> None:
        lit = [inverter for inverter in view.inverters if self.hours.of(inverter).first]
        groups: dict[frozenset[int], list[Inverter]] = {}
        for inverter in lit:
            groups.setdefault(_planes(inverter), []).append(inverter)
        for inverter in lit:
            alike = groups[_planes(inverter)] if inverter.units[0].plane.certain else []
            # Once its clock is off, the survey may have parted it from its peers.
            witnesses = lit if len(alike) < 2 and inverter.traits.clock_offset else alike
            theirs = [self.hours.of(i) for i in witnesses[:MOST_PEERS] if i is not inverter]
            if theirs:
                _judge(view, inverter, self.hours.of(inverter), theirs)
        self.day = view.day
        for hours in self.hours.all():
            hours.first = hours.last = 0


def _planes(inverter: Inverter) -> frozenset[int]:
    """Sun and cloud move an east roof's day against a west one's as much as a clock does."""
    return frozenset([id(unit.plane) for unit in inverter.units])


def _judge(view: View, inverter: Inverter, own: LitHours, others: list[LitHours]) -> None:
    first = median([float(hours.first) for hours in others])
    last = median([float(hours.last) for hours in others])
    dawn, dusk, traits = own.first - first, own.last - last, inverter.traits
    if abs(dawn - dusk) > _SHIFTED:
        return
    shift = (dawn + dusk) / 2
    noon = view.sun.noon() + view.clock_offset + view.interval / 2
    astray = _from_noon((own.first + own.last) / 2, noon) > _from_noon((first + last) / 2, noon)
    if astray and abs(shift) - abs(dawn - dusk) / 2 >= _SHIFTED:
        end = own.last if shift > 0 else own.first
        by_night = _from_noon(end, noon) > view.sun.day_length / 2
        if by_night and abs(shift - traits.clock_offset) >= _SHIFTED:
            traits.clock_offset = round(shift / ZONE_STEP) * ZONE_STEP
    elif abs(shift) < abs(shift - traits.clock_offset):
        traits.clock_offset = 0


def _from_noon(time: float, noon: float) -> float:
    return abs((time - noon + DAY / 2) % DAY - DAY / 2)
