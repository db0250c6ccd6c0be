"""Incidents cut into days, and put together again from the days that were kept. No I/O.

A day has one source, so whatever files overlap, no loss is in two incidents.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, timedelta
from typing import Final
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from detectors.base.durations import moment
from detectors.evaluation.period.history import bounds
from detectors.fleet import Site
from detectors.incidents.maker_errors import first_errors
from detectors.migrations.renames import OtherNames
from detectors.results import Incident
from streams.runtime.backfill.choice import Ledger, dates
from streams.store.backfilled import Piece

_BEGUN: Final = "It began before the backfilled days; its start and its loss count from there."
_UNENDED: Final = "Closed where the backfilled days end; it was not over then."


def cut(site: Site, incident: Incident, costs: Mapping[date, float]) -> Iterator[Piece]:
    """`costs` are the Wh that the ledger has of it on each date."""
    start, end = incident.started_at, incident.ended_at or incident.updated_at
    days = _days(site, start, end)
    weights = [max(costs.get(day, 0.0), 0.0) for day in days]
    if not any(weights):
        weights = [1.0] * len(days)
    price = incident.lost_wh / sum(weights)
    for day, weight in zip(days, weights, strict=True):
        opens, closes = map(moment, bounds(site, day, day))
        yield Piece(
            incident=incident,
            day=day,
            start=max(start, opens),
            end=min(end, closes),
            lost_wh=price * weight,
        )


def join(site: Site, pieces: Iterable[Piece]) -> list[tuple[Incident, list[Piece]]]:
    """An ended incident for each fault and each run of days, with the pieces that it is made of."""
    names = OtherNames(site)
    faults: defaultdict[tuple[str, str], list[list[Piece]]] = defaultdict(list)
    for run in _runs(replace(p, incident=_renamed(p.incident, names)) for p in pieces):
        alike = faults[run[0].incident.kind, run[0].incident.unit]
        if earlier := next((each for each in alike if _goes_on_in(each[-1], run[0])), None):
            earlier += run
        else:
            alike.append(run)
    return [(_whole(run), run) for alike in faults.values() for run in alike]


def keep_ids(incidents: list[Incident], known: Mapping[str, Incident]) -> Iterator[Incident]:
    """A fault that is `known` by another id keeps that, and with it its links and its notes."""
    ids = {incident.id for incident in incidents}
    unclaimed = [old for old in known.values() if old.id not in ids]
    for new in incidents:
        alike = [] if new.id in known else [old for old in unclaimed if is_same_fault(new, old)]
        if alike:
            _, id = min((abs(old.started_at - new.started_at), old.id) for old in alike)
            unclaimed.remove(known[id])
        yield replace(new, id=id) if alike else new


def is_same_fault(added: Incident, recorded: Incident) -> bool:
    """Whether an incident in the store is about this fault."""
    ended, added_end = recorded.ended_at, added.ended_at or added.updated_at
    overlap = recorded.started_at < added_end and (ended is None or added.started_at < ended)
    alike = (added.kind, added.unit) == (recorded.kind, recorded.unit)
    return added.id == recorded.id or (alike and overlap)


def is_backfilled(site: Site, incident: Incident, found: list[Incident], ledger: Ledger) -> bool:
    """Whether it is one of the faults `found` in files, and touches no day of the monitor's."""
    if incident.ended_at is None:
        return False
    days = _days(site, incident.started_at, incident.ended_at)
    monitored = any(day in ledger and not ledger[day].backfilled for day in days)
    return not monitored and any(is_same_fault(each, incident) for each in found)


def _days(site: Site, start: datetime, end: datetime) -> list[date]:
    inside = start, max(start, end - timedelta(seconds=1))
    return list(dates(*(time.astimezone(ZoneInfo(site.timezone)).date() for time in inside)))


def _runs(pieces: Iterable[Piece]) -> list[list[Piece]]:
    """The pieces of one id on days in a row, the earliest run first."""
    runs: list[list[Piece]] = []
    latest: dict[str, list[Piece]] = {}
    for piece in sorted(pieces, key=lambda piece: (piece.start, piece.incident.id)):
        run = latest.get(piece.incident.id)
        if run is None or (piece.day - run[-1].day).days > 1:
            runs.append(run := [])
            latest[piece.incident.id] = run
        run.append(piece)
    return runs


def _goes_on_in(earlier: Piece, later: Piece) -> bool:
    """Other files know the fault by another id, if they did not see it begin."""
    return not earlier.ends and earlier.end <= later.start and (later.day - earlier.day).days <= 1


def _whole(run: list[Piece]) -> Incident:
    first, last = run[0], run[-1]
    state, lost_wh = last.incident, round(sum(piece.lost_wh for piece in run), 1)
    told = next((piece.incident for piece in run if piece.incident.alerted_at), state)

    def within(time: datetime) -> datetime:
        return min(max(time, first.start), last.end)

    remarks = ("" if first.begins else _BEGUN, "" if last.ends else _UNENDED)
    return replace(
        state,
        id=first.id,
        started_at=first.start,
        ended_at=last.end,
        alerted_at=told.alerted_at and within(told.alerted_at),
        alerted_as=told.alerted_as,
        suppressed_by=told.suppressed_by,
        updated_at=state.updated_at if last.ends else last.end,
        evidence_at=state.evidence_at if last.ends else within(state.evidence_at),
        lost_wh=lost_wh,
        lost_wh_range=state.lost_wh_range if lost_wh == state.lost_wh else None,
        summary=" ".join(filter(None, (state.summary, *remarks))),
        errors=first_errors([error for piece in run for error in piece.incident.errors]),
    )


def _renamed(incident: Incident, names: OtherNames) -> Incident:
    """A device may have got a new id since the piece was stored."""
    unit, *units = (names.channel(f"{name}.")[:-1] for name in (incident.unit, *incident.units))
    errors = [replace(e, inverter=names.channel(f"{e.inverter}.")[:-1]) for e in incident.errors]
    return replace(incident, unit=unit, units=sorted(units), errors=errors)
