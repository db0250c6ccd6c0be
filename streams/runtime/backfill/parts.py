"""One day from two parts that came in different files. No I/O.

The parts may lie apart, overlap, fill each other's holes or be of different devices. Their records
show which unit each has measured when, so what both have is counted once.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Final, TypeVar

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from detectors.base.durations import HOUR, moment
from detectors.ledger.meters import record_row
from detectors.ledger.sums import rebooked
from detectors.results import RECORD_FIELDS, Day, Entry, JudgedHour, Output, Record
from streams.runtime.backfill.choice import Fate, between_backfills
from streams.runtime.backfill.records import (
    COVERAGE,
    EXPECTED,
    LOST,
    POWER,
    Floats,
    common_grid,
    on_grid,
    rows_of,
)
from streams.store.backfilled import Cover, Part, Piece

Number = TypeVar("Number", int, float)

_ROUNDING: Final = 1e-4  # of a record's coverage


def cover_of(records: list[Record], learned: int) -> Cover:
    """Of a day that has content. One that only counters tell of gets the least that is any."""
    seconds = {r.end: r.seconds * float(np.nansum(rows_of(r)[:, COVERAGE])) for r in records}
    ends = [end for end, measured in seconds.items() if measured]
    total = max(round(sum(seconds.values())), 1)
    return Cover(total, min(ends, default=0), max(ends, default=0), learned)


def combine(held: Part | None, offered: Part) -> tuple[Fate, Part]:
    """What becomes of the offered part, and the whole day if it is taken."""
    fate = between_backfills(offered.cover, held and held.cover)
    if held is None:
        return fate, offered
    if _has_its_records(held) and (
        grid := common_grid(held.output.records + offered.output.records)
    ):
        overlay = _Overlay(_regridded(held, *grid), _regridded(offered, *grid))
        if overlay.each_adds_something():
            return Fate.JOINED, overlay.whole()
    if fate is not Fate.JOINED:
        return fate, offered
    days = _added(held.output.days, offered.output.days)
    records = held.output.records + offered.output.records
    output = _output(
        days, held.output.entries + offered.output.entries, records, _hours(held, offered)
    )
    return fate, Part(held.cover.joined(offered.cover), held.pieces + offered.pieces, output)


def summed(entries: list[Entry]) -> list[Entry]:
    """One entry for each unit, episode and cause of a day."""
    sums: defaultdict[tuple[date, str, str, str], float] = defaultdict(float)
    for entry in entries:
        sums[entry.date, entry.unit, entry.episode, entry.cause] += entry.wh
    return [
        Entry(date=day, unit=unit, episode=episode, cause=cause, wh=wh)
        for (day, unit, episode, cause), wh in sums.items()
        if abs(wh) > _ROUNDING
    ]


def _output(
    days: list[Day], entries: list[Entry], records: list[Record], hours: list[JudgedHour]
) -> Output:
    entries = summed(entries)
    return Output(days=rebooked(days, entries), entries=entries, records=records, hours=hours)


def _hours(held: Part, offered: Part) -> list[JudgedHour]:
    """Of an hour that both have, the one whose power is known, or else the one that is held."""
    both = sorted(offered.output.hours + held.output.hours, key=lambda h: h.power_w is not None)
    return list({hour.end: hour for hour in both}.values())


def _has_its_records(part: Part) -> bool:
    """They may have been deleted since."""
    return cover_of(part.output.records, 0).seconds >= part.cover.seconds * (1 - _ROUNDING) - 1


def _regridded(part: Part, seconds: int, an_end: int) -> Part:
    """The site's interval may have been edited between two backfills."""
    records = on_grid(part.output.records, seconds, an_end)
    return part._replace(output=replace(part.output, records=records))


class _Grid:
    """One part's records, with a row for each time and a column for each unit."""

    def __init__(self, part: Part, ends: list[int], units: list[str], hours: float) -> None:
        self.part = part
        self.values = np.full((len(ends), len(units), len(RECORD_FIELDS)), np.nan)
        columns = {unit: column for column, unit in enumerate(units)}
        for record in part.output.records:
            self.values[ends.index(record.end), [columns[u] for u in record.units]] = rows_of(
                record
            )
        known = np.nan_to_num(self.values)
        self.coverage = known[..., COVERAGE]
        self.energy = known[..., POWER] * self.coverage * hours
        self.expected, self.lost = known[..., EXPECTED], known[..., LOST]
        # Files have records only between their first and last reading. A hole in those may have
        # been filled from a counter, with energy that the day has and the records have not.
        self.holes = self.values[..., COVERAGE] < 1 - _ROUNDING
        booked = {day.unit: day.energy_wh or 0.0 for day in part.output.days}
        booked |= {record_row(unit): energy for unit, energy in booked.items()}
        totals = np.array([booked.get(unit, 0.0) for unit in units])
        self.filled = np.maximum(totals - self.energy.sum(axis=0), 0.0)
        self.counted = self.holes & (self.filled > 0.005 * totals)  # more than twilight gives

    def adds_to(self, other: "_Grid") -> bool:
        measured = self.coverage > other.coverage + _ROUNDING
        return bool((measured | (self.counted & ~other.counted & (other.coverage == 0))).any())


