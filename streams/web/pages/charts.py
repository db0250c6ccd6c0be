"""The plots that the pages show."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from functools import cache
from typing import Final

import numpy as np
import pandas as pd
import pvlib

from detectors.evaluation.period.history import span
from detectors.fleet import Site
from detectors.kinds import name_of
from detectors.results import CAUSES, Day, Incident, ShadeMap
from streams.formats import dates, near_day, quantity, short_day
from streams.store.periods import Figures, Step
from streams.web.pages import beside
from streams.web.pages.plot import Box, Floats, Plot
from streams.web.pages.series import Series

_LEAST_COLUMNS: Final = 7
_MUCH: Final = 0.2  # of the expected power; a smaller loss would hide the picture of the weather


def power(
    series: Series, title: str, incident: Incident | None = None, site: Site | None = None
) -> Plot | None:
    """Measured against expected power, with the gap between them coloured by its cause.

    Given the site, it also shows what each of its neighbours alone would expect.
    """
    band = series.expected + beside.band(series)
    plot = _over_time(
        series, title, "W", incident, series.power, series.expected, series.peers, band
    )
    if plot is None:
        return None
    time, floor = series.time, np.zeros_like(series.time)
    made = np.minimum(np.nan_to_num(series.power), series.expected)
    plot.area("output", "", time, floor, series.power)
    for index, cause in enumerate(CAUSES):
        booked = series.cause == index
        # Each side reaches one record further, to where the two lines meet.
        reach = booked | np.roll(booked & (time < time[-1]), 1) & (series.cause < 0)
        reach |= np.roll(booked & (time > time[0]), -1) & (series.cause < 0)
        if (judged := np.isfinite(band))[booked].all():  # but not from a judged hour to a guess
            reach &= judged
        low = np.where(booked | np.isfinite(series.power), made, np.nan)
        plot.area(
            f"loss {cause}", name_of(cause), time, np.where(reach, low, np.nan), series.expected
        )
    unjudged = np.where(np.isnan(band), series.expected, np.nan)
    if series.hours:
        beside.add_expectation(plot, series, site)
        plot.line("guess", "Expected, by the site’s own readings", time, unjudged)
    else:
        plot.line("expected", "Expected", time, unjudged)
    plot.line("peers", "Its peers, at its size", time, series.peers)
    plot.line("output", "Measured", time, series.power)
    lines = {"Measured": series.power, "Expected": series.expected, "Peers": series.peers}
    _add_readings(plot, series, lines, "W")
    return plot


def voltage(series: Series, title: str, name: str, incident: Incident | None = None) -> Plot | None:
    if np.isnan(series.voltage).all():
        return None
    plot = _over_time(series, title, "V", incident, series.voltage, series.peer_voltage)
    if plot is not None:
        plot.line("peers", "Median of the others", series.time, series.peer_voltage)
        plot.line(
            "output",
            name[0].upper() + name[1:] if " " in name else name,
            series.time,
            series.voltage,
        )
        _add_readings(plot, series, {name: series.voltage, "Others": series.peer_voltage}, "V")
    return plot


def daily(days: Sequence[Day], first: date, last: date, title: str) -> Plot | None:
    """Each day's energy, with its losses stacked on top."""
    if not days:
        return None
    first = max(first, min(days[0].date, last - timedelta(9)))  # a young site has fewer days
    blank = {first + timedelta(x): Figures() for x in range((last - first).days + 1)}
    known = {
        day.date: Figures(energy_wh=day.energy_wh, expected_wh=day.expected_wh, lost_wh=day.lost_wh)
        for day in days
    }
    return energy(blank | known, "day", title)


