"""Recognises snow on the modules, whether it covers all of them or only some.

Snow falls on all of a site's units and leaves them one by one. So it begins only with a sign on the
site as a whole, in weather that allows it. Every unit then counts as covered until it shows that it
is clear, or has had more light or warmth than snow survives. A rise in the measured depth is one
such sign. The depth never keeps a unit covered, because snow lies longer on the ground.

Darkness alone may also be heavy cloud, or a plant that is switched off. It covers the units
provisionally, and the longer it lasts, the more output they must show to count as clear. Since it
is only a guess, it expires.
"""

from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.detector import Detector, Finding, Findings
from detectors.base.durations import DAY, MINUTE
from detectors.base.numbers import known, otherwise
from detectors.base.physics import ALIVE, BYPASSED, HORIZON, RUNNING, WELL_UP
from detectors.base.records import CLIPPED, CURTAILED, MAINTAINED, MISTRACKED, SHADED, STOPPED
from detectors.base.shortfall import FULL_SHARE, LONGEST_STORM
from detectors.base.state import Stateful
from detectors.base.sun import STC_IRRADIANCE
from detectors.base.view import Each, Subject, Unit, View
from detectors.quality.sensors import THAWED

_NO_NEWS: Final = 4 * LONGEST_STORM  # Longer darkness is not taken for snow again.
_PROOF_LASTS: Final = 10 * DAY  # With no thermometer, proven snow lasts this long after a dark day.
_GUESS_LIGHT: Final = 1200.0  # Snow would have let some of this many measured Wh/m² through.
_LEAST_LIGHT: Final = 30.0  # W/m²

# These are shares of the output under a clear sky.
_BLACK: Final = 0.015  # Cloud alone is hardly ever so dark.
_DIM: Final = 0.05  # Cloud is seldom so dark.
_OVERCAST: Final = 0.15  # An ordinary dull day gives this.
_SUNNY: Final = 0.8  # A unit that gives this has no snow on it.
# These are shares of the modelled output, or of the best peer's.
_CLEAR: Final = 0.85  # A unit that gives this looks clear.

_MOST_UNITS: Final = 2 / 3  # This share of the units must be dimmed for a sign on the whole site.
_CLEAR_ROOF: Final = 0.25  # With this share of the units clear, the rest should soon be too.
_MOSTLY_BYPASSED: Final = 0.7  # At noon, no shadow leaves as little of the usual voltage as this.
_TRICKLE: Final = 0.025  # Thin snow lets this much normalised power through.
_WEAR_WORKING: Final = 0.2  # A unit that gives something uses up its grace at this slower pace.
_WEAR_BYPASSED: Final = 0.035  # The pace is slower still if its voltage does not rule snow out.


@mypyc_attr(acyclic=True)
class Cover(Stateful):
    """The snow on one unit."""

    KEPT: ClassVar[tuple[str, ...]] = ("covered", "thawing", "clearing", "exposed")

    def __init__(self) -> None:
        self.covered = False
        self.thawing = False  # It seemed clear, but has not yet shown full output.
        self.clearing = 0.0  # The seconds for which it has looked clear.
        self.exposed = 0.0  # The Wh/m² of its grace that it has used up.


