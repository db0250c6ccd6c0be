"""Drafts a fleet file: the files are read as a site that has everything, which is then pruned."""

import dataclasses
import glob
import math
from collections import Counter
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from msgspec import convert
from msgspec.structs import replace

from detectors import parse_fleet
from detectors.base.durations import HOUR
from detectors.fleet import Fleet, Site
from detectors.fleet.sources import Files
from detectors.fleet.text import is_garbled
from streams.errors import InputError
from streams.formats import some
from streams.sources.draft import clock, devices, naming, plant
from streams.sources.draft.clock import Settled
from streams.sources.draft.guess import Guess
from streams.sources.draft.questions import GIVEN, TOO_COARSE, Answers, Question
from streams.sources.draft.tables import find_table, guess_all
from streams.sources.draft.trial import try_out
from streams.sources.draft.vocabulary import TELLING
from streams.sources.draft.writing import DraftSite, write
from streams.sources.files import spacing
from streams.sources.files.grids import Grid
from streams.sources.files.notes import Warn
from streams.sources.files.ordering import TimeScan
from streams.sources.files.stamps import Stamps
from streams.sources.mapping.layout import Layout, mapped_layout
from streams.sources.mapping.names import Address, Index
from streams.sources.mapping.passes import merged_readings, scan_sources
from streams.sources.mapping.recognise import Source, open_sources
from streams.sources.mapping.table import Table

_MAX_ROWS = 50_000  # kept in memory; of longer files, some hours stand for all


class Draft(NamedTuple):
    """A fleet file's text, and what went into it."""

    text: str
    kinds: list[str]
    sites: list[DraftSite]
    layouts: list[Layout]  # of the tables that need no mapping

    @property
    def questions(self) -> list[Question]:
        return [question for site in self.sites for question in site.questions]


def draft_fleet(
    paths: Sequence[Path],
    base: Site,
    answers: Answers,
    warn: Warn,
    *,
    alone: bool = True,
    folder: str = "",
) -> Draft:
    """`base` has the location and the time zone, and an id for a site that has no name.

    A site that is not `alone` in its fleet names its files, or else the `folder` that has them all.
    Raises `naming.SeveralPlants`.
    """
    if answers.daily_totals:
        base = replace(base, daily_totals=True, interval=HOUR)
    given = {
        "date_order": answers.date_order,
        "decimal": answers.decimal,
        "timezone": answers.clock,
    }
    # A rating that the fleet has already settles the units just as well.
    rated = dataclasses.replace(answers, rating=answers.rating or (base.pdc0 and base.pdc0 / 1000))
    known, guesses = _open(paths, replace(base, files=(convert(given, Files),)), rated, warn)
    mapped = [
        Table(mapped_layout(table.header, files), files)
        for guess in guesses
        if (files := guess.files()).channels
        for table in guess.sample.tables
    ]
    if not (known or mapped):
        raise _nothing_understood(paths, guesses)
    for guess in (guess for guess in guesses if guess.refusal):
        warn(f"{guess.sample.header.grid.name} is left out, as it {guess.refusal}")
    index = Index(_fleet([*known, *mapped], base, answers.site))
    settings = {key: Settled(value, GIVEN) for key, value in given.items() if value and known}

    def settle_dates(table: Table) -> str:
        settings["date_order"] = clock.date_order(table.times.dates, (), None)
        return settings["date_order"].value or table.date_orders()[0]

    scans = scan_sources([*known, *mapped], index, settle_dates)
    if not any(scan.rows for scan in scans.values()):
        raise _nothing_understood(paths, [])
    if len(index.fleet.sites) == 1 and not answers.site:
        naming.check_one_plant(paths, _production(scans))
    layouts = [source.layout for source in scans if isinstance(source, Table)]
    frames = _frames(scans, index) if any(layout.vendor for layout in layouts) else {}
    interval = HOUR if base.daily_totals else _interval(scans)
    common = {"interval": interval, "timestamps": _timestamps(layouts, guesses, answers)}
    sites = [
        _site(replace(site, **common), frames.get(site.id, pd.DataFrame()), layouts, answers.rating)
        for site in index.fleet.sites
    ]
    sites[0].guesses = guesses
    behind = {name: each.hybrid for each in guesses for name in each.batteries}
    sites[0].site = devices.with_batteries(sites[0].site, behind)
    for site in sites:
        site.settings = settings
    if folder:
        _match_folder(sites[0], known, glob.escape(folder))
    elif not alone:
        _match_names(sites, known)
    kinds = [*dict.fromkeys(layout.kind for layout in layouts)] or ["pvwatch's messages"]
    if not any(question.blocks for site in sites for question in site.questions):
        _try(sites, write(sites, kinds), paths, warn)
    return Draft(write(sites, kinds), kinds, sites, [each for each in layouts if not each.mapped])


def _match_folder(site: DraftSite, known: Sequence[Source], folder: str) -> None:
    site.match = f"{folder}/*" if known else None
    for each in site.guesses:
        each.match = f"{folder}/{each.match or '*'}"


