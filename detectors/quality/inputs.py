"""What is believed of the DC inputs."""

import math
from typing import ClassVar, Final

from detectors.base.numbers import NAN, known, otherwise
from detectors.base.physics import RUNNING
from detectors.base.records import CLIPPED
from detectors.base.state import Stateful
from detectors.base.view import Each, Inverter, Unit, View
from detectors.quality.filters import Filters
from detectors.quality.scales import APART, FACTORS, MISMATCH, agree, differ, is_nearer, is_rescaled
from detectors.quality.series import Series

_PRESENT: Final = 0.5  # An input delivers if the AC has a surplus of this much of its share.
_ABSENT: Final = 0.25  # It does not deliver if the surplus is less than this much of its share.


class Inputs(Stateful):
    """Writes `Unit.reading`."""

    KEPT: ClassVar[tuple[str, ...]] = ("powers", "factors")

    def __init__(self, view: View, filters: Filters) -> None:
        self.filters = filters
        self.slots = [filters.channels.first[unit.name] for unit in view.units]
        self.powers = Each(view.units, Series)
        self.factors: dict[str, float] = {}  # What puts each input right, if its scale is wrong.
        self.digest = 0.0  # This changes if any input of the inverter last read does.
        self.count = 0  # How many of those inputs have a power.
        self.whole = False  # Every input that has ever had a power has one now.

    def read(self, inverter: Inverter) -> float:
        """Take an inverter's inputs, and give the power of its array."""
        direct, self.digest, self.count, self.whole = 0.0, 0.0, 0, True
        for unit in inverter.units:
            if unit.is_ac:
                continue
            self._read(unit)
            power = unit.reading.power
            if known(power):
                self.count += 1
                direct += 0.0 if unit.ignored and inverter.traits.battery else power
                self.digest += power + math.pi * otherwise(unit.reading.voltage, 0)
            elif unit.reading.reported and not unit.ignored:
                self.whole = False
        return direct if self.count else NAN

    def drop(self, inverter: Inverter) -> None:
        """Believe none of them."""
        self.filters.drop("dead", self.count)
        for unit in inverter.units:
            _blank(unit)

    def reconcile(self, inverter: Inverter, converted: float) -> None:
        """Hold them against the AC side, or let that stand in for them."""
        reading, first = inverter.reading, inverter.units[0]
        if first.is_ac:
            first.reading.power, first.reading.heard = abs(reading.power), reading.heard
        elif not any(unit.reading.reported for unit in inverter.units):
            _share_out(inverter)
        else:
            for unit in inverter.units:
                own = unit.reading
                if own.power != 0 and own.heard:  # It is missing if it was impossible.
                    own.contradicted = math.isnan(own.power) and reading.power > 0
            surplus = reading.power - converted
            if self.whole and known(surplus) and not inverter.traits.battery:
                surplus -= self._mend(inverter, surplus)
                if abs(surplus) < MISMATCH * reading.power:
                    _check_products(inverter)
            self._check_zeros(inverter, surplus)

    def _mend(self, inverter: Inverter, surplus: float) -> float:
        """Correct the inputs that keep the DC from matching the AC. Gives the AC that this adds."""
        reading, efficiency = inverter.reading, inverter.expectation.efficiency
        lacking, slack = surplus / efficiency, MISMATCH * reading.power / efficiency
        telling = reading.metered and reading.power > RUNNING * inverter.expectation.capacity
        if not self.factors and not (telling and abs(lacking) > slack):
            return 0.0
        live = [unit for unit in inverter.units if unit.reading.power > 0]
        scaled = [unit for unit in live if unit.key in self.factors]
        gain = sum([(self.factors[u.key] - 1) * u.reading.power for u in scaled], 0.0)
        fits = agree(reading.power, reading.power - surplus + gain * efficiency)
        if telling and not (fits and abs(lacking - gain) < abs(lacking)):
            for unit in scaled:
                del self.factors[unit.key]
            if abs(lacking) <= slack:
                return 0.0
            if _take_products(live, lacking, slack):
                return surplus
            scaled, factor = _wrong_scale(live, lacking, slack)
            self.factors |= {unit.key: factor for unit in scaled}
            gain = (factor - 1) * _power(scaled)
        for unit in scaled:
            power = unit.reading.power * self.factors[unit.key]
            _blank(unit)  # Nothing says whether its voltage or its current is the wrong one.
            unit.reading.power, unit.reading.contradicted = power, True
        return gain * efficiency

    def _read(self, unit: Unit) -> None:
        filters, reading, slot = self.filters, unit.reading, self.slots[unit.index]
        reading.inferred = False
        reading.heard = filters.heard(slot) or (filters.heard(slot + 1) and filters.heard(slot + 2))
        power = filters.take(slot)
        reading.voltage = filters.take(slot + 1)
        reading.current = filters.take(slot + 2)
        if math.isnan(power):
            power = reading.voltage * reading.current
            if power > filters.channels.all[slot].high:
                power = reading.current = filters.drop("range")
        if known(power):
            power = filters.steady(self.powers.of(unit), max(power, 0.0), unit.expectation.capacity)
            reading.reported = True
        reading.power = power

    def _check_zeros(self, inverter: Inverter, surplus: float) -> None:
        """Drop inputs that read nothing while this surplus of AC shows that they deliver."""
        for unit in inverter.units:
            reading = unit.reading
            if unit.ignored or reading.power != 0:
                continue
            due = unit.expectation.power * inverter.expectation.efficiency
            if inverter.traits.battery:
                reading.contradicted = False
            elif due > RUNNING * unit.expectation.capacity:
                if surplus > max(_PRESENT * due, MISMATCH * inverter.reading.power):
                    reading.contradicted = True
                elif surplus < _ABSENT * due and not inverter.verdict.has(CLIPPED):
                    reading.contradicted = False
            if reading.contradicted:
                self.filters.drop("dead")
                _blank(unit)


