"""The ledger's entries and amendments. Each function blocks, and raises `StoreError`.

A day's losses, an incident's cost in any period and a unit's share of it are all sums of the same
entries. Whenever an entry of a day changes, `settle` writes that day's rows anew.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from typing import TypeVar

import msgspec
import sqlalchemy as sa

from detectors.base.durations import moment
from detectors.fleet.prices import Tariff, mean_price
from detectors.ledger.sums import rebooked, restated
from detectors.results import CAUSES, Action, Change, Day, Entry, Filing, Output
from streams.store import earlier_losses, schema
from streams.store.clauses import Dates, one_of, part_of, safe_text
from streams.store.reads import Reads

SiteDates = defaultdict[str, set[date]]
Choice = sa.ColumnElement[bool]  # of entries
Dated = TypeVar("Dated", Day, Entry)

_entries, _episodes, _days, _actions = schema.entries, schema.episodes, schema.days, schema.actions
_FILED = sa.and_(_episodes.c.site == _entries.c.site, _episodes.c.episode == _entries.c.episode)
# A day is either a monitor's or a backfill's, and only the entries from the same source count.
_ITS_DAY = sa.and_(
    _days.c.site == _entries.c.site,
    _days.c.date == _entries.c.date,
    _days.c.unit == "",
    (_days.c.as_of == schema.BACKFILLED) == (_entries.c.as_of == schema.BACKFILLED),
)
_BOOKED = _entries.join(_days, _ITS_DAY).outerjoin(_episodes, _FILED)
_NAMED = sa.exists().where(
    _actions.c.incident == _episodes.c.incident, _actions.c.verb == "attribute"
)
_AMENDED = sa.or_(
    _entries.c.at != 0, _episodes.c.retracted, _episodes.c.kind != _entries.c.cause, _NAMED
)


def entries(
    store: Reads, site: str, first: date | None = None, last: date | None = None
) -> list[Entry]:
    """A site's entries from the date `first` to `last`, both included, with their incidents."""
    return _some_entries(store, site, first, last, sa.true())


def _some_entries(
    store: Reads, site: str, first: date | None, last: date | None, which: Choice
) -> list[Entry]:
    site, dates = safe_text(site), Dates(first or date.min, last or date.max)
    with store.connect() as connection:
        return _restated(connection, site, _filed(connection, site, dates, which))


def days(store: Reads, site: str, first: date, last: date) -> list[Day]:
    """A site's rows, with the causes that operators named before the ledger kept entries."""
    rows = _by_date(store.days(site, first=first, last=last))
    loose = _some_entries(store, site, first, last, earlier_losses.LOOSE)
    for day in {entry.date for entry in loose if entry.reason == "operator"}:
        pairs = zip(rows[day], rebooked(rows[day], entries(store, site, day, day)), strict=True)
        rows[day] = [msgspec.structs.replace(old, lost_wh=new.lost_wh) for old, new in pairs]
    return [row for own in rows.values() for row in own]


def _by_date(found: Iterable[Dated]) -> defaultdict[date, list[Dated]]:
    by_date: defaultdict[date, list[Dated]] = defaultdict(list)
    for each in found:
        by_date[each.date].append(each)
    return by_date


def costs(
    store: Reads, site: str, first: date | None = None, last: date | None = None, unit: str = ""
) -> dict[str, float]:
    """The Wh that each incident cost a site, an inverter or an MPPT on these dates, by its id.

    What belongs to no incident, such as clipping, is under the empty id.
    """
    daily = daily_costs(store, site, Dates(first or date.min, last or date.max), unit)
    sums = {incident: round(sum(wh for _, wh in own), 1) for incident, own in daily.items()}
    return {incident: wh for incident, wh in sums.items() if wh > 0}


