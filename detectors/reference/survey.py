"""Ratings, orientations and peers, where the fleet file does not give them.

Units whose clear days are in proportion are peers, and the plane that best explains that day is
their orientation. A unit with a lasting loss is left as it was found, or the loss would become its
rating.
"""

import math
from typing import ClassVar, Final

from detectors.base.geometry import Face, surveyed_face
from detectors.base.numbers import NAN, known, median, otherwise
from detectors.base.physics import FEWEST_PEERS, INVERTER_EFFICIENCY, LEAST_WATTS, RUNNING
from detectors.base.records import COVERED, DIMMED, DISCONNECTED, REDUCED
from detectors.base.state import Stateful
from detectors.base.sun import STC_IRRADIANCE, Floats
from detectors.base.view import Each, Gauge, Unit, View
from detectors.reference import fitting
from detectors.reference.clear_day import ClearDay
from detectors.reference.planes import Planes, stated_face

_PEER_SCATTER: Final = 0.045  # what like arrays differ by over a day
_CLEAR_SCATTER: Final = 0.035  # what a clear day differs by from the model's
_PATIENCE: Final = 5  # days, after which the best day so far has to do
_SUNNY: Final = 0.8  # of the clear sky's light; a rating from a duller day cannot judge a sensor
_LONGEST_GLOOM: Final = 21  # days, within which a new plant has seen sunshine
_YOUNG: Final = 60  # days in which it is revised nightly; then weekly
_WEEK: Final = 7
_ATTACHMENT_DAYS: Final = 10.0  # after each of which peers may differ by as much again
_MOST_ATTACHMENT: Final = 3.0  # times _PEER_SCATTER
_OUTGROWN: Final = 1.2  # a rating that was taken from dull days shows by so much
_BETTER: Final = 0.7  # of the present error, that another mount must beat
_NOISE: Final = 0.01  # no fit is really better than this
_LEAST_TURN: Final = 10.0  # degrees; a smaller correction is not worth starting again for
_LEAST_SKY: Final = 0.3  # normalised power that a first rating assumes, however low the sun


