"""What is believed of the inverters, and which of their figures is the array's production."""

import math
from typing import ClassVar, Final

from detectors.base.durations import HOUR
from detectors.base.numbers import NAN, known, otherwise
from detectors.base.physics import METER_ERROR
from detectors.base.state import Stateful
from detectors.base.view import Each, Inverter, View
from detectors.fleet.channels import INVERTER_FIELDS, MPPT_FIELDS, STATES
from detectors.framing import channels as at
from detectors.quality.counter import Counter, is_lifetime
from detectors.quality.filters import RECENT, Filters
from detectors.quality.inputs import Inputs
from detectors.quality.optimisers import Optimisers
from detectors.quality.polarity import Polarity
from detectors.quality.rhythm import Rhythm
from detectors.quality.series import Series
from detectors.quality.staleness import Staleness
from detectors.quality.standstill import Standstill
from detectors.quality.storage import Storage
from detectors.quality.witnesses import IMPOSSIBLE, Witnesses

_LIFTED: Final = 1.1  # Output at this multiple of the last setpoint shows that the limit is gone.
_MOST_DRAW: Final = 0.1  # An inverter without a battery draws at most this share of its rating.
_STANDBY: Final = 100.0  # It may draw this many W besides.
_COUNTER_HEADROOM: Final = 1.5  # A counter may seem to gain this multiple of the rating.
_UNSETTLED_HEADROOM: Final = 3.0  # Until a rating is known, this multiple of the peak stands in.
_ANY_POWER: Final = 1e8  # Until any power is known, this many W stand in.


