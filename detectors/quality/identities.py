"""Gives readings back to the device that made them.

A logger that numbers its devices in the order in which they wake files one's readings under
another's name on some days. So does a cable that is plugged into the wrong input.
"""

from typing import ClassVar, Final

from librt.vecs import vec

from detectors.base.durations import HOUR, MINUTE
from detectors.base.numbers import NAN, ratio
from detectors.base.physics import MOST_PEERS, TRACKING
from detectors.base.state import Stateful
from detectors.base.view import Each, Inverter, Subject, Unit, View
from detectors.fleet.channels import INVERTER_FIELDS, MPPT_FIELDS
from detectors.framing.channels import ENERGY_TOTAL, Channels
from detectors.quality.counter import follows, is_lifetime
from detectors.quality.scales import differ

_PROOF: Final = 15 * MINUTE  # Two devices must each look like the other for this long.
_UNLIKE_POWER: Final = 1.3  # Powers tell two devices apart if they differ by this factor.
_UNLIKE_VOLTAGE: Final = 1.1  # So do voltages that differ by this one.
_CLEAR: Final = 0.4  # Where a clear sky gives less than this, bright cloud can give much more.
_COLDER: Final = 1.05  # A colder day than any before raises a voltage by less than this factor.
_FIT: Final = 0.35  # The other's reading fits if it leaves less than this share of the misfit.


class Identity(Stateful):
    """What is remembered of one inverter or input."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "total", "time", "before", "before_time", "like", "twin", "since", "seconds", "highest",
        "today",
    )  # fmt: skip

    def __init__(self) -> None:
        self.total = NAN  # Its lifetime counter, and when that was read.
        self.time = 0
        self.before = NAN  # The reading before that one, in case the latest was a glitch.
        self.before_time = 0
        self.like = ""  # The device that it has lately looked like.
        self.twin = ""  # The one that it has been exchanged with before.
        self.since = 0
        self.seconds = 0
        self.highest = 0.0  # Its highest voltage at work before today,
        self.today = 0.0  # and today.


class Identities(Stateful):
    """Rearranges each frame's values, and writes `Traits.exchanged`.

    A lifetime counter names its inverter at once. Without one, two devices have been exchanged if
    each shows just what the other should, and one of them shows more than it can give.
    """

    KEPT: ClassVar[tuple[str, ...]] = ("inverters", "units", "filed_as", "day")

    def __init__(self, view: View, channels: Channels) -> None:
        self.first = channels.first
        self.inverters = Each(view.inverters, Identity)
        self.units = Each(view.units, Identity)
        self.filed_as: dict[str, str] = {}  # Under whose key a device's readings now arrive.
        self.day = 0
        self.mistaken: dict[int, int] = {}  # Since when, by inverter, if this frame has shown it.

    def sort(self, view: View, values: vec[float]) -> None:
        """Put each device's values in its own place."""
        if self.filed_as:
            self._restore(view, values)
        if len(view.inverters) > 1:
            self._by_counters(view, values)
        if view.settled and view.sun.well_up:
            self._by_likeness(view, values)
        for inverter in view.inverters:
            inverter.traits.exchanged = bool(self.filed_as) and any(
                each.key in self.filed_as for each in (inverter, *inverter.units)
            )

    def own_up(self, view: View) -> None:
        """Write `wrong_since` of the inverters whose exchange this frame has shown."""
        while self.mistaken:
            index, since = self.mistaken.popitem()
            view.inverters[index].reading.wrong_since = since

    def _restore(self, view: View, values: vec[float]) -> None:
        if any(key not in view.subjects for key in self.filed_as):  # The fleet file was edited.
            self.filed_as = {}
        for level in ("inverter ", "unit "):
            sent = values[:]
            for key, other in self.filed_as.items():
                if key.startswith(level):
                    for own, theirs in self._slots(view.subjects[key], view.subjects[other]):
                        values[own] = sent[theirs]

    def _slots(self, one: Subject, other: Subject) -> list[tuple[int, int]]:
        """The places of the channels that both have."""
        count = len(MPPT_FIELDS)
        if isinstance(one, Inverter) and isinstance(other, Inverter):
            count = len(INVERTER_FIELDS) + count * min(len(one.spec.mppts), len(other.spec.mppts))
        return [(self.first[one.name] + at, self.first[other.name] + at) for at in range(count)]

    def _exchange(self, one: Subject, other: Subject, values: vec[float]) -> None:
        for own, theirs in self._slots(one, other):
            values[own], values[theirs] = values[theirs], values[own]
        filed = self.filed_as
        filed[one.key], filed[other.key] = (
            filed.get(other.key, other.key),
            filed.get(one.key, one.key),
        )
        self.filed_as = {key: name for key, name in filed.items() if key != name}

    def _by_counters(self, view: View, values: vec[float]) -> None:
        for inverter in view.inverters:
            while (owner := self._owner(view, inverter, values)) is not None:
                self._exchange(inverter, owner, values)
        for inverter in view.inverters:
            total = self._total(inverter, values)
            # While its size is being learned, an inverter's own counter outruns it.
            sized = view.settled or all(unit.rated for unit in inverter.units)
            if sized and is_lifetime(total, inverter.expectation.capacity):
                identity = self.inverters.of(inverter)
                identity.before, identity.before_time = identity.total, identity.time
                identity.total, identity.time = total, view.now

    def _total(self, inverter: Inverter, values: vec[float]) -> float:
        return values[self.first[inverter.name] + ENERGY_TOTAL]

    def _continues(self, view: View, inverter: Inverter, total: float) -> bool:
        identity, most = self.inverters.of(inverter), inverter.expectation.capacity
        if follows(identity.total, total, view.now - identity.time, most):
            return True
        return follows(identity.before, total, view.now - identity.before_time, most)

    def _owner(self, view: View, inverter: Inverter, values: vec[float]) -> Inverter | None:
        """The other inverter whose counter stands in this one's place, and not in its own."""
        total = self._total(inverter, values)
        named = total > 0 and self.inverters.of(inverter).time
        if not named or self._continues(view, inverter, total):
            return None
        owners = [
            other
            for other in view.inverters
            if self._continues(view, other, total)
            and self._is_displaced(view, other, self._total(other, values))
        ]
        return max(owners, key=lambda other: self.inverters.of(other).total) if owners else None

    def _is_displaced(self, view: View, inverter: Inverter, total: float) -> bool:
        """Whether its place, which holds this total, is empty or may be another's.

        A total that is nobody's shows that the counters have leapt, as after a wrong clock. One may
        then land on its neighbour's by chance.
        """
        if self._continues(view, inverter, total):
            return False
        return not is_lifetime(total, inverter.expectation.capacity) or any(
            self.inverters.of(other).time == 0 or self._continues(view, other, total)
            for other in view.inverters
        )

    def _by_likeness(self, view: View, values: vec[float]) -> None:
        """Goes by the frame before, which the reference has judged."""
        if view.day != self.day:
            self.day = view.day
            for identity in self.inverters.all() + self.units.all():
                identity.highest, identity.today = max(identity.highest, identity.today), 0.0
        unnamed: list[Subject] = []
        for inverter in view.inverters:
            if len(inverter.units) > 1:
                self._pair(view, list(inverter.units), self.units, values)
            if len(view.inverters) > 1 and view.now - self.inverters.of(inverter).time > HOUR:
                unnamed.append(inverter)
        if 1 < len(unnamed) <= MOST_PEERS:
            self._pair(view, unnamed, self.inverters, values)

    def _pair(
        self, view: View, devices: list[Subject], memory: Each[Identity], values: vec[float]
    ) -> None:
        for one in devices:
            identity, first, other = memory.of(one), one.units[0], None
            if first.reading.voltage > identity.today and first.expectation.p_norm > TRACKING:
                identity.today = first.reading.voltage
            if _stands_out(one):
                other = _double(one, devices, identity.twin, identity.highest)
            if other is None:
                identity.seconds = 0
                continue
            if identity.like != other.key or identity.seconds == 0:
                identity.like, identity.seconds = other.key, 0
                identity.since = view.now - 2 * view.interval
            identity.seconds += view.interval
            if identity.seconds >= max(_PROOF, 2 * view.interval):
                self._exchange(one, other, values)
                for device, twin in ((one, other), (other, one)):
                    memory.of(device).seconds, memory.of(device).twin = 0, twin.key
                    memory.of(device).today = 0.0
                    self.mistaken[device.units[0].inverter.index] = identity.since
                return


