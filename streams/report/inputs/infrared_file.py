"""An infrared survey: a table of components' temperatures, with the conditions in or above it."""

from pathlib import Path
from typing import Final

from detectors.evaluation.field.infrared import Spot
from streams.errors import InputError
from streams.sources.files.grids import Row
from streams.sources.files.small_tables import Table, grids

_NAMES: Final = {
    "component": ("component", "id", "name", "location"),
    "type": ("type", "componenttype", "kind", "group"),
    "temperature": ("temperature", "temp", "measuredtemperature", "surfacetemperature"),
    "limit": ("limit", "ratedlimit", "rated", "ratedtemperature", "temperaturelimit"),
    "installed": ("installed", "population"),
    "irradiance": ("irradiance", "poaglobal", "poa"),
    "temp_air": ("tempair", "ambient", "ambienttemperature", "airtemperature", "air"),
    "wind_speed": ("windspeed", "wind"),
    "power": ("power", "pac", "acpower"),
    "note": ("note", "notes", "comment", "remark"),
}
_CONDITIONS: Final = {
    "irradiance": "poa_global",
    "temp_air": "temp_air",
    "wind_speed": "wind_speed",
    "power": "p_ac",
}
_POSSIBLE: Final = (-60.0, 1000.0)  # °C; an arc is hotter, and is not waited for


def read_spots(path: Path) -> list[Spot]:
    """Raises `InputError`."""
    needed = {"component", "type", "temperature"}
    spots = []
    for grid in grids(path):
        for table in Table.find(grid, _NAMES, lambda has: has >= needed):
            stated = {name: table.stated(_NAMES[name], f) for name, f in _CONDITIONS.items()}
            spots += [_spot(table, line, row, stated) for line, row in table.rows]
    if not any(spot.temperature is not None for spot in spots):
        raise InputError(
            f"{path} holds no infrared survey: it needs columns named `component`, `type` and "
            "`temperature`, with a row for each reading"
        )
    return spots


def _spot(table: Table, line: int, row: Row, stated: dict[str, float | None]) -> Spot:
    for name in ("component", "type"):
        if not table.text(row, name):
            raise table.error(line, f"{table.title(name)} is empty")
    heat, limit = (table.number(line, row, n, "temp_module") for n in ("temperature", "limit"))
    if heat is not None and not _POSSIBLE[0] <= heat <= _POSSIBLE[1]:
        raise table.error(line, f"{heat:g} °C cannot be a component's temperature")
    installed = table.number(line, row, "installed")
    if installed is not None and (installed < 1 or not installed.is_integer()):
        raise table.error(line, f"{table.title('installed')} is {installed:g}, which is no count")
    own = {name: table.number(line, row, name, field) for name, field in _CONDITIONS.items()}
    return Spot(
        component=table.text(row, "component"),
        type=" ".join(table.text(row, "type").split()),
        temperature=heat,
        limit=limit,
        installed=int(installed) if installed else None,
        note=table.text(row, "note"),
        **{name: stated[name] if value is None else value for name, value in own.items()},
    )
