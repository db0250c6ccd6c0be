"""The plots of a site beside its neighbours. No result names them, so no page can."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Final

import numpy as np

from detectors.base.durations import HOUR
from detectors.evaluation.arithmetic import divide, only
from detectors.evaluation.losses import judged
from detectors.fleet import Site
from detectors.results import Incident, JudgedHour
from streams.formats import dates, local_date, short_day
from streams.sinks.wording import judged_by
from streams.web.pages.plot import Floats, Plot
from streams.web.pages.series import Series

_WIDTH: Final = 2.0  # An hour's uncertainty is its typical error, which half of all hours exceed.
_HIGHEST: Final = 150.0  # percent; on a very dull day, a share can be many times that


def band(series: Series) -> Floats:
    """By how many W a healthy site may differ from the expectation, or NaN if it is not judged."""
    return series.expected * _WIDTH * series.uncertainty


def add_expectation(plot: Plot, series: Series, site: Site | None = None) -> None:
    """Draw the judged expectation and its band. Given the site, also draw each source alone."""
    time, margin = series.time, band(series)
    plot.area("band", "Uncertainty", time, series.expected - margin, series.expected + margin)
    if site is not None:
        middles = np.array([hour.end - HOUR / 2 for hour in series.hours])
        _add_sources(plot, site, middles, series.share * witnesses(series.hours))
    label = f"Expected, by {judged_by({hour.reference for hour in series.hours})}"
    plot.line("expected", label, time, np.where(np.isfinite(margin), series.expected, np.nan))


def daily(site: Site, hours: Sequence[JudgedHour], incident: Incident) -> Plot | None:
    """Each day's output as a share of the expected, and what each source alone would expect."""
    by_date = judged.by_date([hour for hour in hours if hour.power_w is not None], site.timezone)
    if not by_date:
        return None
    first, count = min(by_date), (max(by_date) - min(by_date)).days + 1
    days = [by_date.get(first + timedelta(x), []) for x in range(count)]
    own = 100 * np.array([judged.ppi(day) for day in days], dtype=float)
    margin = 100 * np.array([judged.uncertainty(day) for day in days], dtype=float)
    sources = np.full((count, max(len(hour.witnesses_w) for hour in hours)), np.nan)
    for row, day in zip(sources, days, strict=True):
        shares = _shares(day)
        row[: len(shares)] = 100 * shares

    against = judged_by({hour.reference for hour in hours})
    title = f"The site beside {against}, by day"
    plot = Plot(title, -0.5, count - 0.5, _HIGHEST, unit="% of expected")
    plot.when = dates(first, max(by_date))
    for share in range(0, int(_HIGHEST) + 1, 25):
        plot.y_tick(share, str(share))
    for x in range(count - 2, 0, -max(round(count / 5), 1)):
        plot.x_tick(x, short_day(first + timedelta(x)))

    def place(day: date) -> int:
        return (day - first).days

    began = place(local_date(incident.started_at, site))
    ended = place(local_date(incident.ended_at or incident.updated_at, site))
    plot.box("event", "Incident", (began - 0.5, ended + 0.5), (0, plot.top))
    across = np.arange(count, dtype=float)
    plot.area("band", "Uncertainty", across, 100 - margin, 100 + margin)
    _add_sources(plot, site, across, sources)
    plot.line("expected", f"Expected, by {against}", across, np.where(margin >= 0, 100.0, np.nan))
    plot.line("output", "Measured", across, own)
    return plot


def witnesses(hours: Sequence[JudgedHour]) -> Floats:
    """What each source alone implies: a row for each hour, and the best source's column first."""
    table = np.full((len(hours), max((len(hour.witnesses_w) for hour in hours), default=0)), np.nan)
    for row, hour in zip(table, hours, strict=True):
        row[: len(hour.witnesses_w)] = hour.witnesses_w
    return table


def _shares(day: Sequence[JudgedHour]) -> Floats:
    """Each source's energy over the expected, in the hours that it showed."""
    table, expected = witnesses(day), np.array([hour.expected_w for hour in day])
    return divide(np.nansum(table, axis=0), only(expected[:, None], table >= 0).sum(axis=0))


def _add_sources(plot: Plot, site: Site, x: Floats, table: Floats) -> None:
    """As dots, since a column is not always the same source. A lone one is the expectation."""
    if table.shape[1] > 1:
        weather = any(sensor.estimated for sensor in site.sensors)
        label = "By each neighbour " + ("or the weather alone" if weather else "alone")
        plot.dots("peers", label, np.repeat(x, table.shape[1]), table.ravel())
