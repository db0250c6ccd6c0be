"""Tells a gateway that repeats an old reading from one that is only slow to refresh."""

import math
from typing import ClassVar, Final

from detectors.base.durations import HOUR
from detectors.base.numbers import known
from detectors.base.physics import (
    AT_LIMIT,
    ROUND_WATTS,
    RUNNING,
    SLOWEST_REFRESH,
    STANDSTILL,
    TRUSTED,
)
from detectors.base.records import CLIPPED, LIMITED
from detectors.base.state import Stateful
from detectors.base.view import Inverter, View
from detectors.quality.counter import OVERDUE_STEPS
from detectors.quality.rhythm import Cadence
from detectors.quality.series import Series

_LIGHT_MOVED: Final = 0.2  # No tracking inverter hides a change of this share in the clear sky.
_REFERENCE_MOVED: Final = 1.5  # Nor does it hide a change by this factor in its expectation.


class Staleness(Stateful):
    """Output stands still only at a limit, or until the device's next refresh.

    Even at a limit the night, a counter that stands still too, or a change of light contradicts it.
    """

    KEPT: ClassVar[tuple[str, ...]] = ("series", "changes", "held", "sky")

    def __init__(self) -> None:
        self.series = Series()
        self.changes = Cadence()
        self.held = False
        self.sky = 0.0  # The clear sky's light when the reading last changed.

    def is_held(
        self, view: View, inverter: Inverter, power: float, digest: float, counter_step: float
    ) -> bool:
        """Whether this frame is a repeat, and write `Traits.cadence`.

        `digest` changes if anything else that it sends does.
        """
        if math.isnan(power):
            return False
        expectation, traits = inverter.expectation, inverter.traits
        still = self.series.repeat(power + digest, view.interval)
        if still == 0:
            free = RUNNING * expectation.capacity < power < AT_LIMIT * inverter.operation.ceiling
            self.changes.note(view.now, view.interval, free and not inverter.verdict.has(LIMITED))
            traits.cadence = self.changes.usual
        if still == 0 or power <= 0:
            self.held, self.sky = False, view.sun.ghi
        elif traits.battery:  # A house's load, or a set output, may stand still at any hour.
            self.held = still >= SLOWEST_REFRESH and _is_uncounted(power, still, counter_step)
            self.held = self.held or (inverter.units[0].reading.power > 0 and not view.sun.daylight)
        elif not view.sun.daylight or power > expectation.capacity * view.sun.brightest:
            self.held = not inverter.has_other_input and still >= traits.cadence
        elif still >= max(STANDSTILL, 2 * max(view.interval, traits.cadence)) and not self.held:
            uncounted = _is_uncounted(power, still, counter_step)
            self.held = uncounted or self._is_contradicted(view, inverter, power, still)
        return self.held

    def _is_contradicted(self, view: View, inverter: Inverter, power: float, still: int) -> bool:
        expectation, first = inverter.expectation, inverter.units[0]
        limited = inverter.verdict.has(CLIPPED) or power >= AT_LIMIT * inverter.reading.limit
        # An inverter that is tracking has a voltage that follows the light.
        tracks = known(first.reading.voltage) and not (limited or inverter.traits.optimisers)
        moved = tracks and abs(view.sun.ghi - self.sky) > _LIGHT_MOVED * self.sky
        fell = _REFERENCE_MOVED * expectation.power < power
        rose = tracks and expectation.power > _REFERENCE_MOVED * power
        shown = known(expectation.minimum) and first.expectation.uncertainty < TRUSTED
        stale = still >= SLOWEST_REFRESH and not limited and _is_no_limit(inverter, power)
        return moved or stale or (shown and (fell or rose))


def _is_uncounted(power: float, still: int, counter_step: float) -> bool:
    return power * still / HOUR > OVERDUE_STEPS * counter_step


def _is_no_limit(inverter: Inverter, power: float) -> bool:
    """Whether no limit explains this power: a limit is the inverter's peak, or a round figure."""
    least, most = RUNNING / 2 * inverter.expectation.capacity, AT_LIMIT * inverter.operation.peak
    return least < power < most and power % ROUND_WATTS != 0
