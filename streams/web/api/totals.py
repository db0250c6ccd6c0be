"""The routes that sum the ledger over a period."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import date
from typing import Final

from aiohttp import web

from detectors.fleet import Site
from streams.errors import InputError
from streams.store import StoreError, periods, portfolio
from streams.store.charges import Charge, charges
from streams.web import totals
from streams.web.access import Denied
from streams.web.api.asking import MAX_LIMIT, allow, page, period
from streams.web.scope import Scope, Scopes
from streams.web.totals import Line

MOST_STEPS: Final = 400_000  # of all sites together, which is a month of days at 10,000 sites
_DAYS_IN: Final = {"day": 1, "month": 30}


class Totals:
    def __init__(self, scopes: Scopes) -> None:
        self._scopes = scopes

    async def totals(self, request: web.Request) -> web.Response:
        allow(request, "from", "to", "site", "owner", "label", "unit", "by")
        return await _listed(request, self._lines)

    async def costs(self, request: web.Request) -> web.Response:
        allow(request, "from", "to", "site", "unit")
        return await _listed(request, self._charges)

    def _charges(self, request: web.Request, first: date, last: date) -> list[Charge]:
        name, unit = request.query.get("site", ""), request.query.get("unit", "")
        if not name:
            raise InputError("site is missing; costs are listed for one site at a time")
        scope = self._scopes(request)
        if (site := scope.site(name)) is None:
            raise Denied(404, f"there is no site {name!r}")
        _must_have(scope, site, unit)
        return charges(scope.store, site, first, last, unit)

    def _lines(self, request: web.Request, first: date, last: date) -> list[Line]:
        scope = self._scopes(request)
        store, by, unit = scope.store, request.query.get("by", ""), request.query.get("unit", "")
        ids, owners, labels = (request.query.getall(key, []) for key in ("site", "owner", "label"))
        sites = portfolio.choose(scope.sites(), ids, owners, totals.label_pairs(labels))
        if by not in ("", "site", "owner", "unit", *_DAYS_IN) and not by.startswith(totals.LABEL):
            raise InputError("by must be site, owner, unit, day, month, or a label like label:team")
        if (unit or by == "unit") and len(sites) > 1:
            raise InputError("units are summed for one site at a time, so name the site")
        _must_have(scope, sites[0], unit)
        if by in _DAYS_IN:
            most = min(MOST_STEPS // len(sites), MAX_LIMIT)
            if (last - first).days / _DAYS_IN[by] >= most:
                raise InputError(f"that is over {most:,} {by}s of these sites; ask for fewer")
            step: periods.Step = "day" if by == "day" else "month"
            return totals.of_steps(store, sites, first, last, step, unit)
        if unit or by == "unit":
            lines = totals.of_units(store, sites[0], first, last)
            return [line for line in lines if line.key == unit or not unit]
        lines = totals.of_sites(store, sites, first, last)
        if not by:
            return [totals.joined(lines)]
        return lines if by == "site" else totals.grouped(sites, lines, by)


def _must_have(scope: Scope, site: Site, unit: str) -> None:
    if unit and not scope.has_unit(site, unit):
        raise InputError(f"the site {site.id!r} has no unit {unit!r}")


async def _listed(
    request: web.Request, summed: Callable[[web.Request, date, date], Sequence[object]]
) -> web.Response:
    first, last = period(request)
    if first is None or last is None:
        raise Denied(400, "from and to are both needed, as dates like 2026-06-01")
    try:
        lines = await asyncio.to_thread(summed, request, first, last)
    except StoreError:
        raise
    except InputError as error:
        raise Denied(400, str(error)) from None
    return await page(request, lambda limit, offset: lines[offset : offset + limit])
