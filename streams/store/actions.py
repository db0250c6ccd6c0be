"""Operators' actions. Any worker adds them to the store, where they are the truth."""

import time
import unicodedata
from datetime import UTC, datetime, timedelta
from typing import Annotated, Final, NamedTuple, get_args
from zoneinfo import ZoneInfo

import msgspec
import sqlalchemy as sa

from detectors.base.durations import DAY
from detectors.results import CAUSES, CLOSING, SIDES, Action, Incident, Verb
from streams.errors import InputError
from streams.store import books, schema
from streams.store.clauses import as_json, closed, one_of, safe_text
from streams.store.database import take_turn
from streams.store.reads import Reads

MAX_NAME: Final = 100  # characters
MAX_TEXT: Final = 2000
MAX_BYTES: Final = 64_000  # of a request's body
MAX_ACTIONS: Final = 100  # on one incident, which must still fit into a Kafka message
MAX_NOTES: Final = 80  # so that room is left to close it
RATE_DAYS: Final = 90
LONGEST_SNOOZE: Final = timedelta(days=365)  # a loss that stays longer is one to accept

FIELDS: Final = {"cause": "attribute", "undoes": "undo", "to": "assign", "until": "snooze"}
"""The fields of a request that belong to one action."""

_CREWS_ACTIONS: Final = 500  # some weeks of a large fleet
_LOCK: Final = int.from_bytes(b"actions")


class Refused(InputError):
    """An action that was not taken. Nothing has changed."""

    status = 400  # HTTP's


class UnknownIncident(Refused):
    status = 404

    def __init__(self) -> None:
        super().__init__("there is no such incident; a new one may not be saved yet")


class TooLong(Refused):
    status = 413

    def __init__(self) -> None:
        super().__init__(f"this is too long: the limit of a text is {MAX_TEXT:,} characters")


class Malformed(Refused):
    def __init__(self, cause: Exception) -> None:
        verbs = ", ".join(get_args(Verb))
        fields = "`by`, `text`, and for some a `cause`, `to` or `until`"
        super().__init__(f"{cause}. It takes an `action` ({verbs}), {fields}")


class Overtaken(Refused):
    status = 409

    def __init__(self, answer: Action) -> None:
        super().__init__(
            f"{answer.by} has answered in the meantime. Read the log, and answer again if yours "
            "still holds"
        )


