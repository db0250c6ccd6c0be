"""Checkpoints that release 461f01b wrote, in the middle of each of `rig.FAULTS`, go on."""

import json
from array import array
from functools import cache
from pathlib import Path

import msgspec
import pytest

from detectors import SiteMonitor, checkpoint
from detectors.base.ring import EXCLUDED
from detectors.ledger.accounts import (
    CORRECTED,
    DAYLIGHT,
    ENERGY,
    EVER,
    FILL,
    LATE,
    LIT,
    NOMINAL,
    PRESENT,
    lost,
)
from tests.detectors.rig import Run, eventful

FOLDER = Path(__file__).parent / "format-1"
SAVED = json.loads((FOLDER / "open.json").read_text())  # what that release had open then


@cache
def undisturbed():
    return Run(*eventful(600))


@pytest.mark.parametrize("name", SAVED)
def test_open_incidents_keep_their_ids_are_not_told_again_and_end(name):
    saved, (site, readings) = SAVED[name], eventful(600)
    run = Run(site, flush=False)
    run.monitor = SiteMonitor.restore(site, (FOLDER / f"{name}.checkpoint").read_bytes())
    run.collect()
    assert run.day(saved["time"]).energy_wh == saved["energy_wh"]
    assert len(run.incidents) == len(saved["open"]) > 0
    for old in saved["open"]:
        assert old.items() <= msgspec.to_builtins(run.incidents[old["id"]]).items()

    run.feed([reading for reading in readings if reading.time > saved["time"]]).finish()
    for old in saved["open"]:
        assert run.incidents[old["id"]].ended_at or old["kind"] == "shading"

    def told_later(run):
        return [(a.kind, a.unit) for a in run.alerts if a.alerted_at.timestamp() > saved["time"]]

    assert told_later(run) == told_later(undisturbed())
    assert {key: day.energy_wh for key, day in run.days.items()}.items() <= {
        key: day.energy_wh for key, day in undisturbed().days.items()
    }.items()


@pytest.mark.parametrize("name", SAVED)
def test_the_days_before_and_the_blocks_are_carried_over(name):
    site, blob = eventful(600)[0], (FOLDER / f"{name}.checkpoint").read_bytes()
    pipeline = SiteMonitor.restore(site, blob)._pipeline
    today = pipeline.view.day
    for unit in pipeline.view.units:
        old = checkpoint.unpack(blob)["state"]["plant"]["units"][unit.name]
        account, days = pipeline.ledger.days.units.of(unit), array("f", old["account"]["days"])
        for day in range(today - 30, today):
            past = account.past(day)
            columns = ENERGY, LIT, NOMINAL, CORRECTED, FILL, LATE, PRESENT, DAYLIGHT
            assert [past[each] for each in columns] == days[day % 31 * 8 :][:8].tolist()
        assert account.past(today - 1)[ENERGY] > 0
        assert lost([account], EVER) == old["account"]["lost_total"]

        ring, trend = unit.trend.ring, old["trend"]
        assert unit.trend.bands.tobytes() == trend["bias"] + trend["spread"] + trend["seen"]
        filled = range(min(trend["count"], 150))
        assert filled
        for at in filled:
            assert ring.start(at) == array("I", trend["starts"])[at]
            assert ring.place(at) == {255: EXCLUDED}.get(trend["places"][at], trend["places"][at])
            names = "deficits", "implied", "doubts", "energies"
            deficit, *others = (array("f", trend[each])[at] for each in names)
            found = [ring.share(at), ring.implied(at), ring.uncertainty(at), ring.energy(at)]
            assert found == pytest.approx([1 - deficit, *others], 0.001)
