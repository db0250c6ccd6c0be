"""How each inverter runs: whether it is idle, how it came to be, and what is usual for it."""

import math
from typing import ClassVar, Final

from detectors.base import mains
from detectors.base.durations import DAY, HOUR, MINUTE
from detectors.base.numbers import NAN, clamp, known, otherwise, toward
from detectors.base.physics import (
    ALIVE,
    AT_LIMIT,
    DAYTIME_HOURS,
    FAIR_OUTPUT,
    HORIZON,
    LOW_SUN,
    RAISED_VOLTAGE,
    RUNNING,
    SEASONAL_FADING,
    STANDSTILL,
)
from detectors.base.records import COVERED, CURTAILED, MISTRACKED
from detectors.base.state import Stateful
from detectors.base.view import Each, Inverter, View

LEAST_CEILING: Final = 0.6  # of the capacity; a lower plateau is no inverter's own rating
NEAR_CEILING: Final = 0.9  # above it, a mean may have been clipped for a part of its interval

_OFFSET: Final = 0.0005  # normalised power that a stopped inverter's meter may show
_NOTHING: Final = 0.03  # of the minimum: so little is no output
_WORKING: Final = 0.3  # of the minimum: so much shows that it works
_STEP_GROWTH: Final = 0.4  # cloud dims by RUNNING in a minute, and by this power of more minutes
_STEP_FRAMES: Final = 3  # a stop after a longer silence was not seen to be a step
_FINE: Final = 5 * MINUTE  # in which a counter must have been stepping, to show one

_HABIT_MARGIN: Final = 1.5  # the next morning may be that much worse
_LATEST_WAKING: Final = 0.25  # to sleep through more light than this is never a habit
_SHORTEST_NAP: Final = 15 * MINUTE  # a shorter one is a lost reading
_LONGEST_NAP: Final = 4 * HOUR  # a longer one, in daylight, is an outage
_STRANGER: Final = 0.12  # the waking light that is assumed of an inverter not yet known
_ACQUAINTANCE: Final = 0.7  # by which that shrinks each day

_FLAT: Final = 0.004  # of the output: less than the sun moves in ten minutes, except at noon
_TOLERANCE: Final = 0.015  # a stated rating is met to within this
_LEAST_TOLERANCE: Final = 0.001  # a plateau that has been seen is, at best, to within this
_SIGMAS: Final = 6.0  # from a noisy plateau's highest reading to its lowest
_PLATEAU_RATE: Final = 0.2  # for each frame on it
_FULL: Final = 0.99  # a setpoint at this share of the rating limits nothing
_LIVE: Final = 50.0  # V
_RECONNECTION: Final = 10 * MINUTE  # grid codes make an inverter wait for up to this long
_WEAK_GRID: Final = 14 * DAY  # a grid that was too high within this time can be so again
_PEAK_OVER_MEAN: Final = 1.03  # an inverter's own export lifts the voltage by up to this much
_HOT: Final = 75.0  # °C; inverters derate from about there
_HOTTER: Final = 15.0  # K over the coolest other that runs


