"""Files such as an installer has, to try the pages with: a list of sites, and an export."""

import csv
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Final
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from detectors.fleet import Site
from streams.simulator import faults
from streams.simulator.chance import DAY
from streams.simulator.simulation import Simulation
from streams.simulator.sites import typical_site
from streams.simulator.sky import day_number, midnight

_EXPORT_DAYS: Final = 14


def _roof(id: str, name: str, owner: str, north: float, east: float, kwp: float) -> Site:
    site = typical_site(id, interval=900, mppts=0, pdc0=kwp * 500, sensors="none")
    place = {"latitude": north, "longitude": east, "timezone": "Europe/Madrid"}
    return replace(site, name=name, owner=owner, price_per_kwh=0.12, currency="EUR", **place)


BAKERY: Final = _roof("seville-bakery", "Seville bakery", "trade-estates", 37.39, -5.99, 24)
NEW_SITES: Final = (
    BAKERY,
    _roof("cordoba-mill", "Córdoba olive mill", "southern-farms", 37.88, -4.78, 96),
    _roof("cadiz-library", "Cádiz library", "civic-trust", 36.53, -6.29, 18.5),
)


def write_site_table(path: Path, sites: Iterable[Site]) -> None:
    """A spreadsheet with a row for each site."""
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        place = "Latitude", "Longitude"
        writer.writerow(
            ["Id", "Name", "Owner", *place, "kWp", "Price", "Currency", "Label simulated"]
        )
        for site in sites:
            size, price = (site.rating or 0) / 1000, (site.price_per_kwh, site.currency)
            writer.writerow(
                [
                    site.id,
                    site.name,
                    site.owner,
                    site.latitude,
                    site.longitude,
                    size,
                    *price,
                    "true",
                ]
            )


def write_export(path: Path, site: Site, now: float) -> None:
    """Two weeks as a portal gives them. The last inverter has been off since the day before."""
    today = midnight(site, day_number(site, now))
    stop = faults.Trip(site.inverters[-1].id, today - DAY * 0.6, now + DAY)
    run = Simulation(site, today - _EXPORT_DAYS * DAY, now, [stop], sky=["clear", "broken"])
    zone, channels = ZoneInfo(site.timezone), [f"{each.id}.p_ac" for each in site.inverters]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerow(["Time", *(f"Inverter {n + 1} AC power" for n in range(len(channels)))])
        for _, time, values in run:
            powers = (f"{float(values[channel] or 0) / 1000:.2f}" for channel in channels)
            writer.writerow([f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M}", *powers])
