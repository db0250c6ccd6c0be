"""From the store to an evaluation."""

import math
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Final
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from detectors.evaluation.acceptance.usual_weather import NEARBY_KM
from detectors.evaluation.arithmetic import Unsupported
from detectors.evaluation.evaluate import Evaluation, evaluate
from detectors.evaluation.period.history import History, bounds
from detectors.evaluation.period.timing import timed
from detectors.evaluation.terms import Terms
from detectors.fleet import Site
from detectors.fleet.prices import mean_price
from detectors.results import Record
from streams.errors import InputError
from streams.report import pruned
from streams.report.inputs.model_file import read_contract
from streams.store import Store, books, versions

_KM_A_DEGREE: Final = 111.2
_MOST_NEIGHBOURS: Final = 4  # each takes as long to read as the site itself


class EmptyPeriod(InputError):
    """A site has nothing to report on in the period."""


class _DetailGone(EmptyPeriod):
    """The period begins with days whose records have been deleted."""

    def __init__(self, site: Site, what: str, gone: pruned.Pruned) -> None:
        super().__init__(f"{site.id}: in the {what}, the {gone}")
        self.gone = gone


def evaluate_site(
    store: Store,
    site: Site,
    terms: Terms,
    first: date | None = None,
    last: date | None = None,
    baseline: tuple[date, date] | None = None,
    model_file: Path | None = None,
) -> Evaluation:
    """Evaluate as much of the period as the site was monitored for, and still has records of."""
    history, gone = _remaining_history(store, site, first, last)
    contract = read_contract(model_file, site.timezone) if model_file else None
    try:
        evaluation = evaluate(
            history,
            terms,
            store.shade_maps(site.id),
            _history(store, site, *baseline, "baseline") if baseline else None,
            contract,
            neighbours=_neighbours(store, history),
        )
    except Unsupported as reason:
        if contract:
            raise InputError(f"{site.id}: {model_file} cannot be its model: {reason}") from None
        raise InputError(f"{site.id}: no model can be frozen on that baseline: {reason}") from None
    tariff = history.timeline.tariff(history.first, history.last)
    evaluation.findings.prices = books.prices(store, site.id, tariff, history.first, history.last)
    if gone:
        evaluation.findings.left_out["earlier_days"] = f"the {gone}"
    return evaluation


def _remaining_history(
    store: Store, site: Site, first: date | None, last: date | None
) -> tuple[History, pruned.Pruned | None]:
    """Days without records would count as missing data, so the period begins after them."""
    try:
        return _history(store, site, first, last, "period"), None
    except _DetailGone as error:
        with suppress(EmptyPeriod):
            rest = error.gone.last + timedelta(days=1)
            return _history(store, site, rest, last, "period"), error.gone
        raise


def _neighbours(store: Store, history: History) -> Iterator[History]:
    """The same days at the nearest sites that have a sensor."""
    here = history.site

    def km(site: Site) -> float:
        east = (site.longitude - here.longitude) * math.cos(math.radians(here.latitude))
        return _KM_A_DEGREE * math.hypot(site.latitude - here.latitude, east)

    measured = (s for s in store.sites() if any(not sensor.estimated for sensor in s.sensors))
    near = [site for site in measured if site.id != here.id and km(site) <= NEARBY_KM]
    for site in sorted(near, key=km)[:_MOST_NEIGHBOURS]:
        with suppress(EmptyPeriod):
            yield _history(store, site, history.first, history.last, "period")


def _history(store: Store, site: Site, first: date | None, last: date | None, what: str) -> History:
    if (span := store.dates(site.id)) is None:
        raise EmptyPeriod(f"{site.id}: nothing has been recorded yet")
    asked = " ".join(f"{word} {day}" for word, day in (("from", first), ("to", last)) if day)
    first, last = max(first or date.min, span[0]), min(last or date.max, span[1])
    empty = EmptyPeriod(
        f"{site.id}: no daylight readings in the {f'{what} {asked}'.strip()}; "
        f"its data runs from {span[0]} to {span[1]}"
    )
    if first > last:
        raise empty
    start, end = (datetime.fromtimestamp(edge, UTC) for edge in bounds(site, first, last))
    records = store.records(site.id, start, end)
    if gone := pruned.find(store, site.id, first, last, {_date(site, r) for r in records}):
        raise _DetailGone(site, what, gone)
    if not records:
        raise empty
    # Monitoring seldom begins or ends at midnight, and what lies outside it is not missing.
    since, until = -math.inf, math.inf
    if first == span[0]:
        since, first = records[0].end - records[0].seconds, _date(site, records[0])
    if last == span[1] and _date(site, records[-1]) < last:
        last -= timedelta(days=1)
    if (status := store.status(site.id)) and status.time:
        until = max(status.time.timestamp(), records[-1].end)
    elif last == span[1]:  # it has only what was backfilled
        until = records[-1].end
    timeline = versions.timeline(store, site)
    days = books.days(store, site.id, first, last)
    incidents = store.incidents(site.id, start=start, end=end)
    hours, costs = store.hours(site.id, start, end), books.costs(store, site.id, first, last)
    # A lasting loss is charged until its end is certain, which may be a day or two after that end.
    ended = sorted(costs.keys() - {"", *(incident.id for incident in incidents)})
    incidents += filter(None, map(store.incident, ended))
    try:
        history = timed(
            History(
                site, first, last, records, days, incidents, since, until, hours, timeline, costs
            )
        )
    except Unsupported:
        raise empty from None
    measured = any(u.coverage.any() for u in (history.arrays, history.inverters, history.meters))
    if not measured and not history.ledger["energy"].any():
        raise empty
    made = [(day.date(), wh) for day, wh in history.ledger["energy"].items()]
    price = mean_price(timeline.tariff(first, last), made)
    history.site = replace(history.site, price_per_kwh=price)
    return history


def _date(site: Site, record: Record) -> date:
    return datetime.fromtimestamp(record.end - record.seconds / 2, ZoneInfo(site.timezone)).date()
