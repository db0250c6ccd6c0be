"""The demo's fleet, and what goes wrong in it. The places are real; the plants are not."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from math import inf
from typing import Any, Final
from zoneinfo import ZoneInfo

import msgspec

from detectors.fleet import Site
from streams.reading import Reading
from streams.simulator import faults
from streams.simulator.chance import DAY
from streams.simulator.faults import Fault
from streams.simulator.simulation import Simulation, merge
from streams.simulator.sites import typical_site
from streams.simulator.sky import Weather, day_number, midnight
from streams.simulator.town import Town

HOUR: Final = 3600
HISTORY_DAYS: Final = 14
INTERVAL: Final = 300
_PRICE: Final = 0.12
_CURRENCY: Final = "EUR"
OWNER: Final = "southern-farms"  # has a login, and a lasting fault to see with it
_OWNERS: Final = {
    OWNER: ("waikato-dairy", "thar-field", "karoo-farm"),
    "civic-trust": ("nagano-school", "maui-clinic"),
    "trade-estates": ("bahia-market", "sonora-depot"),
    "mountain-inns": ("tyrol-lodge", "andes-hostel"),
}


def _site(id: str, latitude: float, longitude: float, timezone: str, **options: Any) -> Site:
    priced = partial(typical_site, interval=INTERVAL, price_per_kwh=_PRICE, currency=_CURRENCY)
    if owner := next((owner for owner, ids in _OWNERS.items() if id in ids), None):
        team = {"team": "east" if longitude > 0 else "west"}
        options |= {"name": id.replace("-", " ").capitalize(), "owner": owner, "labels": team}
    return priced(id, latitude=latitude, longitude=longitude, timezone=timezone, **options)


# These lie at most five hours apart, so that one of them is always near noon.
_RING: Final = (
    _site("waikato-dairy", -37.8, 175.3, "Pacific/Auckland", pdc0=12_000),
    _site("nagano-school", 36.6, 138.2, "Asia/Tokyo", pdc0=9000, sensors="ghi"),
    _site("thar-field", 26.9, 71.9, "Asia/Kolkata", pdc0=45_000, inverters=3, layout="tracker"),
    _site("karoo-farm", -32.3, 22.5, "Africa/Johannesburg", pdc0=20_000, layout="bifacial"),
    _site("bahia-market", -12.3, -41.0, "America/Bahia", pdc0=15_000, layout="east_west"),
    _site("sonora-depot", 29.1, -111.0, "America/Hermosillo", pdc0=25_000, inverters=3),
)
_ISLAND: Final = _site("maui-clinic", 20.8, -156.3, "Pacific/Honolulu", pdc0=8000)
_ALPS: Final = _site("tyrol-lodge", 47.2, 11.4, "Europe/Vienna", pdc0=6000)
_ANDES: Final = _site("andes-hostel", -41.1, -71.3, "America/Argentina/Salta", pdc0=5000)

_PLANTS: Final = (*_RING, _ISLAND, _ALPS, _ANDES)

# Its roofs report once an hour, so their longer history costs little.
_TOWN_DAYS: Final = 35
_TOWN: Final = Town(
    0, name="muscat", roofs=6, radius_km=3, latitude=23.6, longitude=58.4, timezone="Asia/Muscat"
)
_ROOFS: Final = tuple(
    msgspec.structs.replace(
        roof,
        name=roof.id.replace("muscat-", "Muscat house "),
        owner="muscat-homes",
        labels=roof.labels | {"team": "east"},
        price_per_kwh=_PRICE,
        currency=_CURRENCY,
    )
    for roof in _TOWN.fleet.sites
)

SITES: Final = (*_PLANTS, *_ROOFS)

_WEEK: Final[tuple[Weather | None, ...]] = ("clear", "broken", "clear", None, "clear", None, None)


def readings(now: float) -> Iterator[Reading]:
    """Those of all the sites in order of time, from their history on."""
    return merge([*simulations(now), town(now)])


def town(now: float, end: float = inf) -> Town:
    """Roofs with no sensor. One has lost 30% for twelve days, and one has just failed to start."""
    roof = _ROOFS[0]
    night = midnight(roof, day_number(roof, now - 14 * HOUR))
    trouble = [
        faults.LastingLoss("muscat-1", night - 12 * DAY, night + 6 * DAY, share=0.3),
        faults.NoStart("muscat-3", night, night + 3 * DAY),
    ]
    sky: list[Weather] = ["clear", "broken", "clear", "broken", "overcast", "broken", "clear"]
    return replace(_TOWN, start=night - _TOWN_DAYS * DAY, end=end, faults=trouble, sky=sky)


def simulations(now: float, end: float = inf) -> list[Simulation]:
    """Each plant outside the town, from `HISTORY_DAYS` before `now`."""
    script = _script(now)
    return [
        Simulation(site, now - HISTORY_DAYS * DAY, end, script[site.id], sky=_weather(turn))
        for turn, site in enumerate(_PLANTS)
    ]


def sample() -> Simulation:
    """One site in June 2025, with shade, an outage, curtailment and an open string."""
    site = _site("sample-roof", 48.1, 11.6, "Europe/Berlin", inverters=3)
    june = datetime(2025, 6, 1, tzinfo=ZoneInfo(site.timezone))

    def at(day: int, hour: int) -> datetime:
        return june.replace(day=day, hour=hour)

    trouble = [
        faults.Obstacle("inv3.b", azimuth=240, width=40),
        faults.Trip("inv1", at(12, 10), at(12, 15)),
        faults.Curtailment("", at(15, 11), at(15, 16)),
        faults.OpenString("inv2.a", at(20, 9), at(25, 14)),
    ]
    return Simulation(site, june, june.replace(month=7), trouble, sky=_WEEK)


async def paced(source: Iterable[Reading], size: int) -> AsyncIterator[list[Reading]]:
    """The past at once, in batches of `size`, and then each reading when its time has come."""
    batch: list[Reading] = []
    for reading in source:
        if batch and (len(batch) == size or reading.time > time.time()):
            yield batch
            batch = []
            await asyncio.sleep(0)
        if (early := reading.time - time.time()) > 0:
            await asyncio.sleep(early)
        batch.append(reading)
    if batch:
        yield batch


def _weather(turn: int) -> list[Weather | None]:
    """Enough sun to show shade, and no dull day among the last, when most things happen."""
    past = [_WEEK[(day + turn) % len(_WEEK)] for day in range(HISTORY_DAYS - 2)]
    return [*past, "clear", "broken" if turn % 2 else "clear", "clear"]


def _script(now: float) -> dict[str, list[Fault]]:
    """Faults timed so that, whenever `now` is, each has had daylight to show in."""
    script: dict[str, list[Fault]] = defaultdict(list)

    def latest(site: Site, hour: float) -> float:
        """When it was last that solar hour at the site, three hours ago or more."""
        return midnight(site, day_number(site, now - (hour + 3) * HOUR)) + hour * HOUR

    onset = now - 1.5 * HOUR
    sunniest, second, *_ = sorted(
        _RING, key=lambda site: abs((onset - midnight(site, 0)) % DAY - 11.5 * HOUR)
    )
    script[sunniest.id].append(faults.Trip("inv1", onset, now + 2 * HOUR))
    script[second.id].append(faults.OpenInput("inv2.a", latest(second, 10.5), now + DAY))

    _, school, field, farm, _, depot = _RING
    script[depot.id].append(faults.Obstacle("inv3.b", azimuth=105, width=70, elevation=50))
    script[field.id].append(faults.OpenString("inv3.a", latest(field, 11) - 3 * DAY, now + 3 * DAY))
    blackout, trouble = latest(farm, 11) - 5 * DAY, latest(school, 10) - 8 * DAY
    script[farm.id].append(faults.GridOutage("", blackout, blackout + 1.5 * HOUR))
    script[school.id].append(faults.Flapping("inv2", trouble, trouble + 4 * HOUR, down=900))

    wintry = _ANDES if 4 <= datetime.fromtimestamp(now, UTC).month <= 9 else _ALPS
    snowfall = latest(wintry, 14) - DAY - 12 * HOUR
    script[wintry.id].append(faults.Snow("", snowfall, snowfall + 5 * DAY, depth=15))

    # A demo that is left running has something new each day, for a year.
    for day in range(-3, 365):
        limited = latest(_ISLAND, 10) + day * DAY
        if day % 3 == 0:
            script[_ISLAND.id].append(faults.Curtailment("", limited, limited + 5 * HOUR))
        if day > 1:
            site = _RING[day % len(_RING)]
            stop = latest(site, 11) + day * DAY
            script[site.id].append(faults.Trip("inv2", stop, stop + 2 * HOUR))
    return script