class History(Stateful):
    """What is remembered of one inverter."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "earlier", "ran_at", "level", "last", "day", "days", "deepest", "usual", "nap", "napped",
        "held_at", "today",
    )  # fmt: skip

    def __init__(self) -> None:
        self.earlier = 0.0  # normalised power, the frame before the last
        self.ran_at = 0
        self.held_at = 0  # when it last ran under a limit
        self.level = NAN  # that its output has kept
        self.last = 0.0  # its output in the frame before
        self.day = 0
        self.days = 0  # that it has been watched
        self.nap = 0.0  # the most light that it has slept through in its present sleep
        self.today = 0.0  # in any sleep of this day
        self.deepest = 0.0  # on any day
        self.usual = 0.0  # and on the second worst: one bad day is no habit
        self.napped = 0  # seconds


class Operations(Stateful):
    """Writes `Inverter.operation`."""

    KEPT: ClassVar[tuple[str, ...]] = ("histories",)

    def __init__(self, view: View) -> None:
        self.histories = Each(view.inverters, History)
        self.step = RUNNING * math.pow(max(view.interval / MINUTE, 1.0), _STEP_GROWTH)

    def follow(self, view: View) -> None:
        """Look at one daytime frame."""
        for inverter in view.inverters:
            history, operation = self.histories.of(inverter), inverter.operation
            if history.day != view.day:
                _begin_day(view, inverter, history)
            operation.idle = operation.running = False
            if known(inverter.reading.output):
                self._follow_output(view, inverter, history)
                _follow_ceiling(view, inverter, history)

    def learn(self, view: View) -> None:
        """Note the light that each inverter sleeps through, be it idle or silent."""
        for inverter in view.inverters:
            history, operation = self.histories.of(inverter), inverter.operation
            due = otherwise(inverter.expectation.power, 0) * view.hours
            fresh = inverter.reading.metered or inverter.reading.stepped
            operation.uncounted = 0.0 if fresh else operation.uncounted + due
            if operation.idle or not known(inverter.reading.output):
                light = max(otherwise(inverter.expectation.minimum, 0), operation.stepped_from)
                excused = inverter.units[0].verdict.has(COVERED | CURTAILED)
                # One that stopped or fell silent in fair light did not doze off.
                excused = excused or max(operation.p_norm, operation.stepped_from) > FAIR_OUTPUT
                history.nap = math.inf if excused else max(history.nap, light)
                history.napped += view.interval
            elif history.napped:
                _wake(history)

    def rest(self, view: View) -> None:
        """At night every inverter sleeps."""
        for inverter in view.inverters:
            operation, history = inverter.operation, self.histories.of(inverter)
            operation.idle = operation.running = operation.ran_today = False
            operation.p_norm = operation.stepped_from = operation.uncounted = history.earlier = 0.0
            _wake(history)

    def _follow_output(self, view: View, inverter: Inverter, history: History) -> None:
        operation, expectation = inverter.operation, inverter.expectation
        output, minimum = inverter.reading.output, expectation.minimum
        p_norm = otherwise(output / expectation.capacity, RUNNING) if output > 0 else 0.0
        light = otherwise(minimum, operation.stepped_from / 2)
        if inverter.traits.veiled:  # it gives what the house takes, in any light
            light = minimum = 0.0
        # In weak light, an inverter may live on all of its DC.
        if gives_nothing(p_norm, light) and (inverter.has_other_input or not minimum > FAIR_OUTPUT):
            direct = _direct_power(inverter) / expectation.capacity
            p_norm = direct if direct > ALIVE else p_norm  # it feeds itself, or a battery
        operation.idle = gives_nothing(p_norm, light)
        operation.running = is_working(p_norm, minimum) and not operation.idle
        if operation.running:
            operation.stopped_at, operation.stepped_from, history.ran_at = 0, 0.0, view.now
            operation.ran_today = True
            if inverter.reading.voltage > _LIVE:
                rate = view.hours / DAYTIME_HOURS
                operation.mains = toward(operation.mains, inverter.reading.voltage, rate)
                if mains.is_high(inverter.reading.voltage, operation.mains):
                    operation.high_at = view.now
        elif operation.idle and operation.stopped_at == 0:
            operation.stopped_at = view.now
            reach = _STEP_FRAMES * max(view.interval, inverter.traits.cadence)
            seen = view.now - history.ran_at <= reach
            # The frame before a trip may hold a part of it.
            level = max(operation.p_norm, history.earlier / 2)
            # Until the ratings are known, the dawn's best may pass for one.
            lowest = HORIZON if view.settled or view.sun.near_noon else LOW_SUN
            if not inverter.reading.metered:  # a coarse counter makes a step of any dusk
                counted = level * expectation.capacity * _FINE / HOUR
                seen = seen and not counted < inverter.reading.counter_step
            seen = seen and not _lies_under_snow(view, inverter)
            if seen and level > self.step and view.sun.elevation > lowest:
                operation.stepped_from = max(operation.p_norm, history.earlier)
            elif view.now - history.held_at <= reach and view.sun.well_up:
                operation.stepped_from = FAIR_OUTPUT  # It was held back, so it had that to hand.
        if inverter.verdict.sure & CURTAILED and p_norm > ALIVE:
            history.held_at = view.now
        history.earlier, operation.p_norm = operation.p_norm, p_norm


def gives_nothing(p_norm: float, minimum: float) -> bool:
    """Whether this output is none, beside the least that the light gives."""
    return not p_norm > _OFFSET + _NOTHING * minimum


def is_working(p_norm: float, minimum: float) -> bool:
    """Whether it shows that the device works. Between the two, it shows neither."""
    return p_norm > ALIVE and not p_norm < _WORKING * minimum


def is_clipped(inverter: Inverter) -> bool:
    """Whether it was at its ceiling, for all of the frame or for a part."""
    output, ceiling = inverter.reading.output, inverter.operation.ceiling
    if output >= (1 - (inverter.operation.tolerance or _TOLERANCE)) * ceiling:
        return True
    return output >= NEAR_CEILING * ceiling and least_voltage(inverter) > RAISED_VOLTAGE


def is_at_setpoint(inverter: Inverter) -> bool:
    """Whether it gives all that a reported limit allows, and that is less than its rating."""
    reading = inverter.reading
    if not otherwise(reading.delivered, reading.output) >= AT_LIMIT * reading.limit:
        return False
    least = LEAST_CEILING * inverter.expectation.capacity
    rating = otherwise(inverter.rating, max(least, inverter.operation.widest))
    return not reading.limit >= _FULL * rating


def is_under_high_voltage(view: View, inverter: Inverter) -> bool:
    """Whether the grid's voltage is too high, or was so just before.

    An inverter that disconnects lowers the voltage which it had raised. So the frames that hold
    its stop and its wait to reconnect show a lawful voltage.
    """
    operation = inverter.operation
    wait = _RECONNECTION if operation.idle else max(_RECONNECTION, view.interval)
    return view.now - operation.high_at <= wait


def is_held_by_voltage(view: View, inverter: Inverter) -> bool:
    """Whether the grid's voltage is the likely reason, if something holds it back.

    A frame's mean hides the peaks at which it trips, so on a grid that has lately been too high,
    a mean near the limit will do.
    """
    operation = inverter.operation
    near = view.now - operation.high_at < _WEAK_GRID and mains.is_high(
        _PEAK_OVER_MEAN * inverter.reading.voltage, operation.mains
    )
    return (near or is_under_high_voltage(view, inverter)) and not is_at_setpoint(inverter)


def is_flat(view: View, inverter: Inverter) -> bool:
    """Whether its output has kept one level for longer than light or a slow logger would."""
    refresh = max(view.interval, inverter.traits.cadence)
    return inverter.operation.flat_for >= max(STANDSTILL, 2 * refresh)


def is_hot(view: View, inverter: Inverter) -> bool:
    """Whether it reports a temperature at which it would derate, or one far above the others'."""
    own = inverter.reading.temperature
    if not own < _HOT:
        return known(own)
    running = [other for other in view.inverters if other.operation.running]
    return any(own > other.reading.temperature + _HOTTER for other in running)


