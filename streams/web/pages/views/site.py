"""A site's page: its present, or a day, a month or a year."""

from datetime import date, timedelta
from typing import Final, get_args

from msgspec.structs import replace

from detectors.fleet import Site, changes
from detectors.results import Severity, SiteStatus
from streams.sources.weather.sensor import weather_sensor
from streams.store import versions, work
from streams.store.charges import amended
from streams.web import totals
from streams.web.pages import charts, sheets
from streams.web.pages.calendar import Period
from streams.web.pages.editing.maintenance import planned
from streams.web.pages.series import read_series
from streams.web.pages.views.period import course, events, lately, steps_of
from streams.web.pages.visit import Context, Download, Visit
from streams.web.pages.words import is_simulated

_LEVELS: Final = {"inverter": "Inverters", "mppt": "MPPTs"}


def site(visit: Visit) -> Context | Download:
    site = visit.site()
    status, calendar = visit.status(site), visit.calendar(visit.store.dates(site.id))
    if calendar.asked:
        shown = _period(visit, site, calendar.shown)
    else:
        shown = _present(visit, site, status, calendar.last)
    if isinstance(shown, Download):
        return shown
    return shown | {
        "site": site,
        "simulated": is_simulated(site),
        "open_meteo": weather_sensor(site),
        "status": status,
        "whole": status.units[0] if status.units else None,
        "calendar": calendar,
    }


def _present(visit: Visit, site: Site, status: SiteStatus, today: date) -> Context | Download:
    store = visit.store
    match visit.choice("download", ("days", "incidents", "units")):
        case "days":
            return sheets.days(store.stream_days(site.id, unit=""))
        case "incidents":
            found = store.incidents(site.id, order="newest")
            return sheets.incidents("incidents", work.priced(store, found))
        case "units":
            return sheets.units(status)
    series = read_series(store, site, [], today - timedelta(2), today)
    current = store.incidents(site.id, open=True, order="costliest")
    current.sort(key=lambda found: (not found.is_firing, get_args(Severity).index(found.severity)))
    alerts = [incident for incident in reversed(current) if incident.is_firing]
    return lately(visit, site, "", today, 30) | {
        "current": visit.paged("open", 10, current),
        "planned": planned(site, visit.now),
        "power": charts.power(series, "AC power"),
        "units": visit.paged("units", 100, status.units[1:]),
        "flagged": {unit: alert for alert in alerts for unit in alert.units or [alert.unit]},
        "past": visit.page(
            "past",
            10,
            lambda offset, limit: store.incidents(
                site.id, open=False, order="newest", offset=offset, limit=limit
            ),
        ),
    }


def _period(visit: Visit, site: Site, period: Period) -> Context | Download:
    store, (first, last, length) = visit.store, period
    # A large site has thousands of MPPTs, so they are summed only if they will be shown.
    mppts = visit.given("level") == "mppt" or visit.given("download") == "units"
    whole, *parts = totals.of_units(store, site, first, last, mppts)
    if len(parts) < 2 and not mppts:
        (whole, *parts), mppts = totals.of_units(store, site, first, last), True
    unsummed = 0 if mppts else sum(len(inverter.mppts) for inverter in site.inverters)
    meters = {f"{meter.id}.meter" for meter in site.meters}
    units = totals.worst_first((line for line in parts if line.key not in meters), visit.ranking())
    steps = steps_of(visit, [site], period)
    match visit.choice("download", ("steps", "units")):
        case "steps":
            return sheets.totals(f"totals-{period.key}", period.step, steps)
        case "units":
            return sheets.totals(f"units-{period.key}", "unit", units)
    by_level = {
        "inverter": [line for line in units if "." not in line.key],
        "mppt": [line for line in units if "." in line.key],
    }
    # A level with one unit has nothing to rank.
    counts = {"inverter": len(by_level["inverter"]), "mppt": len(by_level["mppt"]) or unsummed}
    levels = {level: name for level, name in _LEVELS.items() if counts[level] > 1}
    level = visit.choice("level", _LEVELS)
    level = level if level in levels else next(iter(levels), "inverter")
    series = read_series(store, site, [], first, last) if length == "day" else None
    # The changes hold the crew's notes and names, and the site's earlier owners.
    is_customers = visit.scope.limit and visit.scope.limit.owners
    timeline = versions.timeline(store, site)
    return {
        **course(steps, period),
        **events(visit, site, period),
        "amendments": visit.paged("amended", 5, amended(store, site.id, first, last)),
        "changes": [] if is_customers else changes.history(timeline, first, last),
        "totals": whole.totals,
        "power": series and charts.power(series, "AC power"),
        "levels": levels,
        "level": level,
        "ranked": visit.paged("rank", 50, by_level[level]),
        "unit_columns": replace(whole.totals, budget_wh=None),
    }
