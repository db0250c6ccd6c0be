"""The log of the fleet's changes."""

from datetime import datetime
from functools import partial
from typing import Literal

import msgspec
from aiohttp import web

from streams.editing.describing import in_words
from streams.runtime.reloading import Reloader
from streams.store import Store
from streams.web.access import Denied
from streams.web.api.asking import allow, page
from streams.web.scope import Scope, scope_of


class FleetChange(msgspec.Struct):
    """One change of the fleet. `sites` says in words what it did to each site, by id."""

    number: int
    at: datetime
    source: Literal["pages", "file"]
    by: str
    summary: str
    undoes: int | None
    undone_by: int | None
    overrules: tuple[int, ...]
    sites: dict[str, list[str]]


async def changes(store: Store, reloader: Reloader | None, request: web.Request) -> web.Response:
    allow(request, "site")
    rows = partial(_rows, scope_of(request, store), reloader, request.query.get("site"))
    return await page(request, rows)


def _rows(
    scope: Scope, reloader: Reloader | None, site: str | None, limit: int, offset: int
) -> list[FleetChange]:
    if site and scope.site(site) is None:
        raise Denied(404, f"there is no site {site!r}")
    if reloader is None:
        return []
    sites = [site] if site else scope.ids()
    return [
        FleetChange(
            **msgspec.structs.asdict(entry.change),
            undone_by=entry.undone_by,
            sites={each.id: in_words(each, scope.covers) for each in entry.sites},
        )
        for entry in reloader.editor.log.entries(sites, offset=offset, limit=limit)
    ]
