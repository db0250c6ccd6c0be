"""One site's monitor, with its place in the log and what it owes to the store."""

import math
from collections.abc import Iterable
from typing import Any, Final, Self

from msgspec.structs import replace

from detectors import SiteMonitor
from detectors.fleet import Site
from detectors.results import Action, Day, Incident, Level, Output, SiteStatus
from streams.reading import Entry, Reading
from streams.runtime.pacing import Pacer
from streams.sources.messages import MAX_AHEAD_S
from streams.store import Update

_FORGOTTEN: Final = "Closed because the monitor lost track of it; it may not be fixed."


class Watch:
    """A monitor that takes each entry of its log once, however often the log is read."""

    __slots__ = (
        "actions",
        "answered",
        "cut_at",
        "cut_days",
        "inherited",
        "log",
        "logged_ms",
        "monitor",
        "news",
        "offset",
        "only_told",
        "pacer",
        "stored_at",
        "stored_until",
    )

    def __init__(self, monitor: SiteMonitor, log: int = 0) -> None:
        position = monitor.position or {}
        self.monitor = monitor
        self.pacer = Pacer(monitor)
        self.log = log
        self.offset: int = position.get("offset", -1)
        self.logged_ms: int = position.get("logged_ms", 0)
        self.news: list[Incident] = []  # of actions, since the last `drain`
        self.only_told: set[str] = set()  # the ids of those that are not to be stored
        self.answered = position.get("answered", 0)  # the latest action that the monitor has had
        self.actions: dict[str, list[Action]] = {}  # of the open incidents that have any
        # If the monitor began afresh after damage: what the ledger already held, and until when.
        self.cut_at = position.get("cut_at", 0)
        self.cut_days: list[Day] = []
        self.inherited: list[Incident] = []  # open in the store, and not yet seen from the monitor
        self.stored_at = -math.inf  # when its results were last stored, by `time.monotonic`
        self.stored_until = 0  # and the end of their latest frame

    @classmethod
    def restore(cls, site: Site, checkpoint: bytes | None, log: int = 0) -> Self:
        """Continue from a checkpoint, or begin. Raises `CheckpointError`."""
        if checkpoint is None:
            return cls(SiteMonitor(site), log)
        return cls(SiteMonitor.restore(site, checkpoint), log)

    @property
    def site(self) -> Site:
        return self.monitor.site

    @property
    def closed_until(self) -> int | None:
        return self.monitor.closed_until

    @property
    def settled(self) -> bool:
        return self.pacer.settled

    @property
    def latest_run(self) -> tuple[int, int]:
        return self.monitor.latest_run

    @property
    def urgent(self) -> bool:
        """Whether an incident has changed its state since the last `drain`."""
        return self.monitor.urgent or bool(self.news or self.pacer.news)

    @property
    def has_alert(self) -> bool:
        return any(incident.is_firing for incident in self.open_incidents())

    def status(self, detail: Level) -> SiteStatus:
        return self.monitor.status(detail)

    def glance(self) -> SiteStatus:
        return self.monitor.glance()

    def open_incidents(self) -> list[Incident]:
        """The monitor's, and the site's absence."""
        return self._with_actions(self.monitor.open_incidents() + self.pacer.missed())

    def redefine(self, site: Site) -> None:
        """Go on with an edited site."""
        self.inherited += self.monitor.open_incidents()  # their units may be gone
        former = self.monitor
        self.monitor = self.pacer.monitor = SiteMonitor.restore(site, self.checkpoint())
        former.dismantle()

    def inherit(self, still_open: list[Incident]) -> None:
        """Take note of what the store has open, and of what was said of that."""
        self.inherited = still_open
        self.actions = {
            incident.id: incident.actions for incident in still_open if incident.actions
        }

    def answer(self, stored: Incident, action: Action) -> None:
        """Take an operator's action on an incident, which is as the store has it."""
        self.monitor.answer(stored, action)
        self.answered, self.actions[stored.id] = action.id, stored.actions
        current = [incident for incident in self.open_incidents() if incident.id == stored.id]
        self.news += [stored] if stored.ended_at else current
        if stored.ended_at:  # it is no longer the monitor's, or has always been a backfill's
            self.only_told.add(stored.id)

    def _with_actions(self, incidents: list[Incident]) -> list[Incident]:
        if not (said := self.actions):
            return incidents
        return [i.answered_by(said[i.id]) if i.id in said else i for i in incidents]

    def includes(self, entry: Entry) -> bool:
        """Whether the monitor has been fed this entry."""
        return entry.offset <= self.offset and entry.logged_ms <= self.logged_ms

    def feed(self, reading: Reading, entry: Entry | None) -> None:
        """Judge a reading. One from a file has no `entry`, and means nothing to the wall clock."""
        monitor, time = self.monitor, reading.time
        if entry is None:
            monitor.feed(time, reading.values)
            return
        self.offset, self.logged_ms = entry.offset, max(entry.logged_ms, self.logged_ms)
        if not reading.values and self.pacer.arrivals.polled:  # a receipt
            self.pacer.take_receipt(min(time, entry.arrived_at))
            return
        if self.cut_at and time + self._stamp_to_end() <= self.cut_at:
            return
        if not monitor.shows_life(reading.values):
            monitor.feed(time, reading.values)
            return
        self.pacer.feed(reading, entry.arrived_at)

    def set_back(self, now: float, stored: list[Day]) -> int:
        """Open the frames for which readings may still come. Returns the end of the last closed."""
        interval = self.site.interval
        taken = [end for _, end in self.monitor.booked() if end <= now + MAX_AHEAD_S + interval]
        self.monitor.set_back(max([now - 2 * interval, *taken]), stored)
        time = self.closed_until or 0
        self.monitor.excuse(time, now)
        self.cut_at, self.stored_until, self.pacer.due_at = min(self.cut_at, time), 0, 0.0
        self.inherited = [i for i in self.inherited if i.started_at.timestamp() < time]
        return time

    def keeps_pace(self, now: float) -> bool:
        """Whether the site is live, and has moved no faster than the clock since it was stored."""
        interval = self.monitor.site.interval
        moved = (self.monitor.closed_until or 0) - self.stored_until
        in_step = self.stored_until > 0 and moved <= now - self.stored_at + 2 * interval
        return in_step and self.pacer.arrivals.is_live(interval)

    def checkpoint(self) -> bytes:
        """The monitor's state, with the position that it includes."""
        place: dict[str, Any] = {
            "offset": self.offset,
            "logged_ms": self.logged_ms,
            "cut_at": self.cut_at,
            "answered": self.answered,
        }
        return self.monitor.checkpoint(place | self.pacer.position())

    def drain(self) -> Update:
        """The monitor's new results."""
        output = self.monitor.drain()
        output.incidents += self.pacer.news + self.news
        self.news, self.pacer.news = [], []
        if self.inherited:
            self._settle_inherited(output)
        update = self._update(output)
        update.only_told, self.only_told = frozenset(self.only_told), set()
        if self.monitor.has_found:
            update.found, self.monitor.has_found = self.site.inverters, False
        return update

    def snapshot(self, checkpoint: bool) -> Update:
        """After a `drain`: the status and the unfinished results, and a checkpoint if asked for."""
        output, status = self.monitor.snapshot()
        output.incidents += self.pacer.missed()
        update = self._update(output)
        update.unfinished, update.status = True, status
        if checkpoint:
            update.checkpoint = self.checkpoint()
        return update

    def overview(self) -> Update:
        """In place of a `snapshot`: only the site's line in the fleet's overview."""
        update = self._update(Output())
        update.unfinished, update.overview = True, self.monitor.glance(appraised=True)
        return update

    def _update(self, output: Output) -> Update:
        if self.actions:
            output.incidents = self._with_actions(output.incidents)
            for incident in output.incidents:
                if incident.ended_at:
                    self.actions.pop(incident.id, None)
        if self.cut_days:
            self._add_cut_days(output)
        return Update(self.monitor.site.id, output, as_of=self.monitor.closed_until or self.cut_at)

    def _stamp_to_end(self) -> int:
        site = self.monitor.site
        return site.interval if site.timestamps == "start" else 0

    def _settle_inherited(self, output: Output) -> None:
        """End the incidents that the monitor has gone past without knowing of them."""
        known = {i.id for i in (*output.incidents, *self.open_incidents())}
        unknown = [incident for incident in self.inherited if incident.id not in known]
        passed = self.monitor.closed_until or 0
        self.inherited = [i for i in unknown if i.updated_at.timestamp() >= passed]
        output.incidents += abandoned(i for i in unknown if i.updated_at.timestamp() < passed)

    def _add_cut_days(self, output: Output) -> None:
        """Keep the energy that the day had before the monitor began afresh."""
        earlier = {(day.unit, day.date): day for day in self.cut_days}
        for day in output.days:
            if cut := earlier.get((day.unit, day.date)):
                day.energy_wh = _sum(day.energy_wh, cut.energy_wh)
                day.expected_wh = _sum(day.expected_wh, cut.expected_wh)
                day.absorbed_wh += cut.absorbed_wh
                day.specific_yield = _sum(day.specific_yield, cut.specific_yield)
                day.lost_wh = {
                    cause: day.lost_wh.get(cause, 0.0) + cut.lost_wh.get(cause, 0.0)
                    for cause in cut.lost_wh | day.lost_wh
                }
        for amendment in output.amendments:
            if cut := earlier.get((amendment.unit, amendment.date)):
                amendment.energy_wh += cut.energy_wh or 0.0
                amendment.specific_yield = _sum(amendment.specific_yield, cut.specific_yield)


def abandoned(incidents: Iterable[Incident]) -> list[Incident]:
    """Open incidents that no monitor follows any more, as ended at their last update."""
    return [
        replace(i, ended_at=i.updated_at, summary=f"{i.summary} {_FORGOTTEN}".lstrip())
        for i in incidents
    ]


def _sum(one: float | None, other: float | None) -> float | None:
    return None if one is None and other is None else (one or 0.0) + (other or 0.0)
