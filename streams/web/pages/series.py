"""Some units' figures over some days, taken from the store's records and judged hours."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import groupby
from typing import Final
from zoneinfo import ZoneInfo

import numpy as np

from detectors.base.physics import INVERTER_EFFICIENCY
from detectors.evaluation.arithmetic import divide
from detectors.evaluation.period.overlay import LOW_OUTPUT, Overlay
from detectors.fleet import Site
from detectors.results import CAUSES, JudgedHour, Reason
from streams.store import Store
from streams.store.packing import Block
from streams.web.pages.plot import Floats

_FIELDS: Final = ("power", "expected", "voltage", "lost_wh", "cause", "reasons")
_COLUMNS: Final = 11  # of a `Series`
_LOWEST_SUN: Final = 3.0  # degrees; twilight gives about as much as a sun of this height


@dataclass
class Series:
    """NaN stands for what is unknown, and parts one day from the next."""

    start: datetime  # a midnight in the site's zone
    end: datetime
    time: Floats  # POSIX seconds, at the middle of each record
    seconds: Floats
    power: Floats
    expected: Floats
    peers: Floats  # the median of their powers, at the size of these units
    cause: Floats  # index into CAUSES
    voltage: Floats
    peer_voltage: Floats  # the median of the peers, or without any of all others of that level
    elevation: Floats  # of the sun
    guessed: Floats  # 1 where nothing on the site showed the light
    uncertainty: Floats  # as a share, where `expected` rests on neighbours or the weather
    hours: list[JudgedHour] = field(default_factory=list)  # which that is from
    share: float = 1.0  # these units' power over the site's


def read_series(
    store: Store,
    site: Site,
    units: Collection[str],
    first: date,
    last: date,
    peers: Mapping[str, float] | None = None,
    *,
    every_s: int = 0,
) -> Series:
    """The sum of some MPPTs or inverters, or with none the site, from one local date to another.

    Unless `peers` is None, it is compared with other units. With `every_s`, it has only one
    record in so many seconds.
    """
    zone = ZoneInfo(site.timezone)
    start, end = (datetime.combine(day, time(), zone) for day in (first, last + timedelta(1)))
    own, levels = set(units), {"." in name for name in units} or {False}

    def is_wanted(name: str) -> bool:
        return name in own if own and peers is None else ("." in name) in levels

    blocks = store.blocks(site.id, start, end, is_wanted, _FIELDS, every_s=every_s)
    table = np.hstack([np.empty((_COLUMNS, 0)), *_tables(blocks, own, peers or {})])
    opens, closes = table[0] - table[1] / 2, table[0] + table[1] / 2
    breaks = np.flatnonzero(opens[1:] != closes[:-1]) + 1
    gaps = np.full((_COLUMNS, len(breaks)), np.nan)
    gaps[0] = opens[breaks]
    series = Series(start, end, *np.insert(table, breaks, gaps, axis=1))
    if table.size and (hours := store.hours(site.id, start=start, end=end)):
        _judge(series, hours, store, site, units)
    return series


def _judge(
    series: Series, hours: list[JudgedHour], store: Store, site: Site, units: Collection[str]
) -> None:
    """Expect what the hours do. A part of a site keeps what the other parts showed of the light."""
    overlay, share = Overlay(hours, series.time), _share(store, site, units)
    guessed = series.guessed > 0
    taken = overlay.judged & (series.seconds > 0) & (guessed | (share == 1)) & (share > 0)
    if not taken.any():
        return
    direct = bool(units) and all("." in name for name in units)
    series.hours, series.share = hours, share / (INVERTER_EFFICIENCY if direct else 1.0)
    # An hour has one mean, which its records share by the height of the sun.
    sun = np.sin(np.radians(np.maximum(series.elevation, _LOWEST_SUN)))
    shape = sun * divide(overlay.hour_sum(series.seconds), overlay.hour_sum(sun * series.seconds))
    expected = overlay.of_hour(hour.expected_w for hour in hours) * shape * series.share
    series.expected = np.where(taken, expected, series.expected)
    series.uncertainty = np.where(taken, overlay.of_hour(h.uncertainty for h in hours), np.nan)

    recorded = np.nan_to_num(series.cause, nan=-1).astype(np.int64)
    causes = overlay.causes(recorded[:, None], guessed[:, None])[:, 0]
    lasting = store.incidents(site.id, kinds=[LOW_OUTPUT], start=series.start, end=series.end)
    causes[overlay.during(lasting) & (causes < 0) & (series.power > 0)] = CAUSES.index(LOW_OUTPUT)
    series.cause = np.where(taken, causes, series.cause)


def _share(store: Store, site: Site, units: Collection[str]) -> float:
    """These units' part of the site by their ratings, or NaN if those are not known."""
    arrays = [name for name, _, _ in site.arrays()]
    own = [name for name in arrays if not units or {name, name.partition(".")[0]} & {*units}]
    if own == arrays:
        return 1.0
    status = store.status(site.id)
    ratings = {unit.unit: unit.rating_w or 0.0 for unit in status.units} if status else {}
    whole = sum(ratings.get(name, 0.0) for name in arrays)
    return sum(ratings.get(name, 0.0) for name in own) / whole if whole else np.nan


def _tables(
    blocks: Iterable[Block], units: set[str], peers: Mapping[str, float]
) -> Iterator[Floats]:
    for names, run in groupby(blocks, key=lambda block: block.units):
        own = [row for row, name in enumerate(names) if name in units or not units]
        alike = np.flatnonzero([name in peers for name in names])
        level = {"." in names[row] for row in own if units}
        rest = np.flatnonzero([("." in name) in level and name not in units for name in names])
        others = alike if alike.size else rest
        factors = np.array([peers[names[row]] for row in alike])
        for block in run:
            power, expected, voltage, lost, cause, reasons = np.moveaxis(block.values, 2, 0)
            seconds, count = np.array(block.of_site["seconds"], dtype=float), len(block.ends)
            worst = np.full(count, np.nan)
            if own:
                dearest = np.nan_to_num(lost[:, own]).argmax(axis=1)
                worst = cause[:, own][np.arange(count), dearest]
            yield np.array(
                [
                    block.ends - seconds / 2,
                    seconds,
                    _total(power[:, own]),
                    _total(expected[:, own]),
                    _median(power[:, alike] * factors),
                    worst,
                    _median(voltage[:, own]),
                    _median(voltage[:, others]),
                    block.of_site["elevation"],
                    (np.nan_to_num(reasons[:, own]).astype(int) & Reason.NO_REFERENCE).any(axis=1),
                    np.full(count, np.nan),
                ]
            )


def _total(values: Floats) -> Floats:
    return np.where(np.isfinite(values).any(axis=1), np.nansum(values, axis=1), np.nan)


def _median(values: Floats) -> Floats:
    """Of each row's known values. NumPy's `nanmedian` takes ten times as long."""
    if not values.size:
        return np.full(len(values), np.nan)
    ordered, known = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1)  # NaN sorts last
    rows = np.arange(len(values))
    medians: Floats = (ordered[rows, (known - 1) // 2] + ordered[rows, known // 2]) / 2
    return medians
