"""What `init` has understood, in words, for the user to hold against their portal."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby

from streams.formats import plural, some
from streams.sources.draft import Draft
from streams.sources.draft.guess import Guess
from streams.sources.draft.writing import DraftSite
from streams.sources.mapping.layout import Layout

_LISTED = 4  # columns of one kind that are named; the fleet file has them all
_WIDTH = 100
_SETTINGS = {
    "date_order": "dates are",
    "date": "the date is",
    "decimal": "the decimal mark is a",
    "timezone": "the clock is in",
    "timestamps": "a stamp marks its interval's",
}


def account(draft: Draft) -> Iterator[str]:
    yield f"Read as {', '.join(draft.kinds)}."
    for layout in {layout.kind: layout for layout in draft.layouts}.values():
        yield from _known(layout)
    for site in draft.sites:
        for guess in (guess for guess in site.guesses if guess.channels):
            yield from _guessed(guess)
        yield from _site(site)


def _line(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, _WIDTH, initial_indent="  ", subsequent_indent="      ")


def _some(names: Sequence[str]) -> str:
    return some([*map(repr, names)], _LISTED)


def _known(layout: Layout) -> Iterator[str]:
    header = layout.header
    yield f"{header.grid.path.name}, by the names and units of its format:"
    by_field: dict[str, list[str]] = {}
    for column in layout.columns:
        by_field.setdefault(column.address.field, []).append(header.names[column.position])
    for field, names in by_field.items():
        yield from _line(f"{field}: {_some(names)}")
    used = {*layout.time, layout.device, layout.site, *(each.position for each in layout.columns)}
    if unused := [name for index, name in enumerate(header.names) if name and index not in used]:
        yield from _line(f"left out: {_some(unused)}")


def _guessed(guess: Guess) -> Iterator[str]:
    others = len(guess.sample.tables) - 1
    yield f"{guess.name}{f' and {others} more like it' if others else ''}:"
    settled = (
        f"{_SETTINGS[key]} {s.value} ({s.reason})" for key, s in guess.settings.items() if s.value
    )
    yield from _line("; ".join([f"time: {_some(guess.files().time)}", *settled]))
    if guess.device:
        yield from _line(f"device: {guess.device!r}")
    alike: dict[tuple[str, str | None, str], list[str]] = {}
    for channel in guess.channels:
        key = (channel.target.field, None if channel.unsettled else channel.unit, channel.reason)
        alike.setdefault(key, []).extend(signal.name for signal in channel.signals)
    for (field, unit, reason), names in alike.items():
        yield from _line(f"{field}{f' in {unit}' if unit else ''}: {_some(names)} ({reason})")
    by_reason = sorted(guess.left_out, key=guess.left_out.__getitem__)
    for reason, columns in groupby(by_reason, guess.left_out.__getitem__):
        yield from _line(f"left out: {_some([*columns])} ({reason})")


def _site(draft: DraftSite) -> Iterator[str]:
    site = draft.site
    counts = {
        "inverter": len(site.inverters),
        "MPPT": sum(len(inverter.mppts) for inverter in site.inverters),
        "sensor": len(site.sensors),
    } | ({"meter": len(site.meters)} if site.meters else {})
    devices = ", ".join(plural(n, kind) for kind, n in counts.items())
    rhythm = "a total for each day" if site.daily_totals else f"a reading every {site.interval} s"
    yield f"Site {site.id}: {devices}, {rhythm}."
    if (day := draft.sample_day) is None:
        return
    ratings = [i.pdc0 or sum(mppt.pdc0 or 0 for mppt in i.mppts) for i in site.inverters]
    if rating := draft.rating_w or (all(ratings) and sum(ratings)):
        specific = f", {day.energy_wh / rating:.2f} kWh/kWp"
    elif day.peak_w and not site.daily_totals:
        specific = (
            f", {day.energy_wh / day.peak_w:.1f} kWh for each kW of the highest power seen "
            f"({day.peak_w / 1000:,.1f} kW; --rating gives kWh/kWp)"
        )
    else:
        specific = " (--rating gives kWh/kWp)"
    yield f"On {day.day} it produced {day.energy_wh / 1000:,.1f} kWh{specific}."
    yield "Hold that against your portal."
