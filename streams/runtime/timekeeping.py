"""Watches the computer's clock: says when it is in doubt, and undoes what a wrong one has done."""

import asyncio
import logging
import time
from datetime import UTC, datetime, timedelta
from typing import Final

from detectors.base.durations import MINUTE
from detectors.framing.framer import BACKLOG_DAYS
from streams.formats import some
from streams.runtime.engine import Engine
from streams.runtime.saving import Saver
from streams.sinks.troubles import Troubles
from streams.sources.messages import span
from streams.store import Store, StoreError
from streams.turns import in_turns

logger = logging.getLogger(__name__)

REVIEW_EVERY_S: Final = 5.0
_REVIEW_S_A_SITE: Final = 0.005  # So thousands of sites are reviewed less often, or at a step.
STEP_S: Final = 5 * MINUTE  # a smaller step makes no reading too old, and none too new
DOUBT_S: Final = 15 * MINUTE  # after a step; by then the sites' readings speak for themselves


def steady() -> float:
    """Seconds that nobody can set. Where the system allows, they go on while it is suspended."""
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


class Timekeeper:
    """Let it `review` whenever that `is_due`, before any reading is fed."""

    def __init__(self, engine: Engine, saver: Saver, store: Store, troubles: Troubles) -> None:
        self._engine = engine
        self._saver = saver
        self._store = store
        self._troubles = troubles
        self._reviewing = asyncio.Lock()
        self._due_at = self._doubted_until = 0.0  # by the steady clock
        self._offset = time.time() - steady()
        self._moved = 0.0  # the latest step, unless it undid the one before

    def review_soon(self) -> None:
        """Sites have been loaded."""
        self._due_at = 0.0

    @property
    def is_due(self) -> bool:
        return self._reviewing.locked() or steady() >= self._due_at or abs(self._step()) > STEP_S

    async def review(self) -> None:
        """Hold the clock against itself and against each site."""
        async with self._reviewing:
            if steady() < self._due_at and abs(self._step()) <= STEP_S:
                return
            self._note_step()
            now, watches = time.time(), self._engine.watches
            self._due_at = steady() + max(REVIEW_EVERY_S, _REVIEW_S_A_SITE * len(watches))
            for watch in watches.values():
                watch.pacer.review(now)
            if ahead := [
                site for site, watch in watches.items() if watch.pacer.can_be_set_back(now)
            ]:
                await self._set_back(ahead)
            self._tell_of_sites(time.time())

    def _step(self) -> float:
        return time.time() - steady() - self._offset

    def _note_step(self) -> None:
        step = self._step()
        self._offset += step
        if abs(step) > STEP_S:
            logger.warning("the computer's clock has jumped %s", _by(step))
            self._troubles.shift(step)
            self._moved = step if abs(self._moved + step) > STEP_S else 0.0
            self._doubted_until = steady() + DOUBT_S if self._moved else 0.0
        cause = f"the computer's clock has jumped {_by(self._moved)}"
        self._troubles.set("clock", cause if steady() < self._doubted_until else None, "step")

    async def _set_back(self, sites: list[str]) -> None:
        """The store has what a monitor has forgotten of the days that it goes back to."""
        if not await self._saver.save(sites):
            return
        first = datetime.now(UTC).date() - timedelta(BACKLOG_DAYS + 2)
        async for site in in_turns(sites):
            try:
                stored = await asyncio.to_thread(self._store.days, site, first=first)
            except StoreError:
                return  # the next save reports it, and the next review tries again
            now, watch = time.time(), self._engine.watches.get(site)
            if watch is not None and watch.pacer.can_be_set_back(now):
                ahead = span((watch.closed_until or 0) - now)
                logger.warning("site %r was %s ahead of the clock, and is set back", site, ahead)
                self._engine.set_back(site, now, stored)

    def _tell_of_sites(self, now: float) -> None:
        watches = self._engine.watches
        ahead = [site for site, watch in watches.items() if watch.pacer.is_ahead(now)]
        cause = f"the readings of {some(ahead)} reach into the future, so new ones are not judged"
        self._troubles.set("clock", cause if ahead else None, "ahead")
        # One logger's clock may be at fault, so the sites that are on time get a vote.
        late = [site for site, watch in watches.items() if watch.pacer.leap.is_denied]
        live = (w for w in watches.values() if w.pacer.arrivals.is_live(w.site.interval))
        outvoted = late and len(late) >= sum(not watch.pacer.leap.is_denied for watch in live)
        cause = f"it has moved on without the readings of {some(late)}, which are too old to alert"
        self._troubles.set("clock", cause if outvoted else None, "late")


def _by(step: float) -> str:
    return f"{span(abs(step))} {'ahead' if step > 0 else 'back'}"