class _Overlay:
    """Two parts of a day on one grid."""

    def __init__(self, held: Part, offered: Part) -> None:
        records = offered.output.records + held.output.records
        self.seconds = records[0].seconds
        self.ends = sorted({record.end for record in records})
        self.units = list(dict.fromkeys(unit for record in records for unit in record.units))
        self.held = _Grid(held, self.ends, self.units, self.seconds / HOUR)
        self.offered = _Grid(offered, self.ends, self.units, self.seconds / HOUR)
        ours, theirs = self.held.coverage, self.offered.coverage
        # Where one part ends and the other begins, each has its own minutes of the record.
        self.seam = _meets(ours, theirs) | _meets(theirs, ours)
        more = np.maximum(theirs - ours, 0) / np.maximum(theirs, _ROUNDING)
        self.new = np.where(self.seam | (ours == 0), 1.0, more)  # the share that only theirs has

    def each_adds_something(self) -> bool:
        return self.offered.adds_to(self.held) and self.held.adds_to(self.offered)

    def whole(self) -> Part:
        held, offered = self.held.part, self.offered.part
        values = self._values()
        records = list(self._records(values))
        days = _added(held.output.days, [self._news_of(day) for day in offered.output.days])
        if len(records) < len(held.output.records) + len(offered.output.records) - 1:
            days = [self._with_availability(day, values) for day in days]
        pieces = [piece for piece in held.pieces if not self._is_closed(piece, self.offered)]
        for piece in offered.pieces:
            pieces += [] if self._is_closed(piece, self.held) else self._news_in(piece)
        cover = cover_of(records, min(held.cover.learned, offered.cover.learned))
        entries = held.output.entries + [self._new_part(each) for each in offered.output.entries]
        return Part(cover, pieces, _output(days, entries, records, _hours(held, offered)))

    def _new_part(self, entry: Entry) -> Entry:
        at = self._columns(entry.unit)
        return replace(entry, wh=entry.wh * _share(self.offered.lost[:, at], self.new[:, at]))

    def _values(self) -> Floats:
        held, offered = self.held, self.offered
        better = (offered.coverage > held.coverage) | np.isnan(held.values[..., COVERAGE])
        values = np.where(better[..., None], offered.values, held.values)
        coverage = (held.coverage + offered.coverage)[self.seam]
        energy = (held.energy + offered.energy)[self.seam]
        values[self.seam, COVERAGE] = coverage
        values[self.seam, POWER] = energy / coverage * HOUR / self.seconds
        values[self.seam, LOST] = (held.lost + offered.lost)[self.seam]
        return values

    def _records(self, values: Floats) -> Iterator[Record]:
        both = self.offered.part.output.records + self.held.part.output.records
        weather = {record.end: record for record in sorted(both, key=lambda r: r.light_coverage)}
        for end, rows in zip(self.ends, values, strict=True):
            there = ~np.isnan(rows[:, COVERAGE])
            units = tuple(unit for unit, kept in zip(self.units, there, strict=True) if kept)
            yield replace(weather[end], units=units, values=rows[there].astype("<f4").tobytes())

    def _columns(self, name: str) -> list[int]:
        """A unit's or a meter's own column. The site and its sensors have the inverters'."""
        own = [at for at, unit in enumerate(self.units) if unit in (name, record_row(name))]
        return own or [at for at, unit in enumerate(self.units) if "." not in unit]

    def _news_of(self, day: Day) -> Day:
        """An offered row, without what the held part has already."""
        held, offered, at = self.held, self.offered, self._columns(day.unit)
        twice = (offered.energy * (1 - self.new))[:, at].sum(axis=0)
        left = []  # of what each has filled from a counter, once the other's readings replace it
        for one, other in (held, offered), (offered, held):
            replaced = (other.energy * one.counted)[:, at].sum(axis=0)
            twice += np.minimum(one.filled[at], replaced)
            left.append(np.maximum(one.filled[at] - replaced, 0.0))
        twice += np.minimum(*left) * (held.counted & offered.counted)[:, at].any(axis=0)
        energy = 1 - float(twice.sum()) / day.energy_wh if day.energy_wh else 1.0
        expected = _share(offered.expected[:, at], self.new[:, at])
        lost = _share(offered.lost[:, at], self.new[:, at])
        return replace(
            day,
            energy_wh=day.energy_wh and day.energy_wh * energy,
            specific_yield=day.specific_yield and day.specific_yield * energy,
            expected_wh=day.expected_wh and day.expected_wh * expected,
            absorbed_wh=day.absorbed_wh * expected,
            lost_wh={cause: wh * lost for cause, wh in day.lost_wh.items() if lost},
        )

    def _with_availability(self, day: Day, values: Floats) -> Day:
        coverage = np.nan_to_num(values[:, self._columns(day.unit), COVERAGE])
        return replace(day, data_availability=round(min(float(coverage.mean()), 1.0), 4))

    def _cells(self, piece: Piece) -> tuple[NDArray[np.intp], ...]:
        start, end = piece.start.timestamp(), piece.end.timestamp()
        rows = [at for at, time in enumerate(self.ends) if start < time < end + self.seconds]
        names = piece.incident.units or [piece.incident.unit]
        return np.ix_(rows, sorted({at for name in names for at in self._columns(name)}))

    def _is_closed(self, piece: Piece, other: _Grid) -> bool:
        """Whether it is a gap in the data that the other part has mostly filled."""
        coverage = other.coverage[self._cells(piece)]
        return piece.incident.kind == "data_gap" and coverage.sum() > coverage.size / 2

    def _news_in(self, piece: Piece) -> list[Piece]:
        """An offered piece of an incident, cut down to the time that the held part lacks."""
        cells = self._cells(piece)
        fresh = np.asarray(self.new[cells].any(axis=1))
        if fresh.all():
            return [piece]
        if not fresh.any():
            return []
        ends = [self.ends[at] for at in cells[0][fresh, 0]]
        start = piece.start if fresh[0] else moment(ends[0] - self.seconds)
        end = piece.end if fresh[-1] else moment(ends[-1])
        lost_wh = piece.lost_wh * _share(self.offered.lost[cells], self.new[cells])
        return [replace(piece, start=start, end=end, lost_wh=lost_wh)]


