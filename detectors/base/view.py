"""One site in one frame: its devices, each with the records that the stages keep of it."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar, Final, Generic, TypeVar

from detectors import fleet
from detectors.base.durations import HOUR
from detectors.base.geometry import Face
from detectors.base.numbers import NAN, figures, known, otherwise
from detectors.base.physics import INVERTER_EFFICIENCY
from detectors.base.records import (
    Comparison,
    Expectation,
    GaugeReading,
    InverterExpectation,
    InverterReading,
    MeterReading,
    Nameplate,
    Operation,
    SensorReading,
    Traits,
    UnitReading,
    Verdict,
    Weather,
)
from detectors.base.state import Stateful
from detectors.base.sun import Sun
from detectors.base.town import Town
from detectors.base.trend import Trend
from detectors.base.witness import Witness
from detectors.fleet.ratings import pools

T = TypeVar("T", bound=Stateful)


class Subject(Stateful):
    """Something that a finding can be about: the site, a device, or one of a sensor's channels."""

    def __init__(self, key: str, name: str, index: int) -> None:
        self.key = sys.intern(key)  # in checkpoints
        self.name = name  # in incidents
        self.index = index  # among its like
        self.slot = 0  # among all
        self.ignored = False  # the fleet file accepts that it gives nothing
        self.is_worked_on = False  # today it is put in or taken out
        self.units: tuple[Unit, ...] = ()  # whose output depends on it
        self.parts: tuple[Subject, ...] = ()  # all that it contains
        self.verdict = Verdict()


class Plane(Stateful):
    """Units that see the same light, and so are each other's peers. `reference` writes it."""

    KEPT: ClassVar[tuple[str, ...]] = ("poa", "beam_share")

    def __init__(self, face: Face, certain: bool) -> None:
        self.face = face
        self.certain = certain  # its orientation is stated, or the data has settled it
        self.units: list[Unit] = []
        self.sensors: list[Sensor] = []  # that lie in it
        self.poa = NAN  # by the sensors
        self.temp_cell = NAN
        self.thermometer = False  # `temp_cell` rests on a measurement
        # The W/m² that its cells absorb, by anything but its own units. Other planes are heard
        # only after the conditions have had their turn, since those say which units are healthy.
        self.light = Witness()
        self.beam_share = 0.0
        self.physical = NAN  # normalised power for that light
        self.modelled = NAN  # the same by the River model
        self.clear = 0.0  # and under a cloudless sky
        self.levels: list[float] = []  # the normalised powers of its healthy units, ascending
        self.seen = NAN  # the light that they show
        self.assumed = 0.0  # `seen`, or else `light`, or else a guess from the last weather

    @property
    def measured(self) -> bool:
        """Whether this frame's light was measured on the site, in this plane or transposed to it.

        Figures such as PR are defined by that. To judge a unit, ask `light` instead.
        """
        return known(self.poa)


_UNPLACED: Final = Plane(Face(0, 180), False)  # until `reference` has sorted the units


class Unit(Subject):
    """An MPPT, or an inverter that reports AC only."""

    KEPT: ClassVar[tuple[str, ...]] = ("reading", "nameplate", "expectation", "trend")

    def __init__(self, name: str, index: int, spec: fleet.Array, inverter: "Inverter") -> None:
        super().__init__(f"unit {name}", name, index)
        self.spec = spec
        self.inverter = inverter
        self.is_ac = isinstance(spec, fleet.Inverter)
        self.rated = spec.pdc0 is not None
        self.ignored = inverter.ignored or "no_output" in spec.accept
        self.units = (self,)
        self.reading = UnitReading()
        self.nameplate = Nameplate(spec.pdc0 or NAN)
        self.share = NAN  # its W of a rating that is stated for several units together
        self.plane = _UNPLACED
        self.expectation = Expectation()
        self.trend = Trend()  # of its output against `expectation.nominal`

    @property
    def pdc0(self) -> float:
        """The rating that results go by, so that they add up to what the fleet file states."""
        return otherwise(self.share, self.nameplate.rating)

    def operating_point(self) -> dict[str, float]:
        """The figures that someone with a meter would check."""
        return figures(
            expected_w=self.expectation.power,
            p_dc=self.reading.power,
            v_dc=self.reading.voltage,
            i_dc=self.reading.current,
            voltage_ratio=self.expectation.voltage_ratio,
        )


class Inverter(Subject):
    """An inverter with its units."""

    KEPT: ClassVar[tuple[str, ...]] = ("reading", "traits", "expectation", "operation")

    def __init__(self, index: int, spec: fleet.Inverter) -> None:
        super().__init__(f"inverter {spec.id}", spec.id, index)
        accepted = ["no_output" in mppt.accept for mppt in spec.mppts]
        self.spec = spec
        self.rating = spec.pac0 or NAN
        self.ignored = "no_output" in spec.accept or (bool(accepted) and all(accepted))
        self.has_other_input = any(accepted)  # a battery, perhaps
        self.reading = InverterReading()
        self.traits = Traits()
        self.expectation = InverterExpectation(INVERTER_EFFICIENCY if spec.mppts else 1.0)
        self.operation = Operation(spec.pac0 or math.inf)


