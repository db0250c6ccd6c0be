"""Learning, after each frame has been predicted and judged, and from health alone."""

from typing import Final

from detectors.base.numbers import clamp, known, median, otherwise, ratio, toward
from detectors.base.physics import (
    BRIGHT_OUTPUT,
    DAYTIME_HOURS,
    FAINT_LIGHT,
    INVERTER_EFFICIENCY,
    MOST_PEERS,
    TRUSTED,
)
from detectors.base.records import COVERED, DIMMED, REDUCED, UNHEALTHY, WASTEFUL
from detectors.base.sun import STC_IRRADIANCE
from detectors.base.trend import MEDIUM, Trend
from detectors.base.view import Inverter, Unit, View
from detectors.reference.alignment import Alignment
from detectors.reference.irradiance import middle
from detectors.reference.planes import Planes

_GAIN: Final = 0.06  # a lasting gain this large is a repair or an extension
_GAIN_BLOCKS: Final = 3 * MEDIUM // 2  # a gain is in no hurry
_GAIN_SHARE: Final = 0.8  # of them must show it
_GAIN_BANDS: Final = 1.5
_EFFICIENCY_REACH: Final = 0.1  # one frame counts as no further off than this


def learn_baselines(view: View, alignment: Alignment) -> None:
    """Write each `Unit.trend` and `Expectation.weight`."""
    dimmed = view.site.verdict.sure & DIMMED != 0
    for unit in view.units:
        expectation, trend, verdict = unit.expectation, unit.trend, unit.verdict
        power, nominal = unit.reading.power, expectation.nominal
        uncertainty = expectation.uncertainty
        if unit.inverter.traits.clock_offset:
            power, nominal, uncertainty = alignment.pair(view, unit)
        light = nominal / expectation.capacity * STC_IRRADIANCE
        lone = not known(expectation.peers)
        reduced = verdict.has(REDUCED)
        if reduced:
            trend.exclude(verdict.since)
        if (
            light > FAINT_LIGHT
            and uncertainty <= TRUSTED
            and power > 0
            and not (unit.ignored or verdict.has(UNHEALTHY & ~REDUCED) or (lone and dimmed))
            and trend.add(power, nominal, uncertainty, light, view.now, view.interval)
        ):
            healthy = len(unit.plane.levels)
            own_share = 1 - 1 / healthy if expectation.healthy and not lone else 1.0
            trend.close_block(view.now, view.sun, own_share, reduced)
            if not reduced:
                accept_gain(trend)
            _reweigh(unit)


def forget(unit: Unit) -> None:
    """Drop what was learned against a rating that no longer holds."""
    unit.trend.forget()
    unit.expectation.weight = 1.0


def learn_efficiencies(view: View) -> None:
    """Write each inverter's efficiency."""
    if not view.site.verdict.has(DIMMED | COVERED):
        for inverter in view.inverters:
            _learn_efficiency(view, inverter)


def learn_models(view: View, planes: Planes) -> None:
    """Teach the River models."""
    if view.site.verdict.has(DIMMED | COVERED):
        return
    for surface in planes.surfaces:
        plane = surface.plane
        suspect = len(plane.units) == 1 and plane.units[0].trend.wavers
        if plane.levels and plane.light.value > FAINT_LIGHT and not suspect:
            factor, predicted = middle(plane.levels), plane.modelled
            surface.model.learn(
                factor / plane.physical, predicted / plane.physical, view.sun, view.interval
            )


def accept_gain(trend: Trend) -> None:
    """Make a lasting gain the baseline. A lasting loss never becomes it."""
    if trend.shows(_GAIN_BLOCKS, _GAIN_SHARE, -_GAIN, _GAIN_BANDS):
        trend.adopt(MEDIUM)


def _reweigh(unit: Unit) -> None:
    """Keep a unit's weight as a peer in step with its baseline."""
    peers = unit.plane.units[:MOST_PEERS]
    if len(peers) > 1 and unit.trend.calibrated:
        usual = median([peer.trend.baseline for peer in peers if peer.trend.calibrated])
        unit.expectation.weight = otherwise(unit.trend.baseline / usual, 1)


def _learn_efficiency(view: View, inverter: Inverter) -> None:
    if inverter.traits.battery and inverter.spec.mppts:  # its AC says nothing of that
        inverter.expectation.efficiency = INVERTER_EFFICIENCY
        return
    if inverter.verdict.has(WASTEFUL):
        return
    direct = 0.0
    for unit in inverter.units:
        if unit.is_ac or unit.ignored or not unit.expectation.healthy:
            return
        direct += unit.reading.power
    reading, expectation = inverter.reading, inverter.expectation
    if reading.metered and reading.power > BRIGHT_OUTPUT * expectation.capacity:
        usual = expectation.efficiency
        reach = _EFFICIENCY_REACH * usual
        seen = clamp(otherwise(ratio(reading.power, direct), usual), usual - reach, usual + reach)
        expectation.efficiency = toward(usual, seen, view.hours / DAYTIME_HOURS)
