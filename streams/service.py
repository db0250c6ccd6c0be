"""A runner as a process: with its web server, its live sources and its signals."""

import asyncio
import contextlib
import logging
import os
import signal
import socket
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, Sequence
from pathlib import Path
from typing import Final, NamedTuple

from aiohttp import web
from aiohttp.http import HttpProcessingError
from msgspec.structs import replace

from detectors.fleet import Fleet
from streams.address import Address
from streams.errors import InputError
from streams.reading import Reading
from streams.runtime.editor import check_runnable
from streams.runtime.polling import keep_polling
from streams.runtime.reloading import Reloader
from streams.runtime.runner import Runner
from streams.sinks.heartbeat import Heartbeat
from streams.sinks.metrics import Detail, Metrics
from streams.sources.live.declared import run_sources
from streams.sources.messages import Refused, check_time
from streams.store import StoreError
from streams.web.access import Access, token_from_environment
from streams.web.app import application

logger = logging.getLogger(__name__)

Chore = Callable[[Runner], Coroutine[None, None, None]]

_POLLED_BUFFER: Final = 10_000  # readings from live sources that may wait for the log


class Service(NamedTuple):
    """A runner that is being served."""

    url: str


@contextlib.asynccontextmanager
async def serving(
    runner: Runner,
    listen: Address,
    *,
    detail: Detail = "mppt",
    fleet_file: Path | None = None,
    heartbeat: Heartbeat | None = None,
    access: Access | None = None,
    chores: Sequence[Chore] = (),
) -> AsyncIterator[Service]:
    """Run and serve for as long as the block lasts. SIGINT and SIGTERM end it quietly.

    SIGHUP and `POST /-/reload` read `fleet_file` again. Only with one can the pages change the
    fleet. `chores` run beside the runner.
    """
    access = access or Access(listen.is_loopback, token_from_environment())
    check_runnable(runner.fleet)  # what it lacks is said at once
    try:
        with _stopped_by_signals(), runner:
            if reloader := Reloader(runner, fleet_file) if fleet_file else None:
                await reloader.begin()
            metrics = Metrics(runner.engine.watches, runner.health, detail, store=runner.store)
            async with (
                _web_server(runner, listen, metrics, reloader, access) as url,
                asyncio.TaskGroup() as group,
            ):
                jobs = [runner.run(), _poll_sources(runner), keep_polling(runner)]
                jobs += [metrics.prepare(runner.ready), *(do(runner) for do in chores)]
                if reloader is not None:
                    jobs += [_reload_on_sighup(reloader), reloader.keep_following()]
                if heartbeat is not None:
                    jobs.append(heartbeat.run(runner.ready.is_set, runner.health.troubles))
                tasks = [group.create_task(job) for job in jobs]
                yield Service(url)
                for task in tasks:
                    task.cancel()
    except ExceptionGroup as errors:
        first: BaseException = errors
        while isinstance(first, ExceptionGroup):
            first = first.exceptions[0]
        if isinstance(first, InputError | OSError):
            raise first from None
        raise


@contextlib.contextmanager
def _stopped_by_signals() -> Iterator[None]:
    task = asyncio.current_task()
    assert task is not None
    signalled = False

    def stop() -> None:
        nonlocal signalled
        if not signalled:
            logger.info("stopping")
        signalled = True
        task.cancel()

    with _handling("SIGINT", stop), _handling("SIGTERM", stop):
        try:
            yield
        except asyncio.CancelledError:
            if not signalled:
                raise
            task.uncancel()


@contextlib.contextmanager
def _handling(name: str, handler: Callable[[], None]) -> Iterator[None]:
    loop = asyncio.get_running_loop()
    with contextlib.ExitStack() as handlers:
        # Windows has no such handlers, and nor has any thread but the main one.
        with contextlib.suppress(AttributeError, NotImplementedError, RuntimeError):
            number = getattr(signal, name)
            loop.add_signal_handler(number, handler)
            handlers.callback(loop.remove_signal_handler, number)
        yield


@contextlib.asynccontextmanager
async def _web_server(
    runner: Runner, listen: Address, metrics: Metrics, reloader: Reloader | None, access: Access
) -> AsyncIterator[str]:
    if not access.token and not access.takes_local_writes:
        logger.warning("PVWATCH_TOKEN is not set, so telemetry is refused on %s", listen)
    app = application(runner, metrics, access, reloader)
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    server = web.AppRunner(app, access_log=None, shutdown_timeout=2)
    await server.setup()
    try:
        try:
            await web.TCPSite(server, listen.host, listen.port).start()
        except OSError as error:
            unknown = isinstance(error, socket.gaierror) or error.errno is None
            cause = error.strerror if unknown else os.strerror(error.errno or 0)
            raise InputError(f"cannot listen on {listen}: {cause}; see --listen") from None
        yield f"http://{Address(listen.host, server.addresses[0][1])}"
    finally:
        await server.cleanup()


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A client that garbles its request is told so, and gets no traceback into our log."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)


async def _reload_on_sighup(reloader: Reloader) -> None:
    asked = asyncio.Event()
    with _handling("SIGHUP", asked.set):
        while await asked.wait():
            asked.clear()
            await reloader.reload()


async def _poll_sources(runner: Runner) -> None:
    """Run the live sources of the sites that this runner answers for, as these come and go."""
    polled: asyncio.Queue[Reading] = asyncio.Queue(_POLLED_BUFFER)
    async with asyncio.TaskGroup() as group:
        group.create_task(_submit_polled(runner, polled))
        refused = runner.health.rejected.inc
        running: Fleet | None = None
        task: asyncio.Task[None] | None = None
        while await runner.sites_changed.wait():
            runner.sites_changed.clear()
            monitors = runner.engine.monitors
            own = tuple(s for s in runner.fleet.sites if s.sources and s.id in monitors)
            if (fleet := replace(runner.fleet, sites=own)) != running:
                if task is not None:
                    task.cancel()
                    await asyncio.wait([task])
                running = fleet
                sources = run_sources(fleet, polled.put, refused, runner.health.troubles)
                task = group.create_task(sources)


async def _submit_polled(runner: Runner, polled: asyncio.Queue[Reading]) -> None:
    while True:
        batch = [await polled.get(), *(polled.get_nowait() for _ in range(polled.qsize()))]
        readings = []
        for reading in batch:
            try:
                check_time(reading, time.time())
                readings.append(reading)
            except Refused:
                runner.health.rejected.inc()
        while readings:
            try:
                await runner.submit(readings)
                break
            except StoreError as error:
                logger.warning("readings from live sources are waiting: %s", error)
                await asyncio.sleep(5)
