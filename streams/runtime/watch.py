"""One site's monitor, with its place in the input and its relation to the wall clock."""

import math
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, Final, Self

from msgspec import convert, to_builtins
from msgspec.structs import replace

from detectors import SiteMonitor
from detectors.fleet import Site
from detectors.results import Action, Day, Incident, Level, Output, SiteStatus
from streams.reading import Entry, Reading
from streams.runtime.absence import PATIENCE_S, Absence
from streams.runtime.clock import HISTORY_PAUSE_S, HISTORY_S, LIVE_S, Arrivals, Leap, is_fresh
from streams.runtime.stragglers import Stragglers
from streams.sources.messages import MAX_AHEAD_S
from streams.store import Update
from streams.store.uptime import Break

_FORGOTTEN: Final = "Closed because the monitor lost track of it; it may not be fixed."


class Watch:
    """A monitor that takes each entry of its log once, however often the log is read."""

    __slots__ = (
        "absence",
        "actions",
        "answered",
        "arrivals",
        "cut_at",
        "cut_days",
        "due_at",
        "fed_at",
        "inherited",
        "leap",
        "log",
        "logged_ms",
        "monitor",
        "news",
        "offset",
        "only_told",
        "returned_with",
        "settled",
        "stored_at",
        "stored_until",
        "stragglers",
    )

    def __init__(self, monitor: SiteMonitor, log: int = 0) -> None:
        position = monitor.position or {}
        self.monitor = monitor
        self.log = log
        self.offset: int = position.get("offset", -1)
        self.logged_ms: int = position.get("logged_ms", 0)
        self.arrivals = Arrivals(*(position.get(field.name, 0) for field in fields(Arrivals)))
        self._note_sources()
        self.absence = Absence(*(position.get(field.name, 0) for field in fields(Absence)))
        self.leap = Leap(*(position.get(field.name, 0) for field in fields(Leap)))
        self.stragglers = convert(position.get("stragglers", {}), Stragglers)
        self.news: list[Incident] = []  # of its absence and of actions, since the last `drain`
        self.only_told: set[str] = set()  # the ids of those that are not to be stored
        self.answered = position.get("answered", 0)  # the latest action that the monitor has had
        self.actions: dict[str, list[Action]] = {}  # of the open incidents that have any
        self.fed_at: float = self.arrivals.heard_at  # a newer stamp; 0 once its frames are closed
        self.returned_with = 0.0  # the first of the stamps with which it is coming back
        # If the monitor began afresh after damage: what the ledger already held, and until when.
        self.cut_at = position.get("cut_at", 0)
        self.cut_days: list[Day] = []
        self.inherited: list[Incident] = []  # open in the store, and not yet seen from the monitor
        self.settled = False  # all that it has sent is judged, and no upload seems to be under way
        self.due_at = 0.0  # before this, `tick` has nothing to do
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
    def latest_run(self) -> tuple[int, int]:
        return self.monitor.latest_run

    @property
    def urgent(self) -> bool:
        """Whether an incident has changed its state since the last `drain`."""
        return self.monitor.urgent or bool(self.news)

    def status(self, detail: Level) -> SiteStatus:
        return self.monitor.status(detail)

    def open_incidents(self) -> list[Incident]:
        """The monitor's, and the site's absence."""
        return self._with_actions(self.monitor.open_incidents() + self._missed())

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

    def _note_sources(self) -> None:
        sources = self.site.sources
        self.arrivals.polled = int(bool(sources and sources.polled))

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
        if not reading.values and self.arrivals.polled:  # a receipt
            self.arrivals.answered_at, self.due_at = int(min(time, entry.arrived_at)), 0.0
            return
        if self.cut_at and time + self._stamp_to_end() <= self.cut_at:
            return
        if not monitor.shows_life(reading.values):
            monitor.feed(time, reading.values)
            return
        stragglers, now = self.stragglers, entry.arrived_at
        if not stragglers:
            self._judge(reading, now)
            return
        stragglers.hold(reading, self.site, now)
        if not self._release(now):
            self._note_heard(monitor.newest, now, late=not is_fresh(now - time, self.site.interval))

    def _release(self, now: float) -> bool:
        """Judge what has waited for the site's stragglers, and say whether there was any."""
        released = self.stragglers.release()
        for reading in released:
            self._judge(reading, now)
        if self.stragglers.are_awaited:
            self.arrivals.uploading = HISTORY_PAUSE_S  # so that the wall clock closes no frame
        return bool(released)

    def _note_heard(self, newest: int | None, now: float, late: bool, debut: bool = False) -> None:
        self.news += self._missed(newest, ended_at=int(now))
        self.absence.hear(self.site, int(now), late=late, debut=debut)

    def _judge(self, reading: Reading, arrived_at: float) -> None:
        monitor, time, booked_late = self.monitor, reading.time, self.monitor.booked_late
        newest, closed_until = monitor.newest, monitor.closed_until
        interval, live = monitor.site.interval, self.arrivals.is_live(monitor.site.interval)
        if newest is not None and not live:
            self._follow_return(time, arrived_at, newest)
        monitor.feed(time, reading.values)
        if newest and newest - time > LIVE_S and monitor.booked_late > booked_late:
            # Within one upload, that is only a file out of order.
            if live or arrived_at - self.arrivals.heard_at >= HISTORY_PAUSE_S:
                self.stragglers.note_missed(reading, self.site, arrived_at, live)
        elif newest is None or time > newest:
            overtaken = closed_until is not None and time <= closed_until - interval
            # A stamp that the monitor doubts is ignored, unless it is a site's first and is fresh.
            first = newest is None and arrived_at - time < 3 * interval
            if overtaken or first or monitor.newest != newest:
                debut = not self.arrivals.heard_at
                self.arrivals.hear(time, arrived_at, interval, overtaken)
                self.settled = self.settled and self.arrivals.settles_at <= arrived_at
                late = not self.arrivals.is_live(interval)
                self._note_heard(newest, arrived_at, late, debut)
                self.returned_with = 0.0
            elif live or newest is None:
                return
            self.fed_at = arrived_at
            self.due_at = arrived_at + min(interval, HISTORY_PAUSE_S)

    def _follow_return(self, time: float, arrived_at: float, newest: int) -> None:
        """Let the wall clock vouch for the leap of a site that is back with current readings.

        The gap before them was not watched, or was told as its absence. One stamp proves nothing.
        """
        interval, late = self.site.interval, arrived_at - time
        awaited = self.absence.raised_at or not self.arrivals.heard_at
        current = is_fresh(late, interval) or (awaited and late <= HISTORY_S)
        if not current or time <= newest + interval:
            self.returned_with = 0.0
        elif not self.returned_with:
            self.returned_with = time
        elif time > self.returned_with:
            self.monitor.excuse(newest, self.returned_with)
            if time >= self.returned_with + 2 * interval:
                self.monitor.advance(time)

    def excuse(self, away: Break) -> None:
        """Blame the site for nothing that it may have sent in this break."""
        arrivals = self.arrivals
        if arrivals.heard_at:
            delay = arrivals.delay if arrivals.is_live(self.site.interval) else 0
            self.monitor.excuse((away.start or arrivals.heard_at) - delay, away.end)
        if away.is_notable:
            self.absence.excuse(self.site, away)
        self._stay_before(away.end)

    def _stay_before(self, listening_since: float) -> bool:
        """Stop following the wall clock after a long break. Only readings carry a site over one."""
        arrivals, interval, since = self.arrivals, self.site.interval, int(listening_since)
        reached = max(self.closed_until or 0, arrivals.heard_at - arrivals.late)
        seconds = since - arrivals.delay - reached
        if not arrivals.is_live(interval) or seconds <= LIVE_S + 3 * interval:
            return False
        self.leap = self.leap or Leap(since, seconds, self.monitor.newest or 0)
        self.absence.expected_since = max(self.absence.expected_since, since)
        arrivals.late = since - reached
        return True

    def review(self, now: float) -> None:
        """Note what the site makes of a leap, and forget the times of a clock that was ahead."""
        arrivals, absence, limit = self.arrivals, self.absence, now + MAX_AHEAD_S
        self.monitor.forget_after(now, MAX_AHEAD_S + self.site.interval)
        if self.leap.leap_to > limit:
            self.leap, self.due_at = Leap(), 0.0
        elif self.leap:
            self.leap = self.leap.after(self.monitor.newest or 0, now)
        if max(arrivals.heard_at, self.fed_at) > limit:
            arrivals.heard_at, self.fed_at = int(now), self.fed_at and now
            self.returned_with = self.due_at = 0.0
        if absence.expected_since > limit and not absence.raised_at:
            absence.expected_since, self.due_at = int(now), 0.0

    def is_ahead(self, now: float) -> bool:
        """Whether frames are closed that no reading could have reached yet."""
        return (self.closed_until or 0) > now + MAX_AHEAD_S + self.site.interval

    def can_be_set_back(self, now: float) -> bool:
        """Whether the site is ahead because a clock was, and not because this one is behind.

        A clock that is behind points into the site's readings, or before most of them. One that
        has been set right points into the hole over which the site was carried.
        """
        if not self.is_ahead(now):
            return False
        booked, soon = self.monitor.booked(), now + MAX_AHEAD_S + self.site.interval
        later = [(start, end) for start, end in booked if end > soon]
        misdated = sum(end - start for start, end in later)
        earlier = sum(end - start for start, end in booked) - misdated
        hole = (later[0][0] if later else math.inf) - now
        return misdated <= min(earlier, hole / 2)

    def set_back(self, now: float, stored: list[Day]) -> int:
        """Open the frames for which readings may still come. Returns the end of the last closed."""
        interval = self.site.interval
        taken = [end for _, end in self.monitor.booked() if end <= now + MAX_AHEAD_S + interval]
        self.monitor.set_back(max([now - 2 * interval, *taken]), stored)
        time = self.closed_until or 0
        self.monitor.excuse(time, now)
        self.cut_at, self.stored_until, self.due_at = min(self.cut_at, time), 0, 0.0
        self.inherited = [i for i in self.inherited if i.started_at.timestamp() < time]
        return time

    def tick(self, since: float, until: float, crowded: bool = False) -> bool:
        """Close frames, given that all that arrived from `since` to `until` has been fed.

        Before `since` nobody was listening, so the site first gets time to send what it has kept.
        `crowded` says that many sites have never sent, and are to be told of in one summary.
        Returns whether anything has changed.
        """
        changed = False
        if self.stragglers:
            self.stragglers.give_up(self.site, since, until)
            changed = self._release(until)
        changed = self._follow_clock(since, until, crowded) or changed
        if self.stragglers:
            self.due_at = min(self.due_at, until + LIVE_S)
        if self.arrivals.heard_at and not (self.settled or self.leap):
            settles_at = max(self.arrivals.settles_at, since + HISTORY_PAUSE_S)
            self.settled = until >= settles_at
            self.due_at = self.due_at if self.settled else min(self.due_at, settles_at)
        return changed

    def _follow_clock(self, since: float, until: float, crowded: bool) -> bool:
        monitor, arrivals = self.monitor, self.arrivals
        interval, before = monitor.site.interval, monitor.closed_until
        self._note_sources()
        stopped = self._stay_before(since)
        if arrivals.is_live(interval):
            self.due_at = since + 3 * interval
            if until >= self.due_at:
                monitor.advance(until - arrivals.delay)
                self.due_at = (monitor.closed_until or 0) + 3 * interval + arrivals.delay
            return monitor.closed_until != before
        absence, reviewed_at = self.absence, self.absence.reviewed_at
        summarised = crowded and not arrivals.heard_at
        # A polled site is silent only for as long as its service has said so.
        silent_until = arrivals.answered_at if arrivals.polled else int(until)
        unasked = arrivals.polled and silent_until <= max(absence.expected_since, reviewed_at)
        if unasked or (self.leap and self._has_told_of_silence()):
            self.due_at = until + PATIENCE_S
        else:
            self.due_at = until + absence.review(
                self.site, silent_until, summarised=summarised, was_live=bool(self.leap)
            )
        if absence.reviewed_at != reviewed_at and (
            absence.reviewed_at in (absence.raised_at, absence.announced_at)
        ):
            self.news += self._missed()
        if self.fed_at:
            pause = 3 * interval if self.returned_with or self.leap else arrivals.pause(interval)
            if until >= (close_at := max(since, self.fed_at) + pause):
                monitor.flush()
                self.fed_at = 0.0
            else:
                self.due_at = min(self.due_at, close_at)
        return stopped or monitor.closed_until != before or absence.reviewed_at != reviewed_at

    def _has_told_of_silence(self) -> bool:
        incidents = self.monitor.open_incidents()
        return any(i.kind == "data_gap" and not i.unit and i.alerted_at for i in incidents)

    def _missed(self, newest: int | None = None, ended_at: int = 0) -> list[Incident]:
        if not self.absence.raised_at:
            return []
        return [
            self.absence.incident(self.site, newest if ended_at else self.monitor.newest, ended_at)
        ]

    def keeps_pace(self, now: float) -> bool:
        """Whether the site is live, and has moved no faster than the clock since it was stored."""
        interval = self.monitor.site.interval
        moved = (self.monitor.closed_until or 0) - self.stored_until
        in_step = self.stored_until > 0 and moved <= now - self.stored_at + 2 * interval
        return in_step and self.arrivals.is_live(interval)

    def checkpoint(self) -> bytes:
        """The monitor's state, with the position that it includes."""
        place: dict[str, Any] = {
            "offset": self.offset,
            "logged_ms": self.logged_ms,
            "cut_at": self.cut_at,
        }
        place["answered"] = self.answered
        place |= to_builtins(self.arrivals) | to_builtins(self.absence) | to_builtins(self.leap)
        if self.stragglers:
            place["stragglers"] = to_builtins(self.stragglers)
        return self.monitor.checkpoint(place)

    def drain(self) -> Update:
        """The monitor's new results."""
        output = self.monitor.drain()
        output.incidents += self.news
        self.news = []
        if self.inherited:
            self._settle_inherited(output)
        update = self._update(output)
        update.only_told, self.only_told = frozenset(self.only_told), set()
        return update

    def snapshot(self, checkpoint: bool) -> Update:
        """After a `drain`: the status and the unfinished results, and a checkpoint if asked for."""
        output = self.monitor.drain(full=True)
        output.incidents += self._missed()
        update = self._update(output)
        update.unfinished, update.status = True, self.monitor.status()
        if checkpoint:
            update.checkpoint = self.checkpoint()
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
