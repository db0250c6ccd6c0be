"""The fleet: copies of a few simulated plants with warmed models, some of them with a fault."""

import random
from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import replace

from benchmarks.fleet import towns
from detectors import SiteMonitor
from detectors.fleet import Site
from streams.reading import Reading
from streams.simulator import Simulation, faults
from tests.runtime.rig import DAY, MINUTE, sunlit_site

WARM_DAYS = 14
PLANTS = 4  # of each shape, each under its own weather
LARGE, HOUSE = (6, 4), (1, 2)  # inverters, and the MPPTs of each
SENSORLESS = 0.9  # of the houses
SINGLE_FAULTS = 12
MPPTS_PER_OUTAGE = 200  # so 500 sites lose the grid, with 100,000 MPPTs
FOUND_IN = 10 * MINUTE  # about as long as these faults take to be sure
SPARE = 30 * MINUTE  # of readings, for the set-up and the workers' start


class Plan(NamedTuple):
    mppts: int
    houses: float  # their share of the MPPTs
    minutes: int
    workers: int = 2

    @property
    def large(self) -> int:
        """The number of large sites."""
        return round(self.mppts * (1 - self.houses) / 24)

    @property
    def small(self) -> int:
        """The number of houses, with a sensor or without."""
        return max((self.mppts - 24 * self.large) // 2, 0)

    @property
    def towns(self) -> int:
        """So many towns hold the houses that have no sensor."""
        return int(self.small * SENSORLESS / towns.HOUSES)

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """One for each site with a sensor."""
        return [LARGE] * self.large + [HOUSE] * (self.small - self.towns * towns.HOUSES)


@dataclass
class Course:
    """What a plant has learned by the time `start`, and what it sends from then on."""

    plant: Site
    checkpoint: bytes
    readings: list[Reading]
    fault: faults.Fault | None


class Member(NamedTuple):
    """A site of the fleet."""

    site: Site
    course: Course

    @property
    def checkpoint(self) -> bytes:
        return towns.moved(self.course.checkpoint, self.site.id)


class Nursery:
    """Warms each plant once, and lets its courses part shortly before `start`."""

    def __init__(self, start: float, end: float) -> None:
        self._first, self._parting = start - WARM_DAYS * DAY, start - FOUND_IN
        self._start, self._end = start, end
        self._warmed: dict[tuple[tuple[int, int], int], tuple[Site, bytes]] = {}
        self._courses: dict[object, Course] = {}

    def course(self, shape: tuple[int, int], seed: int, fault: faults.Fault | None) -> Course:
        if (key := (shape, seed, fault)) not in self._courses:
            plant, warmed = self._warm(shape, seed)
            monitor, later = SiteMonitor.restore(plant, warmed), []
            troubles = [fault] if fault else []
            for reading in Simulation(plant, self._first, self._end, troubles, seed=seed):
                if reading.time > self._start:
                    later.append(reading)
                elif reading.time > self._parting:
                    monitor.feed(reading.time, reading.values)
            self._courses[key] = Course(plant, monitor.checkpoint(), later, fault)
        return self._courses[key]

    def _warm(self, shape: tuple[int, int], seed: int) -> tuple[Site, bytes]:
        if (shape, seed) not in self._warmed:
            plant = _plant(shape)
            monitor = SiteMonitor(plant)
            for reading in Simulation(plant, self._first, self._parting, seed=seed):
                monitor.feed(reading.time, reading.values)
            self._warmed[shape, seed] = plant, monitor.checkpoint()
        return self._warmed[shape, seed]


def _plant(shape: tuple[int, int]) -> Site:
    return sunlit_site("plant", interval=MINUTE, inverters=shape[0], mppts=shape[1])


def make_fleet(plan: Plan, start: float) -> list[Member]:
    """The sites in the order in which they send. No two are in quite the same place."""
    end = start + plan.minutes * MINUTE + SPARE
    members = _with_sensors(plan, start, end) + _in_towns(plan, start, end)
    random.Random(1).shuffle(members)
    return members


def _in_towns(plan: Plan, start: float, end: float) -> list[Member]:
    if not plan.towns:
        return []
    town = towns.Town(_plant(HOUSE), start - WARM_DAYS * DAY, start, end)
    courses = {
        h.id: Course(h, town.checkpoints[h.id], town.readings[h.id], None) for h in town.houses
    }
    return [Member(site, courses[house.id]) for site, house in town.copies(plan.towns)]


def _with_sensors(plan: Plan, start: float, end: float) -> list[Member]:
    """They stand in a row, and have all the faults: a house without a sensor may take hours."""
    dice, shapes, seconds = random.Random(1), plan.shapes, plan.minutes * MINUTE
    dice.shuffle(shapes)

    def found_at(share: float) -> float:
        return start + 3 * MINUTE + share * (seconds - 4 * MINUTE) - FOUND_IN

    singles = (faults.Trip, "inv1"), (faults.OpenInput, "inv1.a")
    troubles = [faults.GridOutage("", found_at(0.4))] * (plan.mppts // MPPTS_PER_OUTAGE)
    for n in range(SINGLE_FAULTS):
        fault, unit = singles[n % 2]
        troubles.append(fault(unit, found_at(n / SINGLE_FAULTS)))
    dice.shuffle(troubles)
    # Evenly spread, as neighbours that lose the grid together would get one alert between them.
    struck = {n * len(shapes) // len(troubles): each for n, each in enumerate(troubles)}

    nursery, members = Nursery(start, end), []
    for n, shape in enumerate(shapes):
        course = nursery.course(shape, n % PLANTS, struck.get(n))
        site = replace(course.plant, id=f"site{n}", latitude=-n * 1e-6)
        members.append(Member(site, course))
    return members
