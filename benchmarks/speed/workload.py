"""Simulated fleets with warmed models, and a day's messages for them."""

import csv
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from benchmarks.fleet import towns
from detectors import SiteMonitor
from detectors.fleet import Fleet, Site
from streams.reading import Reading
from streams.simulator import Simulation, typical_site

DAY = 86_400
MORNING = datetime(2025, 6, 16, 8, tzinfo=UTC).timestamp()
WARM_DAYS = 14
PLANTS = 4  # simulated, each under its own weather; the fleet's sites are copies of these
HELD_MINUTES = 15  # of readings, before memory is measured
SHAPES = {"24-MPPT sites": (6, 4), "2-MPPT houses": (1, 2)}


@dataclass
class Workload:
    """Each plant's checkpoint at MORNING, and its readings from then on."""

    plants: list[Site]
    checkpoints: list[bytes]
    readings: list[list[Reading]]

    @classmethod
    def make(cls, inverters: int, mppts: int, minutes: int, sensors: str = "poa") -> "Workload":
        workload = cls([], [], [])
        for seed in range(PLANTS):
            site = typical_site(f"site{seed}", inverters=inverters, mppts=mppts, sensors=sensors)
            monitor, later = SiteMonitor(site), []
            for reading in Simulation(
                site, MORNING - WARM_DAYS * DAY, MORNING + 60 * minutes, seed=seed
            ):
                if reading.time <= MORNING:
                    monitor.feed(reading.time, reading.values)
                else:
                    later.append(reading)
            workload.plants.append(site)
            workload.checkpoints.append(monitor.checkpoint())
            workload.readings.append(later)
        return workload

    @classmethod
    def load(cls, path: Path) -> "Workload":
        workload: Workload = pickle.loads(path.read_bytes())
        return workload

    def save(self, path: Path) -> None:
        path.write_bytes(pickle.dumps(self))

    def fleet(self, size: int) -> Fleet:
        """No two sites are in quite the same place, so none can borrow another's sun."""
        copies = (self.plants[n % PLANTS] for n in range(size))
        return Fleet(
            sites=tuple(
                replace(site, id=f"site{n}", longitude=site.longitude + n * 1e-5)
                for n, site in enumerate(copies)
            )
        )

    def checkpoint(self, n: int) -> bytes:
        return towns.moved(self.checkpoints[n % PLANTS], f"site{n}")

    def stream(self, size: int, minutes: range) -> Iterator[Reading]:
        for minute in minutes:
            for n in range(size):
                yield self.readings[n % PLANTS][minute]._replace(site=f"site{n}")


class Copy(NamedTuple):
    """A site as a worker is given it, and what it sends next."""

    site: Site
    checkpoint: bytes
    readings: list[Reading]


def copies_of(workload: Workload, size: int) -> list[Copy]:
    return [
        Copy(site, workload.checkpoint(n), workload.readings[n % PLANTS][:HELD_MINUTES])
        for n, site in enumerate(workload.fleet(size).sites)
    ]


def town_houses(size: int) -> list[Copy]:
    """Houses without a sensor, each of which has learned from eight neighbours."""
    house = typical_site("house", inverters=1, mppts=2)
    town = towns.Town(house, MORNING - WARM_DAYS * DAY, MORNING, MORNING + 60 * HELD_MINUTES)
    return [
        Copy(site, towns.moved(town.checkpoints[like.id], site.id), town.readings[like.id])
        for site, like in town.copies(size // towns.HOUSES)
    ]


def write_days(path: Path, site: Site, days: int) -> None:
    """A CSV of so many days of one site."""
    with path.open("w", newline="") as file:
        table = None
        for _, time, values in Simulation(site, MORNING - days * DAY, MORNING):
            if table is None:
                table = csv.DictWriter(file, ["time", *values])
                table.writeheader()
            table.writerow({"time": datetime.fromtimestamp(time, UTC).isoformat(), **values})