class Gauge(Subject):
    """One irradiance channel of a sensor."""

    KEPT: ClassVar[tuple[str, ...]] = ("nameplate",)

    def __init__(self, sensor: str, field: str, index: int) -> None:
        super().__init__(f"channel {sensor}.{field}", sensor, index)
        self.reading = GaugeReading()
        self.nameplate = Nameplate(NAN)
        self.face = Face(0, 180)
        self.plane: Plane | None = None  # that it lies in
        self.comparison = Comparison()


class Sensor(Subject):
    """A weather station or a reference cell."""

    def __init__(self, index: int, spec: fleet.Sensor) -> None:
        super().__init__(f"sensor {spec.id}", spec.id, index)
        self.spec = spec
        self.poa = Gauge(spec.id, "poa_global", 2 * index)
        self.ghi = Gauge(spec.id, "ghi", 2 * index + 1)
        self.reading = SensorReading()


class View(Stateful):
    """All that a detector may look at. It changes none of it."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "now", "day", "clock_offset", "weather", "settled", "sunless", "revision", "town",
    )  # fmt: skip

    def __init__(self, spec: fleet.Site) -> None:
        self.spec = spec
        self.interval = spec.interval
        self.hours = spec.interval / HOUR
        self.site = Subject("site", "", 0)
        self.sensors = [Sensor(index, sensor) for index, sensor in enumerate(spec.sensors)]
        self.gauges = [gauge for sensor in self.sensors for gauge in (sensor.poa, sensor.ghi)]
        self.inverters = [Inverter(index, entry) for index, entry in enumerate(spec.inverters)]
        self.meters = [MeterReading(meter.id) for meter in spec.meters]
        self.units: list[Unit] = []
        self.subjects: dict[str, Subject] = {}
        self._wire()
        self.pools = [
            (pool.pdc0, [unit for unit in self.units if unit.name in pool.units])
            for pool in pools(spec)
        ]

        self.now = 0  # the end of the frame
        self.day = 0  # its local date, as an ordinal
        self.sun = Sun(spec.latitude, spec.longitude)
        self.clock_offset = 0  # by how much the logger's clock is ahead of the sun
        self.weather = Weather()
        self.town = Town()
        self.planes: list[Plane] = []
        self.unwatched = False  # nobody was listening, so what is missing may have been sent
        self.settled = all(unit.rated for unit in self.units)  # the ratings are known
        self.sunless = False  # they were found on days that the sensors call dull, so may be low
        self.revision = 0  # rises when the survey changes what sensors are held against

    def _wire(self) -> None:
        for inverter in self.inverters:
            spec = inverter.spec
            arrays: list[fleet.Array] = list(spec.mppts) or [spec]
            first = len(self.units)
            for array in arrays:
                name = spec.id if array is spec else sys.intern(f"{spec.id}.{array.id}")
                self.units.append(Unit(name, len(self.units), array, inverter))
            inverter.parts = inverter.units = tuple(self.units[first:])
        self.site.units = tuple(self.units)
        self.site.parts = (*self.inverters, *self.units)
        self.site.ignored = all(inverter.ignored for inverter in self.inverters)
        for subject in [self.site, *self.site.parts, *self.sensors, *self.gauges]:
            subject.slot = len(self.subjects)
            self.subjects[subject.key] = subject

    def move(self, end: int, day: int) -> None:
        """Go to the frame that ends then."""
        self.now, self.day = end, day
        self.sun.move(end - self.interval // 2 - self.clock_offset)

    def dump(self) -> dict[str, Any]:
        devices = {key: subject.dump() for key, subject in self.subjects.items() if subject.KEPT}
        return super().dump() | {"devices": devices}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        if self.now:
            self.move(self.now, self.day)
        for key, subject in self.subjects.items():
            subject.load(saved["devices"].get(key, {}))


@cache
def _nothing(count: int) -> list[Any]:
    return [None] * count


class Each(Stateful, Generic[T]):
    """What a stage remembers of each of the site's units, inverters, sensors or gauges.

    It is made when first asked for, since most stages have no business with most devices. It is
    saved by name, so an edit of the fleet file leaves the other devices theirs.
    """

    def __init__(self, subjects: Sequence[Subject], make: Callable[[], T]) -> None:
        self.subjects = subjects
        self.make = make
        self.made: list[T | None] = _nothing(len(subjects))

    def of(self, subject: Subject) -> T:
        """What is remembered of this one."""
        memory = self.made[subject.index]
        if memory is None:
            if self.made is _nothing(len(self.made)):
                self.made = self.made.copy()
            memory = self.made[subject.index] = self.make()
        return memory

    def all(self) -> list[T]:
        """What is remembered of any."""
        return [memory for memory in self.made if memory is not None]

    def forget(self, subject: Subject) -> None:
        """Start afresh with this one."""
        self.made[subject.index] = None

    def dump(self) -> dict[str, Any]:
        known = [subject for subject in self.subjects if self.made[subject.index] is not None]
        return {subject.key: self.of(subject).dump() for subject in known}

    def load(self, saved: dict[str, Any]) -> None:
        for subject in self.subjects:
            if subject.key in saved:
                self.of(subject).load(saved[subject.key])
