"""What `init` has understood, in words, for the user to hold against their portal."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from detectors.fleet import Site
from streams.formats import plural, some
from streams.sources.draft import Draft
from streams.sources.draft.guess import Guess
from streams.sources.draft.trial import Yield
from streams.sources.draft.writing import DraftSite
from streams.sources.mapping.layout import Layout

LEFT_OUT = "left out"
_LISTED = 4  # columns of one kind that are named; the fleet file has them all
_WIDTH = 100
_SETTINGS = {
    "date_order": "dates are",
    "date": "the date is",
    "decimal": "the decimal mark is a",
    "timezone": "the clock is in",
    "timestamps": "a stamp marks its interval's",
}


class Use(NamedTuple):
    """What some columns are taken for: a channel's field, `time`, `device` or `LEFT_OUT`."""

    field: str
    columns: Sequence[str]
    unit: str | None = None
    reason: str = ""
    settings: Sequence[str] = ()

    def __str__(self) -> str:
        unit, reason = f" in {self.unit}" if self.unit else "", self.reason and f" ({self.reason})"
        return "; ".join([f"{self.field}{unit}: {self.named}{reason}", *self.settings])

    @property
    def named(self) -> str:
        return some([*map(repr, self.columns)], _LISTED)


class TableUse(NamedTuple):
    """How one kind of table is read."""

    title: str
    uses: list[Use]


def account(draft: Draft) -> Iterator[str]:
    """All of it, as the lines that `init` prints."""
    yield f"Read as {', '.join(draft.kinds)}."
    for title, uses in table_uses(draft):
        yield f"{title}:"
        yield from (line for use in uses for line in _wrapped(str(use)))
    for each in draft.sites:
        yield f"Site {each.site.id}: {contents(each.site)}."
        if each.sample_day:
            yield _sample(each.sample_day, rating_of(each), each.site)
            yield "Hold that against your portal."


def table_uses(draft: Draft) -> list[TableUse]:
    known = {layout.kind: layout for layout in draft.layouts}.values()
    guesses = (guess for site in draft.sites for guess in site.guesses if guess.channels)
    return [*map(_known, known), *map(_guessed, guesses)]


def contents(site: Site) -> str:
    """Its devices, and how often they report."""
    counts = {
        "inverter": len(site.inverters),
        "MPPT": sum(len(inverter.mppts) for inverter in site.inverters),
        "sensor": len(site.sensors),
    } | ({"meter": len(site.meters)} if site.meters else {})
    devices = ", ".join(plural(n, kind) for kind, n in counts.items())
    rhythm = "a total for each day" if site.daily_totals else f"a reading every {site.interval} s"
    return f"{devices}, {rhythm}"


def rating_of(draft: DraftSite) -> float | None:
    """In W, as the user gives it or else as the files do."""
    inverters = draft.site.inverters
    ratings = [i.pdc0 or sum(mppt.pdc0 or 0 for mppt in i.mppts) for i in inverters]
    return draft.rating_w or (sum(ratings) if all(ratings) else None)


def _sample(day: Yield, rating_w: float | None, site: Site) -> str:
    if rating_w:
        specific = f", {day.energy_wh / rating_w:.2f} kWh/kWp"
    elif day.peak_w and not site.daily_totals:
        specific = (
            f", {day.energy_wh / day.peak_w:.1f} kWh for each kW of the highest power seen "
            f"({day.peak_w / 1000:,.1f} kW; --rating gives kWh/kWp)"
        )
    else:
        specific = " (--rating gives kWh/kWp)"
    return f"On {day.day} it produced {day.energy_wh / 1000:,.1f} kWh{specific}."


def _wrapped(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, _WIDTH, initial_indent="  ", subsequent_indent="      ")


def _known(layout: Layout) -> TableUse:
    header = layout.header
    by_field: dict[str, list[str]] = {}
    for column in layout.columns:
        by_field.setdefault(column.address.field, []).append(header.names[column.position])
    used = {*layout.time, layout.device, layout.site, *(each.position for each in layout.columns)}
    if unused := [name for index, name in enumerate(header.names) if name and index not in used]:
        by_field[LEFT_OUT] = unused
    title = f"{header.grid.path.name}, by the names and units of its format"
    return TableUse(title, [Use(field, names) for field, names in by_field.items()])


def _guessed(guess: Guess) -> TableUse:
    settled = [
        f"{_SETTINGS[key]} {s.value} ({s.reason})" for key, s in guess.settings.items() if s.value
    ]
    uses = [Use("time", guess.files().time, settings=settled)]
    if guess.device:
        uses.append(Use("device", [guess.device]))
    alike: dict[tuple[str, str | None, str], list[str]] = {}
    for channel in guess.channels:
        key = (channel.target.field, None if channel.unsettled else channel.unit, channel.reason)
        alike.setdefault(key, []).extend(signal.name for signal in channel.signals)
    uses += [Use(field, names, unit, reason) for (field, unit, reason), names in alike.items()]
    by_reason = sorted(guess.left_out, key=guess.left_out.__getitem__)
    for reason, columns in groupby(by_reason, guess.left_out.__getitem__):
        uses.append(Use(LEFT_OUT, [*columns], reason=reason))
    others = len(guess.sample.tables) - 1
    return TableUse(f"{guess.name}{f' and {others} more like it' if others else ''}", uses)
