import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from urllib.request import Request, urlopen

import pytest
from click.testing import CliRunner

from streams.cli import main as pvwatch
from streams.fleet_file import load_fleet
from streams.reading import Reading
from streams.simulator import demo
from streams.simulator.__main__ import main as simulator
from streams.store import Store
from tests.runtime.rig import replayed
from tests.web.test_access import basic

SHOWN = ("zero_efficiency", "mppt_dropout", "shading", "snow", "curtailment")


@contextmanager
def process(*arguments, **environment):
    with subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | environment,
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def read_until(child, pattern):
    output = ""
    for line in child.stdout:
        output += line
        if match := re.search(pattern, output, re.DOTALL):
            return match
    pytest.fail(output)


def test_the_demo_finds_its_faults_serves_them_and_cleans_up(tmp_path):
    with process("streams.cli", "demo", "--listen", "127.0.0.1:0", TMPDIR=str(tmp_path)) as child:
        url = read_until(child, r"Status page: (\S+)")[1]
        with urlopen(url, timeout=60) as response:
            assert response.status == 200
        found = read_until(child, "Found so far:(.*)Now live")[1]
        for headline in "No output", "MPPT dropout", "Shading", "Snow", "Curtailment":
            assert headline in found
        assert re.search("Low output +muscat-1", found)
        assert re.search("No output +muscat-3", found)
        with urlopen(url, timeout=60) as response:
            page = response.read().decode()
        assert "Simulated data" in page
        assert "MPPT dropout" in page
        with urlopen(f"{url}/import", timeout=60) as response:
            assert "Spreadsheet of sites" in response.read().decode()
        assert [Path(each).is_file() for each in re.findall(r"/\S+\.csv", found)] == [True, True]
        login = re.search(r"Log in as (\S+), with the password (\w+)", found).groups()
        with urlopen(Request(f"{url}/api/v1/sites", headers=basic(*login)), timeout=60) as response:
            assert len(json.load(response)) == 3
        assert list(tmp_path.iterdir())
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60) == ("", None)
        assert child.returncode == 0
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("month", "hour"), [(1, 0), (4, 6), (7, 12), (10, 18)])
def test_the_script_costs_energy_at_any_time_of_day_and_year(month, hour):
    now = datetime(2027, month, 9, hour, 17, tzinfo=UTC).timestamp()
    lost = dict.fromkeys(SHOWN, 0.0)
    for run in demo.simulations(now, end=now):
        for fault in run.faults:
            start, end = fault.span
            if fault.kind in lost and start < now < end + 86_400:
                lost[fault.kind] += run.lost_wh(fault)
    assert min(lost.values()) > 5000, lost


@pytest.mark.parametrize(("month", "hour"), [(1, 0), (7, 10)])
def test_the_towns_faults_are_found_by_its_neighbours_at_any_time(month, hour, tmp_path):
    now = datetime(2027, month, 9, hour, 17, tzinfo=UTC).timestamp()
    town = demo.town(now, end=now)
    incidents, _ = replayed(town.fleet.sites, town, tmp_path)
    assert {(i.site, i.kind, i.reference, i.ended_at) for i in incidents if i.alerted_at} == {
        ("muscat-1", "underperformance", "neighbours", None),
        ("muscat-3", "zero_efficiency", "neighbours", None),
    }


async def test_no_reading_comes_before_its_time():
    now = time.time()
    stamps = [now - 3, now - 2, now - 1, now + 0.2, now + 0.4]
    sent = []
    async for batch in demo.paced((Reading("roof", stamp, {}) for stamp in stamps), size=2):
        assert len(batch) <= 2
        assert batch[-1].time <= time.time() + 0.01
        sent += [reading.time for reading in batch]
    assert sent == stamps


def test_live_feeds_a_pvwatch_that_runs_the_written_fleet(tmp_path):
    fleet = tmp_path / "fleet.yaml"
    assert CliRunner().invoke(simulator, ["fleet", str(fleet)]).exit_code == 0
    assert load_fleet(fleet).sites == demo.SITES
    with process("streams.cli", "run", fleet, "--data", tmp_path, "--listen", "127.0.0.1:0") as run:
        url = read_until(run, r"listening on (\S+),")[1]
        with process("streams.simulator", "live", "--to", url) as live:
            read_until(live, "Sent 10,000 simulated")
            live.terminate()
            assert live.wait(60) == 0


def test_the_sample_replays_to_its_four_faults(tmp_path):
    assert CliRunner().invoke(simulator, ["sample", str(tmp_path)]).exit_code == 0
    again = CliRunner().invoke(simulator, ["sample", str(tmp_path)])
    assert again.exit_code == 1
    assert "exists already" in again.output
    files = [str(tmp_path / name) for name in ("fleet.yaml", "telemetry.csv")]
    assert (
        CliRunner().invoke(pvwatch, ["replay", *files, "--out", str(tmp_path / "d")]).exit_code == 0
    )
    with Store.open(tmp_path / "d") as store:
        found = {(i.kind, i.unit) for i in store.incidents() if i.alerted_at or not i.unit}
    assert found == {(fault.kind, fault.unit) for fault in demo.sample().faults}
