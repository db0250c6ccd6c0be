"""Keeping a runner on the fleet that the store's log says, and reading its file when told to."""

import asyncio
import contextlib
import logging
from pathlib import Path
from typing import Final

from msgspec.structs import replace

from detectors.fleet.file import FleetError, decode
from streams.editing import content_of
from streams.errors import InputError
from streams.formats import some
from streams.runtime.editor import Editor, check_runnable
from streams.runtime.fleet_copy import FleetCopy
from streams.runtime.runner import Runner
from streams.store import StoreError
from streams.store.fleet_log import FleetLog, fleet_with

logger = logging.getLogger(__name__)

_LOOK_EVERY_S: Final = 1.0
_PATIENCE_S: Final = 20.0  # of someone who has confirmed a change, and waits for the next page


class Reloader:
    """Takes one change at a time. Make it once the runner has been entered."""

    def __init__(self, runner: Runner, path: Path) -> None:
        text = decode(content_of(path), str(path))
        # Every fleet that is begun on the pages has had the same file without sites.
        seat = runner.seat(fleet_with(runner.store, text) if runner.fleet.sites else None)
        self.editor = Editor(FleetLog(runner.store, seat.fleet), path, seat.hindrance)
        self.copy = FleetCopy(self.editor, path, seat.copy)
        self.number = 0  # of the change that the runner has got to
        self._runner = runner
        self._troubles = runner.health.troubles
        self._lock = asyncio.Lock()
        runner.expects_change = self._expects_change
        runner.health.fleet_change.set_function(lambda: self.number)

    async def begin(self) -> None:
        """Before the runner runs, give it the changes that its file lacks."""
        await asyncio.to_thread(self.copy.take_in)
        self.number, file = await asyncio.to_thread(self.editor.running)
        check_runnable(file.fleet)
        self._runner.begin_with(file.fleet)
        await asyncio.to_thread(self.copy.write_back)

    async def reload(self) -> str | None:
        """Read the file. A mistake is returned, and is a trouble until a reload succeeds."""
        try:
            async with self._lock:
                await self._runner.patiently(self.copy.take_in)
        except (FleetError, InputError, OSError) as error:
            logger.error("the fleet stays as it was: %s", error)
            self._troubles.set("reload", error)
            return str(error)
        self._troubles.set("reload", None)
        mistake = await self._follow(again=True)
        if not mistake:
            logger.info("read %s again; sites: %d", self.copy.path, len(self._runner.fleet.sites))
        return mistake

    async def keep_following(self) -> None:
        """Take up the changes that are made on any worker."""
        while True:
            with contextlib.suppress(StoreError):  # which is a trouble of its own
                if await asyncio.to_thread(self.editor.log.latest) != self.number:
                    await self._follow()
                await self._tell_of_overruled()
            await asyncio.sleep(_LOOK_EVERY_S)

    async def caught_up(self) -> None:
        """Return once this worker runs the latest change, or has taken too long about it."""
        with contextlib.suppress(TimeoutError, StoreError):
            await asyncio.wait_for(asyncio.shield(self._follow()), _PATIENCE_S)
            await self._tell_of_overruled()

    def _expects_change(self) -> bool:
        with contextlib.suppress(StoreError):
            return not self._troubles.count("fleet") and self.editor.log.latest() != self.number
        return False

    async def _follow(self, again: bool = False) -> str | None:
        async with self._lock:
            try:
                number, file = await self._runner.patiently(self.editor.running)
                if number == self.number and not again:
                    return None
                check_runnable(file.fleet)
            except (FleetError, InputError) as error:
                if not self._troubles.count("fleet"):
                    logger.error("the fleet stays as it was: %s", error)
                self._troubles.set("fleet", error)
                return str(error)
            self._troubles.set("fleet", None)
            await self._runner.patiently(self.copy.write_back)
            await self._runner.reload(replace(file.fleet))  # A new one has the inbox try again.
            self.number = number
            return None

    async def _tell_of_overruled(self) -> None:
        causes = [
            f"change {each.number} overrules change {some([*map(str, each.overrules)])}"
            for each in await asyncio.to_thread(self.editor.log.unsettled)
        ]
        advice = "; take it back or keep it, under Changes"
        self._troubles.set("overruled", some(causes, 3) + advice if causes else None)
