"""Three simulated sites where it is noon now, and a worker that watches them."""

import os
import subprocess
import time
from datetime import UTC, datetime

from msgspec.structs import replace

from streams.simulator import (
    Simulation,
    Town,
    faults,
    merge,
    typical_site,
    write_fleet,
    write_jsonl,
)
from tests.forking import PVWATCH
from tests.servers import Server, free_port, get

MINUTE, HOUR, DAY = 60, 3600, 86_400


class Noon:
    """An inverter at "tripped" stops; "snowed" is under snow and "capped" is curtailed.

    The `lone_roof` has only a weather service, and enough history to have learned from it.
    """

    def __init__(self, folder, trip_minutes_ago, now=None, lone_roof=False):
        self.folder = folder
        self.now = now = now or time.time()
        today = datetime.fromtimestamp(now, UTC)
        longitude = 180 - 360 * (now % DAY) / DAY
        place = {
            "latitude": 48 if 4 <= today.month <= 9 else -48,  # whichever has summer
            "longitude": longitude,
            "timezone": f"Etc/GMT{-round(longitude / 15):+d}",
        }
        owner = {"price_per_kwh": 0.2, "currency": "EUR", "labels": {"team": "a"}}
        start, end = (now - minutes * MINUTE for minutes in trip_minutes_ago)
        self.trip = faults.Trip("inv1", start, end)
        troubles = {
            "tripped": self.trip,
            "snowed": faults.Snow("", now - 12 * HOUR, now + 2 * DAY, depth=12),
            "capped": faults.Curtailment("", now - 2 * HOUR, now + 2 * HOUR),
        }
        self.simulations = [
            Simulation(
                typical_site(id, **place, **owner, dc_ac_ratio=0.9),
                now - DAY - 9 * HOUR,
                now + HOUR,
                [fault],
                sky="clear",
            )
            for id, fault in troubles.items()
        ]
        sites, runs = [simulation.site for simulation in self.simulations], [*self.simulations]
        if lone_roof:
            town = Town(now - 12 * DAY, now, roofs=1, sky="clear", weather_service=True, **place)
            sites, runs = (
                [*sites, replace(town.fleet.sites[0], budget_kwh=(600,) * 12)],
                [*runs, town],
            )
        self.readings = list(merge(runs))
        self.fleet = folder / "fleet.yaml"
        write_fleet(self.fleet, sites)
        self.environment = os.environ | {"PVWATCH_KAFKA_PREFIX": folder.name}

    def worker(self, *flags):
        port = free_port()
        command = [*PVWATCH, "run", self.fleet, "--data", self.folder / "data", *flags]
        command += ["--listen", f"127.0.0.1:{port}"]
        return _Worker(self.folder / "worker", port, command, env=self.environment)

    def send(self, url, until):
        """Send what has not been sent yet, up to a time."""
        path = self.folder / "readings.jsonl"
        write_jsonl(path, [reading for reading in self.readings if reading.time <= until])
        self.readings = [reading for reading in self.readings if reading.time > until]
        command = [*PVWATCH, "send", self.fleet, path, "--to", url]
        subprocess.run(command, check=True, env=self.environment)


class _Worker(Server):
    def ready(self):
        return get(f"{self.url}/-/ready") is not None
