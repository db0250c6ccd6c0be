"""Finds the channel that an inverter's other channels outvote.

AC power, the energy counter and the DC side all tell how much an inverter produces. When two of
them agree, the third is wrong. When there are only two, the light decides between them.

The DC side is not judged here. If it shows more than the other two, the inverter may really be
wasting or storing that power. `inputs` looks for the inputs that cannot be right.
"""

import math
from typing import ClassVar, Final

from detectors.base.durations import HOUR, MINUTE
from detectors.base.numbers import NAN, known, otherwise
from detectors.base.physics import FAIR_OUTPUT, ROUND_WATTS, RUNNING
from detectors.base.state import Stateful
from detectors.base.view import Inverter, View
from detectors.quality.counter import OVERDUE_STEPS, Counter
from detectors.quality.scales import APART, agree, differ, is_nearer, is_rescaled

IMPOSSIBLE: Final = math.inf
"""Stands for a power that was sent, and that a filter has dropped."""

_GROSS: Final = 4.0  # Cloud does not part a sample from a mean by this factor.
_MOST_STORED: Final = 40.0  # DC above this multiple of the AC is a wrong unit, and no battery.
_FINE: Final = 4  # Over this many steps or frames, a counter's rounding no longer matters.
_STALL: Final = 2 * HOUR  # A counter that stands still for longer is not just slow to refresh.
_FADING: Final = 0.1  # What proves nothing takes this share of its time off a doubt.
_MOST_DOUBT: Final = 4 * HOUR  # So a doubt fades within about three days of light.
_UNTRUSTED: Final = 30 * MINUTE  # A counter fills no gaps once it has been outvoted for so long.
_POWER_PROOF: Final = HOUR  # A power is called wrong once it has been outvoted for so long.
_COUNTER_PROOF: Final = 3 * HOUR  # A counter is given longer, since portals let it lag.


class Doubt(Stateful):
    """What speaks against one channel."""

    KEPT: ClassVar[tuple[str, ...]] = ("seconds", "since", "at", "least", "firm")

    def __init__(self) -> None:
        self.seconds = 0.0  # For how long it has been outvoted.
        self.since = 0  # When that began.
        self.at = 0  # When it last was.
        self.least = 0.0  # The least power, in W, at which it was.
        self.firm = False  # It has been outvoted more than once.

    def clear(self) -> None:
        """Note that what spoke against it has another explanation."""
        self.seconds, self.firm = 0.0, False

    def add(self, now: int, seconds: int, power: float) -> None:
        """Note that it was outvoted for these seconds, in which the others showed this power."""
        if self.seconds == 0:
            self.since, self.least = now - seconds, power
        elif now > self.at:
            self.firm = True
        self.seconds = min(self.seconds + min(seconds, now - self.at), _MOST_DOUBT)
        self.at, self.least = now, min(self.least, power)

    def ease(self, seconds: int, power: float) -> None:
        """Note that it was not outvoted, and was right at this power.

        Some channels go wrong only above a threshold, so a smaller power does not clear them.
        """
        if self.seconds:
            cleared = power >= self.least or (power > 0 and not self.firm)
            self.seconds = 0.0 if cleared else max(self.seconds - _FADING * seconds, 0.0)
            self.firm = self.firm and self.seconds > 0


class Hearing(Stateful):
    """The Wh that each witness has shown since a step of the counter."""

    KEPT: ClassVar[tuple[str, ...]] = ("seconds", "ac", "dc", "lit", "counted", "aligned")

    def __init__(self) -> None:
        self.begin(False)

    def begin(self, aligned: bool) -> None:
        """Start afresh."""
        self.seconds = 0
        self.ac = 0.0
        self.dc = 0.0
        self.lit = 0.0  # What the light should have given.
        self.counted = 0.0
        self.aligned = aligned  # It began at a step, so the counter had nothing left to add.


