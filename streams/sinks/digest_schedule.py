"""Sends the digest when it is due: once, however many workers share the store."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from datetime import time as time_of_day
from typing import Final, get_args

import msgspec

from streams.sinks.alert import DeliveryError, Destination
from streams.sinks.digest import Period, digest
from streams.sinks.notify import Notifier
from streams.sinks.troubles import Troubles
from streams.store import Store, StoreError, deliveries

log = logging.getLogger(__name__)

_TICK_S: Final = 20.0


class _Part(msgspec.Struct):
    title: str
    body: str
    reached: set[str] = msgspec.field(default_factory=set)  # the recipients that have it


class _Unsent(msgspec.Struct):
    """The rest of a digest. Its text is kept, as one written later would be cut in other places."""

    due: int
    parts: list[_Part]


@dataclass
class DigestSchedule:
    """A weekly digest goes on Mondays. One that fell due while nothing ran goes at the start."""

    period: Period
    at: time_of_day
    zone: Callable[[], tzinfo]  # It follows the fleet, which may begin without a site.
    notifiers: Sequence[Notifier]
    base_url: str
    clock: Callable[[], float] = time.time

    def due(self) -> datetime:
        """When the latest digest fell due."""
        now = datetime.fromtimestamp(self.clock(), self.zone())
        day = now.date() - timedelta(now.time() < self.at)
        day -= timedelta(day.weekday() if self.period == "week" else 0)
        return datetime.combine(day, self.at, now.tzinfo)

    async def round(self, store: Store, troubles: Troubles) -> None:
        """Send what is due and unclaimed."""
        due, now = self.due(), int(self.clock())
        for notifier in self.notifiers:
            name, at = f"{self.period} {notifier.name}", int(due.timestamp())
            try:
                if await asyncio.to_thread(deliveries.is_digest_sent, store, name, at, now):
                    troubles.set("delivery", None, name)
                elif await asyncio.to_thread(deliveries.claim_digest, store, name, at, now):
                    await self._send(store, notifier, name, due)
            except DeliveryError as error:
                log.warning(
                    "%s: the digest was not delivered: %s; will try again", notifier.name, error
                )
                troubles.set("delivery", f"{notifier.name} has not had its digest: {error}", name)
            except StoreError as error:
                log.debug("the digest waits for the store: %s", error)

    async def _send(self, store: Store, notifier: Notifier, name: str, due: datetime) -> None:
        """Send each part to those who lack it, and record that in the store before the next."""
        at = int(due.timestamp())
        unsent = _decoded(await asyncio.to_thread(deliveries.unsent_digest, store, name))
        if unsent is None or unsent.due != at:
            asked = self.period, due, self.base_url, notifier.route
            text = await asyncio.to_thread(digest, store, *asked)
            unsent = _Unsent(at, [_Part(*part) for part in notifier.parts(*text)])
        missed = None
        for part in list(unsent.parts):
            try:
                await notifier.tell(part.title, part.body, part.reached)
                unsent.parts.remove(part)
            except DeliveryError as error:
                missed = error
            rest = msgspec.json.encode(unsent).decode()
            await asyncio.to_thread(deliveries.put_unsent_digest, store, name, rest)
            if missed and not part.reached:
                break  # the parts after it wait, so that they come in order
        if missed:
            raise missed
        await asyncio.to_thread(deliveries.note_digest_sent, store, name, at)


def schedules(
    destinations: Sequence[Destination],
    usual: Period | None,
    at: time_of_day,
    zone: Callable[[], tzinfo],
    base_url: str,
) -> list[DigestSchedule]:
    """One for each period that is asked for. A route that names none has the `usual` one."""
    notifiers = [each for each in destinations if isinstance(each, Notifier)]
    return [
        DigestSchedule(period, at, zone, own, base_url)
        for period in get_args(Period)
        if (own := [each for each in notifiers if (each.route.digest or usual) == period])
    ]


async def keep_sending(
    digests: Sequence[DigestSchedule], store: Store, ready: asyncio.Event, troubles: Troubles
) -> None:
    """Work until cancelled."""
    while await ready.wait():
        for schedule in digests:
            await schedule.round(store, troubles)
        await asyncio.sleep(_TICK_S)


def _decoded(stored: str | None) -> _Unsent | None:
    try:
        return msgspec.json.decode(stored, type=_Unsent) if stored else None
    except msgspec.DecodeError as error:
        log.warning("the record of a digest is damaged, so it is sent from its start: %s", error)
        return None
