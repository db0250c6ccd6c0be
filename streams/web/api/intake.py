"""The routes of one runner: telemetry and reloads in, metrics and health out."""

import asyncio
import time
from typing import Any, Final

from aiohttp import web
from zlib_ng import gzip_ng

from streams.reading import Reading
from streams.runtime.reloading import Reloader
from streams.runtime.runner import Runner
from streams.sinks.metrics import CONTENT_TYPE, Metrics
from streams.sources import messages
from streams.store import StoreError
from streams.web.access import Access
from streams.web.api.replies import error, reply
from streams.web.scope import scope_of
from streams.web.visitor import VISITOR

MAX_BODY_BYTES: Final = 16_000_000
MAX_BODY_LINES: Final = 100_000
MAX_ERRORS: Final = 100  # listed in one answer


class Intake:
    def __init__(
        self, runner: Runner, metrics: Metrics, access: Access, reloader: Reloader | None
    ) -> None:
        self._reloader = reloader
        self._runner = runner
        self._metrics = metrics
        self._access = access

    async def telemetry(self, request: web.Request) -> web.Response:
        runner = self._runner
        try:
            if (request.content_length or 0) > MAX_BODY_BYTES:
                raise web.HTTPRequestEntityTooLarge(MAX_BODY_BYTES, request.content_length or 0)
            body = await request.clone(client_max_size=MAX_BODY_BYTES).read()
        except web.HTTPRequestEntityTooLarge:
            runner.health.rejected.inc()
            return error(413, f"the body is larger than the limit of {MAX_BODY_BYTES:,} bytes")
        except (web.RequestPayloadError, ConnectionError):
            runner.health.rejected.inc()
            refusal = error(400, "the body is cut short, or not encoded as its headers say")
            refusal.force_close()
            return refusal
        if body.count(b"\n") > MAX_BODY_LINES:
            runner.health.rejected.inc()
            return error(413, f"the body is longer than the limit of {MAX_BODY_LINES:,} lines")

        readings: list[Reading] = []
        errors: list[dict[str, Any]] = []
        dropped: list[messages.Refused] = []  # metrics of batches that were taken
        accepted = rejected = 0
        now = time.time()
        for line, message in messages.split(body):
            try:
                found = runner.decoder.decode(message, now, dropped.append, runner.check)
            except messages.Refused as refused:
                rejected += 1
                if rejected <= MAX_ERRORS:
                    errors.append({"line": line, "reason": str(refused)})
            else:
                accepted += 1
                readings += found
            if (accepted + rejected) % 200 == 0:
                await asyncio.sleep(0)
        try:
            if readings:
                await runner.submit(readings)
        except StoreError as cause:
            return error(503, f"not stored, so send it again: {cause}", {"Retry-After": "5"})
        runner.health.rejected.inc(rejected + len(dropped))
        answer: dict[str, Any] = {"accepted": accepted}
        if dropped:
            answer |= {"dropped": len(dropped), "reasons": [*map(str, dropped[:MAX_ERRORS])]}
        if not rejected:
            return reply(202, answer)
        return reply(400, answer | {"rejected": rejected, "errors": errors})

    async def scrape(self, request: web.Request) -> web.Response:
        scope = scope_of(request, self._runner.store)
        only = set(await asyncio.to_thread(scope.ids) or ()) if scope.limit else None
        body, headers = await self._metrics.render(only), {"Content-Type": CONTENT_TYPE}
        if "gzip" in request.headers.get("Accept-Encoding", "").lower():
            # aiohttp would do this on the event loop, where a large fleet's takes a second.
            body = await asyncio.to_thread(gzip_ng.compress, body, compresslevel=2)
            headers["Content-Encoding"] = "gzip"
        return web.Response(body=body, headers=headers)

    async def healthy(self, request: web.Request) -> web.Response:
        return web.Response(text="healthy\n")

    async def ready(self, request: web.Request) -> web.Response:
        if cause := self._runner.unreadiness():
            visitor = request.get(VISITOR)
            may_know = self._access.may_read(visitor) and not (visitor and visitor.limit)
            shown = cause if may_know else "not ready"
            return web.Response(status=503, text=f"{shown}\n")
        return web.Response(text="ready\n")

    async def reload(self, request: web.Request) -> web.Response:
        if self._reloader is None:
            return error(404, "this fleet has no file to read again")
        if cause := self._runner.unreadiness():
            return error(503, cause, {"Retry-After": "5"})
        if mistake := await asyncio.shield(self._reloader.reload()):
            return error(400, f"the fleet stays as it was: {mistake}")
        return reply(200, {"sites": len(self._runner.fleet.sites)})
