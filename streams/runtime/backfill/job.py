"""A backfill from its first reading to its last row."""

import shutil
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from detectors.fleet import Fleet, Site
from detectors.results import Entry as Loss
from detectors.results import Filing, Output
from streams.errors import InputError
from streams.reading import Reading
from streams.runtime.backfill import choice, parts, pieces
from streams.runtime.backfill.choice import Fate
from streams.runtime.backfill.former import Former
from streams.runtime.replay import judge
from streams.store import FILE_NAME, Store, backfilled, books, journal, pruning
from streams.store.backfilled import Cover, Entry, Part, Piece
from streams.store.folder import BACKFILL_LOCK, BACKFILL_MARK, RUN_MARK, locked

Writing = Callable[[], AbstractContextManager[None]]  # around the writing of one day


@dataclass
class Outcome:
    """What a backfill has done for one site."""

    site: str
    fates: dict[date, Fate] = field(default_factory=dict)  # of each day in the files, in order
    energy_wh: float = 0.0  # that the files have on the days that were taken
    new_incidents: int = 0
    changed_incidents: int = 0  # of earlier backfills
    known_incidents: int = 0  # left out, as the monitor has them
    kept_days: int | None = None  # by `run --keep-records`, if that reaches what was added
    first_kept: date | None = None


def backfill(
    fleet: Fleet,
    readings: Iterable[Reading],
    folder: Path,
    store_url: str | None = None,
    *,
    replace_estimates: bool = False,
    jobs: int = 1,
    progress: Callable[[float], None] = lambda share: None,
) -> list[Outcome]:
    """Add what the store lacks. Nothing is written before all the readings have been judged.

    With `replace_estimates`, measured days take the place of those that counters have filled.
    `progress` is told the share of the sites that have been added.
    """
    _check(fleet, folder, store_url)
    with ExitStack() as held:
        held.enter_context(locked(folder, BACKFILL_LOCK))
        files = held.enter_context(_scratch_store(folder / ".backfill"))
        counts = judge(fleet, readings, files, jobs=jobs)
        store = held.enter_context(Store.open(store_url or folder, create=True))
        writing: Writing = nullcontext if store_url else partial(_writing_to, folder)
        outcomes: list[Outcome] = []
        for site in (site for site in fleet.sites if site.id in counts):
            progress(len(outcomes) / len(counts))
            outcomes.append(_add_site(site, files, store, writing, replace_estimates))
        return outcomes


def look_back(fleet: Fleet, folder: Path, store_url: str | None = None) -> Former:
    """What the store knows of inverters that the fleet file has no longer."""
    with _opened(folder, store_url) as store:
        return Former(fleet, store)


def _opened(folder: Path, store_url: str | None) -> Store:
    if not (store_url or (folder / FILE_NAME).exists()) and (folder / journal.FILE_NAME).exists():
        raise InputError(f"{folder} has a journal and no store; give --store, as `run` has it")
    return Store.open(store_url or folder)


def _check(fleet: Fleet, folder: Path, store_url: str | None) -> None:
    with _opened(folder, store_url) as store:
        zones = {site.id: site.timezone for site in store.sites()}
    for site in fleet.sites:
        if (zone := zones.get(site.id, site.timezone)) != site.timezone:
            raise InputError(
                f"site {site.id!r} has the time zone {site.timezone} in the fleet file and {zone} "
                f"in {store.name}, so their days would not fit together"
            )


@contextmanager
def _scratch_store(place: Path) -> Iterator[Store]:
    shutil.rmtree(place, ignore_errors=True)  # of a backfill that was killed
    try:
        with Store.open(place, create=True) as store:
            yield store
    finally:
        shutil.rmtree(place, ignore_errors=True)