class Snow(Detector):
    """Names the units that are covered, and the sensors that may be."""

    on_delay: int = 20 * MINUTE
    """A sign of snow, or of its end, must last this many seconds, to outlast a passing cloud."""
    covered_below: float = 0.55
    """A unit looks covered when it gives less than this share of what the sensors promise."""
    guess_lasts: int = 4 * DAY
    """With no thermometer, darkness alone is taken for snow for at most this many seconds."""
    grace: float = 1000.0
    """Once the roof is clear, a unit that gives nothing is excused for this many Wh/m²."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "covers", "snowfall_at", "sign", "black", "dim", "dark_at", "unlit", "wary", "proven",
    )  # fmt: skip

    def __init__(self, view: View) -> None:
        self.covers = Each(view.units, Cover)
        self.snowfall_at = 0
        self.sign = 0  # The seconds for which output has shown snow.
        self.black = 0  # The seconds of daytime for which the whole site has been that dark.
        self.dim = 0
        self.dark_at = 0  # When the site last looked covered.
        self.unlit = 0.0  # The Wh/m² measured since any inverter last gave anything.
        self.wary = False  # A unit must now prove that it is clear.
        self.proven = False  # There was more than darkness, which a dead inverter shows too.

    def observe(self, view: View, findings: Findings) -> None:
        if view.sun.elevation < 0:
            return
        finding = findings.on(view.site)
        fallen = view.weather.snowfall_at > self.snowfall_at
        self.snowfall_at = view.weather.snowfall_at
        self.proven = self.proven or fallen
        relapse = self._follow_thaw(view)
        if (view.weather.wintry and self._shows(view, finding is not None)) or fallen or relapse:
            finding = findings.suspect(view.site, "snow")
            for unit in view.units:
                cover = self.covers.of(unit)
                cover.covered, cover.thawing = not unit.ignored, False
                cover.clearing = cover.exposed = 0.0
        if finding is not None:
            self._follow(view, findings, finding)

    def _follow(self, view: View, findings: Findings, finding: Finding) -> None:
        self.wary = self.wary or self.proven or max(self.dim, self.black) >= LONGEST_STORM
        self._uncover(view, finding)
        covered: list[Subject] = [unit for unit in view.units if self.covers.of(unit).covered]
        if not covered:
            findings.end(view.site)
            self.proven = self.wary = False
            self.sign = 0
            return
        if self.proven or self.black >= LONGEST_STORM or self.dim >= 2 * LONGEST_STORM:
            findings.confirm(view.site, "snow")
        findings.suspect(view.site, "snow").cause = "snow"
        if finding.confirmed and 2 * len(covered) > len(view.units):
            covered += view.gauges
        finding.members = covered
        finding.guessed = not known(view.weather.snow_depth)

    def _shows(self, view: View, already: bool) -> bool:
        """Whether the site as a whole shows a sign of snow."""
        units = dimmed = black = dim = 0
        for unit in view.units:
            verdict, plane, operation = unit.verdict, unit.plane, unit.inverter.operation
            if unit.ignored or verdict.has(CURTAILED | MAINTAINED) or verdict.sure & STOPPED:
                continue
            silent = not known(unit.inverter.reading.output)
            if operation.stepped_from or (silent and operation.p_norm > RUNNING):
                continue  # It stopped at once, whereas snow builds up gradually.
            if already and not self.covers.of(unit).covered and _is_in_full_output(unit):
                self.sign = self.dim = self.black = 0
                return False  # New snow would have covered this one too.
            units += 1
            level = (0.0 if silent else operation.p_norm) - ALIVE / 2
            black += 1 if level <= _BLACK * plane.clear else 0
            apart = unit.inverter.traits.apart  # Then only a total lack of output is a sign.
            darkest = _BLACK if plane.light.speaks or apart else _DIM
            dim += 1 if level <= darkest * plane.clear else 0
            if not (verdict.has(SHADED) or apart):
                lit = plane.light.value > _LEAST_LIGHT and (unit.rated or unit.trend.grown)
                low = unit.expectation.p_norm < self.covered_below * plane.modelled
                dimmed += 1 if lit and low else 0
        sun, everyone = view.sun, len(view.units)
        dark = dim == units and 2 * units > everyone
        if sun.elevation > HORIZON:
            self.dim = self.dim + view.interval if dark else 0
            self.black = self.black + view.interval if dark and black == units else 0
        if self.dim >= self.on_delay or dimmed >= _MOST_UNITS * everyone:
            self.dark_at = view.now
        if any(inverter.reading.output > 0 for inverter in view.inverters):
            self.unlit = 0.0
        elif any(inverter.operation.idle for inverter in view.inverters):
            self.unlit += otherwise(view.planes[0].light.value, 0) * view.hours
        if self.unlit > _GUESS_LIGHT:
            return False
        shown = dimmed >= _MOST_UNITS * everyone > 0 and sun.elevation > WELL_UP
        self.sign = self.sign + view.interval if shown else 0
        dark = dark and (dimmed > 0 or sun.elevation > HORIZON)
        if self.sign >= self.on_delay:
            self.proven = self.proven or not dark or known(view.weather.temp_air)
            return True
        return (shown or dark) and (already or self.black < _NO_NEWS)

    def _uncover(self, view: View, finding: Finding) -> None:
        """Release the units that snow no longer explains."""
        live = sum([1 for unit in view.units if not unit.ignored])
        covered = [unit for unit in view.units if self.covers.of(unit).covered]
        certain = self.proven or finding.confirmed
        cleared_share = 1 - len(covered) / max(live, 1)
        pace = min(cleared_share / _CLEAR_ROOF, 1.0)
        gone = self._has_expired(view, finding)
        bests = {id(plane): _best(plane.units) for plane in view.planes}
        if view.sun.near_noon:
            self.proven = self.proven or any(_is_mostly_bypassed(unit) for unit in covered)
        for unit in covered:
            cover = self.covers.of(unit)
            clear = self._looks_clear(unit, bests[id(unit.plane)])
            cover.clearing = max(cover.clearing + (1 if clear else -1) * view.interval, 0.0)
            if pace:
                light = otherwise(unit.plane.light.value, max(bests.values()) * STC_IRRADIANCE)
                cover.exposed += light * view.hours * pace * _wear(unit)
            patient = certain or (self.wary and unit.expectation.p_norm > ALIVE)
            cleared = cover.clearing >= self.on_delay
            if gone or cleared or cover.exposed > (self.grace if patient else 0.0):
                cover.covered, cover.thawing, cover.clearing = False, cleared and self.wary, 0.0

    def _has_expired(self, view: View, finding: Finding) -> bool:
        weather = view.weather
        if self.unlit > _GUESS_LIGHT and not known(weather.snow_depth):
            return True
        if known(weather.temp_air):
            return weather.thaw > THAWED
        if not (weather.wintry or known(weather.snow_depth)):
            return True
        if self.proven:
            return view.now - max(self.dark_at, self.snowfall_at) > _PROOF_LASTS
        return view.now - finding.since > self.guess_lasts

    def _looks_clear(self, unit: Unit, best: float) -> bool:
        plane, p_norm = unit.plane, unit.expectation.p_norm
        if not p_norm > max(_TRICKLE, _OVERCAST / 2 * plane.clear):
            return False
        if unit.expectation.voltage_ratio < BYPASSED:
            return False
        if not self.wary or unit.verdict.has(CLIPPED) or _is_in_full_output(unit):
            return True
        if plane.light.speaks:
            return p_norm > _CLEAR * max(best, plane.modelled)
        return p_norm > max(_CLEAR * best, _OVERCAST * plane.clear, RUNNING)

    def _follow_thaw(self, view: View) -> bool:
        """Whether a unit that seemed clear in weak light proves not to be."""
        relapse = False
        for unit in view.units:
            cover = self.covers.of(unit)
            if cover.thawing:
                cover.thawing = view.weather.wintry and not _is_in_full_output(unit)
                relapse = relapse or (unit.trend.wavers and unit.trend.deficit(0) > 1 - FULL_SHARE)
        return relapse


def _best(units: list[Unit]) -> float:
    return max([otherwise(unit.expectation.p_norm, 0) for unit in units])


def _wear(unit: Unit) -> float:
    """How fast light uses up a unit's grace. A partly covered unit still gives something."""
    expectation = unit.expectation
    if not expectation.p_norm > ALIVE:
        return 1.0
    ruled_out = known(expectation.voltage_mean) and not expectation.voltage_ratio < BYPASSED
    return _WEAR_WORKING if ruled_out else _WEAR_BYPASSED


def _is_in_full_output(unit: Unit) -> bool:
    plane, p_norm = unit.plane, unit.expectation.p_norm
    if plane.modelled > _OVERCAST and _CLEAR * p_norm < plane.modelled:
        return p_norm > FULL_SHARE * plane.modelled
    return p_norm > max(_SUNNY * plane.clear, _OVERCAST)


def _is_mostly_bypassed(unit: Unit) -> bool:
    expectation, verdict = unit.expectation, unit.verdict
    bypassed = expectation.voltage_ratio < _MOSTLY_BYPASSED and expectation.p_norm > RUNNING
    return bypassed and not (verdict.has(SHADED) or verdict.sure & MISTRACKED)
