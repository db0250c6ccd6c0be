"""A small table inside a file, however it was saved, with whatever stands above it."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Final

from detectors.fleet import units
from detectors.fleet.text import squash
from streams.errors import InputError
from streams.sources.files import cells
from streams.sources.files.grids import Delimited, Grid, Row, TextFile, binary_grids, is_empty

Lines = list[tuple[int, Row]]

MAX_ROWS = 1_048_576  # as in a spreadsheet; a year by the minute has half as many
MAX_CELLS = 10_000_000
MAX_TEXT_MB = 100  # unpacked

_BRACKETED: Final = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*:?")
_SUFFIXED: Final = re.compile(r"(.+?)[\s_/,]+(?:in )?([kMm]?(?:Wh?|V|A)|°?[CFK]|W/m[2²]|m/s|km/h)")
_STATED: Final = re.compile(r"#?\s*([^:=]+?)\s*[:=]\s*(.+)")


def grids(path: Path) -> list[Grid]:
    """A text file's one grid, or a workbook's sheets."""
    return binary_grids(path) or [Delimited(TextFile(path, None, limit_mb=MAX_TEXT_MB))]


def lines_of(grid: Grid) -> Lines:
    """The rows that hold more than rules and dashes. Raises `InputError` if they are too many."""
    lines, count = [], 0
    for line, row in grid.rows():
        if (count := count + len(row)) > MAX_CELLS or line > MAX_ROWS:
            raise InputError(
                f"{grid.name}, line {line}: this table is read whole, and is over the limit of "
                f"{MAX_ROWS:,} rows or {MAX_CELLS:,} cells; leave out the columns that are not used"
            )
        if any(squash(str(cell)) for cell in row):
            lines.append((line, row))
    return lines


def title(cell: Any) -> tuple[str, str]:
    """A heading's name, squashed, and its unit: `Voltage (mV)` is `voltage` in `mV`."""
    text = cells.text(cell)
    found = _BRACKETED.fullmatch(text) or _SUFFIXED.fullmatch(text)
    return (squash(found[1]), found[2].strip()) if found else (squash(text), "")


def places(row: Row, names: Mapping[str, Iterable[str]]) -> dict[str, int]:
    """Where a row has a heading for each quantity. Of a quantity's names, the first is best."""
    titles = [(squash(cells.text(cell)), title(cell)[0]) for cell in row]
    found: dict[str, int] = {}
    for quantity, spellings in names.items():
        matches = (at for name in spellings for at, known in enumerate(titles) if name in known)
        if (at := next((at for at in matches if at not in found.values()), None)) is not None:
            found[quantity] = at
    return found


@dataclass
class Table:
    """The rows under a heading. `columns` has the place of each quantity that was found."""

    grid: Grid
    above: Lines
    heading: Row
    columns: dict[str, int]
    units: dict[str, str]
    rows: Lines

    @classmethod
    def find(
        cls,
        grid: Grid,
        names: Mapping[str, Iterable[str]],
        enough: Callable[[set[str]], bool],
    ) -> Iterator["Table"]:
        """A table for each row that names `enough` quantities, down to the next such row."""
        lines = lines_of(grid)
        found = [
            (at, columns)
            for at, (_, row) in enumerate(lines)
            if not any(cell != "" and cells.is_number(cell) for cell in row[:2])
            and enough(set(columns := places(row, names)))
        ]
        ends = [at for at, _ in found[1:]] + [len(lines)]
        for (at, columns), end in zip(found, ends, strict=False):
            heading, rows = lines[at][1], lines[at + 1 : end]
            stated = {name: title(heading[place])[1] for name, place in columns.items()}
            if rows and _has_units(rows[0][1]):
                (_, second), *rows = rows
                for name, place in columns.items():
                    stated[name] = cell(second, place).strip("()[]") or stated[name]
            yield cls(grid, lines[:at], heading, columns, stated, rows)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.grid.name}, line {line}: {cause}")

    def title(self, quantity: str) -> str:
        return cell(self.heading, self.columns[quantity])

    def text(self, row: Row, quantity: str) -> str:
        return cell(row, self.columns[quantity]) if quantity in self.columns else ""

    @cached_property
    def mark(self) -> str:
        """The decimal mark. One that could part thousands in every cell is taken as decimal."""
        places = self.columns.values()
        mark, doubtful = cells.decimal_mark(cell(row, at) for _, row in self.rows for at in places)
        return mark or ("," if "," in (doubtful or "") and self.grid.delimiter != "," else ".")

    def number(self, line: int, row: Row, quantity: str, field: str | None = None) -> float | None:
        """A cell's number, if it has one, in our unit for the `field` that the quantity is like."""
        if quantity not in self.columns or self.columns[quantity] >= len(row):
            return None
        if self.grid.delimiter == "," and not is_empty(row[len(self.heading) :]):
            cause = "it has more cells than the heading; a decimal comma needs another separator"
            raise self.error(line, cause)
        value, unit = cells.split_unit(row[self.columns[quantity]])
        name = self.title(quantity)
        return self._converted(line, name, value, unit or self.units[quantity], field, self.mark)

    def stated(self, names: Iterable[str], field: str | None = None) -> float | None:
        """A figure given above the table: beside its name, after a colon, or under its name."""
        for name in names:
            for at, (line, row) in enumerate(self.above):
                below = self.above[at + 1][1] if at + 1 < len(self.above) else []
                for label, value in _pairs(row, below):
                    value, unit = cells.split_unit(re.sub(r"\s*m/s$", "", value))
                    if title(label)[0] == name and cells.is_number(value):
                        mark = cells.decimal_mark([value])[0] or self.mark
                        unit = unit or title(label)[1]
                        return self._converted(line, label, value, unit, field, mark)
        return None

    def _converted(
        self, line: int, name: str, value: Any, unit: str, field: str | None, mark: str
    ) -> float | None:
        try:
            number = cells.number(value, mark)
        except ValueError:
            raise self.error(line, f"{name} is {str(value)[:40]!r}, which is no number") from None
        if number is None or field is None or not unit:
            return number
        if unit == "mV":
            return number / 1000
        if (known := _known(field, unit)) is None:
            usual = ", ".join(units.UNITS[field])
            raise InputError(f"{self.grid.name}: {name} is in {unit!r}; expected one of: {usual}")
        factor, offset = units.conversion(field, known)
        return number * factor + offset


def cell(row: Row, place: int) -> str:
    return cells.text(row[place]) if place < len(row) else ""


def _known(field: str, unit: str) -> str | None:
    """Our spelling of a unit, whose degree or square may have been spoilt by a code page."""
    mended = re.sub(r"(?<=/m)([^ -~]+|\?)?$", "2", unit)
    return units.known_unit(field, unit) or units.mapped_unit(field, mended)


def _has_units(row: Row) -> bool:
    texts = [text.strip("()[]") for text in map(cells.text, row) if text]
    known = sum(map(units.is_unit, texts))
    return not any(map(cells.is_number, texts)) and known > (len(texts) / 2 if cell(row, 0) else 0)


def _pairs(row: Row, below: Row) -> Iterator[tuple[str, str]]:
    for place in range(len(row)):
        label = cell(row, place)
        if found := _STATED.fullmatch(label):
            yield found[1], found[2]
        yield label, cell(row, place + 1)
        if not any(cell != "" and cells.is_number(cell) for cell in row):
            yield label, cell(below, place)