class Bearing(Stateful):
    """The mean of the directions in which a unit has seemed to face.

    One day's shape shows how far east or west that is. Tilt trades against rating, and only the
    seasons part the two, so each estimate is a vote and their scatter is what is left unsettled.
    """

    KEPT: ClassVar[tuple[str, ...]] = ("east", "north", "up", "weight")

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Drop all votes."""
        self.east = 0.0
        self.north = 0.0
        self.up = 0.0
        self.weight = 0.0

    def add(self, face: Face, weight: float) -> None:
        """Add a vote."""
        tilt, azimuth = math.radians(face.tilt), math.radians(face.azimuth)
        self.east += weight * math.sin(tilt) * math.sin(azimuth)
        self.north += weight * math.sin(tilt) * math.cos(azimuth)
        self.up += weight * math.cos(tilt)
        self.weight += weight

    def face(self) -> Face:
        """Their mean."""
        tilt = math.degrees(math.atan2(math.hypot(self.east, self.north), self.up))
        azimuth = math.degrees(math.atan2(self.east, self.north))
        return Face(float(round(tilt)), float(round(azimuth) % 360))

    def scatter(self) -> float:
        """About the sine of the angle by which they differ from it."""
        length = math.hypot(self.east, self.north, self.up) / self.weight
        return math.sqrt(max(1 - length * length, 0.0))


class Survey(Stateful):
    """Writes each `Nameplate`, `View.settled`, `View.sunless` and `View.revision`."""

    KEPT: ClassVar[tuple[str, ...]] = ("clear", "bearings", "days")

    def __init__(self, view: View, planes: Planes) -> None:
        self.planes = planes
        self.latitude = view.spec.latitude
        self.clear = ClearDay(view)
        self.bearings = Each(view.units, Bearing)
        self.days = 0
        self.unoriented = [unit for unit in view.units if stated_face(unit.spec) is None]
        self.unplaced = [s.poa for s in view.sensors if stated_face(s.spec) is None]
        self.unstated = bool(self.unoriented) or not all(unit.rated for unit in view.units)

    def size_up(self, view: View) -> None:
        """Until a unit has been surveyed, its best so far passes for a fair sky."""
        sky = max((view.sun.beam + view.sun.diffuse) / STC_IRRADIANCE, _LEAST_SKY)
        for unit in view.units:
            found, power = unit.nameplate, unit.reading.power
            if not (unit.rated or found.surveyed) and power > LEAST_WATTS:
                found.rating = max(otherwise(found.rating, 0), power / _conversion(unit) / sky)
            found.lived = found.lived or power > RUNNING / 2 * found.rating
        share_out(view)

    def learn(self, view: View) -> None:
        """Look at one frame, if there is anything to find."""
        if self.unstated or any(gauge.reading.reported for gauge in self.unplaced):
            self.clear.add(view)

    def restate(self, unit: Unit) -> None:
        """Take over what an edited fleet file says of a unit."""
        found = unit.nameplate
        found.rating = unit.spec.pdc0 or found.rating
        found.newcomer = found.newcomer and not unit.rated
        found.group = found.group if unit in self.unoriented else ""

    def admit(self, view: View, added: list[Unit]) -> None:
        """Begin again to look for a clear day, if new units lack a rating or an orientation."""
        has_elders = view.now > 0 and len(added) < len(view.units)
        for unit in added:
            unit.nameplate.newcomer = has_elders and not unit.rated
            if not unit.rated or unit in self.unoriented:
                self.clear.forget(unit)
                self.days = 0

    def end_day(self, view: View) -> None:
        """Revise what is not stated."""
        for unit in view.units:
            if known(unit.expectation.gain):
                unit.nameplate.rating *= unit.expectation.gain
                unit.nameplate.revision += 1
                self.clear.forget(unit)
        if not any(self.clear.scores):
            return
        self.days += 1
        dull = self.days < _LONGEST_GLOOM and self.clear.clearness() < _SUNNY
        view.sunless = dull and not all(unit.rated for unit in view.units)
        if self.days > _YOUNG and self.days % _WEEK and view.settled:
            return
        sky = self.clear.sky()
        days = {unit.name: self.clear.of_unit(unit) for unit in view.units}
        days = {name: day for name, day in days.items() if fitting.has_shape(day)}
        before = [_summary(unit) for unit in view.units]
        for group in self._peers(days):
            self._orient(group, days, sky)
        for unit in view.units:
            if not (unit.rated or unit in self.unoriented) and unit.name in days:
                self._rate_oriented(unit, days[unit.name], sky)
        self.planes.regroup()
        for gauge in self.unplaced:
            self._place(view, gauge, days, sky)
        self.planes.regroup()
        revised = [unit for unit in view.units if _summary(unit) != before[unit.index]]
        for unit in revised:
            self.planes.unlearn(unit.plane)
        view.revision += 1 if revised else 0
        view.settled = all(
            unit.rated or unit.nameplate.surveyed or not unit.nameplate.lived for unit in view.units
        )

    def _peers(self, days: dict[str, Floats]) -> list[list[Unit]]:
        """Groups of units whose days are in proportion. Those that were peers part reluctantly."""
        attachment = min(1 + self.days / _ATTACHMENT_DAYS, _MOST_ATTACHMENT)
        groups: list[list[Unit]] = []
        for unit in self.unoriented:
            if unit.name not in days or _is_ailing(unit):
                continue
            for group in groups:
                were = unit.nameplate.surveyed and unit.nameplate.group == group[0].nameplate.group
                most = _PEER_SCATTER * (attachment if were else 1)
                stated = [(u.spec.tilt, u.spec.azimuth, u.spec.bifacial) for u in (unit, group[0])]
                asked = group[:FEWEST_PEERS]  # so that one odd member keeps no peer out
                near = min([fitting.scatter(days[unit.name], days[u.name]) for u in asked])
                if stated[0] == stated[1] and near < most:
                    group.append(unit)
                    break
            else:
                groups.append([unit])
        return groups

    def _orient(self, group: list[Unit], days: dict[str, Floats], sky: Floats) -> None:
        first = group[0]
        spec, plane = first.spec, first.plane
        ailing = [unit for unit in plane.units if _is_ailing(unit)]
        same = len(plane.units) == len(group) + len(ailing)
        same = same and all(unit.nameplate.surveyed and unit.plane is plane for unit in group)
        day = fitting.typical([days[unit.name] for unit in group])
        present = fitting.clear_day(spec, plane.face, sky)
        outgrown = any(_has_outgrown(unit, days[unit.name], present) for unit in group)
        if ailing and not outgrown:
            return
        # At first that shows that the days so far were dull. Later it shows the seasons.
        brightened = outgrown and self.days < _LONGEST_GLOOM
        mount, face, error = fitting.orient_array(spec, day, sky, self.latitude)
        weight = (_WEEK if self.days > _YOUNG else 1) / max(error, _NOISE) ** 2
        for unit in group:
            if brightened:
                self.bearings.of(unit).forget()
            self.bearings.of(unit).add(face, weight)
            unit.nameplate.unsettled = 0.0 if mount else self.bearings.of(first).scatter()
        face = self.bearings.of(first).face()
        shape = fitting.clear_day(spec, surveyed_face(mount, face.tilt, face.azimuth, False), sky)
        if mount or first.nameplate.mount:
            turned = fitting.error(day, shape) < _BETTER * fitting.error(day, present)
        else:
            turned = not face.like(plane.face, _LEAST_TURN)
        if same and not (outgrown or turned):
            return
        # Peers are judged against each other, so turning or scaling them all changes nothing there.
        rerate = (outgrown or len(group) == 1 or not same) and self._is_clear(day, shape)
        alike = rerate and brightened and same and not ailing
        growth = _common_growth(group, days, shape) if alike else NAN
        for unit in group:
            found = unit.nameplate
            found.mount, found.tilt, found.azimuth = mount, face.tilt, face.azimuth
            if known(growth):
                found.rating *= growth
            elif rerate:
                found.group = first.name
                _rate(unit, days[unit.name], shape)

    def _rate_oriented(self, unit: Unit, day: Floats, sky: Floats) -> None:
        shape = fitting.clear_day(unit.spec, unit.plane.face, sky)
        first = not unit.nameplate.surveyed and self._is_clear(day, shape)
        if first or (_has_outgrown(unit, day, shape) and not _is_ailing(unit)):
            _rate(unit, day, shape)

    def _is_clear(self, day: Floats, shape: Floats) -> bool:
        return self.days >= _PATIENCE or fitting.scatter(day, shape) < _CLEAR_SCATTER

    def _place(self, view: View, gauge: Gauge, days: dict[str, Floats], sky: Floats) -> None:
        """Find the plane that a sensor lies in, or else its own orientation."""
        found, day = gauge.nameplate, self.clear.of_gauge(gauge)
        firsts = [plane.units[0].name for plane in view.planes if plane.units[0].name in days]
        if not (firsts and fitting.has_shape(day)):
            return
        fits = {name: fitting.scatter(fitting.warmed(day), days[name]) for name in firsts}
        if fits.get(found.group, 1.0) < 2 * _PEER_SCATTER:
            return
        least, group = min([(fit, name) for name, fit in fits.items()])
        tilt = azimuth = NAN
        if least > (1 if known(found.tilt) else 2) * _PEER_SCATTER:
            face = fitting.orient_sensor(day, sky)
            if found.group or face.like(gauge.face, _LEAST_TURN):
                return  # one that has matched a plane lies in it, whatever ails that plane now
            tilt, azimuth, group = face.tilt, face.azimuth, ""
        if known(tilt) or known(found.tilt) or found.group not in ("", group):
            view.revision += 1
        found.group, found.tilt, found.azimuth = group, tilt, azimuth


def share_out(view: View) -> None:
    """Divide each rating that units have together by what they have shown of their sizes.

    One that has never run is taken to be as large as the others are on average.
    """
    for total, units in view.pools:
        shown = [unit.nameplate.rating for unit in units if unit.nameplate.lived]
        mean = sum(shown, 0.0) / len(shown) if shown else 1.0
        for unit in units:
            size = unit.nameplate.rating if unit.nameplate.lived else mean
            unit.share = total * size / (mean * len(units))


def _conversion(unit: Unit) -> float:
    return INVERTER_EFFICIENCY if unit.is_ac else 1.0


def _is_ailing(unit: Unit) -> bool:
    """A new survey starts the comparison with the sensors afresh, so it waits while that doubts."""
    verdict = unit.verdict
    doubted = unit.trend.grown and verdict.has(DIMMED) and not verdict.sure & DIMMED
    return unit.nameplate.surveyed and (doubted or verdict.has(REDUCED | DISCONNECTED | COVERED))


def _summary(unit: Unit) -> str:
    found = unit.nameplate
    return repr((found.revision, found.rating, found.mount, found.tilt, found.azimuth))


def _growth(unit: Unit, day: Floats, shape: Floats) -> float:
    return fitting.capacity(day, shape) / _conversion(unit) / unit.nameplate.rating


def _common_growth(peers: list[Unit], days: dict[str, Floats], shape: Floats) -> float:
    """The factor by which the ratings of all these peers have grown, if it is the same for all."""
    growths = [_growth(unit, days[unit.name], shape) for unit in peers if not unit.rated]
    alike = len(growths) == len(peers) > 1 and max(growths) < (1 + _PEER_SCATTER) * min(growths)
    return median(growths) if alike else NAN


def _has_outgrown(unit: Unit, day: Floats, shape: Floats) -> bool:
    return not unit.rated and _growth(unit, day, shape) > _OUTGROWN


def _rate(unit: Unit, day: Floats, shape: Floats) -> None:
    found = unit.nameplate
    if not unit.rated:
        found.rating = fitting.capacity(day, shape) / _conversion(unit)
    found.surveyed, found.newcomer = True, False
    found.revision += 1