def _power(units: list[Unit]) -> float:
    return sum([unit.reading.power for unit in units], 0.0)


def _check_products(inverter: Inverter) -> None:
    """Drop volts and amperes that are in another scale than a power that the AC bears out."""
    for unit in inverter.units:
        reading = unit.reading
        product = reading.voltage * reading.current
        if differ(product, reading.power, APART) and is_rescaled(product, reading.power):
            reading.voltage = reading.current = NAN
            reading.contradicted = True


def _take_products(units: list[Unit], lacking: float, slack: float) -> bool:
    """Put volts times amperes in place of the powers that they and the AC side outvote."""
    wrong = [
        u for u in units if differ(u.reading.power, u.reading.voltage * u.reading.current, APART)
    ]
    products = [unit.reading.voltage * unit.reading.current for unit in wrong]
    if abs(sum(products, 0.0) - _power(wrong) - lacking) > slack:
        return False
    for unit, product in zip(wrong, products, strict=True):
        unit.reading.power, unit.reading.contradicted = product, True
    return True


def _wrong_scale(units: list[Unit], lacking: float, slack: float) -> tuple[list[Unit], float]:
    """All inputs or one, and the factor that makes them fit both the AC side and the light."""
    for suspects in [units] + [[unit] for unit in units]:
        power, due = _power(suspects), sum([unit.expectation.power for unit in suspects], 0.0)
        for factor in FACTORS:
            fits = abs((factor - 1) * power - lacking) < slack
            if fits and is_nearer(factor * power, power, due):
                return suspects, factor
    return [], 1.0


def _blank(unit: Unit) -> None:
    unit.reading.power = unit.reading.voltage = unit.reading.current = NAN


def _share_out(inverter: Inverter) -> None:
    """Let the inputs of an inverter that has never sent DC stand for its AC, if they face alike."""
    units = [unit for unit in inverter.units if not unit.ignored]
    if all(unit.plane is units[0].plane for unit in units):
        whole = sum([unit.spec.pdc0 or NAN for unit in units], 0.0)
        direct = abs(inverter.reading.power) / inverter.expectation.efficiency
        for unit in units:
            share = otherwise((unit.spec.pdc0 or NAN) / whole, 1 / len(units))
            unit.reading.power, unit.reading.inferred = direct * share, True
