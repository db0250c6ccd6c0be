"""A period's totals, summed from the ledger's stored days and from nothing else.

Whatever shows a total takes it from here, so that no two places disagree. A period is given by
its first and its last local date. Each function blocks, and raises `StoreError`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from functools import cache
from itertools import pairwise
from operator import mul
from typing import Any, Final, Literal

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from detectors.fleet import Site
from detectors.results import CAUSES
from streams.store import schema, versions
from streams.store.clauses import each_date, one_of, safe_text
from streams.store.database import Database
from streams.store.figures import STOPS, Figures, Sums, daily_budget, together

__all__ = ["Figures", "by_site", "by_unit", "month_end", "of_unit", "over_time", "together"]

Step = Literal["day", "month"]
Span = tuple[date, date]  # both days are included

_DAY: Final = timedelta(days=1)
_USUAL_DAYLIGHT_S: Final = 12 * 3600  # the weight of a day whose daylight was not counted


def by_site(store: Database, sites: Sequence[Site], first: date, last: date) -> dict[str, Figures]:
    """The totals of each of these sites, in their order. One with no stored day has blanks."""
    sums = {site.id: Sums() for site in sites}
    ledgers = _Ledgers(store, sites)
    for site, day, row in ledgers.rows(first, last, ""):
        sums[site.id].add(site, day, row)
    return {
        site.id: sums[site.id].figures(ledgers.ratings[site.id], ledgers.budget(site, first, last))
        for site in sites
    }


def by_unit(
    store: Database, site: Site, first: date, last: date, mppts: bool = True
) -> dict[str, Figures]:
    """The totals of a site, as the unit `""`, and of each unit and meter that it had then.

    Without `mppts`, only those of the site and its inverters.
    """
    sums = defaultdict[str, Sums](Sums)
    ledgers, unit = _Ledgers(store, [site]), schema.days.c.unit
    which = sa.true() if mppts else ~unit.contains(".")
    for _, day, row in ledgers.rows(first, last, which, unit):
        sums[row.unit].add(site, day, row)
    whole = sums.pop("", Sums()).figures(
        ledgers.ratings[site.id], ledgers.budget(site, first, last)
    )
    return {"": whole} | {unit: sums[unit].figures() for unit in sorted(sums)}


def of_unit(store: Database, site: Site, unit: str, first: date, last: date) -> Figures:
    """What `by_unit` gives for one unit, without summing the others."""
    if not unit:
        return by_site(store, [site], first, last)[site.id]
    sums = Sums()
    for _, day, row in _Ledgers(store, [site]).rows(first, last, unit):
        sums.add(site, day, row)
    return sums.figures()


def over_time(
    store: Database, sites: Sequence[Site], first: date, last: date, step: Step, unit: str = ""
) -> dict[date, Figures]:
    """The sites' joint totals for every day or month of the period, by its first date."""
    if step == "day":
        spans = [(first + n * _DAY,) * 2 for n in range((last - first).days + 1)]
    else:
        spans = _cut(first, last, _month_starts(first, last))
    sums = defaultdict[tuple[str, date], Sums](Sums)
    ledgers = _Ledgers(store, sites)
    for site, day, row in ledgers.rows(first, last, unit, schema.days.c.date):
        start = row.date if step == "day" else max(row.date.replace(day=1), first)
        sums[site.id, start].add(site, day, row)

    def figures(site: Site, start: date, end: date) -> Figures:
        of_site = () if unit else (ledgers.ratings[site.id], ledgers.budget(site, start, end))
        return sums[site.id, start].figures(*of_site)

    return {start: together([figures(site, start, end) for site in sites]) for start, end in spans}


def month_end(day: date) -> date:
    """The last date of a day's month."""
    return day.replace(day=31) if day.month == 12 else date(day.year, day.month + 1, 1) - _DAY


