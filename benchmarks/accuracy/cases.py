"""The kinds of case, simulated and labelled, and how each is run."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from benchmarks.accuracy.events import Event, read_events
from benchmarks.accuracy.scoring import CONDITIONS, Score, covers, score
from detectors.base import parameters
from detectors.fleet import Fleet, Site
from detectors.kinds import UNPRICED
from streams.errors import InputError
from streams.fleet_file import load_fleet
from streams.reading import Reading
from streams.runtime.replay import replay
from streams.simulator import Simulation, Town, equipment, faults
from streams.sources.file_stream import read_files
from streams.store import Store

# A simulated fault owes no alert if it costs less than this many Wh for each Wp that it affects.
OWED_HOURS = 0.1


@dataclass
class Simulated:
    """A simulated plant, whose faults are the truth."""

    name: str
    row: str  # of the table, which it may share with other plants
    simulation: Simulation
    stated: Site  # what the monitor is told of the plant

    def fleet(self) -> Fleet:
        return Fleet(sites=(self.stated,))

    def readings(self, fleet: Fleet) -> Iterable[Reading]:
        return self.simulation

    def events(self, fleet: Fleet) -> Iterator[Event]:
        run, site = self.simulation, self.simulation.site
        first, last = faults.posix(run.start), faults.posix(run.end)
        yield Event(site.id, "", "produced", first, last, "total", lost_wh=run.energy_wh())
        if any(fault.reacts for fault in run.faults):  # A full battery curtails the array.
            yield Event(site.id, "", "curtailment", first, last, "either")
        for fault in run.faults:
            if fault.kind is None:
                continue
            lost_wh = run.lost_wh(fault)
            rating = sum(a.pdc0 or 0 for name, _, a in site.arrays() if covers(fault.unit, name))
            expect = "quiet" if fault.kind in CONDITIONS else "alert"
            if fault.kind not in UNPRICED and lost_wh < OWED_HOURS * rating:
                expect = "either"
            start, end = max(fault.span[0], first), min(fault.span[1], last)
            detail = f"{type(fault).__name__} {getattr(fault, 'how', '')}".strip()
            yield Event(site.id, fault.unit, fault.kind, start, end, expect, None, lost_wh, detail)
            if isinstance(fault, equipment.VoltWatt):  # It has these names until it costs enough.
                for kind in "high_grid_voltage", "curtailment":
                    yield Event(site.id, fault.unit, kind, start, end, "either")


@dataclass
class SimulatedTown:
    """A simulated town, which knows its own truth."""

    name: str
    row: str
    town: Town

    def fleet(self) -> Fleet:
        return self.town.fleet

    def readings(self, fleet: Fleet) -> Iterable[Reading]:
        return self.town

    def events(self, fleet: Fleet) -> Iterable[Event]:
        return [Event(unit="", **row._asdict()) for row in self.town.truth()]


@dataclass
class Labelled:
    """A folder with `fleet.yaml`, `truth.csv` and files whose names begin with `telemetry`."""

    folder: Path

    @property
    def name(self) -> str:
        return self.folder.resolve().name

    row = name

    def fleet(self) -> Fleet:
        return load_fleet(self.folder / "fleet.yaml")

    def readings(self, fleet: Fleet) -> Iterable[Reading]:
        if not (paths := sorted(self.folder.glob("telemetry*"))):
            raise InputError(f"{self.folder} has no file whose name begins with 'telemetry'")
        return read_files(fleet, paths)

    def events(self, fleet: Fleet) -> Iterable[Event]:
        return read_events(self.folder / "truth.csv", fleet)


Case = Simulated | SimulatedTown | Labelled


def find_cases(folder: Path) -> list[Labelled]:
    """The case that this folder is, or the cases under it."""
    cases = [Labelled(path.parent) for path in sorted(folder.rglob("truth.csv"))]
    if not cases:
        raise InputError(f"{folder} holds no case: there is no truth.csv in it or under it")
    return cases


def run(case: Case, changes: parameters.Changes) -> Score:
    """Replay a case as `pvwatch replay` does, with these parameters changed, and score it."""
    fleet = case.fleet()
    events = list(case.events(fleet))
    energy: defaultdict[str, dict[date, float]] = defaultdict(dict)
    with tempfile.TemporaryDirectory() as folder, parameters.changed(changes):
        replay(fleet, case.readings(fleet), Path(folder))
        with Store.open(folder) as store:
            incidents = list(store.stream_incidents())
            for day in store.stream_days():
                if not day.unit:
                    energy[day.site][day.date] = day.energy_wh or 0.0
    total = Score()
    for site in fleet.sites:
        own = [incident for incident in incidents if incident.site == site.id]
        total += score(site, [e for e in events if e.site == site.id], own, energy[site.id])
    return total