def _stands_out(device: Subject) -> bool:
    """Whether it gives more power or voltage than it should. This spares most the search."""
    expectation = device.units[0].expectation
    high = device.units[0].reading.power > _UNLIKE_POWER * expectation.power
    return high or expectation.voltage_ratio > _UNLIKE_VOLTAGE


def _double(one: Subject, devices: list[Subject], twin: str, highest: float) -> Subject | None:
    """The device that looks like this one, while this one looks like it.

    Shade can mimic that. So this one must show what it cannot have made itself: a voltage above
    its `highest`, or more power than the sky gives. A known twin needs no such proof of power.
    """
    first = one.units[0]
    volts, expectation = first.reading.voltage, first.expectation
    record = volts > _COLDER * highest > 0
    beyond_the_sky = expectation.p_norm > _UNLIKE_POWER * max(first.plane.clear, _CLEAR)
    for other in devices:
        if other is one or not all(_is_known(unit) for unit in one.units + other.units):
            continue
        second = other.units[0]
        usual, theirs = ratio(volts, expectation.voltage_ratio), second.reading.voltage
        their_usual = ratio(theirs, second.expectation.voltage_ratio)
        if record and _crossed(volts, theirs, usual, their_usual, _UNLIKE_VOLTAGE):
            return other
        low = _UNLIKE_POWER * second.reading.power < second.expectation.power
        rated = all(unit.rated for unit in one.units + other.units)  # A learned size may be wrong.
        if low and rated and (beyond_the_sky or other.key == twin):
            level = ratio(_power(one) + _power(other), _clear(one) + _clear(other))
            due, their_due = level * _clear(one), level * _clear(other)
            if _crossed(_power(one), _power(other), due, their_due, _UNLIKE_POWER):
                return other
    return None


def _is_known(unit: Unit) -> bool:
    """Whether it runs, and it has been learned what it usually gives."""
    sound = unit.plane.certain and unit.trend.calibrated and not unit.inverter.traits.apart
    return sound and unit.expectation.p_norm > TRACKING


def _crossed(one: float, other: float, due: float, other_due: float, unlike: float) -> bool:
    """Whether two unlike values are each near what is due of the other."""
    reach = _FIT * abs(due - other_due) / max(due, other_due) if due > 0 else NAN
    near = abs(one - other_due) < reach * other_due and abs(other - due) < reach * due
    return near and differ(due, other_due, unlike)


def _power(device: Subject) -> float:
    return sum([unit.reading.power for unit in device.units], 0.0)


def _clear(device: Subject) -> float:
    """What it would give under a cloudless sky."""
    return sum([unit.expectation.capacity * unit.plane.clear for unit in device.units], 0.0)
