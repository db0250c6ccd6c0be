"""E-mail, chat and webhooks, through Apprise."""

import asyncio
from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Final

from streams.sinks.alert import PASSED_ON, Alert, DeliveryError
from streams.sinks.apprise_service import AppriseService
from streams.sinks.routes import EVERYTHING, Route
from streams.sinks.troubles import Trouble
from streams.sinks.wording import annotations, grouped, headline, trouble_annotations

BURST: Final = 5  # messages that may go at once, after a quiet time
PACE: Final = timedelta(minutes=1)  # between those that follow: what a person can read
MAX_PARTS: Final = 10  # of one digest

_SHORT: Final = 500  # characters; a service that takes fewer is an SMS or a pager
_FAREWELL: Final = (
    "Its site or its assignment has gone to someone else, so you will hear no more of it. "
    "This does not mean that it is fixed."
)


class Notifier:
    """A `Destination` for one Apprise URL, which may have several recipients."""

    idempotent = False

    def __init__(self, name: str, url: str, base_url: str, route: Route = EVERYTHING) -> None:
        self.name = name
        self.route = route
        self._base_url = base_url
        self._service = AppriseService(name, url)
        self._rested_at: datetime | None = None  # when it may send a whole burst again

    def batches(self, alerts: list[Alert], now: datetime) -> list[list[Alert]]:
        """A message for each if the pace allows so many, else one for all, else none yet."""
        allowed = BURST - self._owed(now) / PACE
        if len(alerts) <= allowed:
            return [[alert] for alert in alerts]
        return [alerts] if allowed >= 1 else []

    async def send(self, alerts: Sequence[Alert], now: datetime, reached: set[str]) -> None:
        before, taken = len(reached), False
        try:
            await self._notify(*self._message(alerts, now), reached)
            taken = True
        finally:
            if taken or len(reached) > before:
                self._rested_at = now + self._owed(now) + PACE

    async def hush(self, alerts: Sequence[Alert], now: datetime) -> None:
        """It sends no reminders."""

    async def announce(
        self, trouble: Trouble, now: datetime, reached: set[str], *, over: bool
    ) -> None:
        text = trouble_annotations(trouble, self._base_url, over=over)
        state = "resolved" if over else trouble.rule.severity
        title = _titled(state, text["summary"])
        body = self._fitted(title, text["description"], [f"What to do: {text['runbook_url']}"])
        await self._notify(state, title, body, reached)

    def parts(self, title: str, body: str) -> list[tuple[str, str]]:
        """A long text as the titles and bodies of messages. An SMS gets the title and a link."""
        service = self._service
        link = f"{self._base_url.rstrip('/')}/" if self._base_url else "the status page"
        if service.fits(title, body) and not service.most_lines:
            return [(title, body)]
        if service.most_letters < _SHORT or service.most_lines:
            return [(title, self._fitted(title, "", [f"See {link}"]))]
        longest = f"{title} ({MAX_PARTS}/{MAX_PARTS})"
        bodies: list[str] = []
        while body and len(bodies) < MAX_PARTS - 1:
            room = max(1, self._room(longest, body))
            cut = room if room == len(body) else body.rfind("\n", 1, room) + 1 or room
            bodies.append(body[:cut])
            body = body[cut:].lstrip("\n")
        if body:
            more = [] if service.fits(longest, body) else [f"The rest is at {link}"]
            bodies.append(self._shortened(longest, body, more))
        return [(f"{title} ({n}/{len(bodies)})", part) for n, part in enumerate(bodies, 1)]

    async def tell(self, title: str, body: str, reached: set[str]) -> None:
        """Send one of `parts` to those that have not been `reached`, or raise `DeliveryError`."""
        await self._notify("info", title, body, reached)

    def _message(self, alerts: Sequence[Alert], now: datetime) -> tuple[str, str, str]:
        """Its state, its title and its body."""
        if len(alerts) == 1:
            (alert,) = alerts
            state = alert.state_for(self.name)
            title = headline(alert, state, alert.occasions(self, now))
            if state == PASSED_ON:
                return state, title, _FAREWELL
            text = annotations(alert, self._base_url, now, self.route)
            links = [f"Evidence: {text['incident_url']}", f"What to do: {text['runbook_url']}"]
            return state, title, self._fitted(title, text["description"], links)
        most = self._service.most_letters
        while True:
            state, title, body = grouped(
                alerts,
                self._base_url,
                most,
                lambda alert: alert.state_for(self.name),
                lambda alert: alert.occasions(self, now),
            )
            title = _titled(state, title)
            if len(body) > most or self._service.fits(title, body):
                return state, title, body
            most = len(body) - 1

    def _fitted(self, title: str, text: str, links: list[str]) -> str:
        """A body that the service takes, unless its URL tells Apprise to see to that."""
        if self._service.handles_overflow:
            return "\n".join(filter(None, [text, *links]))
        return self._shortened(title, text, links)

    def _shortened(self, title: str, text: str, links: list[str]) -> str:
        """The end of the text gives way, and then all links but the first."""
        if self._service.fits(title, body := "\n".join(filter(None, [text, *links]))):
            return body
        end = "\n".join(["...", *links])  # "…" would halve what an SMS holds
        return text[:room] + end if (room := self._room(title, text, end)) else links[0]

    def _room(self, title: str, text: str, end: str = "") -> int:
        """How many of the text's characters fit between the title and the end."""
        lengths = range(1, min(len(text), self._service.most_letters) + 1)
        return bisect_left(
            lengths, True, key=lambda n: not self._service.fits(title, text[:n] + end)
        )

    def _owed(self, now: datetime) -> timedelta:
        """More than a burst is owed only if the clock has been set back, and is forgiven."""
        owed = (self._rested_at or now) - now
        return owed if timedelta() < owed <= BURST * PACE else timedelta()

    async def _notify(self, state: str, title: str, body: str, reached: set[str]) -> None:
        if not await asyncio.to_thread(self._service.send, state, title, body, reached):
            what = "reached only some of its recipients" if reached else "was not taken"
            raise DeliveryError(f"the message {what}; `apprise -vv -b test URL` shows why")


def _titled(state: str, title: str) -> str:
    return f"[{state.upper()}] {title}"