def daily_costs(
    store: Reads, site: str, dates: Dates, unit: str = ""
) -> dict[str, list[tuple[date, float]]]:
    """The parts of `costs`, each with its date. The database does the summing."""
    site, unit, entry, episode = safe_text(site), safe_text(unit), _entries.c, _episodes.c
    own = part_of(entry.unit, unit)
    query = (
        sa.select(episode.incident, entry.date, sa.func.sum(entry.wh))
        .select_from(_BOOKED)
        .where(entry.site == site, dates.hold(entry.date), own)
        .where(~earlier_losses.LOOSE, episode.retracted.is_not(True))
        .group_by(episode.incident, entry.date)
    )
    daily = defaultdict[str, list[tuple[date, float]]](list)
    with store.connect() as connection:
        for incident, day, wh in connection.execute(query):
            daily[incident or ""].append((day, wh))
        for loose, filing in _filed(connection, site, dates, earlier_losses.LOOSE & own, unit):
            daily[filing.incident if filing else ""].append((loose.date, loose.wh))
    return dict(daily)


def prices(
    store: Reads, site: str, tariff: Tariff, first: date | None = None, last: date | None = None
) -> dict[str, float]:
    """The mean price of the kWh lost on these dates: by cause, by incident, and of all as `"lost"`.

    It is empty if the price never changes.
    """
    if not isinstance(tariff, tuple):
        return {}
    losses: defaultdict[str, list[tuple[date, float]]] = defaultdict(list)
    for entry in entries(store, site, first, last):
        for key in filter(None, (entry.cause, entry.incident, "lost")):
            losses[key].append((entry.date, entry.wh))
    means = {key: mean_price(tariff, lost) for key, lost in losses.items()}
    return {key: price for key, price in means.items() if price is not None}


def dates_of(store: Reads, site: str, incidents: Collection[str]) -> set[date]:
    """The dates on which these incidents have losses, which may be before they began."""
    with store.connect() as connection:
        earlier = earlier_losses.dates_of(connection, site, incidents)
        return _dates_of(connection, site, _labels(connection, incidents)) | earlier


def amendments(
    store: Reads, site: str, first: date | None = None, last: date | None = None
) -> list[Change]:
    """How these dates have been amended, by date and then in the order in which it was learned."""
    added = schema.added_energy.c
    query = sa.select(added.date, added.reason, added.at, added.energy_wh).where(
        added.site == safe_text(site), added.date.between(first or date.min, last or date.max)
    )
    with store.connect() as connection:
        changes = [
            Change(site=site, date=day, reason=reason, at=moment(at), energy_wh=wh)
            for day, reason, at, wh in connection.execute(query)
        ]
    alike: defaultdict[tuple[date, str, str], list[Entry]] = defaultdict(list)
    for entry in _some_entries(store, site, first, last, _AMENDED | earlier_losses.LOOSE):
        if entry.reason:
            alike[entry.date, entry.reason, entry.incident].append(entry)
    changes += [_change(site, each) for each in alike.values()]
    changes = [change for change in changes if change.energy_wh or change.lost_wh]
    return sorted(changes, key=lambda c: (c.date, c.at, c.reason, c.incident or ""))


def _change(site: str, alike: list[Entry]) -> Change:
    sums: defaultdict[str, float] = defaultdict(float)
    for entry in alike:
        sums[entry.cause] += entry.wh
    return Change(
        site=site,
        date=alike[0].date,
        reason=alike[0].reason,
        at=moment(max(entry.at for entry in alike)),
        incident=alike[0].incident or None,
        lost_wh={cause: round(wh, 1) for cause, wh in sums.items() if round(wh, 1)},
    )


def prepare(connection: sa.Connection, site: str, output: Output) -> None:
    """Call this before the results are written, so that no amendment displaces an earlier sum."""
    anew = {day.date for day in output.days}
    earlier_losses.enter(connection, site, {entry.date for entry in output.entries} - anew)


