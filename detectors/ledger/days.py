"""The energy accounts: each frame booked once, into local days."""

from datetime import date, datetime, time, timedelta
from typing import Any, ClassVar
from zoneinfo import ZoneInfo

from detectors.base.durations import DAY, HOUR
from detectors.base.numbers import NAN, known, otherwise
from detectors.base.state import Stateful
from detectors.base.sun import STC_IRRADIANCE, STC_TEMPERATURE, Sun
from detectors.base.view import Inverter, Unit, View
from detectors.framing.channels import BAD, ENERGY_INTERVAL, P_BATTERY, Channels
from detectors.framing.framer import BACKLOG_DAYS
from detectors.ledger.accounts import (
    ADDED,
    ENERGY,
    FILL,
    LATE,
    PRESENT,
    Account,
    Accounts,
    total_energy,
)
from detectors.ledger.recorder import unclipped


class Days(Stateful):
    """Books frames and backlog, and knows which days have changed."""

    KEPT: ClassVar[tuple[str, ...]] = ("day", "midnight", "first_day", "inverters", "units")

    def __init__(self, view: View, channels: Channels) -> None:
        self.channels = channels
        self.zone = ZoneInfo(view.spec.timezone)
        self.inverters = Accounts(view.inverters)
        self.units = Accounts(view.units)
        self.day = 0  # as an ordinal
        self.midnight = 0  # its end
        self.first_day = 0
        self.sun = Sun(view.spec.latitude, view.spec.longitude)  # at the latest backlog
        self.amended: list[int] = []  # finished days that have changed since they were taken
        self.ran_late: list[Inverter] = []  # those that the latest backlog showed running

    def turn(self, start: int) -> None:
        """Begin the day of the frame that starts then."""
        day = max(self.day_of(start), self.day)  # the time zone may have been edited
        if 0 < self.day < day:
            for account in self.inverters.all() + self.units.all():
                account.turn(self.day, day)
        self.day = day
        self.first_day = self.first_day or day
        tomorrow = datetime.combine(date.fromordinal(day) + timedelta(1), time(), self.zone)
        self.midnight = int(tomorrow.timestamp())

    def mark(self, record: int) -> None:
        """Note the sums as a record ends, for the rolling hour."""
        for account in self.inverters.all() + self.units.all():
            account.mark(record)

    def take_amended(self) -> list[int]:
        """The finished days that have changed."""
        days = sorted(self.amended)
        self.amended.clear()
        return days

    def book(self, view: View) -> None:
        """Book the current frame."""
        for inverter in view.inverters:
            reading, account = inverter.reading, self.inverters.of(inverter)
            metered = reading.power if reading.metered else NAN
            account.enter(view, reading.heard, metered, reading.power)
            for unit in inverter.units:
                power = unit.reading.measured
                own = metered if unit.is_ac else power
                self.units.of(unit).enter(view, unit.reading.heard, own, power)
            if view.sun.daylight:
                self._compare(view, inverter)
            for day, energy in reading.filled:
                self._add(account, day, FILL, energy)
                if inverter.units[0].is_ac:
                    self._add(self.units.of(inverter.units[0]), day, FILL, energy)

    def _compare(self, view: View, inverter: Inverter) -> None:
        nominal = corrected = predicted = 0.0
        share = unclipped(inverter)
        for unit in inverter.units:
            plane, own = unit.plane, unit.expectation.predicted
            lit = unit.pdc0 * plane.poa / STC_IRRADIANCE
            warm = lit * (1 + unit.spec.gamma_pdc * (plane.temp_cell - STC_TEMPERATURE))
            self.units.of(unit).compare(view.hours, unit.reading.measured, lit, warm, own * share)
            if not unit.ignored:
                nominal += lit
                corrected += warm
                predicted += own * inverter.expectation.efficiency
        predicted = min(predicted, inverter.operation.ceiling) if known(predicted) else NAN
        account = self.inverters.of(inverter)
        account.compare(view.hours, inverter.reading.power, nominal, corrected, predicted)

    def book_backlog(self, view: View, end: int, values: dict[str, Any]) -> str:
        """Book the powers of a closed frame, unless it had them. Returns what to count it as."""
        if view.now - end > (BACKLOG_DAYS - 1) * DAY or end <= view.interval:
            return "stray"
        day = self.day_of(end - view.interval)
        booked = False
        self.sun.move(end - view.interval // 2 - view.clock_offset)
        for inverter in view.inverters:
            if not (self.sun.daylight or inverter.has_other_input or inverter.traits.veiled):
                continue  # nothing, or a value that a gateway held
            power = self._late_production(view, values, inverter)
            if self._book_late(view, self.inverters.of(inverter), end, day, power):
                booked = True
                self.ran_late += [inverter] if power > 0 else []
            for unit in inverter.units:
                own = power if unit.is_ac else self._late_dc(values, unit)
                booked = self._book_late(view, self.units.of(unit), end, day, own) or booked
        return "backlog" if booked else "duplicate"

    def revise(self, view: View, inverter: Inverter, end: int, was: Any, power: Any) -> None:
        """Correct the AC power that a frame was given. One that it refused makes this backlog."""
        name = f"{inverter.name}.p_ac"
        if end <= view.now and self.book_backlog(view, end, {name: power}) != "duplicate":
            return
        old, new = [self._late_production(view, {name: each}, inverter) for each in (was, power)]
        if known(old + new):
            day, wh = self.day_of(end - view.interval), max(new, 0.0) - max(old, 0.0)
            wh *= view.interval / HOUR
            self._add(self.inverters.of(inverter), day, ENERGY, wh)
            if inverter.units[0].is_ac:
                self._add(self.units.of(inverter.units[0]), day, ENERGY, wh)

    def _book_late(self, view: View, account: Account, end: int, day: int, power: float) -> bool:
        if not known(power) or not account.claim(end, view.interval):
            return False
        self._add(account, day, LATE, max(power, 0.0) * (view.interval / HOUR))
        self._add(account, day, PRESENT, 1.0 if power > 0 else 0.0)
        return True

    def _add(self, account: Account, day: int, column: int, amount: float) -> None:
        if day >= self.day:
            account.add(column, amount)
        elif amount != 0 and self.day - day <= BACKLOG_DAYS:
            before = total_energy(account.past(day))
            account.amend(day, column, amount)
            account.amend(day, ADDED, total_energy(account.past(day)) - before)
            if day not in self.amended:
                self.amended.append(day)

    def day_of(self, start: int) -> int:
        """The local day of a time."""
        return datetime.fromtimestamp(start, self.zone).toordinal()

    def _late(self, values: dict[str, Any], slot: int) -> float:
        channel = self.channels.all[slot]
        value = channel.check(values.get(channel.name))
        return NAN if value == BAD else value

    def _late_production(self, view: View, values: dict[str, Any], inverter: Inverter) -> float:
        traits, slot = inverter.traits, self.channels.first[inverter.name]
        power = self._late(values, slot) * (-1 if traits.reversed else 1)
        if traits.veiled or not (traits.battery or traits.dc_only):
            portion = self._late(values, slot + ENERGY_INTERVAL)
            return otherwise(power, portion / (view.interval / HOUR))
        inputs = [unit for unit in inverter.units if unit.reading.reported and not unit.ignored]
        direct = sum([self._late_dc(values, unit) for unit in inputs], 0.0) if inputs else NAN
        stored = self._late(values, slot + P_BATTERY)
        return otherwise(direct * inverter.expectation.efficiency, power - stored)

    def _late_dc(self, values: dict[str, Any], unit: Unit) -> float:
        slot = self.channels.first[unit.name]
        product = self._late(values, slot + 1) * self._late(values, slot + 2)
        return otherwise(self._late(values, slot), product)
