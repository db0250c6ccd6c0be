"""Time the pages and queries on a large fleet as its store ages: python -m benchmarks.pages

The store holds 10,000 small simulated sites, and one of 2,000 MPPTs. The small ones are copies of
one site's results. One in ten has an open alert, half of them acknowledged, and every other one has
an incident that is held back. A second store is the same, but for ten times the history: `age`.
A third holds a month of days for each site, for the portfolio's page. The run fails if a page takes
longer than 0.25 s.
"""

import argparse
import asyncio
import contextlib
import gc
import statistics
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import NamedTuple

from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from msgspec.structs import replace

from detectors import SiteMonitor
from detectors.results import Day, Incident, Output
from streams.runtime.answering import unheard_of
from streams.simulator import Simulation, faults, typical_site
from streams.sinks.digest import digest
from streams.store import Store, Update, actions
from streams.web.pages import add_routes
from tests.servers import Postgres

COPIES = [f"copy{number}" for number in range(9_998)]
END = datetime(2026, 6, 10, 16, tzinfo=UTC)
DAY = timedelta(days=1)
HISTORIES = (100, 1000)  # days
INCIDENT_EVERY = 20  # days, at each site
RECORDED = 17  # days, of the large site's records: they fill the heat map of its last month
ROUNDS = 15
BOUND_MS = 250
REFRESH_S = 2  # after which the portfolio's page asks again for its sums
PORTFOLIOS = {
    "a month": "date=2026-05",
    "a day": "date=2026-05-31",
    "the month by owner": "by=owner",
    "one owner's month": "owner=owner7",
}
LARGE, SMALL = "2,000 MPPTs", "4 MPPTs"
ACKNOWLEDGE = actions.Request(action="acknowledge", by="the benchmark")

Request = Callable[[], Awaitable[object]]


class Timing(NamedTuple):
    elapsed: float  # ms
    processor: float  # ms of this process, and so without PostgreSQL's own


class Plant:
    """Three simulated days that end in an outage."""

    def __init__(self, name: str, inverters: int, mppts: int) -> None:
        self.site = typical_site(name, interval=300, inverters=inverters, mppts=mppts)
        trip, monitor = faults.Trip("inv1", END - timedelta(hours=4)), SiteMonitor(self.site)
        for reading in Simulation(self.site, END - 3 * DAY, END, [trip], sky="clear"):
            monitor.feed(reading.time, reading.values)
        self.output, self.status = monitor.drain(full=True), monitor.status()
        self.outage = next(incident for incident in self.output.incidents if incident.alerted_at)


def fill(store: Store, large: Plant, small: Plant) -> None:
    for plant in large, small:
        store.put_sites([plant.site])
        store.write([Update(plant.site.id, plant.output, plant.status)])
    store.put_sites(replace(small.site, id=name) for name in COPIES)
    store.write(
        Update(
            name,
            Output(incidents=list(still_open(small.outage, name, number))),
            replace(small.status, site=name),
        )
        for number, name in enumerate(COPIES)
    )
    for name in COPIES[::20]:
        actions.act(store, name, ACKNOWLEDGE)


def still_open(outage: Incident, site: str, number: int) -> Iterator[Incident]:
    own = replace(outage, id=site, site=site, evidence={"lost_wh_per_day": number * 7.0 % 9973})
    if number % 10 == 0:
        yield own
    if number % 2 == 0:
        yield replace(own, id=f"{site} held", alerted_at=None, suppressed_by="minor")


def age(store: Store, large: Plant, small: Plant, days: int) -> None:
    """Add ended incidents at every site, one in fifty of them answered; and the two plants'
    ledgers and five-minute records.
    """
    yesterday = (END - DAY).date()
    for back in range(INCIDENT_EVERY, days + 1, INCIDENT_EVERY):
        ended = []
        for number, name in enumerate([LARGE, SMALL, *COPIES]):
            then = END - back * DAY - timedelta(seconds=number)
            times = dict.fromkeys(("started_at", "alerted_at", "ended_at"), then)
            ended.append(replace(small.outage, id=f"{name} {back}", site=name, **times))
        store.write(Update(incident.site, Output(incidents=[incident])) for incident in ended)
        for incident in ended[::50]:
            actions.act(store, incident.id, actions.Request(action="note", by="it", text="Seen."))
    ledgers = [[day for day in p.output.days if day.date == yesterday] for p in (large, small)]
    for back in range(3, days):
        for plant, ledger in zip((large, small), ledgers, strict=True):
            output = Output(days=[replace(day, date=yesterday - back * DAY) for day in ledger])
            if plant is small or back < RECORDED:
                latest = (r for r in plant.output.records if r.end > (END - DAY).timestamp())
                output.records = [replace(r, end=r.end - back * 86_400) for r in latest]
            store.write([Update(plant.site.id, output)])


def pages(client: TestClient, plants: list[Plant]) -> dict[str, Request]:
    paths = {
        "work list": "/",
        "work list, by label": "/?label=simulated=true&state=new",
        "held back": "/?state=held",
        "ended": "/?state=ended",
        "sites, last page": f"/?sites={len(COPIES) // 50}",
        "sites, search": "/?q=y99",
    }
    for plant in plants:
        name = plant.site.id
        paths[f"site, {name}"] = f"/sites/{name}"
        paths[f"day, {name}"] = f"/sites/{name}?date=2026-05-31"
        paths[f"month, {name}"] = f"/sites/{name}?date=2026-05"
        paths[f"incident, {name}"] = f"/incidents/{plant.outage.id}"
        paths[f"inverter, {name}"] = f"/sites/{name}/units/inv1"
        paths[f"unit, {name}"] = f"/sites/{name}/units/inv1.a"
        paths[f"last unit, {name}"] = f"/sites/{name}/units/{plant.site.unit_names()[-1]}"
        paths[f"unit's month, {name}"] = f"/sites/{name}/units/inv1.a?date=2026-05"
    return {name: partial(read, client, path) for name, path in paths.items()}


