"""A period's losses by incident, and its amendments, summed up. Each function blocks."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from msgspec import Struct

from detectors.fleet import Site
from detectors.fleet.prices import worth
from detectors.results import Change, Incident
from streams.store import books
from streams.store.clauses import Dates
from streams.store.reads import Reads


class Charge(Struct):
    """The part of an incident's loss that fell on a period, and on a site or one of its units."""

    incident: str | None  # null for what belongs to no incident, such as clipping
    lost_wh: float
    cost: float | None  # in the site's currency, at each day's price


class Amended(NamedTuple):
    """The changes to several days that have one reason and one incident."""

    first: date
    last: date
    reason: str
    at: datetime  # when the first became known
    incident: str | None
    energy_wh: float
    lost_wh: dict[str, float]


def charges(store: Reads, site: Site, first: date, last: date, unit: str = "") -> list[Charge]:
    """The dearest first. Together they are the period's whole loss."""
    return _charges(store, site, Dates(first, last), unit)


def _charges(store: Reads, site: Site, dates: Dates, unit: str) -> list[Charge]:
    daily = books.daily_costs(store, site.id, dates, unit)
    found = [
        Charge(id or None, round(sum(wh for _, wh in own), 1), worth(site.price_per_kwh, own))
        for id, own in sorted(daily.items())
    ]
    return sorted((each for each in found if each.lost_wh > 0), key=lambda each: -each.lost_wh)


def shares(store: Reads, site: Site, incidents: Sequence[Incident], unit: str) -> dict[str, Charge]:
    """What each of these incidents has cost one unit in all, by its id."""
    days = books.dates_of(store, site.id, [incident.id for incident in incidents])
    found = _charges(store, site, Dates.of(days), unit) if days else []
    by_id = {charge.incident: charge for charge in found}
    return {i.id: by_id.get(i.id) or Charge(i.id, 0.0, None) for i in incidents}


def amended(store: Reads, site: str, first: date, last: date) -> list[Amended]:
    """The largest first."""
    alike = defaultdict[tuple[str, str | None], list[Change]](list)
    for change in books.amendments(store, site, first, last):
        alike[change.reason, change.incident].append(change)
    found = [_together(changes) for changes in alike.values()]
    return sorted(found, key=lambda each: -sum(map(abs, [each.energy_wh, *each.lost_wh.values()])))


def _together(changes: list[Change]) -> Amended:
    lost = defaultdict[str, float](float)
    for change in changes:
        for cause, wh in change.lost_wh.items():
            lost[cause] += wh
    first, last, at = changes[0], changes[-1], min(change.at for change in changes)
    energy = sum(change.energy_wh for change in changes)
    return Amended(first.date, last.date, first.reason, at, first.incident, energy, dict(lost))
