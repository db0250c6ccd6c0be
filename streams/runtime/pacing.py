"""When one site's frames close, given when its readings arrive and what the wall clock says."""

import math
from dataclasses import fields
from typing import Any

from msgspec import convert, to_builtins

from detectors import SiteMonitor
from detectors.fleet import Site
from detectors.results import Incident
from streams.reading import Reading
from streams.runtime.absence import PATIENCE_S, Absence
from streams.runtime.clock import HISTORY_PAUSE_S, HISTORY_S, LIVE_S, Arrivals, Leap, is_fresh
from streams.runtime.stragglers import PARTIAL, Stragglers, has_mixed_sources
from streams.sources.messages import MAX_AHEAD_S
from streams.store.uptime import Break


class Pacer:
    """Moves a live site's monitor on with the wall clock, and waits for one that sends late."""

    __slots__ = (
        "absence", "arrivals", "due_at", "fed_at", "leap", "monitor", "news", "returned_with",
        "settled", "stragglers",
    )  # fmt: skip

    def __init__(self, monitor: SiteMonitor) -> None:
        position = monitor.position or {}
        self.monitor = monitor
        self.arrivals = Arrivals(*(position.get(field.name, 0) for field in fields(Arrivals)))
        self._note_sources()
        self.absence = Absence(*(position.get(field.name, 0) for field in fields(Absence)))
        self.leap = Leap(*(position.get(field.name, 0) for field in fields(Leap)))
        self.stragglers = convert(position.get("stragglers", {}), Stragglers)
        self.news: list[Incident] = []  # of its absence, until they are taken
        self.fed_at: float = self.arrivals.heard_at  # a newer stamp; 0 once its frames are closed
        self.returned_with = 0.0  # the first of the stamps with which it is coming back
        self.settled = False  # all that it has sent is judged, and no upload seems to be under way
        self.due_at = 0.0  # before this, `tick` has nothing to do

    @property
    def site(self) -> Site:
        return self.monitor.site

    def position(self) -> dict[str, Any]:
        """Its part of the position in a checkpoint."""
        waiting = {"stragglers": to_builtins(self.stragglers)} if self.stragglers else {}
        parts = (to_builtins(part) for part in (self.arrivals, self.absence, self.leap))
        return {name: value for part in parts for name, value in part.items()} | waiting

    def _note_sources(self) -> None:
        sources = self.site.sources
        self.arrivals.polled = int(bool(sources and sources.polled))

    def take_receipt(self, time: float) -> None:
        """The site's service has said at this time that it has nothing new."""
        self.arrivals.answered_at, self.due_at = int(time), 0.0

    def feed(self, reading: Reading, now: float) -> None:
        """Judge a reading of the site's own that arrived `now`, or hold it for a straggler."""
        stragglers, monitor, time = self.stragglers, self.monitor, reading.time
        if is_partial := PARTIAL in reading.values:
            values = {name: value for name, value in reading.values.items() if name != PARTIAL}
            reading = reading._replace(values=values)
        is_new = monitor.newest is None and not (stragglers.count or self.arrivals.heard_at)
        if is_new and (is_partial or has_mixed_sources(self.site)):
            stragglers.expect_all(self.site, now)
            self.due_at = now + HISTORY_PAUSE_S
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
        self.news += self.missed(newest, ended_at=int(now))
        self.absence.hear(self.site, int(now), late=late, debut=debut)

    def _judge(self, reading: Reading, arrived_at: float) -> None:
        monitor, time, booked_late = self.monitor, reading.time, self.monitor.booked_late
        newest, closed_until = monitor.newest, monitor.closed_until
        interval, live = monitor.site.interval, self.arrivals.is_live(monitor.site.interval)
        if newest is not None and not live:
            self._follow_return(time, arrived_at, newest)
        behind = (newest or 0) - time
        mixed = behind > 0 and has_mixed_sources(self.site)
        is_left_behind = mixed or behind > LIVE_S
        is_first = is_left_behind and not monitor.has_heard(reading.values)
        monitor.feed(time, reading.values)
        if is_first or (is_left_behind and monitor.booked_late > booked_late):
            # Within one upload, that is only a file out of order.
            if live or mixed or arrived_at - self.arrivals.heard_at >= HISTORY_PAUSE_S:
                self.stragglers.note_missed(reading, self.site, arrived_at, is_first or not live)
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
        reached = max(self.monitor.closed_until or 0, arrivals.heard_at - arrivals.late)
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
        return (self.monitor.closed_until or 0) > now + MAX_AHEAD_S + self.site.interval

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
            self.news += self.missed()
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

    def missed(self, newest: int | None = None, ended_at: int = 0) -> list[Incident]:
        """The site's absence, if it has one."""
        if not self.absence.raised_at:
            return []
        return [
            self.absence.incident(self.site, newest if ended_at else self.monitor.newest, ended_at)
        ]
