"""Many sites' monitors, and which of them has something to save. No I/O."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Final

from detectors import SiteMonitor
from detectors.fleet import Site
from detectors.framing import totals
from detectors.region.messages import Halt, Share
from detectors.results import Action, Day, Incident, Output
from streams.reading import Entry, Reading
from streams.runtime.watch import Watch
from streams.sources.messages import Refused, check_behind
from streams.store import Update
from streams.store.uptime import Break

logger = logging.getLogger(__name__)

# A change in an incident is saved at once. Other results are saved no more often than this:
RESULTS_EVERY_S: Final = 5.0
# Checkpoints go round the sites that have changed, at the pace that would reach all sites in this
# time. So a takeover judges about half of it again, whenever it comes.
CHECKPOINT_EVERY_S: Final = 300.0  # a site that is catching up gets one with its results
# Writing every unit's figures after each frame costs many times as much as judging it. A worker
# with more sites than this writes them with the checkpoints, and only each site's overview between.
MANY_SITES: Final = 500
MANY_TICK_S: Final = 10.0  # Only so often does the wall clock visit a log with as many sites.
FEW_UNHEARD: Final = 3  # more sites that have never sent are a fleet being connected, not faults
MAX_RESULTS: Final = 4  # a monitor that holds so many is drained without waiting for its turn


class Engine:
    """Feeds monitors, and knows how far back in each log their checkpoints reach."""

    def __init__(self) -> None:
        self.watches: dict[str, Watch] = {}
        self.monitors: dict[str, SiteMonitor] = {}  # the same sites
        self.urgent: dict[str, Watch] = {}  # an incident changed
        self._stale: dict[str, Watch] = {}  # changed since their results were stored; oldest first
        self._unsaved: dict[str, None] = {}  # changed since their checkpoints; likewise
        self._turn_from = 0.0  # since when the first of those has been waiting for its turn
        self._drained: list[Update] = []
        self._sites_of: defaultdict[int, dict[str, Watch]] = defaultdict(dict)  # by log
        # By log, each unsaved site's first unsaved offset or an earlier one, in rising order.
        self._first_unsaved: defaultdict[int, dict[str, int]] = defaultdict(dict)
        self._ticked_at: defaultdict[int, float] = defaultdict(float)  # by log
        self.shares: list[Share | Halt] = []  # to be made durable before any later checkpoint
        self.unheard: set[str] = set()  # nothing has ever come from them through a log
        self.failed_at: dict[str, float] = {}  # when a site's monitor last raised

    def add(self, watch: Watch) -> None:
        """Begin to answer for a site."""
        site = watch.monitor.site.id
        self.watches[site] = self._sites_of[watch.log][site] = watch
        self.monitors[site] = watch.monitor
        if not watch.pacer.arrivals.heard_at:
            self.unheard.add(site)
        if watch.monitor.renamed:
            self._note_edit(site, watch)

    def drop(self, sites: set[str]) -> None:
        """Forget sites, with whatever they have not saved."""
        self._drained = [update for update in self._drained if update.site not in sites]
        for site in sites & self.watches.keys():
            watch = self.watches.pop(site)
            del self.monitors[site], self._sites_of[watch.log][site]
            self._mark_saved(site, watch)
            self.unheard.discard(site)
            self.failed_at.pop(site, None)

    def redefine(self, site: Site) -> None:
        """Apply an edit of the fleet file. The site's units keep what they have learned."""
        watch = self.watches[site.id]
        self._drained += watch.drain(), watch.snapshot(checkpoint=False)
        watch.redefine(site)
        self.monitors[site.id] = watch.monitor
        self._note_edit(site.id, watch)

    def set_back(self, site: str, now: float, stored: list[Day]) -> None:
        """Return a site that a wrong clock has carried ahead. `stored` are its recent rows."""
        watch = self.watches[site]
        self._drained.append(watch.drain())
        self._drained.append(Update(site, Output(), set_back_to=watch.set_back(now, stored)))
        self.urgent[site] = watch
        self._note_change(site, watch)

    def meet(self, site: str, neighbours: dict[str, float]) -> None:
        """Tell a site who its neighbours are, unless it has left."""
        watch = self.watches.get(site)
        if watch and watch.monitor.meet(neighbours) and watch.closed_until:
            self._note_change(site, watch)

    def feed(self, reading: Reading, entry: Entry | None = None, unfed: int | None = None) -> bool:
        """Judge a reading, unless its site's checkpoint includes it. Raises `Refused`.

        If sites overtake each other, `unfed` is the first offset of the log that may still come.
        Returns whether it counts as a new message of the site's own.
        """
        site = reading.site
        watch = self.watches[site]
        own = watch.monitor.shows_life(reading.values)
        if entry is None:
            watch.feed(reading, None)
        else:
            if watch.includes(entry):
                return False
            if own:
                check_behind(reading, watch.monitor.closed_until)
            if watch.site.daily_totals:
                reading = _dated(reading, watch.site, entry.arrived_at)
            self._first_unsaved[watch.log].setdefault(
                site, entry.offset if unfed is None else unfed
            )
            try:
                watch.feed(reading, entry)
            except Exception as error:
                self._report(site)
                raise Refused(f"the monitor failed on it with {type(error).__name__}") from error
            if watch.pacer.arrivals.heard_at:
                self.unheard.discard(site)
        self._note_change(site, watch)
        return own

    def answer(self, incident: Incident, action: Action) -> None:
        """Give an operator's action to its site, unless that has left."""
        if watch := self.watches.get(incident.site):
            watch.answer(incident, action)
            self.urgent[incident.site] = watch
            self._note_change(incident.site, watch)

    def excuse(self, log: int, away: Break) -> None:
        """Tell a log's sites that nobody was listening."""
        for watch in self._sites_of[log].values():
            watch.pacer.excuse(away)

    def summarised(self) -> list[str]:
        """The sites that are missed, and are told of together."""
        absences = ((site, self.watches[site].pacer.absence) for site in self.unheard)
        return sorted(site for site, each in absences if each.raised_at and not each.announced_at)

    def tick(self, log: int, since: float, until: float) -> Iterator[None]:
        """`Pacer.tick` a log's sites, yielding after each that has changed."""
        watches, crowded = self._sites_of[log], len(self.unheard) > FEW_UNHEARD
        if len(watches) > MANY_SITES and abs(until - self._ticked_at[log]) < MANY_TICK_S:
            return
        self._ticked_at[log] = until
        for site, watch in [item for item in watches.items() if item[1].pacer.due_at <= until]:
            try:
                changed = self.watches.get(site) is watch and watch.pacer.tick(
                    since, until, crowded
                )
            except Exception:
                self._report(site)
                continue
            if changed:
                self._note_change(site, watch)
                yield

    def take_drained(self) -> list[Update]:
        """Results that came without a checkpoint. Store them before any that is made later."""
        drained, self._drained = self._drained, []
        return drained

    def due(self, limit: int) -> list[str]:
        """The sites whose turn it is to be saved, those that have waited longest first."""
        now = time.monotonic()
        overdue = islice(self._unsaved, self._checkpoints_due(now))
        stale = (s for s, watch in self._stale.items() if now - watch.stored_at >= RESULTS_EVERY_S)
        return list(dict.fromkeys(islice(chain(overdue, stale), limit)))

    def unsaved(self) -> list[str]:
        """Every site that has changed since its checkpoint, longest unsaved first."""
        return list(self._unsaved)

    def save(self, sites: Iterable[str], routine: bool = False) -> list[Update]:
        """All that has to be made durable, in order, for these sites to count as saved.

        Each site gets two updates: what has changed, then what is unfinished with its checkpoint.
        A `routine` save leaves out the checkpoint of a site that is live and has a recent one.
        Among `MANY_SITES`, it then saves only the overview of a site that has no alert.
        """
        updates, now = self.take_drained(), time.monotonic()
        for site in (site for site in sites if site in self._unsaved):
            watch = self.watches[site]
            spared = routine and site not in self.urgent and watch.keeps_pace(now)
            in_turn = site == next(iter(self._unsaved)) and self._checkpoints_due(now) > 0
            self._turn_from += in_turn * CHECKPOINT_EVERY_S / len(self.watches)
            checkpoint = in_turn or not spared
            try:
                brief = not checkpoint and len(self.watches) > MANY_SITES and not watch.has_alert
                updates += watch.drain(), watch.overview() if brief else watch.snapshot(checkpoint)
            except Exception:
                if watch.offset < 0:
                    raise  # it was fed from files, and there is nothing to keep running
                self._report(site)
            watch.stored_at, watch.stored_until = now, watch.monitor.closed_until or 0
            self._stale.pop(site, None)
            if checkpoint:
                self._mark_saved(site, watch)
        return updates

    def resume_at(self, log: int, position: int) -> int:
        """The first offset, in a log read up to `position`, that no saved checkpoint includes."""
        return next(iter(self._first_unsaved[log].values()), position)

    def _note_edit(self, site: str, watch: Watch) -> None:
        if names := watch.monitor.renamed:
            self._drained.append(Update(site, Output(), renamed=names))
        self.urgent[site] = watch
        self._note_change(site, watch)

    def _note_change(self, site: str, watch: Watch) -> None:
        self._stale[site] = watch
        self.shares += watch.monitor.take_shares()
        if not self._unsaved:
            self._turn_from = time.monotonic()
        self._unsaved[site] = None
        if watch.urgent:
            self.urgent[site] = watch
        if watch.monitor.backlog_size >= MAX_RESULTS:
            self._drained.append(watch.drain())

    def _checkpoints_due(self, now: float) -> int:
        self._turn_from = max(self._turn_from, now - CHECKPOINT_EVERY_S)  # one round at most
        return max(math.floor((now - self._turn_from) / CHECKPOINT_EVERY_S * len(self.watches)), 0)

    def _mark_saved(self, site: str, watch: Watch) -> None:
        self._stale.pop(site, None)
        self._unsaved.pop(site, None)
        self.urgent.pop(site, None)
        self._first_unsaved[watch.log].pop(site, None)

    def _report(self, site: str) -> None:
        """A defect that one site's data brings out must not stop the others."""
        if site not in self.failed_at:
            logger.exception("the monitor of site %r failed; this is a defect in pvwatch", site)
        self.failed_at[site] = time.monotonic()


def _dated(reading: Reading, site: Site, now: float) -> Reading:
    """A daily total, stamped at the start of its day so that it never passes for a live reading."""
    if not totals.is_total(site, reading.values):
        return reading
    if totals.is_unfinished(site, reading.time, now):
        raise Refused("it is the total of a day whose sun has not set")
    return reading._replace(time=totals.day_of(site, reading.time)[0])
