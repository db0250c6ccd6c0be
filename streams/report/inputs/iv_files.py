"""I-V curves from tracers' files and plain tables."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Final

import numpy as np

from detectors.evaluation.field.iv.curve import Trace
from streams.errors import InputError
from streams.sources.files import cells
from streams.sources.files.grids import Grid
from streams.sources.files.small_tables import Lines, Table, cell, grids, lines_of

IRRADIANCES: Final = (10.0, 2000.0)  # W/m², and
TEMPERATURES: Final = (-60.0, 110.0)  # °C, that a curve can have been measured at
_NAMES: Final = {  # `uraw`, `iraw` and `e0pyr` are PVStand's, `volts` and `amps` Solmetric's
    "voltage": ("voltage", "v", "u", "volts", "volt", "vdc", "uraw", "spannung", "tension"),
    "current": ("current", "i", "amps", "amperes", "idc", "iraw", "strom", "courant"),
    "name": ("curve", "string", "name"),
    "irradiance": ("irradiance", "poaglobal", "poa", "g", "e0pyr"),
    "temperature": (
        *("tempcell", "celltemp", "celltemperature", "tempmodule", "moduletemperature"),
        *("temperature", "temp"),
    ),
}
_CONDITIONS: Final = {
    "irradiance": ("poa_global", IRRADIANCES),
    "temperature": ("temp_module", TEMPERATURES),
}


def read_traces(
    path: Path, irradiance: float | None = None, temperature: float | None = None
) -> list[Trace]:
    """Every curve in a file. Conditions that are given here overrule the file's own."""
    tables = [table for grid in grids(path) for table in _tables(grid)]
    curves = [(table, *curve) for table in tables for curve in _curves(table).items()]
    if not curves:
        raise InputError(
            f"{path} holds no I-V curve: it needs columns named for voltage and current, "
            "such as `V` and `I`, with numbers under them"
        )
    traces = []
    for number, (table, name, rows) in enumerate(curves, 1):
        points = [
            (table.number(*row, "voltage", "v_dc"), table.number(*row, "current", "i_dc"))
            for row in rows
        ]
        volts, amps = np.array([p for p in points if None not in p], dtype=float).reshape(-1, 2).T
        light, heat = (
            _condition(table, rows, quantity) if given is None else given
            for quantity, given in zip(_CONDITIONS, (irradiance, temperature), strict=True)
        )
        name = name or (f"{path.stem} {number}" if len(curves) > 1 else path.stem)
        traces.append(Trace(str(path), name, volts, amps, light, heat))
    return traces


def _tables(grid: Grid) -> Iterator[Table]:
    found = list(Table.find(grid, _NAMES, lambda has: has >= {"voltage", "current"}))
    yield from found
    lines = [] if found else lines_of(grid)
    if lines and all(len(row) == 2 and all(map(cells.is_number, row)) for _, row in lines):
        columns = {"voltage": 0, "current": 1}
        table = Table(grid, [], list(columns), columns, dict.fromkeys(columns, ""), lines)
        volts, amps = (max(abs(table.number(*row, n) or 0) for row in lines) for n in columns)
        if volts <= amps:  # a curve with its columns swapped is a curve too
            raise InputError(f"{grid.name}: which column is the voltage? Add a first row `V,I`")
        yield table


def _curves(table: Table) -> dict[str, Lines]:
    """The rows of each curve, without a tracer's remarks under the last of them."""
    places = table.columns["voltage"], table.columns["current"]
    rows = list(table.rows)
    while rows and not all(
        cells.is_number(cells.split_unit(cell(rows[-1][1], at))[0]) for at in places
    ):
        rows.pop()
    curves: dict[str, Lines] = defaultdict(list)
    name = ""
    for line, row in rows:
        name = table.text(row, "name") or name  # a spreadsheet may name only the first row
        curves[name].append((line, row))
    return curves


def _condition(table: Table, rows: Lines, quantity: str) -> float | None:
    field, (low, high) = _CONDITIONS[quantity]
    values = [value for row in rows if (value := table.number(*row, quantity, field)) is not None]
    value = median(values) if values else table.stated(_NAMES[quantity], field)
    if value is not None and not low <= value <= high:
        raise InputError(
            f"{table.grid.name}: its {quantity} of {value:g} cannot be right; give --{quantity}"
        )
    return value
