"""The route that takes a whole file, as an inbox would."""

import asyncio
import tempfile
from pathlib import Path
from typing import TypedDict

from aiohttp import web

from streams.limits import MB
from streams.runtime.inbox.intake import Upload, take
from streams.runtime.runner import Runner
from streams.sources.draft.naming import folder_of
from streams.sources.mapping.names import Directory
from streams.store import StoreError
from streams.web.access import Denied
from streams.web.api.replies import error, reply
from streams.web.uploads import is_file_name, save


class FileReceipt(TypedDict):
    """The readings that were new, those that had been taken before, and what was left out."""

    accepted: int
    known: int
    warnings: list[str]


class Files:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._turn = asyncio.Lock()  # so that a file which is sent twice at once is taken once

    async def post(self, request: web.Request) -> web.Response:
        name, id = _name(request), request.query.get("site")
        site = Directory(self._runner.fleet.sites).get(id) if id else None
        if id and site is None:
            raise Denied(404, f"there is no site {id!r}")
        if request.content_type.startswith("multipart/"):
            raise Denied(
                400, "send the file itself as the body, as `curl --data-binary @FILE` does"
            )
        try:
            with tempfile.TemporaryDirectory() as folder:
                # A `match` may name the site's folder, as it is in an inbox.
                place = Path(folder, folder_of(site.id) if site else "")
                upload = Upload(place / name, site)
                await save(request.content.iter_chunked(MB), upload.path)
                async with self._turn:
                    await take(self._runner, [upload])
        except (StoreError, OSError) as cause:
            return error(503, f"not stored, so send it again: {cause}", {"Retry-After": "5"})
        said = [text.replace(f"{place}/", "") for text in (upload.problem, *upload.warnings)]
        receipt = FileReceipt(accepted=upload.accepted, known=upload.known, warnings=said[1:])
        if not upload.problem:
            return reply(202, receipt)
        self._runner.health.rejected.inc(upload.rejected or 1)
        return reply(400, {**receipt, "rejected": upload.rejected, "errors": [{"reason": said[0]}]})


def _name(request: web.Request) -> str:
    if unknown := request.query.keys() - {"name", "site"}:
        raise Denied(400, f"{min(unknown)!r} is neither name nor site")
    name = request.query.get("name") or "upload"
    if not is_file_name(name):
        raise Denied(400, "name must be a file's name, without its folder")
    return name