def energy(
    steps: Mapping[date, Figures], step: Step, title: str, by_cause: bool = True
) -> Plot | None:
    """A bar for each day or month, with its losses on top, and marks for expected and budget."""
    starts, count = list(steps), len(steps)
    marks = np.array([(s.expected_wh, s.whole_budget_wh) for s in steps.values()], dtype=float)
    heights = [(each.energy_wh or 0) + each.lost_total_wh for each in steps.values()]
    if not steps or not (highest := np.nanmax([*heights, *marks.ravel()])):
        return None
    plot = Plot.up_to(highest, "Wh", title=title, left=-0.5, right=count - 0.5)
    if step == "day":
        plot.when = dates(starts[0], starts[-1])
    for x in range(count) if step == "month" else range(count - 2, 0, -max(round(count / 5), 1)):
        plot.x_tick(x, f"{starts[x]:%b}" if step == "month" else short_day(starts[x]))
    for x, (start, each) in enumerate(steps.items()):
        level, parts = 0.0, [("output solid", "Made", each.energy_wh)]
        if by_cause:
            parts += [(c, name_of(c), each.lost_wh[c]) for c in CAUSES if each.lost_wh.get(c)]
        elif each.lost_total_wh:
            parts.append(("lost", "Lost", each.lost_total_wh))
        for style, label, wh in parts:
            if wh and wh > 0:
                plot.box(style, label, (x - 0.38, x + 0.38), (level, level + wh))
                level += wh
        values = {label: wh for _, label, wh in parts}
        values |= {"Expected": each.expected_wh, "Budget": each.whole_budget_wh}
        heading = f"{start:%B %Y}" if step == "month" else f"{start:%a} {near_day(start)}"
        plot.reading(x, heading, values, "Wh")
    for mark, label, reach in (marks[:, 1], "Budget", 0.5), (marks[:, 0], "Expected", 0.38):
        ends = (np.arange(count)[:, None] + [-reach, reach, reach]).ravel()
        plot.line(f"mark {label.lower()}", label, ends, (mark[:, None] * [1, 1, np.nan]).ravel())
    return plot


def heat_map(series: Series, title: str) -> Plot | None:
    """A column for each day: its power in half hours, and in colour where much was lost."""
    known = np.isfinite(series.power)
    if not (series.power[known] > 0).any():
        return None
    wall = pd.to_datetime(series.time[known], unit="s", utc=True).tz_convert(series.start.tzinfo)
    step = max(float(np.nanmax(series.seconds)) / 3600, 0.5)
    columns = {name: getattr(series, name)[known] for name in ("power", "expected", "cause")}
    days = (wall.tz_localize(None) - pd.Timestamp(series.start.date())).days
    slots = (wall.hour + wall.minute / 60) // step
    cells = pd.DataFrame(columns).groupby([days, slots])
    table = cells.agg({"power": "mean", "expected": "mean", "cause": "max"})

    count = max((series.end.date() - series.start.date()).days, _LEAST_COLUMNS)
    dawn, dusk = slots.min() * step, (slots.max() + 1) * step
    plot = Plot(title, -0.5, count - 0.5, top=dawn, bottom=dusk, unit="hour", tall=True)
    plot.when = dates(series.start.date(), series.end.date() - timedelta(1))
    for x in range(1, count - 1, max(round(count / 5), 1)):
        plot.x_tick(x, short_day(series.start.date() + timedelta(x)))
    for hour in range(int(np.ceil(dawn / 3)) * 3, int(dusk) + 1, 3):
        plot.y_tick(hour, str(hour))
    highest = table["power"].max()
    shades: defaultdict[tuple[str, float], list[Box]] = defaultdict(list)
    for (day, slot), power, expected, cause in table.itertuples():
        lost = cause >= 0 and expected - power > max(_MUCH * expected, 0.02 * highest)
        share = (expected - power) / expected if lost else max(power, 0) / highest
        key = CAUSES[int(cause)] if lost else "", float(np.ceil(min(share, 1) * 10) / 10)
        shades[key].append(((day - 0.5, day + 0.5), (slot * step, (slot + 1) * step)))
    for (cause, opacity), boxes in sorted(shades.items()):
        label = name_of(cause) if cause else f"Up to {quantity(highest, 'W')}"
        plot.boxes(cause or "heat", label, boxes, opacity)
    return plot


