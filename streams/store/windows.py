"""The windows of 7 and 30 days, summed from the stored days.

A monitor's own windows know only the days that it has seen itself. They lack what a backfill has
added, so the pages and the metrics take the days before today from here.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import Final

import sqlalchemy as sa

from detectors.fleet import Site
from detectors.results import Level, SiteStatus
from streams.formats import local_date
from streams.store import periods, schema
from streams.store.clauses import one_of
from streams.store.database import Database
from streams.store.reads import Reads

WINDOWS: Final = {"7d": 7, "30d": 30}  # days, of which the last is today
RECENT_DAYS: Final = 30  # of which the last is yesterday, so that each is whole

Earlier = dict[str, tuple[float | None, ...]]
"""For each unit of a site, its Wh before today in each of `WINDOWS`."""


def today_of(frame_end: datetime, site: Site) -> date:
    """The local date of a frame. One that ends at midnight is the last of its day."""
    return local_date(frame_end - timedelta(seconds=1), site)


def before(store: Database, todays: Mapping[str, date], detail: Level) -> dict[str, Earlier]:
    """The sums of each site that has any, given its local date, for its units down to `detail`."""
    sites: defaultdict[date, list[str]] = defaultdict(list)
    for site, today in todays.items():
        sites[today].append(site)
    days = schema.days.c
    deep: dict[str, sa.ColumnElement[bool] | sa.TextClause] = {
        "site": schema.WHOLE_SITE,
        "inverter": ~days.unit.contains("."),
        "mppt": sa.true(),
    }
    found: defaultdict[str, Earlier] = defaultdict(dict)
    with store.connect() as connection:
        for today, names in sites.items():
            starts = _starts(today)
            sums = (sa.func.sum(days.energy_wh).filter(days.date >= start) for start in starts)
            query = sa.select(days.site, days.unit, *sums).group_by(days.site, days.unit)
            query = query.where(days.date >= min(starts), days.date < today, deep[detail])
            for some in one_of(days.site, names):
                for site, unit, *energies in connection.execute(query.where(some)):
                    found[site][unit] = tuple(energies)
    return dict(found)


def of_unit(store: Reads, site: str, unit: str, today: date) -> Earlier:
    """What `before` gives for one unit, without summing the others."""
    starts = _starts(today)
    days = store.days(site, unit=unit, first=min(starts), last=today - timedelta(1))
    sums = (sum(day.energy_wh or 0.0 for day in days if day.date >= start) for start in starts)
    return {unit: tuple(sums)} if days else {}


def _starts(today: date) -> list[date]:
    return [today - timedelta(length - 1) for length in WINDOWS.values()]


def recent(
    store: Database, sites: Iterable[Site], todays: Mapping[str, date]
) -> dict[str, periods.Figures]:
    """Each site's totals for the `RECENT_DAYS` before its local date."""
    alike: defaultdict[date, list[Site]] = defaultdict(list)
    for site in sites:
        alike[todays[site.id]].append(site)
    found: dict[str, periods.Figures] = {}
    for today, some in alike.items():
        found |= periods.by_site(store, some, today - timedelta(RECENT_DAYS), today - timedelta(1))
    return found


def restate(status: SiteStatus, earlier: Earlier) -> None:
    """Make each window of a status the stored days and its own today."""
    for unit in status.units:
        for window, stored in zip(WINDOWS, earlier.get(unit.unit, ()), strict=False):
            unit.energy_wh[window] = (stored or 0.0) + unit.energy_wh.get("today", 0.0)
            if unit.rating_w:
                unit.specific_yield[window] = unit.energy_wh[window] / unit.rating_w
