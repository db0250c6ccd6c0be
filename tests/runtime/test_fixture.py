"""The data folders of every released format still open, and `run` continues from them."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from datetime import date

import msgspec
import pytest

from streams.address import Address
from streams.fleet_file import load_fleet
from streams.runtime.embedded import Embedded
from streams.service import serving
from streams.sources.file_stream import read_files
from streams.store import Store, schema
from tests.runtime.make_fixture import FIXTURES, make
from tests.runtime.rig import NOON


@pytest.mark.parametrize("number", range(1, schema.FORMAT + 1))
async def test_a_folder_of_each_format_is_continued(tmp_path, number):
    folder, frozen = tmp_path / "data", FIXTURES / f"format-{number}"
    if number < schema.FORMAT or frozen.exists():
        shutil.copytree(frozen, folder)
    else:  # the newest format gets its folder when it is released
        make(folder)
    lines = map(json.loads, (folder / "incidents.jsonl").read_text().splitlines())
    (outage,) = [line for line in lines if line["alerted_at"] and not line["ended_at"]]
    *_, today = (
        float(row["energy_wh"])
        for row in csv.DictReader((folder / "daily.csv").read_text().splitlines())
        if row["unit"] == "inv2"
    )
    fleet = load_fleet(folder / "fleet.yaml")
    later = list(read_files(fleet, [folder / "later.jsonl"]))

    with Store.open(folder) as store:
        past = [day for day in store.days() if day.date < date(2025, 6, 3)]

    runner = Embedded(fleet, folder)
    async with serving(runner, Address("127.0.0.1", 0)):
        await runner.settle()
        assert runner.engine.monitors["roof"].closed_until == NOON + 3600  # from the journal
        journalled = runner.store.days(unit="inv2")[-1].energy_wh
        await runner.submit(later)
        await runner.settle()
        assert runner.health.registry.get_sample_value("pvwatch_damaged_checkpoints_total") == 0
        (ended,) = runner.store.incidents(alerted=True)
        assert (ended.id, ended.ended_at is not None) == (outage["id"], True)
        said = json.loads(msgspec.json.encode(ended.actions))
        assert len(said) == (3 if number > 1 else 0)
        for now, then in zip(said, outage.get("actions", []), strict=True):
            assert now.items() >= then.items()
        assert ended.lost_wh > outage["lost_wh"]
        added = sum(reading.values["inv2.p_ac"] for reading in later) / 4
        assert journalled > today > 0
        assert runner.store.days(unit="inv2")[-1].energy_wh == pytest.approx(journalled + added)
        assert runner.store.records("roof")[0].end < NOON - 86_400
        assert runner.store.days()[: len(past)] == past != []
    with closing(sqlite3.connect(folder / "pvwatch.sqlite")) as database:
        assert database.execute("SELECT format FROM pvwatch").fetchall() == [(schema.FORMAT,)]
