"""The work list: where to send someone, the unanswered and the dearest first."""

import itertools
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from typing import Any, Final, Literal, NamedTuple
from zoneinfo import ZoneInfo

import msgspec
import sqlalchemy as sa

from detectors.fleet.prices import Tariff, price_on
from detectors.incidents.wording import CAUSES
from detectors.results import CLOSING, Incident
from streams.store import schema
from streams.store.clauses import closed, labelled, matches, one_of, safe_text
from streams.store.reads import Reads

State = Literal["open", "new", "acknowledged", "snoozed", "held", "closed", "ended", "unannounced"]

OVER: Final = ("ended", "unannounced")  # the states of what has ended, with an alert and without

MOST_ENDED: Final = 1000  # the latest of a period

_DAY: Final = timedelta(days=1)
_SECOND: Final = timedelta(seconds=1)
_EPOCH: Final = date(1970, 1, 1)
_ANSWERS: Final = ("new", "acknowledged", "snoozed")  # the most pressing first
_LOUDNESS: Final = {"critical": 0, "warning": 1, "info": 2}


class Owner(msgspec.Struct):
    """As much of a `Site` as a list needs."""

    id: str
    name: str = ""
    timezone: str = "UTC"
    interval: int = 60
    labels: dict[str, str] = msgspec.field(default_factory=dict)
    price_per_kwh: Tariff = None
    currency: str = ""

    @property
    def title(self) -> str:
        return self.name or self.id


class Job(NamedTuple):
    incident: Incident
    owner: Owner
    wh_per_day: float
    lost_wh: float  # so far; a flood's summary has that of the incidents behind it

    @property
    def latest_day(self) -> date:
        """The local date on which the incident ended, or to which it has come."""
        latest = self.incident.ended_at or self.incident.updated_at
        return latest.astimezone(ZoneInfo(self.owner.timezone)).date()

    @property
    def price(self) -> float | None:
        """That of a kWh on that day."""
        tariff = self.owner.price_per_kwh
        return price_on(tariff, self.latest_day) if isinstance(tariff, tuple) else tariff


_decode_owner: Final = msgspec.json.Decoder(Owner).decode


def jobs(store: Reads, state: State, site: str = "", kind: str = "", label: str = "") -> list[Job]:
    """`site` is part of an id or a name, and `label` is NAME=VALUE."""
    if state in OVER:
        return ended(store, state, None, None, site=site, kind=kind, label=label)
    query = sa.select(schema.incidents.c.incident)
    query = query.where(*_in_state(store, state), *_filters(state, site, kind, label))
    return ranked(among(priced(store, list(store.read_incidents(query))), state))


