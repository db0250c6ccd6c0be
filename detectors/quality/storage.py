"""Whether there is a battery between an inverter's array and its AC side."""

from typing import ClassVar, Final

from detectors.base.durations import DAY, HOUR
from detectors.base.numbers import known
from detectors.base.physics import ALIVE, METER_ERROR, RUNNING
from detectors.base.state import Stateful
from detectors.base.view import Inverter, View

_BESIDE_DC: Final = 0.03  # This many sun hours of AC without any DC show a battery.
_AFTER_DARK: Final = 0.1  # With no DC to go by, it takes this many sun hours after dark.
_OVERTIME: Final = HOUR  # Output must then also outlast the day by this long.
_NIGHTS: Final = 2  # It takes this many nights, since a portal may draw a line across a gap.
_MEMORY: Final = 90 * DAY  # A battery can lie empty for much of a winter.


class Storage(Stateful):
    """Concludes it from AC that flows at night, or that charges while the array produces.

    A wrong clock moves output into the night too. But it moves the DC along, and it does not make
    the day longer.
    """

    KEPT: ClassVar[tuple[str, ...]] = (
        "seen_at",
        "nights",
        "day",
        "lit",
        "stored",
        "peak",
        "sized",
        "reversed",
    )

    def __init__(self) -> None:
        self.seen_at = 0
        self.nights = 0  # The nights in a row on which the AC alone has shown a battery.
        self.sized = False  # The inverter's capacity is more than a guess made at dawn.
        self.day = 0
        self.lit = 0  # The seconds of output today.
        self.stored = 0.0  # The sun hours that cannot have come from the array.
        self.peak = 0.0  # The highest normalised power among them.
        self.reversed = False  # The sign under which all that was gathered.

    def follow(self, view: View, inverter: Inverter, power: float, direct: float) -> None:
        """Look at a frame's AC and DC, and write `Traits.battery`."""
        reading, stated = inverter.reading, inverter.spec.battery
        if view.day != self.day:
            self._end_day(view)
        if inverter.traits.reversed != self.reversed:  # Its own draw by night looked like output.
            self.reversed, self.nights, self.stored = inverter.traits.reversed, 0, 0.0
        self.sized = self.sized or inverter.units[0].rated or (view.sun.near_noon and power > 0)
        if self.sized and known(power + inverter.expectation.capacity):
            self._weigh(view, inverter.expectation.capacity, power, direct)
        if reading.soc > 0 or abs(reading.battery) > 0:
            self.seen_at = view.now
        inverter.traits.battery = view.now - self.seen_at < _MEMORY if stated is None else stated

    def _weigh(self, view: View, capacity: float, power: float, direct: float) -> None:
        p_norm = power / capacity
        self.lit += view.interval if p_norm > ALIVE else 0
        if p_norm < -RUNNING and direct > RUNNING * capacity:
            p_norm = -p_norm  # It charges from the grid.
        elif view.sun.daylight or direct > abs(power) / 2:
            return
        # The sign is kept, so that a meter's noise adds up to nothing.
        self.stored += max(p_norm, -ALIVE) * view.hours
        self.peak = max(self.peak, p_norm)
        if known(direct) and self.stored >= _BESIDE_DC and self.peak >= METER_ERROR:
            self.seen_at = view.now

    def _end_day(self, view: View) -> None:
        longer = self.lit > view.sun.day_length + max(_OVERTIME, 2 * view.interval)
        shown = longer and self.stored >= _AFTER_DARK and self.peak >= METER_ERROR
        self.nights = self.nights + 1 if shown else 0
        if self.nights >= _NIGHTS:
            self.seen_at = view.now
        self.day, self.lit, self.stored, self.peak = view.day, 0, 0.0, 0.0