class Witnesses(Stateful):
    """Holds one inverter's channels against each other."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "power", "counter", "hearing", "total", "agreed", "parted", "ac", "dc",
    )  # fmt: skip

    def __init__(self) -> None:
        self.power = Doubt()
        self.counter = Doubt()
        self.hearing = Hearing()
        self.total = NAN  # The counter's latest reading, believed or not.
        self.ac = NAN  # The powers of the frame before.
        self.dc = NAN
        self.agreed = False  # The AC power has been borne out at some time.
        self.parted = False  # At the last vote, the AC side really gave less than the DC side.

    @property
    def trusts_counter(self) -> bool:
        """Whether the counter may stand in for the power."""
        return self.counter.seconds < _UNTRUSTED

    @property
    def outvoted(self) -> str:
        """The field that has been wrong for long enough to say so, if any."""
        if self.power.firm and self.power.seconds >= _POWER_PROOF:
            return "p_ac"
        return "energy_total" if self.counter.seconds >= _COUNTER_PROOF else ""

    def is_frozen(self, ac: float) -> bool:
        """Whether a power that is in doubt repeats a figure that nobody would have set."""
        return self.power.firm and ac == self.ac and 0 < ac < IMPOSSIBLE and ac % ROUND_WATTS != 0

    def hear(
        self, view: View, inverter: Inverter, ac: float, dc: float, total: float, counter: Counter
    ) -> bool:
        """Take a frame, and return whether its AC power is wrong. `dc` is in terms of AC."""
        gained, self.total = total - self.total, otherwise(total, self.total)
        frozen, live = self.is_frozen(ac), dc != self.dc
        self.ac, self.dc = otherwise(ac, self.ac), dc
        if frozen and view.sun.daylight:
            self.power.add(view.now, view.interval, self.power.least)
        if frozen or math.isnan(ac) or not view.sun.daylight:
            self.hearing.begin(False)
            return frozen
        least = RUNNING * otherwise(inverter.expectation.capacity, 0)
        if dc > least or (dc > 0 and ac > least):
            self._hold_against_dc(view, inverter, ac, dc, counter, live)
        if gained < 0:
            self.hearing.begin(False)
        elif known(self.total) and self._add(view, inverter, ac, dc, gained, counter.step):
            hearing = self.hearing
            most = max(max(hearing.ac, hearing.counted), otherwise(hearing.dc, 0))
            if most * HOUR > least * hearing.seconds:
                self._vote(view, inverter, ac == IMPOSSIBLE)
            hearing.begin(gained > 0)
        if self.power.seconds == 0:
            return False
        if known(dc):
            return (self.power.firm or self.power.at == view.now) and not agree(ac, dc)
        # Right after a trip, the counter may still add the rest of what came before.
        fresh = self.power.at == view.now and ac > 0 and differ(ac, gained / view.hours, _GROSS)
        return self.power.firm or fresh

    def _hold_against_dc(
        self, view: View, inverter: Inverter, ac: float, dc: float, counter: Counter, live: bool
    ) -> None:
        """Find what no loss can explain, and so needs no wait for a counter.

        That is just the factor between two units, or more waste than it could shed as heat.
        """
        if agree(ac, dc):
            self.agreed = True
            self.power.ease(view.interval, dc)
            return
        third = self._light(inverter, inverter.expectation.power)
        if counter.power > 0 and self.counter.seconds == 0 and self.agreed:
            third = counter.power
        rescaled = is_rescaled(ac, dc) and (self.power.firm or is_nearer(dc, ac, third))
        vanished = dc > _GROSS * ac and live and not self.parted and _draws_freely(inverter, dc)
        if ac == IMPOSSIBLE or rescaled or vanished:
            self.power.add(view.now, view.interval, dc)
        else:
            self.power.ease(view.interval, 0.0)

    def _add(
        self, view: View, inverter: Inverter, ac: float, dc: float, gained: float, step: float
    ) -> bool:
        """Add a frame to the hearing. True when that is long enough for a vote."""
        hearing = self.hearing
        if gained > 0 and not hearing.aligned:
            hearing.begin(True)
            return False
        hearing.seconds += view.interval
        hearing.ac += 0.0 if ac == IMPOSSIBLE else ac * view.hours
        hearing.dc += dc * view.hours
        hearing.lit += min(inverter.expectation.power, inverter.operation.ceiling) * view.hours
        if gained > 0:
            hearing.counted += gained
            return hearing.counted >= _FINE * step or hearing.seconds >= _FINE * view.interval
        stalled = gained == 0 and hearing.counted == 0 and hearing.seconds >= _STALL
        if gained == 0 and hearing.counted and hearing.seconds >= _STALL:
            hearing.begin(False)
        return stalled and hearing.ac > OVERDUE_STEPS * step

    def _vote(self, view: View, inverter: Inverter, impossible: bool) -> None:
        hearing, seconds = self.hearing, self.hearing.seconds
        hours = seconds / HOUR
        ac, dc, counted = hearing.ac / hours, hearing.dc / hours, hearing.counted / hours
        light = self._light(inverter, hearing.lit / hours)
        third = otherwise(dc, light if known(inverter.expectation.minimum) else NAN)
        borne_out, rescaled = agree(ac, counted), is_rescaled(ac, dc)
        self.parted = borne_out and APART * ac < dc < _MOST_STORED * ac and not rescaled
        if self.parted:  # A battery that is not yet known may be taking the rest.
            self.power.clear()
        if borne_out:
            if self.power.firm and rescaled:  # One update has changed both.
                self.counter.add(view.now, seconds, dc)
            else:
                self.agreed = True
                self.power.ease(seconds, counted)
                self.counter.ease(seconds, ac)
            return
        if not differ(ac, counted, APART):
            return
        if agree(third, counted) or agree(third, ac):
            power_is_wrong = agree(third, counted)
        elif not differ(ac, counted, _GROSS):
            return
        elif impossible or self.power.firm != self.counter.firm:
            power_is_wrong = impossible or self.power.firm
        else:
            power_is_wrong = is_nearer(counted, ac, otherwise(dc, light))
        if power_is_wrong:
            self.power.add(view.now, seconds, counted)
            self.counter.ease(seconds, counted)
        else:
            self.counter.add(view.now, seconds, ac)
            self.power.ease(seconds, ac)

    def _light(self, inverter: Inverter, expected: float) -> float:
        """What the light allows, unless the rating may have been learned from a wrong channel.

        Then the higher witness wins, since the usual mistake is to send kW for W.
        """
        sized = self.agreed or inverter.units[0].rated
        return expected if sized and expected > 0 else math.inf


def _draws_freely(inverter: Inverter, dc: float) -> bool:
    """Whether it takes from its inputs all that a fair light offers."""
    expectation = inverter.expectation
    fair = dc > FAIR_OUTPUT * expectation.capacity and inverter.reading.state != "fault"
    return fair and known(expectation.minimum) and agree(dc, expectation.power)
