"""A store with results written by hand, so that the pages are tested apart from the detectors."""

import asyncio
import threading
from contextlib import ExitStack, contextmanager

import pytest
from aiohttp import web

from streams.store import Store
from streams.web.pages import add_routes
from tests.web.results import fill


@contextmanager
def listening(app):
    """An application on a free port, from a thread of their own."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()

    def run(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result()

    runner = web.AppRunner(app, shutdown_timeout=1)
    try:
        run(runner.setup())
        run(web.TCPSite(runner, "127.0.0.1", 0).start())
        yield f"http://127.0.0.1:{runner.addresses[0][1]}"
    finally:
        run(runner.cleanup())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def pages_of(store):
            add_routes(app := web.Application(), store)
            return stack.enter_context(listening(app))

        yield pages_of


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path, create=True) as store:
        yield store


@pytest.fixture
def url(store, serve):
    fill(store)
    return serve(store)
