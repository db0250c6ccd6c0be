"""Checkpoints that hold every kind of state. `tests.runtime.make_fixture` makes them."""

import shutil
from itertools import takewhile
from pathlib import Path
from unittest import mock

from msgspec.structs import replace

from detectors.base.view import Each
from detectors.fleet import Meter
from detectors.results import Action
from streams.simulator import write_fleet
from tests.detectors.hourly.rig import Results
from tests.detectors.rig import Run, eventful, when
from tests.town import TOWN, day

FOLDERS = Path(__file__).parent

MOMENTS = {"trip": when(1, 11.1), "sensor": when(7, 14.1), "snow": when(9, 12.1)}


def make(folder):
    """A simulated site at some moments of `eventful`, with its arrays described and without."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, stated in ("stated", True), ("bare", False):
        site, readings = eventful(1800, stated=stated)
        site = replace(site, meters=(Meter(id="grid"),))
        write_fleet(folder / f"{name}.yaml", [site])
        run, start = Run(site, flush=False), 0
        for moment, end in MOMENTS.items():
            run.feed([reading for reading in readings if start < reading.time <= end])
            if not start:
                said = Action(id=1, action="dismiss", by="the fixture", at=run.alerts[0].alerted_at)
                run.monitor.answer(run.alerts[0], said)
            (folder / f"{name}.{moment}.checkpoint").write_bytes(_with_every_memory(run.monitor))
            start = end
    _make_of_a_town(folder)


def _make_of_a_town(folder):
    """A roof in a lasting loss and one that has not started, both judged by their neighbours."""
    results = Results(TOWN, readings=takewhile(lambda r: r.time < day(22).timestamp(), TOWN))
    for name, site in ("loss", "roof-2"), ("stop", "roof-3"):
        monitor = results.monitor(site)
        assert monitor.open_incidents()
        write_fleet(folder / f"{name}.yaml", [monitor.site])
        (folder / f"{name}.town.checkpoint").write_bytes(_with_every_memory(monitor))


def _with_every_memory(monitor):
    """Most of what is remembered of a device is made only when it is first needed."""
    dump = Each.dump

    def dump_all(each):
        for subject in each.subjects:
            each.of(subject)
        return dump(each)

    with mock.patch.object(Each, "dump", dump_all):
        return monitor.checkpoint()