class Request(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """An action as it is asked for."""

    action: Verb
    by: Annotated[str | None, msgspec.Meta(description="Who. A login's name overrules it.")] = None
    text: Annotated[str | None, msgspec.Meta(description=f"{MAX_TEXT} characters at most.")] = None
    cause: Annotated[
        str | None, msgspec.Meta(description=f"For `attribute`: {', '.join(SIDES + CAUSES)}.")
    ] = None
    undoes: Annotated[
        int | None, msgspec.Meta(description="For `undo`: an action's id; else the latest.")
    ] = None
    to: Annotated[str | None, msgspec.Meta(description="For `assign`: who is to see to it.")] = None
    until: Annotated[
        str | None,
        msgspec.Meta(description="For `snooze`: a date or a time, local unless it has an offset."),
    ] = None


class Head(NamedTuple):
    """As much of an action as tells whom it is for."""

    id: int
    site: str
    incident: str


class Rate(NamedTuple):
    """The incidents that were announced lately, and how many of those were no fault."""

    announced: int
    dismissed: int


def act(store: Reads, incident_id: str, request: Request, seen: int | None = None) -> Incident:
    """Add an action, and return its incident. Raises `Refused` or `StoreError`.

    `seen` is the id of the latest action that the sender knew of, or 0. With it, an action that is
    sent twice is taken once, and none overrules an answer that its sender has not read.
    """
    table = schema.actions
    with store.connect() as connection:
        # One at a time, so that ids become visible in their order and each sees all before it.
        take_turn(connection, _LOCK)
        query = sa.select(schema.incidents.c.incident)
        found = store.read_incidents(
            query.where(schema.incidents.c.id == safe_text(incident_id)), connection
        )
        if (incident := next(iter(list(found)), None)) is None:
            raise UnknownIncident
        until = _until(request.until, _zone(connection, incident.site)) if request.until else None
        unseen = [each for each in incident.actions if seen is not None and each.id > seen]
        if any(_repeats(request, until, each) for each in unseen if not each.undone):
            return incident
        answers = [a for a in unseen if a.action != "note" and a.by != (request.by or "").strip()]
        if answers and request.action != "note":
            raise Overtaken(answers[-1])
        # Ids follow the clock, so that they rise even when a checkpoint meets a new store.
        latest = connection.scalar(sa.select(sa.func.max(table.c.id))) or 0
        action = _checked(request, until, incident, max(latest + 1, int(time.time() * 1000)))
        alerted_at = action.alerted_at and int(action.alerted_at.timestamp())
        connection.execute(
            table.insert().values(
                id=action.id,
                incident=incident.id,
                site=incident.site,
                verb=action.action,
                alerted_at=alerted_at,
                undone=False,
                action=msgspec.json.encode(action).decode(),
            )
        )
        connection.execute(table.update().where(table.c.id == action.undoes).values(undone=True))
        if action.action in ("attribute", "undo"):
            books.settle_incidents(connection, incident.site, [incident.id])
    earlier = [
        msgspec.structs.replace(each, undone=True) if each.id == action.undoes else each
        for each in incident.actions
    ]
    return incident.answered_by([*earlier, action])


def causes_for(incident: Incident) -> tuple[str, ...]:
    """What it can be attributed to. A silence may turn out to have been a stop."""
    if incident.kind in CAUSES:
        return SIDES + CAUSES
    return SIDES if incident.kind == "data_gap" else ()


def crew(store: Reads) -> list[str]:
    """Those who have lately answered an incident, or been given one."""
    table = schema.actions.c
    query = sa.select(table.action).order_by(table.id.desc()).limit(_CREWS_ACTIONS)
    with store.connect() as connection:
        latest = [msgspec.json.decode(text, type=Action) for text in connection.scalars(query)]
    return sorted({name for action in latest for name in (action.by, action.to) if name})


def latest_id(store: Reads) -> int:
    """0 if nobody has acted yet."""
    with store.connect() as connection:
        return connection.scalar(sa.select(sa.func.max(schema.actions.c.id))) or 0


def heads(store: Reads, after: int = 0) -> list[Head]:
    """Those of the later actions, in their order."""
    return _heads(store, schema.actions.c.id > after)


def heads_of(store: Reads, sites: list[str]) -> list[Head]:
    """Those of all actions at these sites."""
    return [head for some in one_of(schema.actions.c.site, sites) for head in _heads(store, some)]


def _heads(store: Reads, which: sa.ColumnElement[bool]) -> list[Head]:
    table = schema.actions
    query = sa.select(table.c.id, table.c.site, table.c.incident).where(which).order_by(table.c.id)
    with store.connect() as connection:
        return [Head(*row) for row in connection.execute(query)]


def rate(store: Reads) -> Rate:
    """Over the incidents that began within `RATE_DAYS` of the store's latest."""
    table = schema.incidents
    latest = sa.select(sa.func.max(table.c.started_at)).correlate(None).scalar_subquery()
    recent = table.c.alerted_at.is_not(None), table.c.started_at > latest - RATE_DAYS * DAY
    count = sa.select(sa.func.count()).select_from(table).where(*recent)
    with store.connect() as connection:
        announced = connection.scalar(count) or 0
        return Rate(announced, connection.scalar(count.where(closed("dismiss"))) or 0)


def _zone(connection: sa.Connection, site: str) -> ZoneInfo:
    sites = schema.sites.c
    query = sa.select(as_json(sites.definition)["timezone"].as_string()).where(sites.site == site)
    return ZoneInfo(connection.scalar(query) or "UTC")


def _until(text: str, zone: ZoneInfo) -> datetime:
    """When a snooze ends. A date stands for the beginning of that day."""
    now = datetime.now(zone)
    try:
        until = datetime.fromisoformat(text.strip()).replace(microsecond=0)
    except ValueError:
        like = (now + timedelta(days=7)).date()
        raise Refused(f"`until` must look like {like} or {like}T07:00") from None
    until = until if until.tzinfo else until.replace(tzinfo=zone)
    if not now < until <= now + LONGEST_SNOOZE:
        raise Refused(f"`until` must lie within the next {LONGEST_SNOOZE.days} days")
    # With a fixed offset, it stays equal to itself in the hour that autumn has twice.
    return datetime.fromisoformat(until.astimezone(zone).isoformat())


def _repeats(request: Request, until: datetime | None, action: Action) -> bool:
    texts = (request.by, request.text, request.cause, request.to)
    typed = [(text or "").replace("\r\n", "\n").strip() for text in texts]
    alike = typed == [action.by, action.text, action.cause or "", action.to or ""]
    asked = request.action, request.undoes, until
    return alike and asked == (action.action, action.undoes, action.until)


def _checked(request: Request, until: datetime | None, incident: Incident, id: int) -> Action:
    verb, cause = request.action, request.cause or None
    to = _plain("to", request.to or "", MAX_NAME, "") or None
    by = _plain("by", request.by or "", MAX_NAME, "")
    text = _plain("text", (request.text or "").replace("\r\n", "\n"), MAX_TEXT, "\n\t")
    if not by:
        raise Refused("an action needs `by`: say who you are")
    if verb == "note" and not text:
        raise Refused("a note needs a text")
    if verb == "attribute" and cause not in (causes := causes_for(incident)):
        wanted = f"`attribute` needs a `cause`, one of {', '.join(causes)}"
        raise Refused(wanted if causes else "this kind of incident has no loss to attribute")
    if (said := incident.closure) and said.action == verb:
        raise Refused(f"it has been {CLOSING[verb]} already, by {said.by}")
    if verb == "assign" and not to:
        raise Refused("`assign` needs `to`: say who is to see to it")
    if verb == "snooze" and not until:
        raise Refused("`snooze` needs `until`")
    if verb == "snooze" and not incident.is_firing:
        raise Refused("only an open alert can be snoozed")
    for field, own in FIELDS.items():
        if verb != own and getattr(request, field) not in (None, ""):
            raise Refused(f"only `{own}` takes `{field}`")
    if len(incident.actions) >= (most := MAX_NOTES if verb == "note" else MAX_ACTIONS):
        raise Refused(f"an incident takes no `{verb}` once its log has {most} entries")
    return Action(
        id=id,
        action=verb,
        by=by,
        at=datetime.now(UTC).replace(microsecond=0),
        text=text,
        cause=cause,
        undoes=_to_undo(incident, request.undoes) if verb == "undo" else None,
        to=to,
        until=until,
        alerted_at=incident.alerted_at,
        severity=incident.severity,
    )


def _to_undo(incident: Incident, wanted: int | None) -> int:
    standing = [a.id for a in incident.actions if not a.undone and a.action != "undo"]
    if not standing:
        raise Refused("this incident has no action to take back")
    if wanted is not None and wanted not in standing:
        raise Refused(f"action {wanted} is not this incident's, or has been taken back already")
    return wanted or standing[-1]


def _plain(name: str, text: str, most: int, allowed: str) -> str:
    text = text.strip()
    if len(text) > most:
        raise Refused(f"`{name}` has {len(text):,} characters, and the limit is {most:,}")
    for letter in text:
        if unicodedata.category(letter) in ("Cc", "Cs") and letter not in allowed:
            raise Refused(f"`{name}` holds the control character U+{ord(letter):04X}")
    return text
