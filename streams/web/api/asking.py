"""The parameters that the API's lists share. A wrong one raises `Denied`."""

import asyncio
from collections.abc import Callable, Sequence
from datetime import date
from typing import Final

from aiohttp import web

from streams.web.access import Denied
from streams.web.api.replies import reply

USUAL_LIMIT: Final = 1000
MAX_LIMIT: Final = 10_000
MAX_OFFSET: Final = 10**9


def allow(request: web.Request, *names: str) -> None:
    if unknown := request.query.keys() - {*names, "limit", "offset"}:
        raise Denied(400, f"{min(unknown)!r} is none of {', '.join([*names, 'limit'])} and offset")


async def page(request: web.Request, fetch: Callable[..., Sequence[object]]) -> web.Response:
    """A part of a list, with a link to the next if there is one."""
    limit = _whole(request, "limit", USUAL_LIMIT, MAX_LIMIT)
    offset = _whole(request, "offset", 0, MAX_OFFSET)
    found = await asyncio.to_thread(fetch, limit=limit + 1, offset=offset)
    following = request.rel_url.update_query(offset=offset + limit).raw_query_string
    more = {"Link": f'<?{following}>; rel="next"'} if 0 < limit < len(found) else None
    return reply(200, found[:limit], more)


def _whole(request: web.Request, name: str, default: int, most: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isdecimal() and len(text) <= 10 and int(text) <= most):
        raise Denied(400, f"{name} must be a whole number from 0 to {most:,}")
    return int(text)


def period(request: web.Request) -> tuple[date | None, date | None]:
    first, last = _date(request, "from"), _date(request, "to")
    if first and last and first > last:
        raise Denied(400, f"from is {first}, which is after to")
    return first, last


def _date(request: web.Request, name: str) -> date | None:
    text = request.query.get(name)
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise Denied(400, f"{name} must be a date like 2026-06-01, not {text!r}") from None
