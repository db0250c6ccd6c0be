"""Recognises output that inverters hold back on purpose, whether they report it or not."""

import math
from typing import ClassVar, Final

from detectors.base import mains
from detectors.base.detector import Detector, Findings
from detectors.base.durations import DAY, HOUR, MINUTE
from detectors.base.numbers import known, otherwise
from detectors.base.physics import ALIVE, FAIR_OUTPUT, MOST_PEERS, RAISED_VOLTAGE
from detectors.base.records import COVERED, SHADED
from detectors.base.shortfall import FULL_SHARE, LEAST_CUT, RAISED_ALONE
from detectors.base.state import Stateful
from detectors.base.view import Each, Inverter, Subject, View
from detectors.reference.operation import (
    NEAR_CEILING,
    is_at_setpoint,
    is_clipped,
    is_flat,
    is_hot,
    is_under_high_voltage,
    least_voltage,
)

_FADING: Final = 0.5  # A free frame cancels this much of a held one, so scattered minutes fade.
_WORKING: Final = 0.01  # With less normalised power, an inverter is off and not held back.
_STRONG: Final = 0.3  # If only a shortfall shows the limit, the light must allow this much power.
_FREE: Final = 1 - FULL_SHARE
_HELD_ALONE: Final = 0.2  # With no voltage and no habit of curtailment, it takes this share.
_FAR_RAISED: Final = 1.07  # No error in the temperature explains this voltage ratio.
_NEAR_OPEN: Final = 1.15  # At this voltage ratio, the array is near open circuit.
_CAUGHT: Final = 0.93  # Capped output keeps this share of its level as the site's load varies.


class Freedom(Stateful):
    """When an inverter last gave all that the light allowed."""

    KEPT: ClassVar[tuple[str, ...]] = ("at", "level", "held_at", "cap")

    def __init__(self) -> None:
        self.at = 0
        self.level = 0.0  # Its output at that time.
        self.held_at = 0
        self.cap = math.inf  # Its output when it was last held back.


class Curtailment(Detector):
    """Names the inverters that are held back.

    A limit that is not reported must hold all running inverters, or half of them where a sensor
    or the site's habit bears the voltage out. One that holds back alone has a fault.
    """

    on_delay: int = 15 * MINUTE
    """Output must be held back for this many seconds."""
    off_delay: int = HOUR
    """It must be free for this many seconds, since a limit that follows a load lets go briefly."""
    habit_lasts: int = 7 * DAY
    """For this many seconds after an unreported limit, weaker signs are taken for another one."""

    KEPT: ClassVar[tuple[str, ...]] = ("free", "curtailed_at")

    def __init__(self, view: View) -> None:
        self.free = Each(view.inverters, Freedom)
        self.curtailed_at = 0  # When an unreported limit last held for an hour or more.

    def observe(self, view: View, findings: Findings) -> None:
        habit = view.now - self.curtailed_at < self.habit_lasts
        running, cause = 0, ""
        shown = True  # A voltage or a flat output shows the limit, and not only a shortfall.
        reported: list[Subject] = []
        held: list[Subject] = []
        for inverter in view.inverters:
            output = inverter.reading.output
            works = output > _WORKING * inverter.expectation.capacity
            running += 1 if works else 0
            if not known(output) or is_clipped(inverter):
                continue
            response = _grid_response(view, inverter, works)
            if is_at_setpoint(inverter) or (inverter.reading.state == "throttled" and not response):
                reported.append(inverter)
                cause = "setpoint"
            elif response:
                reported.append(inverter)
                cause = cause or response
            elif works and self._is_held(view, inverter, habit) and _is_judged_here(view, inverter):
                held.append(inverter)
                shown = shown and (known(least_voltage(inverter)) or is_flat(view, inverter))
        half_will_do = shown and (habit or (len(held) > 1 and _is_shown(held[0])))
        if len(held) * (2 if half_will_do else 1) < running:
            held = []
        if not (reported or held):
            findings.refute(view.site, self.off_delay, _FADING)
            return
        finding = findings.show(view.site, "curtailment", self.on_delay)
        finding.members, finding.guessed = reported + held, not (reported or shown)
        finding.cause = cause or finding.cause or "held"
        if held and finding.confirmed and view.now - finding.since >= HOUR:
            self.curtailed_at = view.now

    def _is_held(self, view: View, inverter: Inverter, habit: bool) -> bool:
        """Whether output lies under what the light allows, and in the way that a limit shows."""
        if view.site.verdict.has(COVERED):
            return False
        given = allowed = clear = uncertainty = best = 0.0
        for unit in inverter.units:
            expectation, plane = unit.expectation, unit.plane
            if expectation.p_norm > ALIVE and not unit.verdict.has(SHADED):
                due = expectation.capacity * plane.modelled * (1 - unit.verdict.deficit)
                given += unit.reading.power
                allowed += due
                clear += expectation.capacity * plane.clear
                uncertainty = max(uncertainty, plane.light.error)
                best = max(best, unit.reading.power / (due + 1))
        capacity, voltage = inverter.expectation.capacity, least_voltage(inverter)
        if not _is_shown(inverter):
            # Low output may be low light, unless the array stands near open circuit.
            least = 0.0 if voltage > _NEAR_OPEN else FAIR_OUTPUT / 2 * capacity
            if not least < given < (1 - _FREE) * clear:
                return False
            if known(voltage):
                likely = habit or is_flat(view, inverter)
                return voltage > (RAISED_ALONE if likely else _FAR_RAISED)
            return inverter.operation.flat_for >= max(HOUR, 2 * view.interval)
        if not min(allowed, clear) > FAIR_OUTPUT * capacity:
            return False
        short = 1 - given / allowed
        free, output = self.free.of(inverter), inverter.reading.output
        if short < _FREE:
            free.at = view.now
        if short < LEAST_CUT:
            free.level = min(output, free.level) if view.now - free.held_at < HOUR else output
        most = NEAR_CEILING * otherwise(inverter.rating, inverter.operation.peak)
        if allowed * inverter.expectation.efficiency > most:
            short = 1 - output / most
        if known(voltage):
            slack = 0.0 if voltage > _FAR_RAISED else min(uncertainty, _FREE)
            return voltage > RAISED_VOLTAGE and short > LEAST_CUT + slack
        # A limit leaves the morning alone. Dirt and faults are there from dawn.
        free_today = view.now - free.at < DAY / 2
        strong = allowed > _STRONG * capacity
        least = _FREE if habit else _HELD_ALONE
        if inverter.traits.optimisers:
            # Optimisers fix the voltage, so a cap shows only as level output in rising light.
            level = free.level if free_today or not habit else free.cap
            if output > max(_CAUGHT * level, _STRONG * capacity):
                least, free_today = LEAST_CUT, free_today or habit
        held = free_today and strong and min(short, 1 - best) > least + uncertainty
        free.cap = output if held else free.cap
        free.held_at = view.now if held else free.held_at
        return held


