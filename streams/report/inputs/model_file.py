"""A contract's expected output: PVsyst's hourly file, or a plain table."""

from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Final
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from detectors.evaluation.acceptance.contract import Contract
from detectors.fleet import units
from streams.errors import InputError
from streams.sources.files import dates, times
from streams.sources.files.small_tables import Table, grids

_NAMES: Final = {  # PVsyst's first
    "time": ("date", "datetime", "timestamp", "time"),
    "clock": ("time", "hour"),
    "grid": ("egrid", "pac", "power", "acpower", "expectedpower", "expected", "energy"),
    "inverters": ("eoutinv",),
    "poa": ("globinc", "poaglobal", "poa", "irradiance"),
    "temp_air": ("tamb", "tempair", "ambienttemperature", "airtemperature", "temperature"),
    "wind_speed": ("windvel", "windspeed", "wind"),
    "beam_shading": ("fshdbm",),
    "clipped": ("ilpmax",),
}
_FIELDS: Final = {
    "grid": "p_ac",
    "inverters": "p_ac",
    "clipped": "p_ac",
    "poa": "poa_global",
    "temp_air": "temp_air",
    "wind_speed": "wind_speed",
    "beam_shading": None,
}
_HOUR: Final = timedelta(hours=1)
_BRIGHTEST: Final = (100.0, 2000.0)  # W/m², between which a simulation's highest irradiance lies


def read_contract(path: Path, timezone: str) -> Contract:
    """Raises `InputError`. Stamps open their interval, in the site's standard time."""
    found = (
        table
        for grid in grids(path)
        for table in Table.find(
            grid, _NAMES, lambda has: "time" in has and bool(has & {"grid", "inverters"})
        )
    )
    if (table := next(found, None)) is None:
        raise InputError(
            f"{path}: no row names a time and a power. A PVsyst hourly file needs `date` and "
            "`E_Grid`; a plain table needs `time` and `p_ac`, and weather if it has any"
        )
    table = replace(table, rows=[*table.rows, *(row for more in found for row in more.rows)])
    starts = _starts(table, ZoneInfo(timezone))
    steps = Counter(later - start for start, later in pairwise(sorted(set(starts))))
    if not steps or (step := steps.most_common(1)[0][0]) > _HOUR:
        raise InputError(
            f"{path}: the model needs a row for each hour or less; export hourly values"
        )
    names = [name for name in _FIELDS if name in table.columns]
    frame = pd.DataFrame({name: _values(table, name, step) for name in names}, starts, dtype=float)
    frame = frame.dropna(axis=1, how="all").dropna().groupby(level=0).mean()
    if not any(name in frame and frame[name].max() > 0 for name in ("grid", "inverters")):
        raise InputError(f"{path}: no complete row has any power")
    if "poa" in frame and not _BRIGHTEST[0] < frame["poa"].max() < _BRIGHTEST[1]:
        raise InputError(
            f"{path}: {table.title('poa')} reaches {frame['poa'].max():g} W/m², which is no "
            "sunshine; state its unit, as in `poa_global (kW/m2)`"
        )
    return Contract(path.name, frame, {name: table.title(name) for name in names})


def _values(table: Table, name: str, step: timedelta) -> list[float]:
    """A column in our units. Energy in each row's interval becomes mean power."""
    field, unit, scale = _FIELDS[name], table.units[name], 1.0
    if field in ("p_ac", "poa_global") and "Wh" in unit:
        table = replace(table, units=table.units | {name: unit.replace("Wh", "W")})
        scale = _HOUR / step
    elif field == "p_ac" and units.is_interval_energy(field, unit):
        field, scale = "energy_total", _HOUR / step
    numbers = (table.number(line, row, name, field) for line, row in table.rows)
    return [np.nan if number is None else number * scale for number in numbers]


def _starts(table: Table, zone: ZoneInfo) -> list[datetime]:
    stamps = [table.text(row, "time") for _, row in table.rows]
    if "clock" in table.columns:
        clocks = (times.time_of_day(table.text(row, "clock")) for _, row in table.rows)
        stamps = [f"{times.day_of(day)} {clock}" for day, clock in zip(stamps, clocks, strict=True)]
    days = {day for day in map(times.date_part, stamps) if times.readings_of(day)}
    orders = dates.likely(days)
    orders = [order for order in orders if dates.run_on(days, order)] or orders
    if len(orders) != 1 and days:
        raise InputError(
            f"{table.grid.name}: its dates, such as {min(days)}, do not show whether the day or "
            "the month comes first; write them as YYYY-MM-DD"
        )
    starts = []
    for (line, _), stamp in zip(table.rows, stamps, strict=True):
        try:
            start = times.parse(stamp, orders[0] if days else None, zone)
        except ValueError:
            raise table.error(line, f"{stamp[:40]!r} is no date and time") from None
        if start.tzinfo is not None:
            local = start.astimezone(zone)
            start = local.replace(tzinfo=None) - (local.dst() or timedelta())
        starts.append(start)
    return starts
