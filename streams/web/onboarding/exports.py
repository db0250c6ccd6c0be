"""The exports that have been uploaded to this worker, from their review until they are loaded."""

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Final, TypeVar

from aiohttp import web

from detectors.fleet import Site
from streams.apart import apart
from streams.editing import FleetFile, Values
from streams.errors import InputError
from streams.runtime.loading import Loaded, load
from streams.runtime.reloading import Reloader
from streams.runtime.runner import Runner
from streams.sources.draft.naming import folder_of
from streams.sources.draft.questions import Answers
from streams.sources.draft.review import Review, review
from streams.web.uploads import KEEP_S, Shelf

log = logging.getLogger(__name__)
T = TypeVar("T")

MOST_WAITING: Final = 10
_SWEEP_EVERY_S: Final = 60


@dataclass
class Export:
    """One site's files. They lie in `folder`, within a folder that is named for the site."""

    user: str
    folder: Path
    paths: list[Path]
    site: Site  # as it was before the upload
    fleet: FleetFile  # likewise
    typed: Values | None  # of a site that the fleet does not have yet
    doubts: Sequence[str] = ()  # about what was typed
    token: str = field(default_factory=lambda: secrets.token_urlsafe(16))
    used_at: float = field(default_factory=time.monotonic)
    answers: Answers = field(default_factory=Answers)
    review: Review | None = None
    is_confirmed: bool = False
    loaded: Loaded | None = None
    problem: str = ""  # why there is no review, or why nothing is loaded
    task: asyncio.Task[None] | None = None  # that is making one of those

    @property
    def is_busy(self) -> bool:
        return self.task is not None and not self.task.done()


class Exports:
    """Use it from the event loop's thread. One file is read at a time, and one is loaded."""

    def __init__(self, runner: Runner) -> None:
        self.shelf = Shelf(runner.folder)
        self._runner = runner
        self._kept: dict[str, Export] = {}
        self._reading, self._loading = asyncio.Lock(), asyncio.Lock()

    def get(self, token: str, user: str) -> Export | None:
        if (export := self._kept.get(token)) is None or export.user != user:
            return None
        export.used_at = time.monotonic()
        return export

    def holds(self, folder: Path) -> bool:
        return any(export.folder == folder for export in self._kept.values())

    async def read(self, work: Callable[[], T]) -> T:
        """Do it in another process, so that no file can hold up the monitor."""
        async with self._reading:
            return await apart(work)

    async def add(self, export: Export) -> None:
        """Keep it, and begin its review. The one that has been idle for longest may give way."""
        if len(self._kept) >= MOST_WAITING:
            if not (idle := [each for each in self._kept.values() if not each.is_busy]):
                raise InputError("too many exports are being read; try again in a few minutes")
            await self.drop(min(idle, key=lambda each: each.used_at))
        home = export.paths[0].parent.rename(export.folder / folder_of(export.site.id))
        export.paths = [home / path.name for path in export.paths]
        self._kept[export.token] = export
        self.begin_review(export, export.answers)

    def begin_review(self, export: Export, answers: Answers) -> None:
        async def work() -> None:
            reading = partial(review, export.paths, export.site, export.fleet, answers)
            export.review = await self.read(reading)

        export.answers, export.review = answers, None
        self._begin(export, work())

    def begin_loading(self, export: Export, reloader: Reloader) -> None:
        """Once the fleet has been given what the export needs."""

        async def work() -> None:
            assert export.review
            assert export.review.span
            await reloader.caught_up()
            sites = {site.id: site for site in self._runner.fleet.sites}
            if (site := sites.get(export.site.id)) is None or not site.inverters:
                raise InputError("the site is not being watched; see the changes, and upload again")
            async with self._loading:
                export.loaded = await load(
                    self._runner, site, export.paths, export.review.span.first
                )
            await asyncio.to_thread(self.shelf.remove, export.folder)

        self._begin(export, work())

    async def drop(self, export: Export) -> None:
        self._kept.pop(export.token, None)
        if export.task:
            export.task.cancel()
            await asyncio.wait([export.task])
        await asyncio.to_thread(self.shelf.remove, export.folder)

    async def sweep(self, now: float) -> None:
        """Drop what nobody has looked at for `KEEP_S`, by the monotonic clock."""
        for export in [*self._kept.values()]:
            if now - export.used_at > KEEP_S and not (export.is_confirmed and export.is_busy):
                await self.drop(export)
        with contextlib.suppress(OSError):
            await asyncio.to_thread(self.shelf.sweep, {e.folder for e in self._kept.values()})

    async def kept_tidy(self, _: web.Application) -> AsyncIterator[None]:
        """For as long as the application runs."""

        async def keep_sweeping() -> None:
            while True:
                await self.sweep(time.monotonic())
                await asyncio.sleep(_SWEEP_EVERY_S)

        sweeping = asyncio.create_task(keep_sweeping())
        yield
        sweeping.cancel()
        for export in [*self._kept.values()]:
            await self.drop(export)

    def _begin(self, export: Export, work: Coroutine[Any, Any, None]) -> None:
        def note_failure(task: asyncio.Task[None]) -> None:
            if task.cancelled() or (error := task.exception()) is None:
                return
            export.problem = str(error)
            if not isinstance(error, InputError | OSError):
                log.error("an export has brought out a defect in pvwatch", exc_info=error)
                export.problem = "pvwatch has failed at this; its log has the cause"

        export.problem, export.task = "", asyncio.create_task(work)
        export.task.add_done_callback(note_failure)