class History(Stateful):
    """What is remembered of one inverter's readings."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "series", "counter", "staleness", "rhythm", "polarity", "storage", "optimisers", "portions",
        "battery_at", "witnesses", "standstill",
    )  # fmt: skip

    def __init__(self) -> None:
        self.series = Series()  # The series of its AC power.
        self.counter = Counter()
        self.portions = Series()  # The power that `energy_interval` shows.
        self.battery_at = 0  # When `p_battery` was last sent.
        self.staleness = Staleness()
        self.rhythm = Rhythm()
        self.polarity = Polarity()
        self.storage = Storage()
        self.optimisers = Optimisers()
        self.witnesses = Witnesses()
        self.standstill = Standstill()


class Inverters(Stateful):
    """Writes `Inverter.reading`, and has its parts write `Inverter.traits`."""

    KEPT: ClassVar[tuple[str, ...]] = ("histories", "inputs")

    def __init__(self, view: View, filters: Filters) -> None:
        self.filters = filters
        self.slots = [filters.channels.first[inverter.name] for inverter in view.inverters]
        self.histories = Each(view.inverters, History)
        self.inputs = Inputs(view, filters)
        for inverter, slot in zip(view.inverters, self.slots, strict=True):
            count = len(INVERTER_FIELDS) + len(MPPT_FIELDS) * len(inverter.spec.mppts)
            self.histories.of(inverter).rhythm.attach(filters.channels.all, slot, count)

    def read(self, view: View, heard: bool) -> None:
        """Take the current frame, in which anything may have been `heard`."""
        for inverter in view.inverters:
            history = self.histories.of(inverter)
            history.rhythm.complete(view, inverter, self.filters.values, heard)
            self._read(view, inverter, history)

    def _read(self, view: View, inverter: Inverter, history: History) -> None:
        filters, reading, slot = self.filters, inverter.reading, self.slots[inverter.index]
        reading.heard = filters.heard(slot)
        power, limit = filters.take(slot + at.P_AC), filters.take(slot + at.P_LIMIT)
        total = filters.take(slot + at.ENERGY_TOTAL)
        portion = filters.take(slot + at.ENERGY_INTERVAL)
        self._read_state(inverter, slot)
        direct = self.inputs.read(inverter)
        if reading.state == "fault" and math.isnan(otherwise(power, direct)):
            power = 0.0  # Many inverters send no power once they have stopped.
        reading.wrong_since = 0
        power = history.polarity.correct(view, inverter, power, direct, history.counter.power)

        digest = otherwise(reading.voltage, 0) + otherwise(total, 0) + self.inputs.digest
        step = history.counter.step if known(total) and history.witnesses.trusts_counter else NAN
        held = history.staleness.is_held(view, inverter, otherwise(power, direct), digest, step)
        # Some loggers write zeros for a lost link. The counter gives them away, now or later.
        fallen = total == 0 and not _may_restart(view, inverter, history.counter)
        suspect = fallen or (history.standstill.fooled and reading.voltage == 0)
        blank = suspect and power == 0 and otherwise(reading.voltage, 0) + self.inputs.digest == 0
        total = NAN if fallen else total
        if held or blank:
            power = total = portion = direct = reading.voltage = filters.drop("dead")
            self.inputs.drop(inverter)
        frozen = history.witnesses.is_frozen(power)  # By night it would pass for a battery.
        history.storage.follow(view, inverter, NAN if frozen else power, direct)
        history.optimisers.follow(view, inverter)

        converted = direct * inverter.expectation.efficiency
        reading.delivered = self._believe(view, inverter, history, power)
        if reading.heard and not (held or blank or known(reading.delivered)):
            power = IMPOSSIBLE
        else:
            power = reading.delivered
        self._hear(view, inverter, history, power, converted, total)
        self._produce(view, inverter, history, converted, total, portion)
        reading.output = otherwise(abs(reading.power), converted)
        self.inputs.reconcile(inverter, converted)
        lifted = _LIFTED * reading.limit + METER_ERROR * inverter.expectation.capacity
        kept = NAN if otherwise(reading.delivered, reading.output) > lifted else reading.limit
        reading.limit = otherwise(limit, kept)

    def _read_state(self, inverter: Inverter, slot: int) -> None:
        filters, reading = self.filters, inverter.reading
        reading.voltage = filters.take(slot + at.V_AC)
        reading.r_iso = filters.take(slot + at.R_ISO)
        state = filters.take(slot + at.STATUS)
        reading.state = STATES[round(state) - 1] if known(state) else ""
        reading.battery = filters.take(slot + at.P_BATTERY)
        reading.soc = filters.take(slot + at.SOC)
        reading.temperature = filters.take(slot + at.TEMP_INVERTER)
        reading.frequency = filters.take(slot + at.FREQUENCY)
        reading.tracker_angle = filters.take(slot + at.TRACKER_ANGLE)

    def _believe(self, view: View, inverter: Inverter, history: History, power: float) -> float:
        capacity = inverter.expectation.capacity
        if math.isnan(power):
            return NAN
        if inverter.traits.battery:
            return history.series.believe(power, view.now)
        if power < -_MOST_DRAW * inverter.rating - _STANDBY:
            return self.filters.drop("range")
        return self.filters.steady(history.series, max(power, 0.0), capacity)

    def _hear(
        self, view: View, inverter: Inverter, history: History, ac: float, dc: float, total: float
    ) -> None:
        """Drop an AC power that the other channels outvote. A battery parts them for real."""
        reading, witnesses = inverter.reading, history.witnesses
        reading.contradicted, reading.outvoted = False, ""
        if inverter.traits.battery:
            return
        counter, was_firm = history.counter, witnesses.power.firm
        if known(otherwise(total, counter.total)):
            belied = history.standstill.belied(view, inverter, ac, total, counter.step)
            if belied is not None and witnesses.trusts_counter and not was_firm:
                reading.wrong_since, history.standstill.fooled = belied[0], True
                counter.reopen(belied[0], belied[1])
                witnesses.hearing.begin(False)
        dc = dc if self.inputs.whole and not inverter.has_other_input else NAN
        reading.contradicted = witnesses.hear(view, inverter, ac, dc, total, counter)
        reading.outvoted = witnesses.outvoted
        if witnesses.power.firm and not was_firm:
            reading.wrong_since = witnesses.power.since
        if reading.contradicted and known(reading.delivered):
            reading.delivered = self.filters.drop("range")

    def _produce(
        self,
        view: View,
        inverter: Inverter,
        history: History,
        converted: float,
        total: float,
        portion: float,
    ) -> None:
        """Production is the AC, unless a battery stands before that or it is never sent."""
        reading, traits = inverter.reading, inverter.traits
        has_dc = any(unit.reading.reported for unit in inverter.units)
        has_ac = history.series.time or history.portions.time or known(history.counter.total)
        history.battery_at = view.now if known(reading.battery) else history.battery_at
        traits.dc_only = has_dc and not (has_ac or known(total) or known(portion))
        traits.veiled = traits.battery and not (has_dc or history.battery_at)
        if reading.filled:
            reading.filled = []
        if traits.veiled or not (traits.battery or traits.dc_only):
            reading.power, reading.metered = reading.delivered, known(reading.delivered)
            self._read_counter(view, inverter, history, total)
            if reading.contradicted and self.inputs.whole and known(converted):
                reading.power, reading.metered = converted, not known(reading.counter_step)
            _read_portion(view, inverter, history, portion)
            return
        from_ac = reading.delivered - reading.battery
        reading.power = converted if self.inputs.whole and known(converted) else from_ac
        reading.power = 0.0 if reading.power < 0 else reading.power
        reading.metered = reading.heard = known(reading.power)
        reading.counter_step, reading.counted = NAN, False

    def _read_counter(self, view: View, inverter: Inverter, history: History, total: float) -> None:
        counter, reading, peak = history.counter, inverter.reading, inverter.operation.peak
        counter.note(reading.power * view.hours, view.now, view.day, view.sun.ghi)
        if known(total):
            most = inverter.rating
            if math.isnan(most) and view.settled:
                most = max(inverter.expectation.capacity, peak)
            if math.isnan(most):
                most = _UNSETTLED_HEADROOM * peak if history.series.time else _ANY_POWER
            gap = max(RECENT, 2 * view.interval)
            reading.filled = counter.read(total, view.now, _COUNTER_HEADROOM * most, gap)
            if known(counter.other):
                self.filters.drop("abrupt")
        trusted = history.witnesses.trusts_counter
        if reading.filled and not trusted:
            reading.filled = []
        reading.counted = trusted and counter.time == view.now
        reading.recounted = counter.restarted
        reading.counter_step = counter.step if trusted and known(counter.total) else NAN
        recent = reading.counted or view.now - counter.time < history.rhythm.patience
        if history.series.time == 0 or reading.contradicted:
            reading.power, reading.metered = counter.power if recent and trusted else NAN, False


def _may_restart(view: View, inverter: Inverter, counter: Counter) -> bool:
    """Whether its counter can be back at zero. Only a day's yield can, and only between days."""
    if is_lifetime(counter.total, otherwise(inverter.expectation.capacity, _ANY_POWER)):
        return False
    return not (counter.total > 0 and inverter.operation.ran_today and counter.rose_on == view.day)


def _read_portion(view: View, inverter: Inverter, history: History, energy: float) -> None:
    """Book `energy_interval` where neither a power nor a counter does, and let it show a power."""
    reading, portions, rhythm = inverter.reading, history.portions, history.rhythm
    if known(history.counter.total):
        return
    if known(energy):
        since = view.now - portions.time
        span = since if since <= rhythm.patience else max(rhythm.reports.usual, view.interval)
        power = max(energy, 0.0) * HOUR / span
        if power > _COUNTER_HEADROOM * inverter.rating:  # Then the energy covers the whole gap.
            power, span = power * span / since, since
        portions.believe(power, view.now)
        if history.series.time == 0 or not (reading.metered or span > view.interval):
            reading.filled, reading.heard = [(view.day, max(energy, 0.0))], True
    if not reading.metered and (known(energy) or view.now - portions.time < rhythm.patience):
        reading.power = portions.value