def _add_site(
    site: Site, files: Store, store: Store, writing: Writing, replace_estimates: bool
) -> Outcome:
    outcome = Outcome(site.id)
    offered, stored = backfilled.ledger(files, site), backfilled.ledger(store, site)
    filled = sorted(day for day, entry in offered.items() if choice.has_content(entry))
    if not filled:
        return outcome
    today = datetime.now(ZoneInfo(site.timezone)).date()
    refused = choice.refusals(offered, stored, today, replace_estimates)
    entries = _entries(site, files)
    cut = _pieces(site, files)
    backfilled.prepare(store, site)
    for day in choice.dates(filled[0], filled[-1]):
        empty = not choice.has_content(offered.get(day))
        fate = Fate.EMPTY if empty else refused.get(day)
        # An empty day is entered where nothing is, so that an incident can reach across it.
        if fate is None or (empty and day not in stored and day not in refused):
            output = backfilled.read_day(files, site, day) if day in offered else Output()
            output.entries = entries[day]
            cover = Cover() if empty else parts.cover_of(output.records, bisect_left(filled, day))
            with writing():
                written = _put_day(store, site, day, Part(cover, cut[day], output), stored.get(day))
            fate = fate or written
        outcome.fates[day] = fate
        outcome.energy_wh += offered[day].energy_wh if fate.taken else 0.0
    _renew_incidents(site, store, outcome)
    if taken := [day for day, fate in outcome.fates.items() if fate.taken]:
        backfilled.rate_again(store, site.id, taken)
        backfilled.add_missing(store, site.id, Output(shade_maps=files.shade_maps(site.id)))
        if (days := pruning.kept_days(store, site.id)) is not None:
            first_kept = pruning.first_kept(store, site, days)
            if taken[0] < first_kept:
                outcome.kept_days, outcome.first_kept = days, first_kept
    return outcome


def _entries(site: Site, files: Store) -> defaultdict[date, list[Loss]]:
    """Each day's, as they stand in the end."""
    by_day = defaultdict(list)
    for entry in books.entries(files, site.id):
        label = backfilled.label_of(entry.incident, entry.date)
        by_day[entry.date].append(replace(entry, episode=label))
    return defaultdict(list, {day: parts.summed(each) for day, each in by_day.items()})


def _pieces(site: Site, files: Store) -> defaultdict[date, list[Piece]]:
    costs: defaultdict[str, defaultdict[date, float]] = defaultdict(lambda: defaultdict(float))
    for entry in books.entries(files, site.id):
        costs[entry.incident][entry.date] += entry.wh
    by_day = defaultdict(list)
    for incident in files.incidents(site.id):
        for piece in pieces.cut(site, incident, costs[incident.id]):
            by_day[piece.day].append(piece)
    return by_day


def _put_day(store: Store, site: Site, day: date, offered: Part, seen: Entry | None) -> Fate:
    fate = Fate.RECORDED

    def choose(held: Part | None) -> Part | None:
        nonlocal fate
        fate, part = parts.combine(held, offered)
        return part if fate.taken else None

    backfilled.put_day(store, site, day, seen, choose)
    return fate


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    """Mark the folder. If `run` uses it, pause for as long as the block took.

    SQLite keeps no queue of those who wait to write, so the monitor might never get its turn.
    """
    (folder / BACKFILL_MARK).touch()
    began = time.monotonic()
    yield
    if (folder / RUN_MARK).exists():
        time.sleep(time.monotonic() - began)


def _renew_incidents(site: Site, store: Store, outcome: Outcome) -> None:
    """Make the backfilled incidents those of the backfilled days, also after an interruption."""
    runs = pieces.join(site, backfilled.pieces(store, site.id))
    found = [incident for incident, _ in runs]
    before = {each.id: each for each in backfilled.incidents(store, site.id, backfilled=True)}
    recorded = backfilled.incidents(store, site.id, backfilled=False)
    # Earlier releases took the backfill's mark off an incident when somebody acted on it.
    ledger = backfilled.ledger(store, site)
    unmarked = {i.id: i for i in recorded if pieces.is_backfilled(site, i, found, ledger)}
    recorded = [incident for incident in recorded if incident.id not in unmarked]
    before |= unmarked
    joined = list(pieces.keep_ids(found, before))
    after = {i.id: i for i in joined if not any(pieces.is_same_fault(i, r) for r in recorded)}
    outdated = [id for id, old in before.items() if after.get(id) != old or id in unmarked]
    fresh = [new for id, new in after.items() if id in outdated or id not in before]
    heirs = {
        id: heir.id
        for id in before.keys() - after.keys()
        for heir in [*after.values(), *recorded]
        if pieces.is_same_fault(before[id], heir)
    }
    backfilled.swap_incidents(store, site.id, outdated, fresh, heirs)
    filings = [
        Filing(episode=piece.label, incident=incident.id, at=0)
        for incident, (_, run) in zip(joined, runs, strict=True)
        for piece in run
        if incident.id in after
    ]
    backfilled.file_pieces(store, site.id, filings)
    outcome.new_incidents, outcome.changed_incidents = len(after.keys() - before), len(outdated)
    outcome.known_incidents = len(joined) - len(after)
