"""Five-minute records of the daylight hours, for plots and for the report."""

from array import array
from typing import Any, ClassVar

from detectors.base.durations import HOUR
from detectors.base.numbers import NAN, known, median
from detectors.base.state import Stateful, to_bytes
from detectors.base.view import Each, Inverter, Unit, View
from detectors.ledger.accounts import RECORD_SECONDS
from detectors.ledger.meters import Meters, record_row
from detectors.ledger.tally import (
    CURRENT,
    EXPECTED,
    INSULATION,
    POA,
    POWER,
    RELATIVE,
    TEMP_CELL,
    VOLTAGE,
    Mean,
    Means,
    Tally,
)
from detectors.reference.irradiance import believed, module_temperature
from detectors.results import RECORD_FIELDS, Record


class Recorder(Stateful):
    """Averages frames into records."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "end", "frames", "elevation", "azimuth", "ghi", "air", "module", "wind", "sensed",
        "inverters", "units", "meters", "interval",
    )  # fmt: skip

    def __init__(self, view: View, phase: int) -> None:
        self.seconds = -(-RECORD_SECONDS // view.interval) * view.interval
        self.interval = view.interval
        self.phase = phase
        self.names = tuple(
            [
                name
                for inverter in view.inverters
                for name in [inverter.name] + [u.name for u in inverter.units if not u.is_ac]
            ]
            + [record_row(meter.name) for meter in view.meters]
        )
        self.meters = Means([meter.name for meter in view.meters])
        self.inverters = Each(view.inverters, Tally)
        self.units = Each(view.units, Tally)
        self.end = 0
        self.frames = 0
        self.elevation = Mean()
        self.azimuth = NAN
        self.ghi = Mean()
        self.air = Mean()
        self.module = Mean()
        self.wind = Mean()
        self.sensed = 0

    def end_of(self, frame_end: int) -> int:
        """The end of the record that holds this frame."""
        return frame_end + (self.phase - frame_end) % self.seconds

    def lose(self, unit: Unit, cause: str, energy: float) -> None:
        """Add a loss."""
        self.units.of(unit).lose(cause, energy)

    def add(self, view: View, meters: Meters) -> None:
        """Add a daytime frame."""
        self._add_weather(view)
        for name, account in meters.accounts.items():
            self.meters.of[name].add(account.power)
        for inverter in view.inverters:
            tally, share = self.inverters.of(inverter), unclipped(inverter)
            tally.add(POWER, inverter.reading.power)
            tally.add(EXPECTED, inverter.expectation.power * share)
            tally.add(VOLTAGE, inverter.reading.voltage)
            tally.add(INSULATION, inverter.reading.r_iso)
            for unit in inverter.units:
                tally, plane = self.units.of(unit), unit.plane
                tally.add(POWER, unit.reading.measured)
                tally.add(EXPECTED, unit.expectation.power * share)
                tally.add(VOLTAGE, unit.reading.voltage)
                tally.add(CURRENT, unit.reading.current)
                tally.add(RELATIVE, unit.expectation.relative_yield)
                tally.add(POA, plane.poa)
                measured = plane.measured and plane.thermometer
                tally.add(TEMP_CELL, plane.temp_cell if measured else NAN)
                tally.note(unit.expectation.reasons)

    def _add_weather(self, view: View) -> None:
        weather = view.weather
        self.frames += 1
        self.elevation.add(view.sun.elevation)
        if self.frames == 1 or 2 * (self.end - view.now) >= self.seconds - view.interval:
            self.azimuth = view.sun.azimuth
        self.air.add(weather.temp_air if weather.air_at == view.now else NAN)
        self.wind.add(weather.wind_speed)
        self.sensed += 1 if view.planes and view.planes[0].measured else 0
        if view.sensors:
            lights = [believed(view, sensor.ghi) for sensor in view.sensors]
            self.ghi.add(median([light for light in lights if known(light)]))
            modules = [module_temperature(sensor) for sensor in view.sensors]
            self.module.add(median([module for module in modules if known(module)]))

    def record(self, view: View) -> Record:
        """The current record, as far as it has come."""
        whole = self.seconds / round(view.hours * HOUR)  # frames
        values: list[float] = []
        for inverter in view.inverters:
            tallies = [self.units.of(unit) for unit in inverter.units]
            worst, reasons, lost = tallies[0], 0, 0.0
            for at, tally in enumerate(tallies):
                worst = tally if tally.largest > worst.largest else worst
                reasons |= 0 if inverter.units[at].ignored else tally.reasons
                lost += tally.lost
            own = self.inverters.of(inverter)
            values += _measurements(own, tallies[0] if inverter.units[0].is_ac else own, whole)
            values += [float(reasons), lost, float(worst.cause)]
            for tally in [] if inverter.units[0].is_ac else tallies:
                values += _measurements(tally, tally, whole)
                values += [float(tally.reasons), tally.lost, float(tally.cause)]
        for power in self.meters.of.values():
            row = {"power": power.value(), "coverage": power.count / whole, "cause": -1.0}
            values += [row.get(field, NAN) for field in RECORD_FIELDS]
        return Record(
            site=view.spec.id,
            end=self.end,
            seconds=self.seconds,
            elevation=self.elevation.value(),
            azimuth=self.azimuth,
            ghi=self.ghi.value(),
            temp_air=self.air.value(),
            temp_module=self.module.value(),
            wind_speed=self.wind.value(),
            snow_depth=view.weather.snow_depth,
            light_coverage=self.sensed / whole,
            temp_coverage=max(self.air.count, self.module.count) / whole,
            wind_coverage=self.wind.count / whole,
            units=self.names,
            values=to_bytes(array("f", values)),
        )

    def begin(self, end: int) -> None:
        """Leave the current record for the one that ends then."""
        self.end = end
        if self.frames == 0:
            return
        self.frames = self.sensed = 0
        for mean in (self.elevation, self.ghi, self.air, self.module, self.wind):
            mean.clear()
        for power in self.meters.of.values():
            power.clear()
        for tally in self.inverters.all() + self.units.all():
            tally.clear()

    def load(self, saved: dict[str, Any]) -> None:
        """A record that was begun with another interval stays as it was last given out."""
        interval = self.interval
        super().load(saved)
        if self.interval != interval:
            self.interval = interval
            self.begin(0)


def unclipped(inverter: Inverter) -> float:
    """The share of its expectation that an inverter can pass on."""
    expected = inverter.expectation.power
    return min(inverter.operation.ceiling / expected, 1.0) if expected > 0 else 1.0


def _measurements(tally: Tally, array: Tally, whole: float) -> list[float]:
    return [
        tally.mean(POWER),
        tally.count(POWER) / whole,
        tally.mean(EXPECTED),
        array.mean(POA),
        array.mean(TEMP_CELL),
        tally.mean(VOLTAGE),
        tally.mean(CURRENT),
        tally.mean(INSULATION),
        array.mean(RELATIVE),
    ]
