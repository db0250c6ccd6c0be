"""Simulated fleets, and `pvwatch run` as a process."""

import json
import os
import signal
import time
import urllib.error
import urllib.request
from datetime import UTC, datetime
from itertools import zip_longest

import pytest
from click.testing import CliRunner

from detectors.fleet import Fleet
from streams.cli import main
from streams.runtime.replay import replay
from streams.simulator import Simulation, faults, merge, message, typical_site
from streams.store import Store, StoreError
from tests.forking import PVWATCH
from tests.servers import Server, get, wait_for

MINUTE, HOUR, DAY = 60, 3600, 86_400
NOON = datetime(2025, 6, 3, 12, tzinfo=UTC).timestamp()
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def cli(*arguments, code=0, **environment):
    """What a command printed. It must end with `code`, and not with an exception."""
    result = CliRunner().invoke(
        main, [str(a) for a in arguments], env=environment, catch_exceptions=False
    )
    assert result.exit_code == code, result.output
    return result.output


def past_site(name="roof", **options):
    return typical_site(name, **{"interval": 300, **options})


def past_readings(site, days=2, seed=1):
    """Some days up to the evening after NOON, with one inverter down for an hour from then."""
    trip = faults.Trip("inv1", NOON, NOON + HOUR)
    end = NOON + 6 * HOUR
    return list(Simulation(site, end - days * DAY, end, [trip], seed=seed, sky="clear"))


def sunlit_site(name, **options):
    """A site on the equator where it is about one in the afternoon now."""
    hours = round((13 - time.time() % DAY / HOUR + 12) % 24 - 12)
    place = {"latitude": 0.0, "longitude": 15.0 * hours, "timezone": f"Etc/GMT{-hours:+d}"}
    return typical_site(name, **{"interval": 300, **place, **options})


class Outage:
    """Sites where inv1 stopped for an hour 100 minutes ago, as inv2 did yesterday."""

    def __init__(self, names):
        self.sites = [sunlit_site(name) for name in names]
        now = time.time() // 300 * 300
        stop, repair = now - 100 * MINUTE, now - 40 * MINUTE
        trips = [faults.Trip("inv2", stop - DAY, repair - DAY), faults.Trip("inv1", stop, repair)]
        runs = [
            Simulation(site, now - 32 * HOUR, now, trips, seed=seed, sky="clear")
            for seed, site in enumerate(self.sites)
        ]
        self.readings = list(merge(runs))
        self.before = [r for r in self.readings if r.time <= stop]
        self.during = [r for r in self.readings if stop < r.time <= repair]
        self.after = [r for r in self.readings if repair < r.time]


def results(location):
    """A store's incidents and ledger."""
    with Store.open(location) as store:
        return store.incidents(), store.days()


def replayed(sites, readings, folder):
    replay(Fleet(sites=tuple(sites)), readings, folder)
    return results(folder)


def wait_for_results(location, expected):
    def current():
        try:
            return results(location)
        except StoreError:
            return None

    try:
        wait_for(lambda: current() == expected, "the results of a replay", every=0.2)
    except pytest.fail.Exception:
        for found, wanted in zip(current(), expected, strict=True):
            differing = [pair for pair in zip_longest(found, wanted) if pair[0] != pair[1]]
            assert not differing, f"{len(differing)} differ from a replay, as {differing[0]}"


def post(url, body, **headers):
    """The status and the JSON of the answer to a POST of bytes or of readings."""
    if not isinstance(body, bytes):
        body = b"\n".join(map(message, body))
    request = urllib.request.Request(f"{url}/api/v1/telemetry", body, headers)
    try:
        with _direct.open(request, timeout=60) as response:
            return response.status, json.load(response)
    except urllib.error.HTTPError as error:
        return error.code, json.load(error)


class Run(Server):
    """`pvwatch run`, with its data folder in `data`. It has started once it is ready."""

    def __init__(self, folder, fleet_file, *options, **environment):
        super().__init__(folder, env=os.environ | environment)
        self.data = self.folder / "data"
        self.command = [*PVWATCH, "run", fleet_file]
        self.command += ["--data", self.data, "--listen", self.address, *options]

    def ready(self):
        return get(f"{self.url}/-/ready")

    def metric(self, name):
        """The sum of a metric's series whose text begins with `name`."""
        lines = get(f"{self.url}/metrics").splitlines()
        name = f"pvwatch_{name}"
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    def __exit__(self, *_):
        self.kill()
        print(self.log)
        assert "Traceback" not in self.log
