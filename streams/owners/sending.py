"""Mails each owner a month's report once, across restarts and among several workers."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Final, Literal, NamedTuple

from detectors.fleet import Site
from detectors.fleet.text import suggest
from streams.errors import InputError
from streams.owners.contacts import Contacts, Firm, Owner, load_contacts
from streams.owners.document import letter
from streams.owners.mail import MailServer, Refusal, ServerError, message
from streams.owners.statement import by_owner, month_before, statement
from streams.sinks.troubles import Troubles
from streams.store import Store, StoreError, mailings

log = logging.getLogger(__name__)

PATIENCE: Final = timedelta(days=7)  # for a site's missing days: a logger that is read weekly
_HOUR: Final = 9  # at which mail reaches people who are awake, and a firm that can answer
_ROUND_S: Final = 900  # between attempts, which is longer than greylisting lasts


class Outcome(NamedTuple):
    """What became of one report. One that is `waiting` is another worker's, or incomplete."""

    owner: str
    state: Literal["sent", "sent before", "waiting", "failed"]
    problem: str = ""


class Mailer:
    """Sends reports through one server."""

    def __init__(self, server: MailServer, clock: Callable[[], float] = time.time) -> None:
        self.clock = clock
        self._server = server
        self._unrecorded: set[tuple[date, str]] = set()  # sent while the store was away

    def send(
        self, store: Store, contacts: Contacts, month: date, patience: timedelta = timedelta()
    ) -> Iterator[Outcome]:
        """Send to each owner with an address. Blocks. Raises `ServerError` or `StoreError`."""
        self._record(store)
        done = mailings.sent(store, month)
        owners = [owner for owner in contacts.owners if owner.email]
        owned = by_owner(store.sites()) if any(each.id not in done for each in owners) else {}
        for owner in owners:
            if owner.id in done:
                yield Outcome(owner.id, "sent before")
            elif owner.id not in owned:
                yield Outcome(
                    owner.id, "failed", f"no site has this owner{suggest(owner.id, owned)}"
                )
            elif (since := mailings.claim(store, month, owner.id, int(self.clock()))) is None:
                yield Outcome(owner.id, "waiting")
            else:
                waits = bool(patience) and self.clock() < since + patience.total_seconds()
                try:
                    outcome = self._send(store, contacts.firm, owner, owned[owner.id], month, waits)
                finally:
                    self._record(store)
                    mailings.release(store, month, owner.id)
                yield outcome

    def _send(
        self,
        store: Store,
        firm: Firm,
        owner: Owner,
        sites: Sequence[Site],
        month: date,
        waits: bool,
    ) -> Outcome:
        found = statement(store, sites, month)
        if waits and not (found and found.is_complete):
            return Outcome(owner.id, "waiting")
        if found is None:
            return Outcome(owner.id, "failed", "its sites have no readings in that month")
        try:
            refused = self._server.send(message(letter(found, firm, owner), firm, owner, month))
        except Refusal as error:
            return Outcome(owner.id, "failed", str(error))
        self._unrecorded.add((month, owner.id))
        return Outcome(
            owner.id, "sent", f"it did not reach {', '.join(refused)}" if refused else ""
        )

    def _record(self, store: Store) -> None:
        for month, owner in list(self._unrecorded):
            mailings.note_sent(store, month, owner, int(self.clock()))
            self._unrecorded.remove((month, owner))


class Schedule:
    """Sends last month's reports from the firm's day on. It reads the contacts anew each round."""

    def __init__(self, contacts: Path, mailer: Mailer, zone: Callable[[], tzinfo]) -> None:
        load_contacts(contacts)  # a mistake is said at the start
        self._contacts = contacts
        self._mailer = mailer
        self._zone = zone
        self._stopping = threading.Event()

    async def run(self, store: Store, ready: asyncio.Event, troubles: Troubles) -> None:
        """Work until cancelled. A message that is on its way is finished and recorded first."""
        while await ready.wait():
            work = asyncio.create_task(asyncio.to_thread(self.round, store))
            try:
                problems = await asyncio.shield(work)
            except asyncio.CancelledError:
                self._stopping.set()
                await asyncio.wait([work])
                raise
            more = f"; and {len(problems) - 1:,} more, which the log lists" * (len(problems) > 1)
            troubles.set("reports", problems[0] + more if problems else None)
            await asyncio.sleep(_ROUND_S)

    def round(self, store: Store) -> list[str]:
        """Send what is due, and return what keeps a report from its owner."""
        problems: list[str] = []
        try:
            problems += self._send_due(store)
        except (InputError, OSError, ServerError, StoreError) as error:
            log.warning("the owners' reports wait: %s", error)
            problems.append(str(error))
        except Exception:  # which must not stop the monitor
            log.exception("the owners' reports failed")
            problems.append("a report could not be written, and the log says why")
        return problems

    def _send_due(self, store: Store) -> Iterator[str]:
        contacts = load_contacts(self._contacts)
        now = datetime.fromtimestamp(self._mailer.clock(), self._zone())
        if (now.day, now.hour) < (contacts.firm.send_on, _HOUR):
            return
        month = month_before(now.date())
        for owner, state, problem in self._mailer.send(store, contacts, month, PATIENCE):
            report = f"the report of {month:%Y-%m} for {owner!r}"
            if state == "sent" and problem:
                log.warning("%s is sent, but %s", report, problem)
            elif state == "sent":
                log.info("%s is sent", report)
            elif state == "failed":
                log.warning("%s is not sent: %s", report, problem)
                yield f"{report} is not sent: {problem}"
            if self._stopping.is_set():
                return