def take_in(connection: sa.Connection, saved: list[tuple[str, int, Output]]) -> SiteDates:
    """Settle the days that these results bear on, and return them.

    Each has its site and its `as_of`, and its own rows have just been written.
    """
    written: SiteDates = defaultdict(set)
    amended: SiteDates = defaultdict(set)
    _drop_outdated(connection, saved)
    for site, as_of, output in saved:
        for day in output.days:
            written[site].add(day.date)
        amended[site] |= {each.date for each in output.amendments}
        amended[site] |= {entry.date for entry in output.entries if entry.reason}
        labels = [filing.episode for filing in output.filings]
        for filing in {each.incident: each for each in output.filings if each.renamed}.values():
            labels += _rename(connection, filing, as_of)
        if labels:
            amended[site] |= _dates_of(connection, site, labels)
    for site, on in _amended_among(connection, written):
        amended[site].add(on)
    for site, dates in amended.items():
        settle(connection, site, dates)
    return amended


def _drop_outdated(connection: sa.Connection, saved: list[tuple[str, int, Output]]) -> None:
    """A unit's entries of the day come all together, and replace those from before a crash."""
    pages = {
        (site, entry.date, entry.unit): as_of
        for site, as_of, output in saved
        for entry in output.entries
        if not entry.at
    }
    entry, dates = _entries.c, {day for _, day, _ in pages}
    outdated = []
    for some in one_of(entry.site, {site for site, _, _ in pages}):  # Mostly there are none.
        query = sa.select(entry.site, entry.date, entry.unit, entry.as_of).distinct()
        older = entry.at == 0, entry.as_of.between(1, max(pages.values()) - 1)
        rows = connection.execute(query.where(some, entry.date.in_(dates), *older))
        outdated += [
            {"its_site": site, "its_date": day, "its_unit": unit, "its_as_of": as_of}
            for site, day, unit, as_of in rows
            if as_of < pages.get((site, day, unit), 0)
        ]
    if outdated:
        own = (
            entry[name] == sa.bindparam(f"its_{name}") for name in ("site", "date", "unit", "as_of")
        )
        connection.execute(_entries.delete().where(*own, entry.at == 0), outdated)


def _rename(connection: sa.Connection, filing: Filing, as_of: int) -> list[str]:
    """Give all of an incident's episodes its new kind, and return their labels."""
    episode = _episodes.c
    own = _episodes.update().where(episode.incident == filing.incident, episode.as_of <= as_of)
    other = own.where(episode.kind != filing.kind, ~episode.retracted)
    connection.execute(other.values(kind=filing.kind, at=filing.at, as_of=as_of))
    return _labels(connection, [filing.incident])


def settle_incidents(connection: sa.Connection, site: str, incidents: Collection[str]) -> None:
    """Settle the days of these incidents, as their causes may have changed."""
    earlier = earlier_losses.dates_of(connection, site, incidents)
    earlier_losses.enter(connection, site, earlier)
    settle(connection, site, _dates_of(connection, site, _labels(connection, incidents)) | earlier)


def settle(connection: sa.Connection, site: str, dates: Collection[date]) -> None:
    """Make the losses of these days the sums of their entries. A day without any stays as it is."""
    if not dates:
        return
    day, span = _days.c, (min(dates), max(dates))
    names = "date", "unit", "energy_wh", "expected_wh", "absorbed_wh"
    query = sa.select(*(day[name] for name in names), day.lost_wh).where(day.site == site)
    rows: defaultdict[date, list[Day]] = defaultdict(list)
    # The rows are locked first, so that an operator's action and a save see each other's work.
    for *values, lost in connection.execute(query.where(day.date.between(*span)).with_for_update()):
        if values[0] in dates:
            figures = dict(zip(names, values, strict=True))
            rows[values[0]].append(Day(site=site, lost_wh=msgspec.json.decode(lost), **figures))
    filed = _filed(connection, site, Dates(*span), sa.true(), bare=None)
    by_date = _by_date(_restated(connection, site, filed))
    changed = [
        {"on": new.date, "of": new.unit, "lost_wh": msgspec.json.encode(new.lost_wh).decode()}
        | {"expected_wh": new.expected_wh, "absorbed_wh": new.absorbed_wh}
        for on in sorted(rows.keys() & by_date.keys())
        for old, new in zip(rows[on], rebooked(rows[on], by_date[on]), strict=True)
        if new != old
    ]
    if changed:
        own = day.site == site, day.date == sa.bindparam("on"), day.unit == sa.bindparam("of")
        connection.execute(_days.update().where(*own), changed)


