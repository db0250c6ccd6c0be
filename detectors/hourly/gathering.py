"""Sums a site's frames up into hours."""

import math
from typing import ClassVar, Final

from detectors.base.durations import HOUR
from detectors.base.geometry import Face
from detectors.base.numbers import NAN, known, otherwise
from detectors.base.physics import ALIVE
from detectors.base.records import (
    ABSENT,
    COVERED,
    CURTAILED,
    MAINTAINED,
    MISTRACKED,
    REDUCED,
    STOPPED,
)
from detectors.base.state import Stateful, floats
from detectors.base.view import Inverter, View
from detectors.faults.stops import is_between_steps
from detectors.hourly.hour import Hour
from detectors.ledger.pricing import Pricing
from detectors.reference.planes import usual_face

_ENOUGH: Final = 0.7  # The mean power needs readings for this share of the hour.
_FADING: Final = 0.99  # The clear day sinks by this factor each day, so that it follows the season.
# Near the horizon the clear-sky model gives next to nothing. These W/m² are added to it, or an hour
# of dawn in winter would promise far too much of the same hour in spring.
_TWILIGHT: Final = 100.0
_TURN: Final = math.pi / 12  # of the earth in an hour
_TELLING: Final = 0.2  # the sine of 12°; under a lower sun, roofs differ too much to be compared
_TELLING_IN_WINTER: Final = 0.6  # Far from the equator, this share of its value at noon will do.


class Gathering(Stateful):
    """Gathers the hour that is under way. Nothing in it depends on the neighbours."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "hour", "latest", "seconds", "heard", "idle", "made", "explained", "clear_day",
    )  # fmt: skip

    def __init__(self, view: View) -> None:
        self.face: Face = usual_face(view.spec.latitude)
        self.clear_day = floats(24)  # by the hour in UTC: the most W for each W/m² of `Hour.clear`
        self.latest = 0  # the end of the last finished hour
        self._begin(0)

    def forget_clear_day(self) -> None:
        """Learn anew what the site gives on a clear day."""
        self.clear_day = floats(24)

    def _begin(self, end: int) -> None:
        self.hour = Hour(end)
        self.seconds = 0
        self.heard = 0  # seconds in which the site's output was known,
        self.idle = 0  # and in which it was nothing
        self.made = 0.0  # Wh
        self.explained = 0.0

    def add(self, view: View, pricing: Pricing) -> Hour | None:
        """Add a frame, and give the hour if that finishes one with the sun up."""
        middle = view.now - view.interval // 2 - view.clock_offset
        end = middle - middle % HOUR + HOUR
        if end != self.hour.end:
            self._begin(end)
        self.seconds += view.interval
        if view.sun.daylight:
            self._add_sun(view)
            self._add_output(view, pricing)
        if middle + view.interval < end or self.hour.up <= 0 or end <= self.latest:
            return None
        self.latest = end
        return self._finish(view)

    def _add_sun(self, view: View) -> None:
        hour, sun, seconds = self.hour, view.sun, view.interval
        self.face.follow(sun)
        hour.east += sun.east * seconds
        hour.north += sun.north * seconds
        hour.up += sun.up * seconds
        hour.clear += (sun.beam * self.face.absorbed + sun.diffuse * self.face.diffuse) * seconds
        hour.clear_ghi += sun.ghi * seconds

    def _add_output(self, view: View, pricing: Pricing) -> None:
        hour = self.hour
        made = missing = 0.0
        heard, idle, stopped = False, True, True
        for inverter in view.inverters:
            if inverter.ignored:
                continue
            output = inverter.reading.output
            if known(output):
                made += max(output, 0.0)
                heard, idle = True, idle and inverter.operation.idle
                stopped = stopped and inverter.verdict.sure & STOPPED != 0
                missing += _taken(inverter)
            elif inverter.units[0].nameplate.lived:
                missing += inverter.expectation.power if inverter.units[0].plane.levels else NAN
            hour.ran = hour.ran or inverter.operation.running
            hour.held = hour.held or inverter.traits.apart
            hour.held = hour.held or (inverter.operation.idle and is_between_steps(view, inverter))
            hour.held = hour.held or (inverter.verdict.sure & (CURTAILED | MAINTAINED) != 0)
        hour.sensed = hour.sensed or any(plane.measured for plane in view.planes)
        hour.covered = hour.covered or view.site.verdict.has(COVERED)
        hour.stopped = hour.stopped or (heard and stopped)
        if heard and known(missing):
            self.heard += view.interval
            self.idle += view.interval if idle else 0
            self.made += made * view.hours
            self.explained += missing * view.hours
        for episode, booked_as, unit, energy, share in pricing.guessed:
            units = hour.guess(episode, booked_as, energy, share * view.hours).units
            units[unit.key] = units.get(unit.key, 0.0) + energy

    def _finish(self, view: View) -> Hour:
        hour, seconds = self.hour, self.seconds
        hour.closed_at, hour.day, hour.noon = view.now, view.day, view.sun.highest
        hour.east, hour.north, hour.up = (
            hour.east / seconds,
            hour.north / seconds,
            hour.up / seconds,
        )
        hour.clear, hour.clear_ghi = hour.clear / seconds, hour.clear_ghi / seconds
        least = min(_TELLING, _TELLING_IN_WINTER * hour.noon)
        hour.is_telling = hour.up > least
        following = hour.up + _TURN * math.cos(math.radians(view.spec.latitude)) * hour.east
        hour.is_last = hour.east < 0 and (not hour.is_telling or following < least / 2)
        live = [inverter for inverter in view.inverters if not inverter.ignored]
        hour.capacity = sum([otherwise(i.expectation.capacity, 0) for i in live], 0.0) or NAN
        hour.ceiling = sum([inverter.operation.ceiling for inverter in live], 0.0)
        if self.heard >= _ENOUGH * max(seconds, HOUR - view.interval):
            hour.made = self.made * HOUR / self.heard
            hour.power = hour.made + self.explained * HOUR / self.heard
            hour.dark = self.idle == self.heard
        slot = hour.end // HOUR % 24
        light = hour.clear + _TWILIGHT
        if hour.is_free and hour.power > ALIVE * hour.capacity:
            self.clear_day[slot] = max(_FADING * self.clear_day[slot], hour.power / light)
        hour.usual = self.clear_day[slot] * light or NAN
        self.hour = Hour(hour.end)
        return hour


def _taken(inverter: Inverter) -> float:
    """The W that faults have taken from single units, as their peers show it."""
    taken = 0.0
    for unit in inverter.units:
        if unit.verdict.has(ABSENT | MISTRACKED | REDUCED) and not unit.ignored:
            taken += max(otherwise(unit.expectation.predicted - unit.reading.power, 0), 0.0)
    return taken * inverter.expectation.efficiency
