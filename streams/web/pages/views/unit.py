"""The page of one inverter or MPPT."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Final

from detectors.fleet import Site
from detectors.results import SiteStatus, UnitStatus
from streams.formats import local_date, number, quantity
from streams.sources.weather.sensor import weather_sensor
from streams.store import work
from streams.web.pages import charts, sheets
from streams.web.pages.peers import peers_of
from streams.web.pages.series import read_series
from streams.web.pages.views.site import losses
from streams.web.pages.visit import Context, Download, Refusal, Visit
from streams.web.pages.words import is_simulated

_MONTHS: Final = timedelta(days=119)
_HEAT_DAYS: Final = (7, 60)  # at least and at most
_HEAT_UNIT_DAYS: Final = 6000  # a record holds all of a site's units, so a large site gets fewer


def unit(visit: Visit) -> Context | Download:
    store, name = visit.store, visit.unit
    site = visit.site()
    status = visit.status(site)
    today = local_date(status.time or visit.now, site)
    first, last = store.dates(site.id) or (today, today)
    # One that has left the fleet file still has its past.
    if name not in site.unit_names() and not store.days(site.id, unit=name, limit=1):
        raise Refusal(404, f"“{site.id}” has no inverter or MPPT “{name}”.")
    shown, peers = visit.date(first, last), peers_of(status, [name])
    match visit.choice("download", ("days", "incidents", "power")):
        case "days":
            return sheets.days(store.stream_days(site.id, unit=name))
        case "incidents":
            found = store.incidents_on(site.id, [name])
            return sheets.incidents("incidents", work.priced(store, found))
        case "power":
            return sheets.series(site, name, read_series(store, site, [name], shown, shown, peers))

    side = "DC" if "." in name else "AC"
    series = read_series(store, site, [name], shown, shown, peers)
    days = store.days(site.id, unit=name, first=shown - _MONTHS, last=shown)
    span = min(max(_HEAT_UNIT_DAYS // max(len(status.units), 1), _HEAT_DAYS[0]), _HEAT_DAYS[1])
    weeks = read_series(store, site, [name], max(shown - timedelta(span - 1), first), shown)
    found = store.incidents_on(site.id, [name])
    found.sort(key=lambda incident: (not incident.is_firing, incident.ended_at is not None))
    now = next((each for each in status.units if each.unit == name), None)
    shade = next((each for each in store.shade_maps(site.id, name)), None)
    return {
        "site": site,
        "simulated": is_simulated(site),
        "open_meteo": weather_sensor(site),
        "status": status,
        "name": name,
        "now": now,
        "inputs": [each for each in site.unit_names() if each.startswith(f"{name}.")],
        "peers": list(peers),
        "calendar": visit.calendar(shown, first, last, step=1),
        "power": charts.power(series, f"{side} power on {shown.day} {shown:%b %Y}"),
        "voltage": charts.voltage(series, f"{side} voltage", name),
        "daily": charts.daily(days, shown - _MONTHS, shown, "Energy by day"),
        "losses": losses(days),
        "heat": charts.heat_map(weeks, "Power by date and time of day"),
        "shade": shade and shade.cells and charts.sun_map(shade, site, shown),
        "learned": list(_learned(site, status, now)) if now else [],
        "incidents": visit.page("past", 10, lambda offset, limit: found[offset : offset + limit]),
    }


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
