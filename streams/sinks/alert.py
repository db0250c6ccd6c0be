"""An incident on its way to people, and the places that it goes to."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Protocol, Self
from zoneinfo import ZoneInfo

from msgspec import Struct, field

from detectors.fleet import Site
from detectors.results import DEFERRING, Action, Incident, Severity
from streams.sinks.routes import RANK, Route
from streams.sinks.troubles import Trouble

LEASE = timedelta(hours=24)
"""How long a firing alert holds without being sent again: a dead worker is not a repaired plant."""

FRESH = timedelta(hours=2)
"""Evidence that is older than this has come late."""

PASSED_ON = "passed on"
"""The last word to a destination whose concern an alert no longer is."""

_MOST_AHEAD = timedelta(minutes=70)  # the end of an hourly frame, by a logger that is a little fast


class Alert(Struct, kw_only=True):
    """All that is needed to tell of an incident, also after its site has left the worker."""

    incident: Incident
    labels: dict[str, str]  # all but severity, as they were when first delivered
    severities: list[Severity]  # each that it has had, rising
    timezone: str
    price_per_kwh: float | None
    currency: str
    told: dict[str, str] = field(default_factory=dict)  # by destination, the `state` that it has
    # By destination that has reached only some of its recipients, the `state` that each has.
    told_some: dict[str, dict[str, str]] = field(default_factory=dict)
    closed_at: datetime | None = None  # when this worker learned of the end, by the wall clock
    raised_at: datetime | None = None  # when it became an alert, by the wall clock
    abandoned: bool = False  # it ended because it is no longer watched, not through a repair
    stands_for: int = 0  # other sites that stopped with this one, and get no alert
    audience: list[str] | None = None  # the destinations whose concern it is; None for all
    # Unless None, it is no alert in general. Only these get it, and whoever it is assigned to.
    only: list[str] | None = None
    heard: dict[str, list[int]] = field(default_factory=dict)  # by destination, the `occasions`

    @classmethod
    def of(cls, incident: Incident, site: Site, now: datetime | None = None) -> Self:
        own = {
            "alertname": (incident.alerted_as or incident.kind).title().replace("_", ""),
            "site": incident.site,
            "unit": incident.unit,
            "incident": incident.id,
        }
        return cls(
            incident=incident,
            labels=site.labels | own,
            severities=[incident.severity],
            timezone=site.timezone,
            price_per_kwh=site.price_on(
                incident.updated_at.astimezone(ZoneInfo(site.timezone)).date()
            ),
            currency=site.currency,
            raised_at=now,
        )

    @property
    def state(self) -> str:
        """The severity, or "resolved". Each change of it is worth one message."""
        return "resolved" if self.closed_at else self.severities[-1]

    @property
    def has_fired(self) -> bool:
        """False if its incident was already over when it became known."""
        return self.closed_at is None or self.closed_at != self.raised_at

    @property
    def deferral(self) -> Action | None:
        """Its acknowledgement or its snooze, while it fires."""
        return None if self.closed_at else self.incident.deferral

    @property
    def was_deferred(self) -> bool:
        """At any time, so that a silence may have been set."""
        return any(action.action in DEFERRING for action in self.incident.actions)

    def address(self, routes: Mapping[str, Route], site: Site) -> None:
        """Work out whose concern it is, with its site as that is described now."""
        self.audience = [
            name
            for name, route in routes.items()
            if route.assignment(self.incident)
            or (
                (self.only is None or name in self.only)
                and any(route.takes(site, severity) for severity in self.severities)
            )
        ]

    def is_for(self, destination: str) -> bool:
        return self.audience is None or destination in self.audience

    def state_for(self, destination: str) -> str:
        """The state that a destination should have. It is empty for one that need never know."""
        if self.is_for(destination):
            return self.state
        told = self.told.get(destination, "")
        return PASSED_ON if told in RANK or destination in self.told_some else told

    def occasions(self, to: "Destination", now: datetime) -> list[Action]:
        """What calls for a message in the same state: an assignment, or a snooze that has run out.

        An Alertmanager needs none, as its silence ends by itself.
        """
        if not self.incident.actions or to.idempotent or self.closed_at or not self.is_for(to.name):
            return []
        run_out = None if self.incident.deferral_at(now) else self.incident.deferral
        due = to.route.assignment(self.incident), run_out
        return [said for said in due if said and said.id not in self.heard.get(to.name, ())]

    def is_news(self, to: "Destination", now: datetime) -> bool:
        """Whether a destination is owed a message."""
        behind = self.told.get(to.name, "") != self.state_for(to.name)
        return behind or bool(self.occasions(to, now))

    def reached(self, to: "Destination", now: datetime) -> frozenset[str]:
        """Those of a destination's recipients that have the latest news, while others lack it."""
        states = {} if self.occasions(to, now) else self.told_some.get(to.name, {})
        return frozenset(who for who, state in states.items() if state == self.state_for(to.name))

    def note_told(self, destination: str, state: str, only: set[str] | None = None) -> None:
        """Record that a destination has a state, or that `only` these of its recipients do."""
        before = self.told_some.pop(destination, {})
        self.told[destination] = state if only is None else ""
        if only is not None:
            self.told_some[destination] = before | dict.fromkeys(only, state)

    def is_misdated(self, now: datetime) -> bool:
        """Whether its state is from a clock that was ahead, so that an earlier one may be newer."""
        return self.incident.updated_at > now + _MOST_AHEAD

    def update(self, incident: Incident, now: datetime) -> None:
        """Move forward only: recovery from a checkpoint goes through earlier states again."""
        shown_again = incident.evidence_at > (self.closed_at or now) and not incident.ended_at
        if self.abandoned and shown_again:
            self.closed_at, self.abandoned = None, False  # its site is back, and so is the fault
        current = incident.updated_at >= self.incident.updated_at or self.is_misdated(now)
        if current and incident.is_firing and self.incident.closure and not self.incident.ended_at:
            self.closed_at, self.severities = None, [incident.severity]  # undone, or much worse
        if self.closed_at:
            return
        if incident.ended_at or (current and incident.closure):
            self.incident, self.closed_at = incident, now
        elif current:
            self.incident = incident
            if RANK[incident.severity] > RANK[self.severities[-1]]:
                self.severities.append(incident.severity)


class DeliveryError(Exception):
    """A destination did not take its alerts. The message holds no secret."""


class Destination(Protocol):
    """One Alertmanager, or one Apprise URL.

    One that has several recipients skips those in `reached`, and adds those that take the message,
    also when it then raises an error for the others.
    """

    name: str  # in logs, metrics and the delivery log
    route: Route
    idempotent: bool  # it drops repeats, and needs them to know that an alert still fires

    def batches(self, alerts: list[Alert], now: datetime) -> list[list[Alert]]:
        """The sends that these alerts take. Those that are in none have to wait."""

    async def announce(
        self, trouble: Trouble, now: datetime, reached: set[str], *, over: bool
    ) -> None:
        """Tell of a trouble of pvwatch's own, or raise `DeliveryError`."""

    async def hush(self, alerts: Sequence[Alert], now: datetime) -> None:
        """Stop the reminders of those that are deferred, and of none of the others."""

    async def send(self, alerts: Sequence[Alert], now: datetime, reached: set[str]) -> None:
        """Deliver the alerts as they are at the call, or raise `DeliveryError`."""
