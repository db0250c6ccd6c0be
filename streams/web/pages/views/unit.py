"""The page of one inverter or MPPT."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import partial
from typing import Final

from detectors.fleet import Site
from detectors.results import SiteStatus, UnitStatus
from streams.formats import number, quantity
from streams.sources.weather.sensor import weather_sensor
from streams.store import periods, work
from streams.store.charges import shares
from streams.web.pages import charts, sheets
from streams.web.pages.calendar import Calendar
from streams.web.pages.peers import peers_of
from streams.web.pages.plot import Plot
from streams.web.pages.series import Series, read_series
from streams.web.pages.views.period import course, events, lately, steps_of
from streams.web.pages.visit import Context, Download, Refusal, Visit
from streams.web.pages.words import is_simulated

_LATEST_DAYS: Final = 120
_HEAT_DAYS: Final = (7, 60)  # at least and at most
_HEAT_UNIT_DAYS: Final = 6000  # a record holds all of a site's units, so a large site gets fewer
_HEAT_CELL_S: Final = 1800  # and if even those are too many, only one record for each cell


def unit(visit: Visit) -> Context | Download:
    store, name = visit.store, visit.unit
    site = visit.site()
    if not visit.scope.has_unit(site, name):
        raise Refusal(404, f"“{site.id}” has no inverter or MPPT “{name}”.")
    status, calendar = visit.status(site, name), visit.calendar(store.dates(site.id))
    period, day, peers = calendar.shown, calendar.until, peers_of(status, [name])
    match visit.choice("download", ("days", "incidents", "power", "steps")):
        case "days":
            return sheets.days(store.stream_days(site.id, unit=name))
        case "incidents":
            found = store.incidents_on(site.id, [name])
            return sheets.incidents("incidents", work.priced(store, found))
        case "power":
            return sheets.series(site, name, _last_day(visit, site, calendar, peers))
        case "steps":
            steps = steps_of(visit, [site], period, name)
            return sheets.totals(f"totals-{period.key}", period.step, steps)

    if calendar.asked:
        shown = course(steps_of(visit, [site], period, name), period)
        shown |= events(visit, site, period, name)
        shown["totals"] = periods.of_unit(store, site, name, period.first, period.last)
    else:
        found = store.incidents_on(site.id, [name])
        found.sort(key=lambda incident: (not incident.is_firing, incident.ended_at is not None))
        shown = lately(visit, site, name, day, _LATEST_DAYS)
        shown["incidents"] = visit.paged("past", 10, found)
        shown["charged"] = shares(store, site, shown["incidents"].items, name)
    side = "DC" if "." in name else "AC"
    series = _last_day(visit, site, calendar, peers) if period.length == "day" else None
    now = next((each for each in status.units if each.unit == name), None)
    shade = next((each for each in store.shade_maps(site.id, name)), None)
    return shown | {
        "site": site,
        "simulated": is_simulated(site),
        "open_meteo": weather_sensor(site),
        "status": status,
        "name": name,
        "now": now,
        "inputs": [] if "." in name else [n for n in site.unit_names() if n.startswith(f"{name}.")],
        "peers": list(peers),
        "calendar": calendar,
        "power": series and charts.power(series, f"{side} power"),
        "voltage": series and charts.voltage(series, f"{side} voltage", name),
        "heat": _heat_map(visit, site, status, calendar),
        "shade": shade and shade.cells and charts.sun_map(shade, site, day),
        "learned": list(_learned(site, status, now)) if now else [],
    }


def _last_day(visit: Visit, site: Site, calendar: Calendar, peers: Mapping[str, float]) -> Series:
    """Of what is shown. Before the present day has a record, that is the one before."""
    read, day = partial(read_series, visit.store, site, [visit.unit]), calendar.until
    series = read(day, day, peers)
    if calendar.asked or len(series.time):
        return series
    return read(day - timedelta(1), day - timedelta(1), peers)


def _heat_map(visit: Visit, site: Site, status: SiteStatus, calendar: Calendar) -> Plot | None:
    """Of a month, or of the weeks that end with a day."""
    first, _, length = calendar.shown
    if length == "year":
        return None
    span = min(max(_HEAT_UNIT_DAYS // max(len(status.units), 1), _HEAT_DAYS[0]), _HEAT_DAYS[1])
    since = max(calendar.until - timedelta(span - 1), calendar.first)
    since = max(since, first) if length == "month" else since
    every_s = _HEAT_CELL_S if span * len(status.units) > _HEAT_UNIT_DAYS else 0
    weeks = read_series(visit.store, site, [visit.unit], since, calendar.until, every_s=every_s)
    return charts.heat_map(weeks, "Power by date and time of day")


def _learned(site: Site, status: SiteStatus, now: UnitStatus) -> Iterator[tuple[str, str]]:
    """What the monitor holds it against, and whether that was stated or found."""
    specs = [spec for name, _, spec in site.arrays() if now.unit in (name, name.partition(".")[0])]
    if now.rating_w:
        stated = all(spec.pdc0 for spec in specs)
        origin = "as the fleet file states" if stated else "learned from its best hours"
        yield "Rating", f"{quantity(now.rating_w, 'Wp')}, {origin}"
    if now.baseline is not None and specs:
        if specs[0].tracker:
            yield "Orientation", "on a tracker, as the fleet file states"
        elif now.tilt is not None:
            yield "Orientation", f"{_facing(now.tilt, now.azimuth)}, found from its clear days"
        elif specs[0].tilt is not None:
            facing = _facing(specs[0].tilt, specs[0].azimuth)
            yield "Orientation", f"{facing}, as the fleet file states"
        else:
            yield "Orientation", "no fixed one is stated, or has been found"
        usual = f"{number(100 * now.baseline, 1)}% of what its reference gives for the same rating"
        yield "Usual output", usual
    for conclusion in status.conclusions:
        if conclusion.unit == now.unit.partition(".")[0]:
            yield "Concluded", conclusion.text


def _facing(tilt: float, azimuth: float | None) -> str:
    return f"tilt {tilt:g}°" + ("" if azimuth is None else f", azimuth {azimuth:g}°")
