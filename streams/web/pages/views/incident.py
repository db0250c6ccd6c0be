"""An incident's page: the evidence, and what has been said of it."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Final, NamedTuple

import numpy as np

from detectors.base.durations import moment
from detectors.evaluation.period.history import bounds
from detectors.evaluation.period.overlay import is_lasting_loss
from detectors.fleet import Site
from detectors.kinds import KINDS
from detectors.results import Incident, SiteStatus
from streams.formats import local_date
from streams.sinks import runbook
from streams.sources.weather.sensor import weather_sensor
from streams.store import Store, actions, books, tellings, work
from streams.web.pages import beside, charts, sheets
from streams.web.pages.peers import peers_of
from streams.web.pages.plot import Floats, Plot
from streams.web.pages.series import Series, read_series
from streams.web.pages.visit import Context, Download, Refusal, Visit
from streams.web.pages.words import is_simulated

_DAY: Final = timedelta(days=1)
_LONGEST: Final = timedelta(days=60)  # of daily bars
_AROUND: Final = timedelta(days=14)  # shown before and after a lasting loss
_TRACK_RECORD: Final = timedelta(days=30)
_BRIGHT: Final = 1 / 3  # of the best day; on a duller one the inverter's own losses dominate
_WHOLE: Final = 0.95  # of a day's readings
_HEALTHY: Final = 0.02  # of its energy that may have been booked as lost, as to clipping
_PAGE: Final = 20  # of the incidents behind a summary
_MOST_EARLIER: Final = 10


class Phase(NamedTuple):
    """What the unit gave before, during or after, as shares."""

    name: str
    of_expected: float | None
    of_peers: float | None


class TrackRecord(NamedTuple):
    """What the unit gave on its healthy days before, as shares of its expectation."""

    days: int
    least: float
    most: float


def incident(visit: Visit) -> Context | Download:
    store = visit.store
    if (incident := store.incident(visit.name)) is None:
        raise Refusal(404, f"There is no incident “{visit.name}”. A new one may not be saved yet.")
    # An incident can outlive the description of its site, and its times are then in UTC.
    site = store.site(incident.site) or Site(
        id=incident.site, latitude=0, longitude=0, timezone="UTC"
    )
    if visit.choice("download", ("log",)):
        return sheets.log(incident)
    sensors = {sensor.id for sensor in site.sensors}
    # A sensor has no power of its own, so its incident shows the site's.
    units = [name for name in incident.units or [incident.unit] if name and name not in sensors]
    if KINDS[incident.kind].site_wide and not incident.unit:
        units = []
    peers = peers_of(store.status(site.id) or SiteStatus(site=site.id), units)
    periods = {
        when: read_series(store, site, units, first, last, peers)
        for when, (first, last) in _periods(incident, site).items()
    }
    alike = store.incidents_on(site.id, incident.units or [incident.unit], incident.kind)
    earlier = [other for other in alike if other.started_at < incident.started_at]
    began = local_date(incident.started_at, site)
    behind = work.behind(store, incident) if work.is_summary(incident) or incident.units else []
    return {
        "incident": incident,
        "site": site,
        "tellings": tellings.of(store, incident.id),
        "simulated": is_simulated(site),
        "priced": KINDS[incident.kind].priced,
        "open_meteo": weather_sensor(site),
        "paged": set(site.unit_names()),
        "job": work.priced(store, [incident])[0],
        "price": books.prices(store, site.id, site.price_per_kwh, began).get(incident.id),
        "behind": visit.paged("behind", _PAGE, behind),
        "plots": [plot for plot in _plots(store, site, incident, units, periods) if plot],
        # A shadow takes the same hour of each day, and was there before it was recognised.
        "phases": [] if incident.kind == "shading" else _phases(incident, list(periods.values())),
        "peers": list(peers),
        "track_record": _track_record(store, site, incident, units),
        "earlier": earlier[:_MOST_EARLIER],
        "earlier_count": len(earlier),
        "checks": runbook.entry(incident.kind),
        "causes": actions.causes_for(incident),
        "crew": actions.crew(store) if visit.may_act else [],
        "most_text": actions.MAX_TEXT,
        "most_name": actions.MAX_NAME,
    }


def _periods(incident: Incident, site: Site) -> dict[str, tuple[date, date]]:
    """Its days, with the one before and the one after. Of a long one, both ends."""
    first = local_date(incident.started_at, site)
    last = max(local_date(incident.ended_at or incident.updated_at, site), first)
    after = _DAY if incident.ended_at else timedelta()
    if last - first <= _DAY:
        return {"": (first - _DAY, last + after)}
    latest = max(local_date(incident.ended_at or incident.evidence_at, site), first + 2 * _DAY)
    ending = ", at its end" if incident.ended_at else ", lately"
    return {
        ", at first": (first - _DAY, first + _DAY),
        ending: (max(latest - _DAY, first + 2 * _DAY), latest + after),
    }


def _plots(
    store: Store, site: Site, incident: Incident, units: list[str], periods: dict[str, Series]
) -> Iterator[Plot | None]:
    side = "DC" if units and all("." in name for name in units) else "AC"
    name = units[0] if len(units) == 1 else f"{len(units)} units" if units else "the site"
    first = local_date(incident.started_at, site)
    last = max(local_date(incident.ended_at or incident.updated_at, site), first)
    if incident.kind == "shading":
        shaded = (shade for shade in store.shade_maps(site.id) if incident.covers(shade.unit))
        if shade := next(shaded, None):
            yield charts.sun_map(shade, site, last)
    if is_lasting_loss(incident):
        shown = bounds(site, max(first - _AROUND, last - _LONGEST), last + _AROUND)
        yield beside.daily(site, store.hours(site.id, *map(moment, shown)), incident)
    for when, series in periods.items():
        yield charts.power(series, f"{side} power of {name}{when}", incident, site)
    if KINDS[incident.kind].shows_voltage and (units or not incident.unit):
        for when, series in reversed(periods.items()):  # The latest may have no record yet.
            if plot := charts.voltage(series, f"{side} voltage of {name}{when}", name, incident):
                yield plot
                break
    if len(periods) > 1:
        since, until = max(first - 7 * _DAY, last - _LONGEST), last + 7 * _DAY
        unit = _one(incident, units)
        if days := store.days(site.id, unit=unit, first=since, last=until):
            title = f"Energy of {unit or 'the site'} by day"
            yield charts.daily(days, since, max(days[-1].date, last), title)


def _phases(incident: Incident, periods: list[Series]) -> list[Phase]:
    time, power, expected, peers = (
        np.concatenate([getattr(series, field) for series in periods])
        for field in ("time", "power", "expected", "peers")
    )
    start = incident.started_at.timestamp()
    end = incident.ended_at.timestamp() if incident.ended_at else np.inf

    def share(reference: Floats, when: Floats) -> float | None:
        known = (when > 0) & np.isfinite(power + reference)
        whole = reference[known].sum()
        return float(power[known].sum() / whole) if whole > 0 else None

    phases = [
        Phase(name, share(expected, when), share(peers, when))
        for name, when in (
            ("Before", start - time),
            ("During", (time - start) * (end - time)),
            ("After", time - end),
        )
    ]
    return [phase for phase in phases if phase.of_expected is not None]


def _track_record(
    store: Store, site: Site, incident: Incident, units: list[str]
) -> TrackRecord | None:
    first = local_date(incident.started_at, site)
    unit = _one(incident, units)
    days = store.days(site.id, unit=unit, first=first - _TRACK_RECORD, last=first - _DAY)
    brightest = max((day.expected_wh or 0.0 for day in days), default=0.0)
    shares = [
        day.energy_wh / day.expected_wh
        for day in days
        if day.energy_wh
        and day.expected_wh
        and day.expected_wh >= _BRIGHT * brightest
        and (day.data_availability or 0) >= _WHOLE
        and sum(day.lost_wh.values()) <= _HEALTHY * day.energy_wh
    ]
    return TrackRecord(len(shares), min(shares), max(shares)) if len(shares) > 1 else None


def _one(incident: Incident, units: list[str]) -> str:
    """The row of the ledger that covers them all."""
    return incident.unit if units else ""