def sun_map(shade: ShadeMap, site: Site, today: date) -> Plot:
    """Loss by the sun's position, as seen when facing the equator."""
    left = 0.0 if site.latitude >= 0 else -180.0
    top = min(90.0, 15 * float(np.ceil((90 - abs(site.latitude) + 24) / 15)))
    plot = Plot(
        f"Loss of {shade.unit} by position of the sun",
        left,
        left + 360,
        top,
        unit="elevation",
        tall=True,
    )
    for turn, point in enumerate(("N", "NE", "E", "SE", "S", "SW", "W", "NW")):
        if azimuth := (45 * turn - left) % 360:
            plot.x_tick(left + azimuth, point)
    for elevation in range(0, int(top) + 1, 15):
        plot.y_tick(elevation, f"{elevation}°")
    wide, high = shade.azimuth_step / 2, shade.elevation_step / 2
    for azimuth, height, share in shade.cells:
        x = left + (azimuth - left) % 360
        tip = f"azimuth {azimuth:g}°, elevation {height:g}°: {share:.0%} lost"
        cell = (x - wide, x + wide), (height - high, height + high)
        plot.box("cell", "", *cell)
        plot.box("shading", "Stronger colour: more lost", *cell, tip, min(max(share, 0) * 1.25, 1))
    now = pvlib.solarposition.declination_spencer71(today.timetuple().tm_yday)
    for style, label, declination in (
        ("expected", "Solstices", np.radians(23.44)),
        ("expected", "Solstices", np.radians(-23.44)),
        ("sun", f"The sun on {near_day(today)}", now),
    ):
        plot.line(style, label, *_sun_path(site.latitude, declination, left))
    return plot


def _sun_path(latitude: float, declination: float, left: float) -> tuple[Floats, Floats]:
    place, hour_angle = np.radians(latitude), np.radians(np.arange(-179.5, 180))
    zenith = pvlib.solarposition.solar_zenith_analytical(place, hour_angle, declination)
    azimuth = pvlib.solarposition.solar_azimuth_analytical(place, hour_angle, declination, zenith)
    x, elevation = left + (np.degrees(azimuth) - left) % 360, 90 - np.degrees(zenith)
    wraps = np.abs(np.diff(x, prepend=x[0])) > 180
    return x, np.where((elevation < 0) | wraps, np.nan, elevation)


def _add_readings(plot: Plot, series: Series, lines: dict[str, Floats], unit: str) -> None:
    """One for each record, under the time at which it ends."""
    rows = np.array([series.time, series.seconds, *lines.values()]).T[series.seconds > 0]
    day_name = cache(near_day)
    for middle, seconds, *figures in rows.tolist():
        end = datetime.fromtimestamp(middle + seconds / 2, series.start.tzinfo)
        values = dict(zip(lines, figures, strict=True))
        plot.reading(middle, f"{day_name(end.date())} {end:%H:%M}", values, unit)


def _over_time(
    series: Series, title: str, unit: str, incident: Incident | None, *lines: Floats
) -> Plot | None:
    """The axes for `lines`, with the incident's time marked; nothing if they are empty."""
    values = np.concatenate(lines)
    if not np.isfinite(values).any():
        return None
    # Days without a record are left out, as the one after an incident that has just ended is.
    ends = (datetime.fromtimestamp(t, series.start.tzinfo) for t in series.time[[0, -1]])
    start, last = (time.replace(hour=0, minute=0, second=0, microsecond=0) for time in ends)
    days = (last - start).days + 1
    left, right = start.timestamp(), (last + timedelta(1)).timestamp()
    if days == 1:  # leave out the night
        left, right = max(left, series.time[0] - 1800), min(right, series.time[-1] + 1800)
    highest = float(values[np.isfinite(values)].max())
    plot = Plot.up_to(highest, unit, title=title, left=left, right=right)
    plot.when = dates(start.date(), last.date())
    hours = next(
        step for step in (1, 2, 3, 4, 6, 12, 24) if right - left <= step * 6 * 3600 or step == 24
    )
    for hour in range(0, 24 * days, hours):
        tick = start + timedelta(hours=hour)  # by the wall clock, also as it changes
        if left <= tick.timestamp() < right - 0.03 * (right - left):
            plot.x_tick(tick.timestamp(), f"{tick:%H:%M}" if tick.hour else short_day(tick))
    if incident is not None:
        began, ended = span(incident)
        if began > left or ended < series.time[-1]:
            plot.box("event", "Incident", (began, ended), (0, plot.top))
    return plot
