"""Keeps the sites of one account filled with readings.

Readings go into the log before the cursor is saved. A crash in between repeats them with the same
stamps, and the monitor counts them once.

A reading without values is a *receipt*: the service has answered for the site at that time, and
had nothing new. Only receipts let a polled site be missed, so a service that is down, or a quota
that is spent, is never the plants' gap.
"""

import logging
import math
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Final

from msgspec.structs import replace

from streams.reading import Reading
from streams.sinks.troubles import Troubles
from streams.sources.asking import Clock
from streams.sources.messages import MAX_AHEAD_S, MAX_BEHIND_S
from streams.sources.polled import schedule
from streams.sources.polled.accounts import Account
from streams.sources.polled.cursor import Cursor
from streams.sources.polled.feed import Feed, Progress
from streams.sources.polled.notebook import Notebook
from streams.sources.polled.protocol import (
    DAY,
    HOUR,
    MINUTE,
    Denied,
    PlantError,
    Sample,
    ServiceError,
    Throttled,
    Unanswered,
)
from streams.sources.polled.session import HttpSession

logger = logging.getLogger(__name__)

Submit = Callable[[Sequence[Reading]], Awaitable[None]]

_RETRY_S: Final = (30, 30 * MINUTE)  # the first pause after a failure, and the longest
_DENIED_S: Final = HOUR  # unless a secret changes
_SHORT_S: Final = 10 * MINUTE  # a wait for the quota up to this is no trouble
_RECEIPT_S: Final = 15 * MINUTE
_STALLED_S: Final = HOUR  # of daylight; a site is missed only after longer
_FEW_SITES: Final = 3  # so many may well fall silent together
_BATCH: Final = 1000  # readings


@dataclass
class _Lane:
    """One way of asking, which pauses apart from the other."""

    name: str
    open_at: float = 0.0
    pause_s: float = 0.0
    throttled: bool = False