class _Ledgers:
    """The stored days of some sites."""

    def __init__(self, store: Database, sites: Sequence[Site]) -> None:
        self.store = store
        self.sites = {site.id: site for site in sites}
        self.timelines = versions.replanned(store, self.sites)
        self.spans: dict[str, Span] = {}  # from each site's first stored day to its last
        # The W that are stated or have been learned, for days that do not show them.
        self.ratings = {site.id: site.rating for site in sites}
        known, days, overview = schema.sites.c, schema.days.c, schema.overview.c
        own = days.site == known.site
        lookups = [
            sa.select(overview.rating_w).where(overview.site == known.site),
            # Asked for both in one select, SQLite reads every row.
            *(sa.select(end(days.date)).where(own) for end in (sa.func.min, sa.func.max)),
        ]
        query = sa.select(known.site, *(each.scalar_subquery() for each in lookups))
        with store.connect() as connection:
            for some in one_of(known.site, self.sites):
                for site, rating, first, last in connection.execute(query.where(some)).all():
                    self.ratings[site] = self.ratings[site] or rating
                    if first is not None:
                        self.spans[site] = first, last

    def budget(self, site: Site, first: date, last: date) -> float | None:
        """The Wh that were planned, without the days before and after the site was monitored."""
        if not (site.budget_kwh or site.id in self.timelines) or site.id not in self.spans:
            return None
        since, until = self.spans[site.id]
        first, last = max(first, since), min(last, until)
        if first > last:
            return None
        spans = _cut(first, last, self._turns(site, first, last, _month_starts(first, last)))
        daily = [daily_budget(self._on(site, start), start) for start, _ in spans]
        lengths = [(end - start).days + 1 for start, end in spans]
        return sum(map(mul, daily, lengths)) if site.budget_kwh or any(daily) else None

    def _on(self, site: Site, day: date) -> Site:
        return self.timelines[site.id].on(day) if site.id in self.timelines else site

    def _turns(self, site: Site, first: date, last: date, months: list[date]) -> frozenset[date]:
        """The days after `first` on which its price or its daily budget may change."""
        if timeline := self.timelines.get(site.id):
            return frozenset(months + [start for start, _ in timeline.stretches(first, last)[1:]])
        prices = site.price_per_kwh if isinstance(site.price_per_kwh, tuple) else ()
        changes = [price.start for price in prices if first < price.start <= last]
        return frozenset(changes + (months if site.budget_kwh else []))

    def rows(
        self, first: date, last: date, unit: str | sa.ColumnElement[bool], *keys: sa.Column[Any]
    ) -> Iterator[tuple[Site, date, Any]]:
        """Sums by site and `keys`, over stretches with one price and one daily budget.

        `unit` is a name or a condition.
        Each sum comes with its site, and with the date on which its stretch begins.
        """
        if not self.spans:
            return
        first = max(first, min(since for since, _ in self.spans.values()))
        last = min(last, max(until for _, until in self.spans.values()))
        months = _month_starts(first, last)
        alike = defaultdict[frozenset[date], list[str]](list)
        for site in self.sites.values():
            alike[self._turns(site, first, last, months)].append(site.id)
        days = schema.days.c
        query = sa.select(*_sums(self.store.engine.name), days.site, *keys)
        query = query.group_by(days.site, *keys)
        query = query.where(days.unit == safe_text(unit) if isinstance(unit, str) else unit)
        with self.store.connect() as connection:
            for cuts, ids in alike.items():
                for start, end in _cut(first, last, cuts):
                    alone = len(ids) == 1 and isinstance(unit, str)
                    dated = (
                        each_date(days.date, start, end) if alone else days.date.between(start, end)
                    )
                    for some in one_of(days.site, ids):
                        for row in connection.execute(query.where(some, dated)):
                            yield self._on(self.sites[row.site], start), start, row


@cache
def _sums(database: str) -> tuple[sa.ColumnElement[Any], ...]:
    """The columns that `Sums.add` takes, in the order of `figures.Column`."""
    day, total, count = schema.days.c, sa.func.sum, sa.func.count
    most, least = (sa.func.max, sa.func.min)
    if database != "sqlite":
        most, least = sa.func.greatest, sa.func.least  # type: ignore[assignment]
    any_loss = day.lost_wh != "{}"  # Most days have none, and are spared the parsing.

    def lost(*causes: str) -> sa.ColumnElement[float]:
        parts = [sa.func.coalesce(_lost_to(cause, database), 0.0) for cause in causes]
        return sum(parts[1:], parts[0])

    # What was seen sets the bounds of the time at a standstill. Between them, it is the share of
    # the day's energy that stops have cost.
    daylight = sa.func.coalesce(day.daylight_s, _USUAL_DAYLIGHT_S)
    accounted = sa.func.coalesce(day.energy_wh, 0.0) + sa.case((any_loss, lost(*CAUSES)), else_=0.0)
    possible = sa.func.nullif(accounted, 0.0)
    by_energy = sa.case((any_loss, sa.func.coalesce(lost(*STOPS) / possible, 0.0)), else_=0.0)
    stopped = least(
        most(by_energy * daylight, sa.func.coalesce(day.stopped_s, 0)),
        daylight - sa.func.coalesce(day.running_s, 0),
    )
    # A day of which nothing is known counts neither for the plant nor against it.
    shown = (day.energy_wh > 0) | any_loss | (day.stopped_s > 0) | (day.data_availability > 0)
    return (
        count(),
        count(day.energy_wh),
        count(day.expected_wh),
        count(day.pr),
        count(day.daylight_s),
        count(sa.case((day.ac_assumed, 1))),
        count(day.specific_yield),
        count(day.data_availability),
        total(day.energy_wh),
        total(day.expected_wh),
        total(day.specific_yield),
        total(sa.case((day.specific_yield > 0, day.energy_wh))),
        total(day.data_availability),
        total(sa.case((shown, daylight))),
        total(sa.case((shown, stopped))),
        total(day.expected_wh - accounted),
        *(total(sa.case((any_loss, _lost_to(cause, database)))) for cause in CAUSES),
    )


def _lost_to(cause: str, database: str) -> sa.ColumnElement[float]:
    losses = schema.days.c.lost_wh
    if database == "sqlite":
        return sa.func.json_extract(losses, f"$.{cause}", type_=sa.Double)
    return sa.cast(sa.cast(losses, postgresql.JSON)[cause].astext, sa.Double)


def _month_starts(first: date, last: date) -> list[date]:
    """Those after `first`, and up to `last`."""
    months = range(12 * first.year + first.month, 12 * last.year + last.month)
    return [date(month // 12, month % 12 + 1, 1) for month in months]


def _cut(first: date, last: date, starts: Iterable[date]) -> list[Span]:
    """The period in pieces, of which a new one begins on each of these dates."""
    edges = [first, *sorted(starts)]
    pieces = [(start, following - _DAY) for start, following in pairwise(edges)]
    return [*pieces, (edges[-1], last)] if first <= last else []
