"""A site's page."""

from collections import Counter
from collections.abc import Iterable
from datetime import timedelta
from typing import Final, get_args

from detectors.results import Day, Severity
from streams.formats import local_date
from streams.sources.weather.sensor import weather_sensor
from streams.store import work
from streams.web.pages import charts, sheets
from streams.web.pages.series import read_series
from streams.web.pages.visit import Context, Download, Visit
from streams.web.pages.words import is_simulated

_DAY: Final = timedelta(days=1)
_MONTH: Final = timedelta(days=29)  # from the first to the last of thirty days


def site(visit: Visit) -> Context | Download:
    store = visit.store
    site = visit.site()
    status = visit.status(site)
    match visit.choice("download", ("days", "incidents", "units")):
        case "days":
            return sheets.days(store.stream_days(site.id, unit=""))
        case "incidents":
            found = store.incidents(site.id, order="newest")
            return sheets.incidents("incidents", work.priced(store, found))
        case "units":
            return sheets.units(status)
    today = local_date(status.time or visit.now, site)
    first, last = store.dates(site.id) or (today, today)
    shown = visit.date(first, last)
    series = read_series(store, site, [], shown - 2 * _DAY, shown)
    days = store.days(site.id, unit="", first=shown - _MONTH, last=shown)
    current = store.incidents(site.id, open=True, order="costliest")
    current.sort(key=lambda found: (not found.is_firing, get_args(Severity).index(found.severity)))
    alerts = [incident for incident in reversed(current) if incident.is_firing]
    flagged = {unit: alert for alert in alerts for unit in alert.units or [alert.unit]}
    units = status.units[1:]
    return {
        "site": site,
        "simulated": is_simulated(site),
        "open_meteo": weather_sensor(site),
        "status": status,
        "whole": status.units[0] if status.units else None,
        "current": visit.page("open", 10, lambda offset, limit: current[offset : offset + limit]),
        "power": charts.power(series, "AC power"),
        "calendar": visit.calendar(shown, first, last, step=3),
        "daily": charts.daily(days, shown - _MONTH, shown, "Energy by day"),
        "losses": losses(days),
        "units": visit.page("units", 100, lambda offset, limit: units[offset : offset + limit]),
        "flagged": flagged,
        "past": visit.page(
            "past",
            10,
            lambda offset, limit: store.incidents(
                site.id, open=False, order="newest", offset=offset, limit=limit
            ),
        ),
    }


def losses(days: Iterable[Day]) -> list[tuple[str, float]]:
    """Lost energy by cause, the largest first."""
    totals = Counter[str]()
    for day in days:
        totals.update(day.lost_wh)
    return list(totals.most_common())