class Poller:
    """Make one with `Poller.resume`, and call `step` for ever."""

    def __init__(
        self, account: Account, notebook: Notebook, clock: Clock, submit: Submit, troubles: Troubles
    ) -> None:
        self._account = account
        self._notebook = notebook
        self._clock = clock
        self._submit = submit
        self._troubles = troubles
        self._session = HttpSession(account, notebook, clock)
        self._connector = self._session.connector
        self._feeds = [Feed(site, entry) for site, entry in account.sites]
        self._session.plants = [feed.plant for feed in self._feeds]
        self._latest, self._history = _Lane("latest"), _Lane("history")
        self._causes: dict[str, str] = {}
        self._denied: list[str] | None = None  # the secrets that were refused
        self._quiet: dict[Feed, int] = {}  # receipts that are owed
        self._receipted: dict[Feed, int] = {}
        self._reviewed_at = 0.0
        self._pace_s = self._told_pace_s = float(self._connector.every_s)
        self._recall()

    @classmethod
    async def resume(
        cls, account: Account, notebook: Notebook, clock: Clock, submit: Submit, troubles: Troubles
    ) -> "Poller":
        """Go on from where the last one stopped, on whichever worker."""
        await notebook.refresh()
        poller = cls(account, notebook, clock, submit, troubles)
        await poller._save(poller._feeds)  # so that a first connection that fails loses no days
        return poller

    def close(self) -> None:
        """Its troubles end, or become another worker's."""
        for subject in self._causes:
            self._troubles.set("polling", None, f"{self._account.key} {subject}")

    async def step(self) -> float:
        """Ask for one thing that is due, and return the seconds until the next may be."""
        self._notice_new_secrets()
        now = self._clock.now()
        live: list[Feed] = []
        others: list[Feed] = []
        for feed in self._feeds:
            (live if self._follows_latest(feed, now) else others).append(feed)
        holed = [feed for feed in self._feeds if feed.progress.holes]
        latest_at = min((self._due_at(feed, now) for feed in live), default=math.inf)
        latest_at = max(latest_at, self._latest.open_at)
        turns = [(self._due_at(f, now), f) for f in others] + [(f.retry_at, f) for f in holed]
        history_at = max(min((at for at, _ in turns), default=math.inf), self._history.open_at)
        if latest_at <= now:
            await self._ask_latest([feed for feed in live if feed.retry_at <= now])
        elif history_at <= now:
            due = [(f, f.progress.cursor) for f in others if self._due_at(f, now) <= now]
            holes = [(f, f.progress.holes[0]) for f in holed if f.retry_at <= now]
            await self._ask_history(dict(due or holes))
        elif others and self._is_only_history_spent(now):
            await self._leave_holes(others, int(now))
            latest_at = now
        await self._send_receipts()
        return max(min(latest_at, history_at) - now, 0.0)

    def _recall(self) -> None:
        now, connector = int(self._clock.now()), self._connector
        most = schedule.affordable_history(connector, self._session.limits(), self._feeds)
        for feed in self._feeds:
            saved = self._notebook.get(feed.name, Progress)
            # One from the future was saved under a wrong clock.
            if saved is None or saved.cursor.start > now + MAX_AHEAD_S:
                start = now - min(feed.history_days * DAY, most)
                saved = Progress(Cursor(start, floor=start - connector.every_s), rewound_at=now)
            feed.progress = saved
        self._set_pace()

    def _set_pace(self) -> None:
        self._pace_s = schedule.pace(self._connector, self._session.limits(), self._feeds)
        known = all(feed.progress.cost for feed in self._feeds)
        slowed = self._pace_s > max(feed.site.interval for feed in self._feeds)
        if known and slowed and not math.isclose(self._pace_s, self._told_pace_s, rel_tol=0.5):
            self._told_pace_s = self._pace_s
            message = "to keep within its limits, %s is asked for each site every %.0f minutes"
            logger.info(message, self._account.name, self._pace_s / MINUTE)

    def _due_at(self, feed: Feed, now: float) -> float:
        asked_at = feed.progress.asked_at
        return max(asked_at + self._pace_s if 0 < asked_at <= now else 0, feed.retry_at)

    def _follows_latest(self, feed: Feed, now: float) -> bool:
        """Whether no history has to come first."""
        if not (self._connector.latest_devices and self._connector.reach_s):
            return self._connector.latest_devices > 0
        asked_at = feed.progress.asked_at
        missed = asked_at == 0 or (
            self._is_long(feed, now - asked_at) and feed.daylight(asked_at, now)
        )
        return not missed

    def _is_long(self, feed: Feed, pause_s: float) -> bool:
        """Whether more than a single sample fits in."""
        usual_s = self._pace_s if self._connector.latest_devices else 0
        return pause_s > 2.5 * max(usual_s, feed.site.interval)

    def _is_only_history_spent(self, now: float) -> bool:
        spent = self._history.throttled and self._history.open_at > now + _SHORT_S
        return spent and self._connector.latest_devices > 0 and self._latest.open_at <= now

    async def _ask_latest(self, feeds: list[Feed]) -> None:
        """All at once, which takes the fewest calls."""
        feeds.sort(key=lambda feed: feed.progress.asked_at)
        for batch in schedule.batches(feeds, self._connector.latest_devices):
            plants = [feed.plant for feed in batch]
            found = await self._ask(self._latest, batch, self._connector.latest(plants))
            now = int(self._clock.now())
            if now < self._latest.open_at:
                return
            for feed, samples in found.items():
                progress = feed.progress
                samples = [each for each in samples if each.time <= now + MAX_AHEAD_S]
                if not self._rewind(feed, samples, now):
                    progress.asked_at = now
                    await self._deliver(feed, progress.cursor.take(samples), now)
                    # A sample is some minutes old when it comes, and history goes on from there.
                    newest = int(max(progress.cursor.sent.values(), default=0))
                    progress.cursor.start = max(newest, now - HOUR)
            self._note_cost(batch)
            await self._save(batch)

    async def _ask_history(self, due: dict[Feed, Cursor]) -> None:
        """For those that are furthest behind."""
        connector, now = self._connector, int(self._clock.now())
        feeds = sorted(due, key=lambda feed: (feed.pause_s > 0, due[feed].start))
        start = min(max(due[feeds[0]].start, now - connector.reach_s), now - 1)
        end = min(start + connector.span_s, due[feeds[0]].until or now)
        near = [f for f in feeds if f is feeds[0] or start <= due[f].start < end]
        kind = connector.kind_of(feeds[0].plant)
        alike = [feed for feed in near if connector.kind_of(feed.plant) == kind]
        batch = next(schedule.batches(alike, connector.history_devices))
        plants = [feed.plant for feed in batch]
        # The call that reaches the present may as well look for revisions, as far as it can span.
        again = {f: at for f in batch if end == now and (at := f.progress.recent.reach(now))}
        first = max(min([start, *again.values()]), end - min(connector.span_s, connector.reach_s))
        found = await self._ask(self._history, batch, connector.history(plants, first, end))
        for feed, samples in found.items():
            progress, cursor = feed.progress, due[feed]
            if cursor.until or not self._rewind(feed, samples, start):
                if cursor.until or connector.latest_devices:
                    new = cursor.take_until(samples, end)
                else:
                    await self._log(feed.corrections(samples, first))
                    new = cursor.take_final(samples, end, now, connector.settle_s)
                    progress.recent.note(new)
                    if feed in again or not progress.recent.checked_at:
                        progress.recent.checked_at = now
                await self._deliver(feed, new, now if end == now else 0)
                if not cursor.until:
                    progress.asked_at = now if end == now else 0
            progress.holes = [
                h for h in progress.holes if max(h.start, now - MAX_BEHIND_S) < h.until
            ]
        if found and not connector.latest_devices:
            self._note_cost(batch)
        await self._save(batch)

    def _rewind(self, feed: Feed, samples: Sequence[Sample], covered_from: int) -> bool:
        """Go back for a device that has returned, since it may have uploaded what it had kept."""
        progress, cursor, now = feed.progress, feed.progress.cursor, int(self._clock.now())
        oldest = max(now - min(self._connector.reach_s, MAX_BEHIND_S), cursor.floor)
        back = {sample.device for sample in cursor.unsent(samples)}
        left = {
            device: at
            for device, at in cursor.sent.items()
            if device in back
            and at != progress.looked_up.get(device)
            and self._is_long(feed, covered_from - max(at, oldest))
            and feed.was_awake(max(at, oldest), covered_from)
        }
        if not left or covered_from <= progress.rewound_at:
            return False
        cursor.start = int(max(min(left.values()), oldest))
        progress.asked_at, progress.rewound_at = 0, now
        progress.looked_up |= left
        return True

    async def _leave_holes(self, feeds: Sequence[Feed], now: int) -> None:
        """History must wait for long. The present goes first, and the rest comes as backlog."""
        for progress in (feed.progress for feed in feeds):
            cursor = progress.cursor
            progress.holes.append(replace(cursor, sent=dict(cursor.sent), until=now))
            cursor.start = cursor.floor = progress.asked_at = now
        await self._save(feeds)

    async def _ask(
        self, lane: _Lane, batch: Sequence[Feed], asking: Awaitable[Sequence[Sample]]
    ) -> dict[Feed, list[Sample]]:
        """The samples of each feed for which the service has answered."""
        self._session.calls.clear()
        try:
            with self._session.guarded():
                samples = await asking
                return self._answered(lane, batch, samples)
        except PlantError as error:
            for feed in batch:
                self._fail_alone(feed, str(error))
        except ServiceError as error:
            self._fail(lane, error)
        return {}

    def _answered(
        self, lane: _Lane, batch: Sequence[Feed], samples: Sequence[Sample]
    ) -> dict[Feed, list[Sample]]:
        lane.pause_s, lane.throttled = 0.0, False
        self._report(lane.name, None)
        self._report("account", None)
        found = {}
        for feed in batch:
            known, own = set(feed.strangers), feed.own(samples)
            strangers = ", ".join(map(repr, sorted(feed.strangers)))
            cause = f"{self._account.name} has {strangers}, which no device has as its `known_as`"
            if feed.strangers and not own and not feed.progress.cursor.sent:
                self._fail_alone(feed, cause)
                continue
            if feed.strangers != known:
                logger.warning("site %r: %s", feed.site.id, cause)
            found[feed], feed.pause_s = own, 0.0
            self._report(feed.name, None)
        return found

    def _fail_alone(self, feed: Feed, cause: str) -> None:
        """Its retries must not use up the others' calls."""
        feed.pause_s = max(_longer(feed.pause_s), self._pace_s if feed.pause_s else 0)
        feed.retry_at = self._clock.now() + feed.pause_s
        self._report(feed.name, f"site {feed.site.id}: {cause}")

    def _fail(self, lane: _Lane, error: ServiceError) -> None:
        now, lanes = self._clock.now(), [self._latest, self._history]
        lane.throttled = isinstance(error, Throttled)
        if lane.throttled:
            lane.open_at = now + error.wait_s
            self._report(lane.name, str(error) if error.wait_s > _SHORT_S else None)
        elif isinstance(error, Denied):
            self._denied = self._secrets()
            for each in lanes:
                each.open_at = now + max(_DENIED_S, error.wait_s)
            self._report("account", str(error))
        elif isinstance(error, Unanswered) and self._is_part_of_plant():
            lane.open_at = now + self._connector.interval_s
            self._quiet |= dict.fromkeys(self._feeds, int(now))
        else:
            lane.pause_s = _longer(lane.pause_s)
            lane.open_at = now + max(lane.pause_s, error.wait_s)
            for each in lanes if error.wait_s else ():
                each.open_at = max(each.open_at, now + error.wait_s)
            self._report(lane.name, str(error))

    def _is_part_of_plant(self) -> bool:
        """A device that has worked may sleep at night. One that never has is set up wrongly."""
        return self._connector.on_site and any(feed.progress.cursor.sent for feed in self._feeds)

    def _secrets(self) -> list[str]:
        try:
            return self._session.secrets.check()
        except Denied:
            return []

    def _notice_new_secrets(self) -> None:
        if self._denied is not None and self._denied != self._secrets():
            self._denied, self._latest.open_at, self._history.open_at = None, 0.0, 0.0

    def _note_cost(self, batch: Sequence[Feed]) -> None:
        """The last call brings the samples. Those on other quotas before it are not routine."""
        for quota, calls in list(self._session.calls.items())[-1:]:
            for feed in batch:
                feed.progress.cost = {quota: calls / len(batch)}
        self._set_pace()

    async def _deliver(self, feed: Feed, samples: Sequence[Sample], answered_at: int) -> None:
        await self._log(feed.readings(samples))
        if samples:
            self._quiet.pop(feed, None)
            self._report("stalled", None)
        elif answered_at:
            self._quiet[feed] = answered_at

    async def _send_receipts(self) -> None:
        """When all of many plants fall silent at once, it is the service that has stalled."""
        due = {
            f: at for f, at in self._quiet.items() if at - self._receipted.get(f, 0) >= _RECEIPT_S
        }
        now = self._clock.now()
        if not due or abs(now - self._reviewed_at) < MINUTE:
            return
        self._reviewed_at = now
        newest = {f: max(f.progress.cursor.sent.values(), default=0) for f in self._feeds}
        heard = {feed: max(time, now - 2 * DAY) for feed, time in newest.items() if time}
        if len(heard) > _FEW_SITES and all(
            f.daylight(t, now) > _STALLED_S for f, t in heard.items()
        ):
            if heard.keys() <= self._quiet.keys():
                cause = f"{self._account.name} has nothing new for any of its {len(heard):,} sites"
                self._report("stalled", cause)
            return
        await self._log([Reading(feed.site.id, float(at), {}) for feed, at in due.items()])
        self._receipted |= due

    async def _log(self, readings: Sequence[Reading]) -> None:
        for first in range(0, len(readings), _BATCH):
            await self._clock.patiently(partial(self._submit, readings[first : first + _BATCH]))

    async def _save(self, feeds: Sequence[Feed]) -> None:
        records = {feed.name: feed.progress for feed in feeds}
        await self._notebook.put({**records, "memory": self._session.memory})

    def _report(self, subject: str, cause: str | None) -> None:
        if cause is not None:
            if subject not in self._causes:
                logger.warning("%s; will try again", cause)
            self._causes[subject] = cause
        elif self._causes.pop(subject, None) and not self._causes:
            logger.info("%s gives readings again", self._account.name)
        self._troubles.set("polling", cause, f"{self._account.key} {subject}")


def _longer(pause_s: float) -> float:
    return min(max(2 * pause_s, _RETRY_S[0]), _RETRY_S[1])