def least_voltage(inverter: Inverter) -> float:
    """The lowest `voltage_ratio` of its inputs that track: a limit raises them all."""
    least = NAN
    for unit in inverter.units:
        voltage = unit.expectation.voltage_ratio
        if known(voltage) and not unit.verdict.sure & MISTRACKED and not voltage > least:
            least = voltage
    return least


def _lies_under_snow(view: View, inverter: Inverter) -> bool:
    """Whether a sensor shows that. So little light then reaches it that any cloud can stop it."""
    covered = inverter.units[0].verdict.sure & COVERED != 0
    return covered and any(gauge.reading.reported for gauge in view.gauges)


def _direct_power(inverter: Inverter) -> float:
    inputs = [unit for unit in inverter.units if not (unit.is_ac or unit.ignored)]
    return sum([otherwise(unit.reading.measured, 0) for unit in inputs], 0.0)


def _wake(history: History) -> None:
    if history.nap <= _LATEST_WAKING and _SHORTEST_NAP <= history.napped <= _LONGEST_NAP:
        history.today = max(history.today, history.nap)
    history.nap, history.napped = 0.0, 0


def _begin_day(view: View, inverter: Inverter, history: History) -> None:
    history.usual = clamp(history.today, history.usual, history.deepest)
    history.deepest, history.today = max(history.deepest, history.today), 0.0
    assumed = _STRANGER * math.pow(_ACQUAINTANCE, history.days)
    waking = max(_HABIT_MARGIN * history.usual, assumed)
    inverter.operation.waking = clamp(waking, RUNNING, _LATEST_WAKING)
    inverter.operation.dozing = min(_HABIT_MARGIN * history.usual, FAIR_OUTPUT)
    history.day = view.day
    history.days += 1
    history.usual *= SEASONAL_FADING
    history.deepest *= SEASONAL_FADING


def _follow_ceiling(view: View, inverter: Inverter, history: History) -> None:
    """Where no AC rating is stated, the peak stands in once output has been seen to stay there."""
    operation, output = inverter.operation, inverter.reading.output
    step = abs(output - history.last)
    history.last = output
    coarse = known(inverter.reading.counter_step) and not inverter.reading.metered
    if output > 0 and abs(output - history.level) <= _FLAT * output and not coarse:
        operation.flat_for += view.interval
    else:
        history.level, operation.flat_for = output, 0
    operation.peak = max(operation.peak, output)
    operation.widest = max(operation.widest, otherwise(inverter.reading.limit, 0))
    if inverter.traits.battery:  # which takes what the AC side cannot
        operation.ceiling = math.inf
        return
    if known(inverter.rating):
        operation.ceiling, operation.tolerance = inverter.rating, 0.0
        return
    least = LEAST_CEILING * inverter.expectation.capacity
    if AT_LIMIT * output > operation.ceiling or operation.ceiling < least:
        operation.ceiling = math.inf
    if output >= AT_LIMIT * operation.peak > least:
        voltage = least_voltage(inverter)
        flat = is_flat(view, inverter)
        if voltage > RAISED_VOLTAGE or (flat and not known(voltage)):
            operation.ceiling = operation.peak
        if flat:  # as in pvanalytics, the plateau's own scatter says how near it is "at" it
            seen = clamp(_SIGMAS * step / output, _LEAST_TOLERANCE, _TOLERANCE)
            operation.tolerance = toward(operation.tolerance or seen, seen, _PLATEAU_RATE)
    if output >= AT_LIMIT * operation.widest > least:
        operation.ceiling = operation.peak