def _meets(earlier: Floats, later: Floats) -> NDArray[np.bool_]:
    """The records in which one coverage ends and the other begins, with room for both."""
    ends = (earlier > 0) & (np.pad(earlier, ((0, 1), (0, 0)))[1:] == 0)
    begins = (later > 0) & (np.pad(later, ((1, 0), (0, 0)))[:-1] == 0)
    goes_on = np.pad(later, ((0, 1), (0, 0)))[1:] > 0
    came_before = np.pad(earlier, ((1, 0), (0, 0)))[:-1] > 0
    return np.asarray(ends & begins & goes_on & came_before & (earlier + later <= 1 + _ROUNDING))


def _share(amounts: Floats, shares: Floats) -> float:
    total = float(amounts.sum())
    return float((amounts * shares).sum()) / total if total else 1.0


def _added(earlier: list[Day], later: list[Day]) -> list[Day]:
    by_unit = {day.unit: day for day in earlier}
    for day in later:
        by_unit[day.unit] = _add(by_unit[day.unit], day) if day.unit in by_unit else day
    return list(by_unit.values())


def _add(one: Day, other: Day) -> Day:
    """Amounts add up. A row does not say what its ratios rest on, so they are weighed by energy."""
    figures: dict[str, float | None] = {}
    for name in "energy_wh", "expected_wh", "absorbed_wh", "specific_yield":
        amounts = [value for day in (one, other) if (value := getattr(day, name)) is not None]
        figures[name] = round(sum(amounts), 4) if amounts else None
    for name in "relative_yield", "pr", "pr_stc", "ppi", "data_availability":
        known = [(getattr(day, name), _weight(day)) for day in (one, other)]
        known = [(value, weight) for value, weight in known if value is not None]
        total = sum(weight for _, weight in known)
        figures[name] = round(sum(v * w for v, w in known) / total, 4) if known else None
    # The parts may overlap, so their seconds cannot be added, and the day counts as not timed.
    one = replace(one, daylight_s=None, running_s=None, stopped_s=None)
    lost_wh, filtered = _sum(one.lost_wh, other.lost_wh), _sum(one.filtered, other.filtered)
    return replace(one, lost_wh=lost_wh, filtered=filtered, **figures)


def _weight(day: Day) -> float:
    """What the part should have made, so that one with an outage counts in full."""
    return max((day.energy_wh or 0.0) + sum(day.lost_wh.values()), 1.0)


def _sum(one: dict[str, Number], other: dict[str, Number]) -> dict[str, Number]:
    return {key: round(one.get(key, 0) + other.get(key, 0), 1) for key in sorted(one | other)}