def queries(store: Store) -> dict[str, Request]:
    """These are no pages, and have no bound."""
    asked = {
        "a day's digest": partial(digest, store, "day", END),
        "the share dismissed": partial(actions.rate, store),
        "a partition's actions": partial(unheard_of, store, dict.fromkeys(COPIES[::12], 2**62)),
    }
    return {name: partial(asyncio.to_thread, query) for name, query in asked.items()}


async def read(client: TestClient, path: str) -> str:
    return await (await client.get(path)).text()


def places(stack: contextlib.AsyncExitStack, on_postgres: bool) -> Callable[[], str]:
    """What makes a place for a new store."""

    def folder() -> str:
        return stack.enter_context(tempfile.TemporaryDirectory())

    return stack.enter_context(Postgres(folder())).new_database if on_postgres else folder


def fill_month(store: Store) -> None:
    """Every site has a budget and a price, one of 300 owners, and a loss on one day in ten."""
    site = typical_site(SMALL, inverters=2, mppts=2, price_per_kwh=0.1, currency="EUR")
    site, names = replace(site, budget_kwh=(4000.0,) * 12), [LARGE, SMALL, *COPIES]
    store.put_sites(replace(site, id=id, owner=f"owner{n % 300}") for n, id in enumerate(names))
    for back in range(31):
        day = Day(site="", unit="", date=date(2026, 5, 31) - back * DAY, expected_wh=150e3)
        losses = [{"shading": float(n)} if (n + back) % 10 == 0 else {} for n in range(len(names))]
        store.write(
            Update(id, Output(days=[replace(day, site=id, energy_wh=140e3, lost_wh=lost)]))
            for id, lost in zip(names, losses, strict=True)
        )


async def serve(stack: contextlib.AsyncExitStack, store: Store) -> TestClient:
    if store.engine.name == "postgresql":  # as autovacuum has long done in a store of this age
        with store.connect() as connection:
            connection.exec_driver_sql("ANALYZE")
    add_routes(app := web.Application(), store)
    return await stack.enter_async_context(TestClient(TestServer(app), raise_for_status=True))


async def measure_pages(on_postgres: bool) -> dict[str, float]:
    """Print the table, and return each page's ms in the slower of the two stores."""
    plants = [Plant(LARGE, 200, 10), Plant(SMALL, 2, 2)]
    async with contextlib.AsyncExitStack() as stack:
        place, of_each, slower = places(stack, on_postgres), [], {}
        for days in HISTORIES:
            store = stack.enter_context(Store.open(place(), create=True))
            age(store, *plants, days)
            fill(store, *plants)
            bounded = pages(await serve(stack, store), plants)
            of_each.append(bounded | queries(store))
        gc.freeze()  # or collections of the simulated plants fall in step with one store's turns
        heads = (*(f"{days} days" for days in HISTORIES), "ratio", "processor")
        print(f"{'median ms, after':28}" + "".join(f"{head:>11}" for head in heads))
        for name in of_each[0]:
            rounds = [[await timed(each[name]) for each in of_each] for _ in range(ROUNDS)]
            (young, _), (old, processor) = map(median, zip(*rounds, strict=True))
            print(f"{name:28}{young:11.0f}{old:11.0f}{old / young:11.2f}{processor:11.0f}")
            slower[name] = max(young, old)
        return {name: slower[name] for name in bounded}


async def measure_portfolio(on_postgres: bool) -> dict[str, float]:
    """Likewise. Until a large portfolio has been summed, its page says so and asks again."""
    async with contextlib.AsyncExitStack() as stack:
        store = stack.enter_context(Store.open(places(stack, on_postgres)(), create=True))
        fill_month(store)
        client, medians = await serve(stack, store), {}
        await read(client, "/portfolio?owner=owner1")  # which compiles the templates
        gc.freeze()

        async def until_summed(path: str) -> None:
            while 'id="totals"' not in await read(client, path):  # noqa: ASYNC110
                await asyncio.sleep(REFRESH_S)

        print(f"\n{'':28}{'until the first sums':>22}{'median afterwards':>22}")
        print(f"{'portfolio, ms':28}" + f"{'elapsed':>11}{'processor':>11}" * 2)
        for name, query in PORTFOLIOS.items():
            request = partial(until_summed, f"/portfolio?{query}")
            first = await timed(request)
            later = median([await timed(request) for _ in range(ROUNDS)])
            print(f"{name:28}" + "".join(f"{ms:11.0f}" for ms in (*first, *later)))
            medians[f"portfolio, {name}"] = later.elapsed
        return medians


async def timed(request: Request) -> Timing:
    began, used = time.perf_counter(), time.process_time()
    await request()
    return Timing(1000 * (time.perf_counter() - began), 1000 * (time.process_time() - used))


def median(timings: Iterable[Timing]) -> Timing:
    return Timing(*map(statistics.median, zip(*timings, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="in place of SQLite")
    parser.add_argument("--portfolio", action="store_true", help="time only that page")
    args = parser.parse_args()
    medians = {} if args.portfolio else asyncio.run(measure_pages(args.postgres))
    medians |= asyncio.run(measure_portfolio(args.postgres))
    if over := [f"{name} ({ms:.0f} ms)" for name, ms in medians.items() if ms > BOUND_MS]:
        sys.exit(f"\npages FAILED: over {BOUND_MS} ms are {'; '.join(over)}")
    print(f"\nEach page answers within {BOUND_MS} ms. The wait for the first sums is not counted.")


if __name__ == "__main__":
    main()