def _is_shown(subject: Subject) -> bool:
    """Whether its light is shown by something that a limit does not hold back."""
    return subject.units[0].plane.light.speaks


def _is_judged_here(view: View, inverter: Inverter) -> bool:
    """Leave hot inverters and batteries to their own detectors, and skip a wrong clock."""
    stores = inverter.traits.battery and known(least_voltage(inverter))
    return not (stores or inverter.traits.apart or is_hot(view, inverter))


def _grid_response(view: View, inverter: Inverter, works: bool) -> str:
    """What it gives way to, if that is the grid. Many cannot, and run on until they must trip."""
    if works and mains.is_fast(inverter.reading.frequency):
        return "frequency_watt" if _gives_way(inverter, True) else ""
    if not is_under_high_voltage(view, inverter):
        return ""
    if works:
        high = inverter.operation.high_at == view.now
        return "volt_watt" if _gives_way(inverter, high) else ""
    volts, usual = inverter.reading.voltage, inverter.operation.mains
    forbidden = mains.is_too_low(volts, usual) or mains.is_too_high(volts, usual)
    return "volt_watt" if known(volts) and not forbidden else ""  # It waits to reconnect.


def _gives_way(inverter: Inverter, surely_asked: bool) -> bool:
    """Whether it gives less than it could. The clear sky says so only if it is `surely_asked`."""
    voltage = least_voltage(inverter)
    if known(voltage):
        return voltage > RAISED_VOLTAGE
    due = 0.0
    for unit in inverter.units:
        plane = unit.plane
        peers = [otherwise(peer.expectation.p_norm, 0) for peer in plane.units[:MOST_PEERS]]
        level = otherwise(plane.modelled, plane.clear if surely_asked else max(peers))
        due += 0.0 if unit.ignored else unit.expectation.capacity * level
    due = min(due * inverter.expectation.efficiency, inverter.operation.ceiling)
    return inverter.reading.output < (1 - (_FREE if _is_shown(inverter) else _HELD_ALONE)) * due