def ended(
    store: Reads, state: State, first: date | None, last: date | None, **filters: str
) -> list[Job]:
    """What ended from one local date to another, the latest end first."""
    table = schema.incidents
    first, last = first or date.min, last or date.max
    # No zone is a day or more from UTC.
    since, until = first - _EPOCH - _DAY, last - _EPOCH + 2 * _DAY
    query = sa.select(table.c.incident).where(*_in_state(store, state), *_filters(state, **filters))
    query = query.where(table.c.ended_at.between(since // _SECOND, until // _SECOND))
    query = query.order_by(table.c.ended_at.desc(), table.c.id).limit(MOST_ENDED)
    kept: list[Job] = []
    for offset in itertools.count(0, MOST_ENDED):
        found = priced(store, list(store.read_incidents(query.offset(offset))))
        kept += [job for job in found if first <= job.latest_day <= last]
        if len(found) < MOST_ENDED or len(kept) >= MOST_ENDED:
            break
    return kept[:MOST_ENDED]


def assigned(store: Reads, to: str, **filters: str) -> list[Job]:
    """What is someone's to see to, with an alert or without. Capitals in the name do not count."""
    table, action = schema.incidents.c, schema.actions.c
    given = sa.exists().where(action.incident == table.id, action.verb == "assign")
    query = sa.select(table.incident).where(table.ended_at.is_(None), given, ~closed(*CLOSING))
    theirs = [
        incident
        for incident in store.read_incidents(query.where(*_filters("open", **filters)))
        if (said := incident.assignment) and (said.to or "").casefold() == to.casefold()
    ]
    return ranked(priced(store, theirs))


def among(listed: list[Job], state: State) -> list[Job]:
    """The part of the open jobs that is "new", "acknowledged" or "snoozed"; otherwise all."""
    if state not in _ANSWERS:
        return listed
    now = datetime.now(UTC)
    return [job for job in listed if answer(job.incident, now) == state]


def answer(incident: Incident, now: datetime) -> State:
    """Whether an alert is "new", "acknowledged" or "snoozed". A snooze runs out by itself."""
    said = incident.deferral_at(now) if incident.actions else None
    return "new" if said is None else "snoozed" if said.until else "acknowledged"


def priced(store: Reads, incidents: list[Incident]) -> list[Job]:
    """Each with its site, and with what it costs a day."""
    sites = owners(store, {incident.site for incident in incidents})

    def job(incident: Incident) -> Job:
        owner = sites[incident.site]
        if not is_summary(incident):
            return Job(incident, owner, daily_cost(incident), incident.lost_wh)
        parts = behind(store, incident)
        lasting = [part for part in parts if not (part.ended_at or part.closure)]
        return Job(incident, owner, sum(map(daily_cost, lasting)), sum(p.lost_wh for p in parts))

    return [job(incident) for incident in incidents]


def is_summary(incident: Incident) -> bool:
    """Whether it speaks for a flood of others, and has no loss of its own."""
    return incident.likely_cause == CAUSES["flood"]


def behind(store: Reads, summary: Incident) -> list[Incident]:
    """The incidents that a flood's summary speaks for, the dearest first."""
    during = {"start": summary.started_at, "end": summary.ended_at}
    held = store.incidents(summary.site, alerted=False, **during)
    parts = [incident for incident in held if incident.part_of == summary.id]
    return sorted(parts, key=lambda part: -part.lost_wh)


def owners(store: Reads, names: set[str]) -> dict[str, Owner]:
    """An incident can outlive the description of its site, which then gets a blank one."""
    table, listed = schema.sites, sorted(names)
    found: dict[str, Owner] = {}
    with store.connect() as connection:
        for own in one_of(table.c.site, listed):
            described = connection.scalars(sa.select(table.c.definition).where(own))
            found |= {owner.id: owner for owner in map(_decode_owner, described)}
    return {name: found.get(name) or Owner(name) for name in listed}


def ranked(listed: list[Job]) -> list[Job]:
    """The unanswered first, and among those the dearest."""
    by_money, now = one_currency(listed) is not None, datetime.now(UTC)

    def rank(job: Job) -> tuple[Any, ...]:
        cost = job.wh_per_day * ((job.price or 0.0) if by_money else 1.0)
        incident = job.incident
        answered = _ANSWERS.index(answer(incident, now))
        return answered, -cost, _LOUDNESS[incident.severity], -incident.started_at.timestamp()

    return sorted(listed, key=rank)


def one_currency(listed: Iterable[Job]) -> str | None:
    """The currency, if all have a price in it. Otherwise only their energies can be compared."""
    currencies = {None if j.price is None else j.owner.currency for j in listed}
    return currencies.pop() if len(currencies) == 1 else None


def daily_cost(incident: Incident) -> float:
    """Wh: what it takes if nobody acts, or else its mean so far."""
    stake = incident.evidence.get("lost_wh_per_day", 0.0)
    explained = incident.suppressed_by in ("snow", "curtailment")  # which bears the cost
    if stake and not explained:
        return stake
    return incident.lost_wh / max((incident.updated_at - incident.started_at) / _DAY, 1)


def count(store: Reads, state: State, site: str = "", kind: str = "", label: str = "") -> int:
    """How many `jobs` would give that are "open", "held" or "closed"."""
    query = sa.select(sa.func.count()).select_from(schema.incidents)
    with store.connect() as connection:
        where = *_in_state(store, state), *_filters(state, site, kind, label)
        return connection.scalar(query.where(*where)) or 0


def _in_state(store: Reads, state: State) -> tuple[sa.ColumnElement[bool], ...]:
    table = schema.incidents
    if state == "ended":
        return table.c.ended_at.is_not(None), table.c.alerted_at.is_not(None)
    if state == "unannounced":
        return table.c.ended_at.is_not(None), table.c.alerted_at.is_(None)
    if state == "held":
        return table.c.ended_at.is_(None), table.c.alerted_at.is_(None), ~closed(*CLOSING)
    if state == "closed":
        return table.c.ended_at.is_(None), closed(*CLOSING)
    return store.firing()


def _filters(
    state: State, /, site: str = "", kind: str = "", label: str = ""
) -> list[sa.ColumnElement[bool]]:
    table, sites = schema.incidents, schema.sites
    filters: list[sa.ColumnElement[bool]] = []
    if site:
        named = sa.exists().where(sites.c.site == table.c.site, matches(site))
        filters.append(table.c.site.icontains(safe_text(site), autoescape=True) | named)
    if kind:
        filters.append(table.c.kind == safe_text(kind))
    if label and state in OVER:  # These may outnumber the sites, so each site is read once.
        filters.append(table.c.site.in_(sa.select(sites.c.site).where(labelled(label))))
    elif label:  # This is no EXISTS, for which PostgreSQL would read all sites too.
        own = sa.select(sites.c.site).where(sites.c.site == table.c.site, labelled(label))
        filters.append(own.scalar_subquery().is_not(None))
    return filters
