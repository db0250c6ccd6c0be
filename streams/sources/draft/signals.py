"""A column as a series in time, and how it behaves."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from detectors.fleet import Site
from detectors.fleet.sources import MappedColumn
from detectors.fleet.units import is_unit
from streams.sources.draft.hints import Hint, hint, without_channel_numbers
from streams.sources.draft.sample import Sample
from streams.sources.files import spacing
from streams.sources.mapping import sun
from streams.sources.mapping.sun import DAY_S, HOUR_S, Floats

Profile = Any  # a pandas series of means, by device and hour
Rows = NDArray[np.intp]

_HOURS = 10**7  # more than POSIX time has, to make one number of a device and an hour
_CODE = re.compile(r"-?(9{3,}(\.9+)?|3276[78]|65535|214748364[78]|429496729[56])(\.0)?")
_CODE_LEAP = 3  # times the other values, by which a code for "no value" stands out
_FALLS = 0.05  # for each rise of a counter, besides its restarts
_RESTART = 0.1  # of its value, to which a counter falls when it restarts
_LEAST_RISES = 3
_LEAP = 50  # times a counter's large steps: it has come back from a dropout
_FINE = 25  # steps of a counter in a day, for one to be under 4% of the energy
_NIGHT_LEVEL = 0.08  # of the day's mean; standby and a sensor's offset are less


@dataclass(eq=False)
class Signal:
    """One column, or its rows with one tag; by device, then by time."""

    name: str
    hint: Hint
    column: MappedColumn
    rows: Rows  # of the sample
    time: Floats
    device: Rows
    values: Floats

    @cached_property
    def _spans(self) -> Floats:
        """Seconds since the device's row before; NaN for its first."""
        spans = np.diff(self.time, prepend=np.nan)
        spans[(np.diff(self.device, prepend=-1) != 0) | (spans == 0)] = np.nan
        return spans

    @cached_property
    def step(self) -> float:
        steps = Counter(int(span) for span in self._spans[self._spans <= DAY_S].round() if span)
        return float((steps and (spacing.period(steps) or spacing.interval(steps))) or HOUR_S)

    @property
    def is_daily(self) -> bool:
        """Whether it has a row for each day, so that its nights do not show."""
        return self.step == DAY_S

    @property
    def is_sparse(self) -> bool:
        """Whether hardly any of its rows are as near as an hour."""
        spans = self._spans[np.isfinite(self._spans)]
        return bool(len(spans) and np.quantile(spans, 0.25) > 1.1 * HOUR_S)

    @cached_property
    def _sizes(self) -> Floats:
        """The values, with production counted upwards."""
        return self.values * self.sign

    @cached_property
    def _changes(self) -> Floats:
        return np.where(np.isnan(self._spans), np.nan, np.diff(self._sizes, prepend=np.nan))

    @cached_property
    def is_counter(self) -> bool:
        """Whether it only rises, but for restarts. A power does that on a clear morning too."""
        if self.hint.quantity not in ("energy", "") and not self.hint.says("energy"):
            return False
        standing = self._sizes[self._sizes > 0]
        if self.hint.quantity and len(standing) > _LEAST_RISES and not self.is_daily:
            low, high = np.quantile(standing, [0.05, 0.95])
            if low > (1 - _RESTART) * high:  # no interval's energy is so steady
                return True
        before = self._sizes - self._changes
        overnight = (self._spans > 4 * HOUR_S) & (not self.is_daily)
        falls = (self._changes < 0) & (self._sizes > _RESTART * before) & ~overnight
        rises = np.count_nonzero(self._changes > 0)
        return bool(rises >= _LEAST_RISES and np.count_nonzero(falls) <= _FALLS * rises)

    @cached_property
    def _leaps(self) -> NDArray[np.bool_]:
        """Where a counter comes back from zero to where it was."""
        from_zero = self._sizes == self._changes
        rises = self._changes[(self._changes > 0) & ~from_zero]
        return np.asarray(from_zero & (self._changes > _LEAP * max(rises, default=np.inf)))

    @property
    def drops_out(self) -> bool:
        return self.is_counter and bool(self._leaps.any())

    @cached_property
    def is_coarse(self) -> bool:
        """Whether a counter takes so few steps in a day that its rounding shows."""
        rises = self._changes[(self._changes > 0) & ~self._leaps]
        days = len({*zip(self.device, self.time // DAY_S, strict=True)})
        return self.is_counter and (not len(rises) or rises.sum() < _FINE * days * rises.min())

    @property
    def only_rises(self) -> bool:
        """Whether it rises from little in every row, as an interval's energy does before noon."""
        return bool(np.all(~(self._changes <= 0)) and self._sizes[0] * 2 < self._sizes[-1])

    @cached_property
    def restarts(self) -> bool:
        return not self.drops_out and bool((-self._changes > self._sizes).any())

    @cached_property
    def sign(self) -> int:
        """-1 where production is counted as negative consumption."""
        return -1 if -self.values.clip(max=0).sum() > 10 * self.values.clip(min=0).sum() else 1

    @cached_property
    def rate(self) -> Floats:
        """The values; for a counter, what it gains in an hour. NaN where that is not known."""
        if not self.is_counter:
            return self.values
        known = (self._changes >= 0) & (self._spans <= 3 * self.step) & ~self._leaps
        return np.where(known, self.sign * self._changes * HOUR_S / self._spans, np.nan)

    @cached_property
    def peak(self) -> float:
        """Nearly the highest rate, as a few may be glitches."""
        sizes = np.abs(self.rate[np.abs(self.rate) > 0])
        return float(np.quantile(sizes, 0.98)) if len(sizes) else 0.0

    @cached_property
    def profile(self) -> Profile:
        hours = self.device * _HOURS + (self.time // HOUR_S).astype(int)
        rates = (self.rate * self.sign).clip(0, _CODE_LEAP * self.peak)
        weights = np.where(np.isnan(rates), 0, self._spans if self.is_counter else 1)
        sums = pd.DataFrame({"sum": rates * weights, "weight": weights}).groupby(hours).sum()
        return (sums["sum"] / sums["weight"]).dropna()

    def follows_sun(self, site: Site) -> bool:
        """Whether it is next to nothing at night. One without any night passes."""
        if self.is_daily:
            return True
        sizes = np.abs(self.rate).clip(max=self.peak)
        dark = sun.is_dark(self.time, site, self.step)
        night, day = sizes[dark & np.isfinite(sizes)], sizes[~dark & np.isfinite(sizes)]
        return not night.any() or bool(len(day) and night.mean() <= _NIGHT_LEVEL * day.mean())

    @cached_property
    def rests(self) -> bool:
        """Whether it is idle or absent for hours each day, whatever the clock says."""
        busy = np.abs(self.rate) > _NIGHT_LEVEL / 2 * self.peak
        by_hour = np.bincount((self.time[busy] % DAY_S // HOUR_S).astype(int), minlength=24)
        idle_hours = np.count_nonzero(by_hour <= by_hour.max() / 10)
        return bool(busy.any() and idle_hours >= 4 and not self.is_daily)


def added(profiles: Iterable[Profile]) -> Profile:
    return pd.concat(list(profiles), axis=1).sum(axis=1)


def of_all_devices(profile: Profile) -> Profile:
    return profile.groupby(profile.index % _HOURS).sum()


def ratio(one: Profile, other: Profile) -> float | None:
    """How many times the other one is, over the hours that both have."""
    one, other = one.align(other, join="inner")
    return float(one.sum() / other.sum()) if one.sum() > 0 and other.sum() > 0 else None


def _signal(name: str, named: Hint, column: MappedColumn, rows: Rows, table: "Signals") -> Signal:
    values = table.sample.numbers[table.sample.header.names.index(column.column[0])].values
    rows = rows[np.isfinite(values[rows]) & np.isfinite(table.time[rows])]
    codes = _codes(values[rows])
    rows = rows[~np.isin(values[rows], codes)]
    rows = rows[np.lexsort((table.time[rows], table.device[rows]))]
    column = MappedColumn(column=column.column, where=column.where, missing=codes)
    return Signal(name, named, column, rows, table.time[rows], table.device[rows], values[rows])


def _codes(values: Floats) -> tuple[float, ...]:
    """The numbers such as -9999 and 65535 that stand for no value."""
    distinct = np.unique(values)
    ends = {*distinct[:2].tolist(), *distinct[-2:].tolist()}
    codes = [value for value in sorted(ends) if _CODE.fullmatch(repr(value))]
    others = distinct[~np.isin(distinct, codes)]
    if not len(others):
        return ()
    low, high = _CODE_LEAP * min(others[0], 0), _CODE_LEAP * max(others[-1], 0)
    return tuple(code for code in codes if not low <= code <= high)


@dataclass
class Signals:
    """Makes a sample's signals. `keys` say whose each row is; `tagged`, as a part of its name."""

    sample: Sample
    time: Floats
    keys: Sequence[int]
    tagged: bool

    @cached_property
    def owners(self) -> list[tuple[str, ...]]:
        columns = [self.sample.texts(index) for index in self.keys]
        return [*zip(*columns, strict=True)] if columns else [()] * len(self.time)

    @cached_property
    def device(self) -> Rows:
        numbers: dict[tuple[str, ...], int] = {}
        codes = (0 if self.tagged else numbers.setdefault(o, len(numbers)) for o in self.owners)
        return np.fromiter(codes, np.intp)

    def all(self) -> list[Signal]:
        header, numbers = self.sample.header, self.sample.numbers
        positions = [index for index in numbers if index not in self.keys]
        names = without_channel_numbers([header.names[index] for index in positions])
        twins = {name.replace(" #2", "") for name in names if " #2" in name}
        signals = []
        for where, rows, unit in self._parts():
            tag = " ".join(where.values())
            for index, name in zip(positions, names, strict=True):
                carried = max(numbers[index].units[row] for row in rows)
                units = "".join(f" ({each})" for each in (unit, carried) if each)
                spelt = f"{tag} {name}{' #1' if name in twins else ''}{units}"
                shown = header.names[index]
                column = MappedColumn(column=(shown,), where=where)
                shown = tag if tag and len(positions) == 1 else f"{tag} {shown}".strip()
                named = hint(spelt, header.context.get(index, ""))
                signals.append(_signal(shown, named, column, rows, self))
        return [signal for signal in signals if len(signal.values) or not self.tagged]

    def _parts(self) -> Iterable[tuple[dict[str, str], Rows, str]]:
        """The rows of each tag, with the unit that another column gives them."""
        sample = self.sample
        worded = (sample.texts(i) for i in sample.others if i not in sample.numbers)
        units = next((t for t in worded if sum(map(is_unit, {*t})) * 2 >= len({*t})), None)
        by_owner: dict[tuple[str, ...], list[int]] = {}
        for row, owner in enumerate(self.owners):
            by_owner.setdefault(owner if self.tagged else (), []).append(row)
        for owner, rows in by_owner.items():
            where = {sample.header.names[i]: tag for i, tag in zip(self.keys, owner, strict=False)}
            stated = {units[row] for row in rows} - {""} if units else set()
            yield where, np.array(rows), stated.pop() if len(stated) == 1 else ""
