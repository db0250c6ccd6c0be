"""What the pages of a site and of a unit share: their totals over some days."""

from datetime import date, timedelta

from detectors.base.durations import moment
from detectors.evaluation.period.history import bounds
from detectors.fleet import Site
from detectors.results import Incident
from streams.store import periods
from streams.store.charges import Charge, charges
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
    """The period's incidents, by what they cost the site or the unit in it."""
    store, (start, end) = visit.store, map(moment, bounds(site, period.first, period.last))
    charged = {each.incident: each for each in charges(store, site, *period[:2], unit)}
    if unit:
        own = store.incidents_on(site.id, [unit])
        during = [i for i in own if i.started_at < end and (i.ended_at or end) > start]
    else:
        during = store.incidents(site.id, start=start, end=end, order="newest")
    known = {incident.id: incident for incident in during}
    # An incident is charged until its end is certain, which may be in the next period.
    ids = [*filter(None, charged), *(id for id in known if id not in charged)]

    def fetch(offset: int, limit: int) -> list[tuple[Incident, Charge]]:
        found = (known.get(id) or store.incident(id) for id in ids[offset : offset + limit])
        return [(i, charged.get(i.id) or Charge(i.id, 0.0, None)) for i in found if i]

    return {"incidents": visit.page("past", 10, fetch), "rest": charged.get(None)}
