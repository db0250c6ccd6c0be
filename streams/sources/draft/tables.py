"""Guesses for all the tables that need one, so that together they make one plant."""

import glob
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import combinations

import numpy as np

from detectors.fleet import Site
from detectors.fleet.text import squash, suggest
from streams.errors import InputError
from streams.sources.draft import devices, keys
from streams.sources.draft.candidates import METERING
from streams.sources.draft.guess import Guess, guess
from streams.sources.draft.naming import DATED
from streams.sources.draft.questions import Answers, Question
from streams.sources.draft.sample import Sample
from streams.sources.draft.signals import added, ratio
from streams.sources.files import dates
from streams.sources.files.grids import Grid
from streams.sources.files.header import whole_header
from streams.sources.files.stamps import Stamps, time_columns
from streams.sources.mapping.sun import DAY_S

_CLASH_SHARE = 0.2  # of the rows that two files share; the last of a day may be rewritten


def find_table(grid: Grid, day: str | None) -> Stamps | None:
    """None if the grid has no table with times."""
    header = whole_header(grid)
    if header is None or not (time := time_columns(header)) or len(header.names) <= len(time):
        return None
    return Stamps(header, time, day)


def guess_all(tables: Sequence[Stamps], site: Site, answers: Answers) -> list[Guess]:
    """One mapping for the tables that have the same columns, unless they are different devices'."""
    alike: dict[tuple[str, ...], list[Stamps]] = {}
    for table in sorted(tables, key=lambda each: each.header.grid.name):
        alike.setdefault(tuple(table.header.names), []).append(table)
    samples = [s for group in alike.values() if (s := Sample(group, answers.decimal)).rows]
    company = {day for sample in samples for day in _certain_days(sample)}
    guesses: list[Guess] = []
    for sample in samples:
        if len(sample.tables) > 1 and _clash(sample):
            guesses += _by_device(sample.tables, site, answers, company)
        else:
            guesses.append(guess(sample, site, answers, company))
    stations = [g for g in guesses if any(each.target.device == "met" for each in g.channels)]
    for number, each in enumerate(stations[1:], 2):
        each.rename("met", f"met{number}")
    _check_named(guesses, answers)
    for each in (each for each in guesses if each.refusal):
        each.questions.clear()
    _doubt_overlap([each for each in guesses if each.watts is not None], not answers.adds_up)
    if len({frozenset(each.owners) for each in guesses if each.watts is not None}) > 1:
        for each in guesses:
            _leave_out_meter(each)
    return guesses


def _leave_out_meter(found: Guess) -> None:
    for channel in [each for each in found.channels if each.target.device == devices.METER]:
        found.channels.remove(channel)
        found.left_out[channel.signals[0].name] = "a meter of only some of the inverters"


def _certain_days(sample: Sample) -> Iterator[date]:
    """The days from a table's first to its last, unless their order is in doubt."""
    orders = dates.distinct(sample.dates, dates.fitting(sample.dates))
    if len(orders) == 1 and np.isfinite(time := sample.times(orders[0], "UTC")).any():
        first, last = np.nanquantile(time, [0.01, 0.99]) // DAY_S
        yield from (date(1970, 1, 1) + timedelta(day) for day in range(int(first), int(last) + 1))


def _clash(sample: Sample) -> bool:
    """Whether the files give different values for the same device and time."""
    time = sample.times(next(iter(dates.likely(sample.dates)), None), "UTC")
    owners = [sample.texts(index) for index in keys.key_columns(sample, time)]
    values = np.nan_to_num([each.values for each in sample.numbers.values()] or [time * 0]).T
    spans: dict[tuple[str, ...], dict[int, dict[float, bytes]]] = {}
    for row, file in enumerate(sample.files):
        if values[row].any() and np.isfinite(time[row]):
            by_file = spans.setdefault(tuple(each[row] for each in owners), {})
            by_file.setdefault(file, {})[time[row]] = values[row].tobytes()
    for by_file in spans.values():
        ends = [(min(rows), max(rows), rows) for rows in by_file.values()]
        for (first, last, rows), (start, end, others) in combinations(ends, 2):
            within = (
                [when for when in others if first < when < last]
                if start < last and first < end
                else []
            )
            differing = sum(rows.get(when) != others[when] for when in within)
            if differing > max(2, _CLASH_SHARE * len(within)):
                return True
    return False


def _by_device(
    tables: Sequence[Stamps], site: Site, answers: Answers, company: set[date]
) -> Iterator[Guess]:
    """A mapping for each device, whose files differ in their names by a date alone."""
    grids = [table.header.grid for table in tables]
    one_file = len({grid.path for grid in grids}) == 1
    by_folder = not one_file and len({grid.path.name for grid in grids}) < len(
        {g.path for g in grids}
    )
    names = [glob.escape("/".join(grid.path.absolute().parts[-1 - by_folder :])) for grid in grids]
    if len({*(undated := [DATED.sub("*", name) for name in names])}) > 1:
        names = undated
    groups: dict[tuple[str, str], list[Stamps]] = {}
    for table, name in zip(tables, names, strict=True):
        groups.setdefault((name, table.header.grid.sheet), []).append(table)
    labels = {
        key: key[1]
        if one_file
        else " ".join([key[0].rpartition(".")[0] or key[0], key[1]]).replace("/", " ")
        for key in groups
    }
    ids = devices.ids(labels.values(), keep=False)
    for key, group in groups.items():
        found = guess(Sample(group, answers.decimal), site, answers, company)
        found.match, found.sheet = key[0], key[1] or None
        owners = found.owners
        for owner in owners:
            found.rename(owner, ids[labels[key]] + (f"-{owner}" if len(owners) > 1 else ""))
        yield found


def _check_named(guesses: Sequence[Guess], answers: Answers) -> None:
    names = [signal.name for g in guesses for each in g.channels for signal in each.signals]
    for name in answers.production:
        if squash(name) not in map(squash, names):
            hint = suggest(name, [*names, *(each for g in guesses for each in g.left_out)])
            raise InputError(f"--production: no table has a column of numbers {name!r}{hint}")


def _doubt_overlap(guesses: Sequence[Guess], blocks: bool) -> None:
    """Tables of the same hours may be of different devices, or of one production over again."""
    for one, other in combinations(guesses, 2):
        if one.owners & other.owners and (size := ratio(one.watts, other.watts)):
            both = f"{one.name} and {other.name}"
            if abs(size - 1) <= METERING:
                text = f"{both} are taken to be of the same inverters; if not, give each its own id"
                other.questions.append(Question(text, ""))
                continue
            for owner in other.owners:
                other.rename(owner, f"{owner}-{guesses.index(other) + 1}")
            text = (
                f"{both} differ in their production, and are drafted as different inverters that "
                "add up; if one is a part of the other, run `init` and `replay` without it"
            )
            other.questions.append(Question(text, "", blocks=blocks))
    for each in guesses:
        others = [g for g in guesses if g is not each and not g.owners & each.owners]
        twins = len(others) == 1 and others[0].sample.header.names == each.sample.header.names
        size = ratio(each.watts, added(g.watts for g in others)) if others else None
        if size and abs(size - 1) <= METERING and not twins:
            text = (
                f"{each.name} has as much production as the other tables together; if it is their "
                "sum, it is counted twice: run `init` and `replay` without it"
            )
            each.questions.append(Question(text, "", blocks=blocks))
            return
