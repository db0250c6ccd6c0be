"""The routes that read the store, and the one that adds an operator's action to it."""

import asyncio
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Final
from zoneinfo import ZoneInfo

import msgspec
from aiohttp import web

from detectors.fleet import Site
from streams.store import Store, actions, books, tellings
from streams.web.access import Denied, actor_of
from streams.web.api.asking import allow, page, period
from streams.web.api.replies import reply
from streams.web.scope import Scopes

_STATED: Final = ("id", "name", "owner", "latitude", "longitude", "timezone", "labels", "currency")


class SiteRow(msgspec.Struct, kw_only=True):
    """A site, with its figures as of `time`. "Today" is the local date of that."""

    id: str
    name: str
    owner: str
    latitude: float
    longitude: float
    timezone: str
    labels: dict[str, str]
    price_per_kwh: float | None
    currency: str
    units: list[str]  # each inverter, then its MPPTs
    time: datetime | None
    daylight: bool
    conditions: tuple[str, ...]
    rating_w: float | None
    power_w: float | None
    expected_w: float | None
    energy_today_wh: float | None
    expected_today_wh: float | None
    lost_today_wh: float
    open_incidents: int
    severity: str | None


class Results:
    """Workers that share a store give the same answers."""

    def __init__(self, scopes: Scopes) -> None:
        self._scopes = scopes

    async def sites(self, request: web.Request) -> web.Response:
        allow(request)
        return await page(request, partial(_site_rows, self._scopes(request).store))

    async def days(self, request: web.Request) -> web.Response:
        allow(request, "site", "unit", "from", "to")
        site, unit = request.query.get("site") or None, request.query.get("unit")
        first, last = period(request)
        store = self._scopes(request).store
        if site is not None and await asyncio.to_thread(store.site, site) is None:
            raise Denied(404, f"there is no site {site!r}")
        fetch = partial(store.days, site, unit=unit, first=first, last=last)
        return await page(request, fetch)

    async def hours(self, request: web.Request) -> web.Response:
        allow(request, "site", "from", "to")
        first, last = period(request)
        store = self._scopes(request).store
        site = await _one_site(request, store, "hours")
        zone = ZoneInfo(site.timezone)
        start = datetime.combine(first, time.min, zone) if first else None
        following = last + timedelta(1) if last and last < date.max else None
        end = datetime.combine(following, time.min, zone) if following else None
        return await page(request, partial(store.hours, site.id, start, end))

    async def amendments(self, request: web.Request) -> web.Response:
        allow(request, "site", "from", "to")
        first, last = period(request)
        store = self._scopes(request).store
        site = await _one_site(request, store, "amendments")
        found = await asyncio.to_thread(books.amendments, store, site.id, first, last)
        return await page(request, lambda limit, offset: found[offset : offset + limit])

    async def incidents(self, request: web.Request) -> web.Response:
        allow(request, "site", "state")
        site, state = request.query.get("site"), request.query.get("state")
        if state not in (None, "open", "ended"):
            raise Denied(400, "state must be open or ended")
        still_open = None if state is None else state == "open"
        store = self._scopes(request).store
        fetch = partial(store.incidents, site, open=still_open, order="newest")
        return await page(request, fetch)

    async def incident(self, request: web.Request) -> web.Response:
        store = self._scopes(request).store
        found = await asyncio.to_thread(store.incident, request.match_info["id"])
        if found is None:
            raise actions.UnknownIncident
        return reply(200, found)

    async def told(self, request: web.Request) -> web.Response:
        store, id = self._scopes(request).store, request.match_info["id"]
        if await asyncio.to_thread(store.incident, id) is None:
            raise actions.UnknownIncident
        return reply(200, await asyncio.to_thread(tellings.of, store, id))

    async def act(self, request: web.Request) -> web.Response:
        try:
            body = await request.clone(client_max_size=actions.MAX_BYTES).read()
            asked = msgspec.json.decode(body, type=actions.Request)
        except web.HTTPRequestEntityTooLarge:
            raise actions.TooLong from None
        except (ValueError, RecursionError, web.RequestPayloadError, ConnectionError) as error:
            raise actions.Malformed(error) from None
        asked.by = actor_of(request) or asked.by
        id = request.match_info["id"]
        return reply(201, await asyncio.to_thread(self._scopes(request).act, id, asked))


async def _one_site(request: web.Request, store: Store, listed: str) -> Site:
    if not (name := request.query.get("site")):
        raise Denied(400, f"site is missing; {listed} are listed for one site at a time")
    if (site := await asyncio.to_thread(store.site, name)) is None:
        raise Denied(404, f"there is no site {name!r}")
    return site


def _site_rows(store: Store, *, limit: int, offset: int) -> list[SiteRow]:
    lines = store.overview(limit=limit, offset=offset, by_id=True)
    described = {site.id: site for site in store.sites(limit=limit, offset=offset)}
    rows = []
    for line in lines:
        figures = msgspec.structs.asdict(line)
        if site := described.get(figures.pop("site")) or store.site(line.site):
            stated = {name: getattr(site, name) for name in _STATED}
            zone = ZoneInfo(site.timezone)
            today = (figures["time"] or datetime.now(zone)).astimezone(zone).date()
            stated["price_per_kwh"] = site.price_on(today)
            rows.append(SiteRow(**stated, units=site.unit_names(), **figures))
    return rows