def _labels(connection: sa.Connection, incidents: Collection[str]) -> list[str]:
    query, parts = sa.select(_episodes.c.episode), one_of(_episodes.c.incident, incidents)
    return [label for some in parts for label in connection.scalars(query.where(some))]


def _dates_of(connection: sa.Connection, site: str, labels: list[str]) -> set[date]:
    query = sa.select(_entries.c.date).where(_entries.c.site == site)
    parts = one_of(_entries.c.episode, labels)
    return {day for some in parts for day in connection.scalars(query.where(some))}


def _amended_among(connection: sa.Connection, written: SiteDates) -> Iterator[tuple[str, date]]:
    """Those of the days of which the store may know more than the monitor that wrote their rows."""
    entry = _entries.c
    dates = {day for days in written.values() for day in days}
    query = sa.select(entry.site, entry.date).select_from(_entries.outerjoin(_episodes, _FILED))
    for some in one_of(entry.site, written):
        within = query.where(some, entry.date.between(min(dates), max(dates)), _AMENDED).distinct()
        yield from ((s, day) for s, day in connection.execute(within).all() if day in written[s])


def seal(connection: sa.Connection, site: str, day: date) -> None:
    """Keep what is booked on a day that a monitor will begin again, beside what it books then."""
    entry = _entries.c
    running = _entries.update().where(entry.site == site, entry.date == day, entry.at == 0)
    connection.execute(running.where(entry.as_of > 0).values(at=entry.as_of))


def as_stored(store: Reads, site: str, day: date) -> list[Entry]:
    """A day's entries before their incidents' causes are applied."""
    with store.connect() as connection:
        return [entry for entry, _ in _filed(connection, site, Dates(day, day), sa.true())]


def _filed(
    connection: sa.Connection, site: str, dates: Dates, which: Choice, bare: str | None = ""
) -> list[earlier_losses.Filed]:
    """Also the losses of days without entries: the site's, the unit `bare`'s, or none."""
    entry, episode = _entries.c, _episodes.c
    query = (
        sa.select(entry.date, entry.unit, entry.episode, entry.cause, entry.reason, entry.at)
        .add_columns(entry.wh, episode.incident, episode.kind, episode.retracted, episode.at)
        .select_from(_BOOKED)
        .where(entry.site == site, dates.hold(entry.date), which)
        .order_by(*_entries.primary_key)
    )
    filed = [
        (
            Entry(date=day, unit=unit, episode=label, cause=cause, reason=reason, at=at, wh=wh),
            None
            if incident is None
            else Filing(episode=label, incident=incident, kind=kind, retracted=void, at=filed_at),
        )
        for day, unit, label, cause, reason, at, wh, incident, kind, void, filed_at in (
            connection.execute(query)
        )
    ]
    sums = [] if bare is None else earlier_losses.unentered(connection, site, dates, bare)
    return earlier_losses.with_incidents(connection, site, [(each, None) for each in sums] + filed)


def _restated(
    connection: sa.Connection, site: str, filed: list[tuple[Entry, Filing | None]]
) -> list[Entry]:
    action = _actions.c
    query = sa.select(action.incident, action.action).order_by(action.id)
    standing = query.where(action.site == site, action.verb == "attribute", ~action.undone)
    latest = {id: msgspec.json.decode(a, type=Action) for id, a in connection.execute(standing)}
    said = {incident: each for incident, each in latest.items() if each.cause in CAUSES}
    found: list[Entry] = []
    for entry, filing in filed:
        found += restated(entry, filing, said.get(filing.incident)) if filing else [entry]
    return found
