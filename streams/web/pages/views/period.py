"""What the pages of a site and of a unit share: their totals over some days."""

from datetime import date, timedelta

from detectors.base.durations import moment
from detectors.evaluation.period.history import bounds
from detectors.fleet import Site
from streams.store import periods
from streams.web import totals
from streams.web.pages import charts
from streams.web.pages.calendar import Period
from streams.web.pages.visit import Context, Visit
from streams.web.totals import Line


def lately(visit: Visit, site: Site, unit: str, today: date, count: int) -> Context:
    """The chart of the latest days, and their totals."""
    store, first = visit.store, today - timedelta(count - 1)
    days = store.days(site.id, unit=unit, first=first, last=today)
    return {
        "daily": charts.daily(days, first, today, "Energy by day"),
        "totals": periods.of_unit(store, site, unit, first, today),
    }


def steps_of(visit: Visit, sites: list[Site], period: Period, unit: str = "") -> list[Line]:
    """The period's days, or a year's months."""
    return totals.of_steps(visit.store, sites, period.first, period.last, period.step, unit)


def course(lines: list[Line], period: Period) -> Context:
    """Those steps as a chart and as a table."""
    if period.length == "day":
        return {"bars": None, "steps": []}
    by_start = {Period.named(line.key).first: line.totals for line in lines}
    return {
        "bars": charts.energy(by_start, period.step, f"Energy by {period.step}"),
        "steps": [line for line in lines if line.totals.days],
    }


def events(visit: Visit, site: Site, period: Period, unit: str = "") -> Context:
    """The period's incidents, the dearest first, and what has been amended in it."""
    start, end = map(moment, bounds(site, period.first, period.last))
    found = visit.store.incidents(site.id, start=start, end=end, order="costliest")
    return {"incidents": visit.paged("past", 10, found), "amendments": None}
