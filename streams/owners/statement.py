"""What an owner is told of a month. Every figure is a sum of the ledger's days."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Final, NamedTuple

from detectors.fleet import Site
from detectors.kinds import CONDITIONS
from streams.formats import local_date
from streams.store import Store, periods
from streams.store.figures import Figures, together

# These two limits keep the report of a large owner to two pages.
MOST_EVENTS: Final = 6
MOST_SITES: Final = 12
LEAST_LOSS: Final = 0.005  # of a site's month, or about an hour of good sun; less is not named
_LEAST_WH: Final = 500  # which would be shown as 0 kWh
_NO_FAULTS: Final = (*CONDITIONS, "shading", "grid_event")  # nothing of the owner's is broken


class Part(NamedTuple):
    """One site's month."""

    site: Site
    totals: Figures
    since: date  # the first and the last date in its whole ledger
    until: date


class Event(NamedTuple):
    """What one cause took from one site."""

    site: Site
    cause: str
    lost_wh: float
    cost: dict[str, float]  # by currency
    days: list[date]
    lasting: bool  # it is a fault whose alert is still open


@dataclass
class Statement:
    """One owner's month."""

    first: date
    last: date
    parts: list[Part]  # the greatest loss first
    totals: Figures
    by_day: dict[date, Figures]
    events: list[Event]  # the greatest first
    year: Figures  # from January to this month
    year_before_wh: float | None  # of the same month, if every day of every site is known

    @property
    def missing(self) -> float:
        """The share of the daylight for which there are no readings."""
        known = sum(_days_known(part.totals) for part in self.parts)
        return max(0.0, 1 - known / sum(map(self._days_owed, self.parts)))

    @property
    def is_complete(self) -> bool:
        """Whether each site has sent every day of the month, and has gone on to the next."""
        return all(
            part.until > self.last and part.totals.days_with_energy >= self._days_owed(part)
            for part in self.parts
        )

    @property
    def faults_wh(self) -> float:
        """What faults cost, or nothing if none of them is worth naming."""
        if not any(cause not in _NO_FAULTS for _, cause, _ in _notable(self.parts)):
            return 0.0
        return sum(wh for cause, wh in self.totals.lost_wh.items() if cause not in _NO_FAULTS)

    @property
    def planned(self) -> list[Figures]:
        """The totals of the sites that can be held against a budget."""
        return [part.totals for part in self.parts if part.totals.over_budget_wh is not None]

    @property
    def unlisted(self) -> Figures:
        """The totals of the sites that get no row of their own."""
        return together([part.totals for part in self.parts[MOST_SITES:]])

    def _days_owed(self, part: Part) -> int:
        return (self.last - max(self.first, part.since)).days + 1


def by_owner(sites: Iterable[Site]) -> dict[str, list[Site]]:
    """The sites that have an owner."""
    owned = defaultdict[str, list[Site]](list)
    for site in sites:
        if site.owner:
            owned[site.owner].append(site)
    return dict(sorted(owned.items()))


def month_before(day: date) -> date:
    """The first date of the month before a day's."""
    return (day.replace(day=1) - timedelta(1)).replace(day=1)


def statement(store: Store, sites: Sequence[Site], first: date) -> Statement | None:
    """The month that begins on `first`, or None if no site has readings in it."""
    last = periods.month_end(first)
    totals = periods.by_site(store, sites, first, last)
    # A site that has just fallen silent is missed. One that left long ago is not.
    parts = [
        Part(site, totals[site.id], *dates)
        for site in sites
        if (dates := store.dates(site.id)) and dates[0] <= last and dates[1] >= month_before(first)
    ]
    if not any(part.totals.days_with_energy for part in parts):
        return None
    parts.sort(key=lambda part: -part.totals.lost_total_wh)
    present = [part.site for part in parts]
    notable = sorted(_notable(parts), key=lambda loss: -loss[2])[:MOST_EVENTS]
    year = periods.by_site(store, sites, first.replace(month=1), last)
    return Statement(
        first=first,
        last=last,
        parts=parts,
        totals=together([part.totals for part in parts]),
        by_day=periods.over_time(store, present, first, last, "day"),
        events=[_event(store, site, cause, first, last) for site, cause, _ in notable],
        year=together(year.values()),
        year_before_wh=_whole_month(store, present, first.replace(year=first.year - 1)),
    )


def _days_known(totals: Figures) -> float:
    if totals.data_availability is None:
        return totals.days_with_energy
    return min(totals.data_availability * totals.days, totals.days_with_energy)


def _notable(parts: Iterable[Part]) -> Iterator[tuple[Site, str, float]]:
    for site, totals, _, _ in parts:
        least = max(LEAST_LOSS * ((totals.energy_wh or 0.0) + totals.lost_total_wh), _LEAST_WH)
        yield from ((site, cause, wh) for cause, wh in totals.lost_wh.items() if wh > least)


def _event(store: Store, site: Site, cause: str, first: date, last: date) -> Event:
    by_day = periods.over_time(store, [site], first, last, "day")
    lost = {day: wh for day, each in by_day.items() if (wh := each.lost_wh.get(cause, 0.0)) > 0}
    cost = defaultdict[str, float](float)
    for day, wh in lost.items():
        for currency, amount in by_day[day].cost.items():
            cost[currency] += amount * wh / by_day[day].lost_total_wh
    lasting = cause not in _NO_FAULTS and any(
        incident.is_firing and local_date(incident.started_at, site) <= last
        for incident in store.incidents(site.id, kinds=[cause], open=True)
    )
    return Event(site, cause, sum(lost.values()), dict(cost), sorted(lost), lasting)


def _whole_month(store: Store, sites: Sequence[Site], first: date) -> float | None:
    last = periods.month_end(first)
    totals = together(periods.by_site(store, sites, first, last).values())
    return totals.energy_wh if totals.days_with_energy == last.day * len(sites) else None