def _match_names(sites: Sequence[DraftSite], known: Sequence[Source]) -> None:
    first = sites[0]
    tables = [each.layout.header.grid.path for each in known if isinstance(each, Table)]
    for site in sites:
        site.match = naming.pattern(tables) if tables else None
    for each in first.guesses:
        own = (table.header.grid.path for table in each.sample.tables)
        each.match = each.match or naming.pattern(own)
    for match in {first.match, *(each.match for each in first.guesses)}:
        if match and naming.is_vague(match):
            doubt = f"all files named {match!r} count as this site's; narrow `match` if need be"
            first.doubts.append(doubt)


def _open(
    paths: Sequence[Path], base: Site, answers: Answers, warn: Warn
) -> tuple[list[Source], list[Guess]]:
    """The sources that need no mapping, and a guess for the others."""
    tables: list[Stamps] = []

    def take(grid: Grid) -> bool:
        if table := find_table(grid, answers.date):
            tables.append(table)
        return table is not None

    known = open_sources(Index(Fleet(sites=(base,))), paths, warn, take, TELLING)
    return known, guess_all(tables, base, answers)


def _nothing_understood(paths: Sequence[Path], guesses: Sequence[Guess]) -> InputError:
    if not guesses:
        return InputError(f"there are no readings in {', '.join(map(str, paths[:3]))}")
    return InputError(f"{guesses[0].sample.header.grid.name} {guesses[0].refusal}")


def _production(scans: dict[Source, TimeScan]) -> dict[Path, set[float]]:
    """The days of each table that has power, and does not say itself which site it is of."""
    days: dict[Path, set[float]] = {}
    for each, scan in scans.items():
        if isinstance(each, Table) and each.layout.has_power and each.layout.site is None:
            days.setdefault(each.layout.header.grid.path, set()).update(scan.days)
    return days


def _frames(scans: dict[Source, TimeScan], index: Index) -> dict[str, Any]:
    rows = sum(scan.rows for scan in scans.values())
    every = next(n for n in count(1 + rows // _MAX_ROWS) if math.gcd(n, 24) == 1)
    return plant.tabulate(merged_readings(scans, index, lambda _: None), every)


def _timestamps(layouts: Sequence[Layout], guesses: Sequence[Guess], answers: Answers) -> str:
    starts = [layout.stamps_start for layout in layouts]
    starts += [each.setting("timestamps") == "start" for each in guesses if each.watts is not None]
    return answers.timestamps or ("start" if any(starts) else "end")


def _try(sites: list[DraftSite], text: str, paths: Sequence[Path], warn: Warn) -> None:
    trial = try_out(parse_fleet(text, "the draft"), paths, warn)
    for draft in sites:
        draft.sample_day = trial.yields.get(draft.site.id)
        draft.span = trial.spans.get(draft.site.id)
        draft.doubts += [doubt for name, doubt in trial.doubts if name == draft.site.id]


def _fleet(sources: list[Source], base: Site, chosen: str | None) -> Fleet:
    by_site: dict[str, list[Address]] = {}
    for source in sources:
        for name, addresses in source.addresses().items():
            by_site.setdefault(name, []).extend(addresses)
    if len(by_site) > 1 and "" in by_site:  # files that name no site are the first one's
        unnamed = by_site.pop("")
        next(iter(by_site.values())).extend(unnamed)
    foreign = any(
        isinstance(s, Table) and (s.layout.vendor or s.layout.device is not None) for s in sources
    )
    named = devices.ids(by_site or [""], keep=not foreign)
    if chosen and len(named) > 1:
        raise InputError(f"--site names one site, and the files have {some([*named])}")
    sites = []
    for name, short in named.items():
        other_names = (name,) if foreign or (chosen or name) != name else ()
        site = replace(base, id=chosen or short, known_as=other_names) if name else base
        addresses = list(dict.fromkeys(by_site.get(name, ())))
        sites.append(devices.with_everything(site, addresses, keep=not foreign))
    return Fleet(sites=tuple(sites))


def _interval(scans: dict[Source, TimeScan]) -> int:
    """That of the files with power: a weather station may well report more or less often."""
    with_power = [
        s for each, s in scans.items() if not isinstance(each, Table) or each.layout.has_power
    ]
    steps = sum((scan.steps for scan in with_power or scans.values()), Counter[int]())
    if (interval := spacing.interval(steps)) is None:
        raise InputError(f"{next(iter(scans)).name} {TOO_COARSE}")
    return interval


def _site(site: Site, frame: Any, layouts: list[Layout], rating: float | None) -> DraftSite:
    draft = DraftSite(site, rating_w=rating * 1000 if rating else site.pdc0)
    if any(is_garbled(name) for each in site.inverters for name in each.known_as):
        draft.doubts.append("if the names here are garbled, save the export as UTF-8")
    if not site.inverters:
        draft.doubts.append(
            "no column was recognised as an inverter's; name one with --production COLUMN"
        )
    if {layout.vendor for layout in layouts if layout.has_power} == {True}:
        ratings = {key: watts for layout in layouts for key, watts in layout.ratings.items()}
        wired = [devices.as_wired(inverter, frame, ratings) for inverter in site.inverters]
        draft.site = replace(site, inverters=tuple(inverter for inverter, _ in wired))
        draft.comments = {inverter.id: comments for inverter, comments in wired}
    if rating and len(inverters := draft.site.inverters) == 1:
        draft.site = replace(draft.site, inverters=(replace(inverters[0], pdc0=draft.rating_w),))
    elif rating:
        draft.site = replace(draft.site, pdc0=draft.rating_w)
    return draft
