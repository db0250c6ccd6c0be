"""The one table reader: a grid of cells and its layout in, readings out."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any
from zoneinfo import ZoneInfo

from detectors.base.durations import DAY
from detectors.fleet import Site
from detectors.fleet.channels import ERROR_FIELDS
from detectors.fleet.sources import Files
from detectors.fleet.text import is_garbled, squash, suggest
from detectors.fleet.units import UNITS, Conversion, conversion, known_unit
from streams.errors import InputError
from streams.reading import Reading
from streams.sources.files import cells, dates, times
from streams.sources.files.grids import Row, is_empty
from streams.sources.files.notes import Notes
from streams.sources.files.ordering import Stamp
from streams.sources.files.stamps import Stamps
from streams.sources.mapping.layout import Column, Layout
from streams.sources.mapping.names import Address, Index

# Several columns of these add up; those of other fields are averaged.
_ADDED = ("p_dc", "i_dc", "p_ac", "p_limit", "p_battery", "energy_total", "energy_interval")
_MAX_BAD_SHARE = 0.1
_NO_TIME = "{!r} is not a time, so the row is left out"
_SKIPPED_HOUR = (
    "{} is in the hour that summer time skips in {}, so the row is left out; if the logger's "
    "clock ignores summer time, set its `timezone` under `files`"
)


@dataclass(eq=False)
class _Plan:
    """How to read the rows of one device, or of one site in a wide table."""

    site: Site
    zone: ZoneInfo
    channels: dict[str, list[Column]]
    plain: list[str] = field(default_factory=list)  # those that are one column in our unit
    pick: Callable[[Row], Sequence[Any]] = lambda row: ()
    others: dict[str, list[Column]] = field(default_factory=dict)
    unknown: dict[int, str] = field(default_factory=dict)  # may be another site's, and then empty


class Table:
    """One table of a file. `sites` are those that the fleet file assigns it to, if any."""

    arrival_order = False

    def __init__(self, layout: Layout, settings: Files, sites: Sequence[Site] = ()) -> None:
        self.layout = layout
        self.name = layout.header.grid.name
        self.times = Stamps(layout.header, layout.time, settings.date)
        self.period: float | None = None  # seconds that a row's energy is for, once they are known
        self.date_order = settings.date_order or layout.date_order
        self.channels: set[tuple[str, str]] = set()  # each with its site, once the rows are scanned
        self._settings = settings
        self._sites = sites
        conditions = {position for column in layout.columns for position, _ in column.where}
        self._keys = [i for i in (layout.site, layout.device, *conditions) if i is not None]
        self._has_events = layout.mapped
        self._values = sorted({column.position for column in layout.columns})

    def _rows(self, needed: Sequence[int] | None = None) -> Iterator[tuple[int, Row]]:
        """The rows under the header; split only as far as the `needed` columns, if given."""
        return self.layout.header.rows(max(needed) + 1 if needed else -1)

    def date_orders(self) -> list[str]:
        """The orders of day and month that fit the file: one, or several that differ in effect."""
        self.times.check_order(self._settings.date_order)
        if self.date_order in dates.fitting(self.times.dates):
            return [self.date_order]
        return dates.likely(self.times.dates)

    @cached_property
    def decimal_mark(self) -> str:
        layout = self.layout
        if self._settings.decimal:
            return "," if self._settings.decimal == "comma" else "."
        numeric = sorted({c.position for c in layout.columns if UNITS[c.address.field]})
        found = (row[i] for _, row in self._rows() for i in numeric if i < len(row))
        mark, doubtful = cells.decimal_mark(found)
        if doubtful and not layout.decimal:  # the other columns may tell
            others = (
                c for _, row in self._rows() for i, c in enumerate(row) if i not in layout.time
            )
            mark = cells.decimal_mark(cell for cell in others if not times.is_stamp(cell))[0]
        if mark or layout.decimal or not doubtful:
            return mark or layout.decimal or "."
        if "." in doubtful and layout.header.grid.delimiter == ",":
            return "."
        raise InputError(
            f"{self.name}: {doubtful!r} may have a decimal mark or a thousands separator; "
            "set `decimal: point` or `decimal: comma` under `files` in the fleet file"
        )

    def addresses(self) -> dict[str, list[Address]]:
        """The channels that the table has, by the site that it names for them, if it does."""
        layout, found = self.layout, dict[str, list[Address]]()
        seen = set()
        for _, row in self._rows(None if self._has_events else [*layout.time, *self._keys]):
            if len(row) <= max(*layout.time, *self._keys, 0) or self._is_event(row):
                continue
            key = tuple(row[position] for position in self._keys)
            if key not in seen and any(map(str.isdigit, cells.text(row[layout.time[0]]))):
                seen.add(key)
                columns = self._columns(row)
                found.setdefault(self._site_name(row), []).extend(c.address for c in columns)
        return found

    def _is_event(self, row: Row) -> bool:
        """Whether a mapped table's row has its place for values, and none in it."""
        if not (self._has_events and self._values) or len(row) <= self._values[-1]:
            return False
        return not any(cells.text(row[position]) for position in self._values)

    def _site_name(self, row: Row) -> str:
        return "" if self.layout.site is None else cells.text(row[self.layout.site])

    def _columns(self, row: Row) -> list[Column]:
        """The columns that apply to a row, with its device filled in."""
        device = "" if self.layout.device is None else cells.text(row[self.layout.device])
        return [
            column._replace(address=column.address._replace(device=column.address.device or device))
            for column in self.layout.columns
            if all(squash(cells.text(row[i])) == value for i, value in column.where)
        ]

    def _site(self, row: Row, columns: list[Column], index: Index) -> Site:
        """The site of a row. Raises `LookupError` with the reason if the fleet has none for it."""
        name, sites = self._site_name(row), self._sites or index.fleet.sites
        if site := index.sites.get(name):
            return site
        if name and not self.layout.vendor:
            raise LookupError(f"unknown site {name!r}{suggest(name, index.sites.exact)}")
        if name and not (sites := [site for site in sites if not site.known_as]):
            raise LookupError(f"no site is `known_as` {name!r}")
        if len(sites) == 1:
            return sites[0]
        devices = {column.address.device for column in columns}
        votes = Counter(site.id for device in devices for site in index.owners(device))
        best = max(votes[site.id] for site in sites)
        if not best:
            raise LookupError(f"no site has a device {min(devices)!r}")
        tied = [site for site in sites if votes[site.id] == best]
        # A site that names its files would have named this one.
        first, *others = [s for s in tied if not any(f.match for f in s.files)] or tied
        if others:
            raise InputError(
                f"{self.name} could be from site {first.id!r} or {others[0].id!r}; give it a "
                "column `site`, or name it with `match` under one site's `files`"
            )
        return first

    def _plan(self, line: int, row: Row, index: Index, notes: Notes) -> _Plan | str:
        """The plan for rows like this one, or why they are left out ("" if they are not wanted)."""
        if not (columns := self._columns(row)):
            return ""
        try:
            site = self._site(row, columns, index)
        except LookupError as error:
            return str(error)
        names = index.names(site)
        plan = _Plan(site, ZoneInfo(self._settings.timezone or site.timezone), {})
        for column in columns:
            device = column.address.device
            if column.per_interval:
                column = column.as_power(DAY if site.daily_totals else self.period or site.interval)
            if channel := names.channel(column.address):
                plan.channels.setdefault(channel, []).append(column)
            elif not self.layout.vendor and self.layout.device is None:
                cause = f"site {site.id!r} has no channel {str(column.address)!r}"
                plan.unknown[column.position] = (
                    f"{cause}, so it is left out{names.hint(column.address)}"
                )
            elif names.devices.get(device) is None:
                cause = f"site {site.id!r} has no device with the id or `known_as` {device!r}"
                notes.add(device, line, cause + suggest(device, names.devices.exact))
        for channel, (column, *more) in plan.channels.items():
            plain = not more and column.conversion == Conversion() and self.decimal_mark == "."
            if plain and UNITS[column.address.field] and not column.missing:
                plan.plain.append(channel)
            else:
                plan.others[channel] = [column, *more]
        self.channels |= {(site.id, channel) for channel in plan.channels}
        if plan.plain:  # `itemgetter` gives a tuple only for two or more
            plan.pick = itemgetter(*(plan.channels[c][0].position for c in plan.plain), 0)
        return plan if plan.channels else next(iter(plan.unknown.values()), "")

    def _timed(
        self, index: Index, notes: Notes, *, whole: bool
    ) -> Iterator[tuple[int, Row, _Plan, float]]:
        """Each row that has a time and a site."""
        layout, clock = self.layout, times.Clock(self.date_order)
        needed = [*layout.time, *self._keys]
        least, good = max(needed) + 1, 0
        key_of = itemgetter(*self._keys) if self._keys else lambda row: ()
        time_of = self.times.of
        plans: dict[Any, _Plan | str] = {}
        for line, row in self._rows(None if whole or self._has_events else needed):
            if self._has_events and self._is_event(row):
                continue
            if len(row) < least or (plan := plans.get(key_of(row))) is None:
                if not self._is_data(line, row, notes):
                    continue
                plan = plans[key_of(row)] = self._plan(line, row, index, notes)
            if isinstance(plan, str):
                if plan:
                    notes.add(plan, line, plan + self._encoding_hint(plan))
                continue
            try:
                time = clock.posix(time_of(row), plan.zone, plan)
            except times.SkippedHour:
                notes.add("skipped", line, _SKIPPED_HOUR.format(time_of(row), plan.zone))
            except ValueError:
                if self._is_data(line, row, notes):
                    notes.add("time", line, _NO_TIME.format(cells.text(time_of(row))[:40]))
            else:
                good += 1
                yield line, row, plan, time
        if notes.count("time") > _MAX_BAD_SHARE * good:
            raise InputError(notes.message("time"))

    def _is_data(self, line: int, row: Row, notes: Notes) -> bool:
        """Whether a row means to be a reading, unlike a total, a footer or the header again."""
        header, position = self.layout.header, self.layout.time[0]
        complete = len(row) > max(*self.layout.time, *self._keys, 0)
        stamp = cells.text(row[position]) if position < len(row) else ""
        if complete and any(map(str.isdigit, stamp)):
            return True
        if stamp and squash(stamp) == squash(header.names[position]):
            above = [each for at, each in header.grid.head if at <= header.last_line]
            if _spelling(row) not in map(_spelling, [header.names, *above]):
                cause = "a second header with other columns; split the file here"
                raise InputError(f"{self.name}, line {line}: {cause}")
        elif not is_empty(row) and not cells.text(row[0]).startswith(("[", "#")):
            notes.add("other", line, _NO_TIME.format(stamp[:40]))
        return False

    @staticmethod
    def _encoding_hint(message: str) -> str:
        return " (if that is garbled, set `encoding` in `files`)" if is_garbled(message) else ""

    def stamps(self, index: Index) -> Iterator[Stamp]:
        """The first pass. Raises `InputError` if no row can be read, and says why."""
        notes, found = Notes(self.name), False
        for _, _, plan, time in self._timed(index, notes, whole=False):
            found = True
            yield time, plan, DAY if plan.site.daily_totals else plan.site.interval
        if not found and notes.messages():
            raise InputError(notes.messages()[0])

    def readings(self, index: Index, notes: Notes) -> Iterator[Reading]:
        header = self.layout.header
        for remark in (*self.layout.remarks, *self.times.remarks):
            notes.add(remark, header.line, remark)
        width = max(position for position, name in enumerate(header.names) if name) + 1
        for line, row, plan, time in self._timed(index, notes, whole=True):
            if len(row) != width:
                if not is_empty(row[len(header.names) :]):
                    cause = f"{len(row)} cells under a header of {len(header.names)}"
                    notes.add("long", line, f"{cause}, so the row is left out")
                    continue
                if len(row) < width:
                    notes.add("short", line, f"only {len(row)} of {width} cells; is it cut off?")
                    row = row + [""] * (width - len(row))
            try:
                values = _numbers(plan.plain, plan.pick(row))
                slow = plan.others
            except ValueError:
                values, slow = {}, plan.channels
            for channel, columns in slow.items():
                if (value := self._value(line, row, columns, notes)) is not None:
                    values[channel] = value
            if plan.unknown:
                for position in [each for each in plan.unknown if cells.text(row[each])]:
                    notes.add(message := plan.unknown.pop(position), line, message)
            if values:
                yield Reading(plan.site.id, time, values)

    def _value(self, line: int, row: Row, columns: list[Column], notes: Notes) -> Any:
        """One channel's value in a row. A sum of which a part is missing is missing."""
        found, field = [], columns[0].address.field
        for column in columns:
            if (cell := row[column.position]) == "":
                continue
            try:
                if field in ERROR_FIELDS:
                    return cells.error(cell, field)
                if field == "status":
                    return self.layout.state(cell)
                if (number := self._number(cell, column)) is not None:
                    found.append(number)
            except ValueError:
                kind, name = (
                    "state" if field == "status" else "number",
                    self.layout.header.names[column.position],
                )
                notes.add(
                    kind, line, f"{str(cell)[:40]!r} in {name!r} is no {kind} and is left out"
                )
        if field in _ADDED:
            return sum(found) if len(found) == len(columns) else None
        return sum(found) / len(found) if found else None

    def _number(self, cell: Any, column: Column) -> float | None:
        """A cell in our unit. One that states its own unit is believed. Raises `ValueError`."""
        factor, offset = column.conversion
        try:
            number = cells.number(cell, self.decimal_mark)
        except ValueError:
            numeral, unit = cells.split_unit(cell)
            measure = "energy_total" if column.per_interval else column.address.field
            if not known_unit(measure, unit):
                raise
            own = conversion(measure, unit)
            number = cells.number(numeral, self.decimal_mark)
            factor, offset = own.factor * column.scale, own.offset
        return None if number is None or number in column.missing else number * factor + offset


def _spelling(row: Row) -> str:
    return squash("".join(map(cells.text, row)))


def _numbers(channels: Sequence[str], row: Sequence[Any]) -> dict[str, Any]:
    """Cells that are plain numbers or empty, by channel. Raises `ValueError` for any other."""
    if "" in row:
        return {c: float(cell) for c, cell in zip(channels, row, strict=False) if cell != ""}
    return dict(zip(channels, map(float, row), strict=False))  # the usual row, twice as fast
