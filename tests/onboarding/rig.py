"""A pvwatch that begins in an empty folder, and a browser without a window."""

import asyncio
import contextlib
import html
import pickle
import re
from typing import NamedTuple
from unittest import mock

import aiohttp

from streams.address import Address
from streams.editing import FleetFile
from streams.runtime.embedded import Embedded
from streams.service import serving
from streams.web.access import Access


class Page(NamedTuple):
    status: int
    path: str
    html: str

    @property
    def text(self):
        main = self.html.partition("<main>")[2] or self.html
        return " ".join(html.unescape(re.sub(r"<[^>]*>", "", main)).split())


class Office:
    def __init__(self, session, runner, fleet_file):
        self.session, self.runner, self.fleet_file = session, runner, fleet_file

    @property
    def sites(self):
        return FleetFile(self.fleet_file).sites

    @property
    def uploads(self):
        return [*self.runner.folder.glob(".uploads/*")]

    async def get(self, path):
        return await self._page(await self.session.get(path))

    async def post(self, path, /, **fields):
        return await self._page(await self.session.post(path, data=fields))

    async def upload(self, path, files, /, **fields):
        """`files` has the content for each name."""
        form = aiohttp.FormData(fields, default_to_multipart=True, quote_fields=False)
        for name, content in files.items():
            data = content.encode() if isinstance(content, str) else content
            form.add_field("files", data, filename=name)
        return await self._page(await self.session.post(path, data=form))

    async def _page(self, answer):
        page = Page(answer.status, answer.url.raw_path, await answer.text())
        return await self.get(page.path) if 'http-equiv="refresh"' in page.html else page


def browser(url):
    jar = aiohttp.CookieJar(unsafe=True)  # or it takes no cookie from a bare address
    return aiohttp.ClientSession(url, cookie_jar=jar, headers={"Accept": "text/html"})


async def _in_a_thread(work):
    """A process would take seconds to start."""
    result = await asyncio.to_thread(pickle.loads(pickle.dumps(work)))
    return pickle.loads(pickle.dumps(result))


@contextlib.asynccontextmanager
async def office(folder, **access):
    fleet_file = folder / "fleet.yaml"
    runner = Embedded(FleetFile(fleet_file).fleet, folder / "data")
    listen = Address("127.0.0.1", 0)
    with (
        mock.patch("streams.web.onboarding.exports.apart", _in_a_thread),
        mock.patch("streams.runtime.loading.apart", _in_a_thread),
        mock.patch("streams.runtime.engine.RESULTS_EVERY_S", 0),
    ):
        async with (
            serving(runner, listen, fleet_file=fleet_file, access=Access(**access)) as service,
            browser(service.url) as session,
        ):
            await runner.ready.wait()
            yield Office(session, runner, fleet_file)
