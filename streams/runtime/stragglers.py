"""Inverters whose readings come hours after those of the rest of their site.

A frame is judged once. So if one inverter is read live and another sends a file each night, the
readings of the first have to wait for the second, or the second would never be judged. That is
learned from the first reading that comes too late. But a new site waits for each of its inverters
from the start, if it has a polled source beside another, or its first files lack one of them.
"""

import heapq
import logging
from dataclasses import dataclass, field
from datetime import datetime
from typing import Final
from zoneinfo import ZoneInfo

from detectors.base.durations import HOUR
from detectors.fleet import Site
from detectors.framing.framer import GRACE_FRAMES
from streams.formats import some
from streams.reading import Reading
from streams.runtime.clock import HISTORY_PAUSE_S, Arrivals

logger = logging.getLogger(__name__)

PARTIAL: Final = ".partial"
"""A channel in the first reading of a site's first files, if they lack some of its inverters."""

FIRST_PATIENCE_S: Final = 6 * HOUR  # for one that has never sent; a night's uploads are within this
PATIENCE_S: Final = 26 * HOUR  # for a straggler that has stopped: a daily upload, and some more
_MOST_HELD: Final = 10_000  # readings, which bounds the checkpoint


@dataclass(slots=True)
class Straggler:
    """An inverter that has come too late to be judged, and has not been live since."""

    reached: float  # its newest stamp; 0 while a new site has not heard from it
    arrivals: Arrivals
    # A live site does not wait after one late upload, which may only have made up for a dead link.
    awaited: bool
    # The devices of its newest reading. Once one of them has gone on without it, it is just silent.
    company: frozenset[str] = frozenset()


@dataclass(slots=True)
class Stragglers:
    """One site's, and the readings that wait for them."""

    by_id: dict[str, Straggler] = field(default_factory=dict)
    held: list[tuple[float, int, Reading]] = field(default_factory=list)  # a heap
    count: int = 0  # of all that have been held, which keeps those of one stamp in their order
    newest: float = 0.0  # the stamp of any of those
    expected_at: float = 0.0  # when a new site began to wait for all its inverters; 0 afterwards

    def __bool__(self) -> bool:
        return bool(self.by_id or self.held)

    @property
    def are_awaited(self) -> bool:
        return any(each.awaited for each in self.by_id.values())

    def expect_all(self, site: Site, now: float) -> None:
        """Wait for each of a new site's inverters, as they may have different sources."""
        self.by_id = {id: Straggler(0, Arrivals(), awaited=True) for id in installed(site, now)}
        self.expected_at = now

    def note_missed(self, reading: Reading, site: Site, now: float, awaited: bool) -> None:
        """Note a reading that the site's other devices had left behind."""
        devices, inverters = _devices(reading), {*installed(site, now)}
        sensors = [sensor.id for sensor in site.sensors if not sensor.estimated]
        if not devices >= {*inverters, *sensors, *(meter.id for meter in site.meters)}:
            for id in (devices & inverters) - self.by_id.keys():
                self.by_id[id] = Straggler(reading.time, Arrivals(), awaited, devices)
                self.by_id[id].arrivals.hear(reading.time, now, site.interval, overtaken=False)

    def hold(self, reading: Reading, site: Site, now: float) -> None:
        """Take any reading of the site's devices, to be given out by `release`."""
        devices, self.newest = _devices(reading), max(self.newest, min(reading.time, now))
        keeps_up = self.newest - reading.time <= GRACE_FRAMES * site.interval
        for id, each in list(self.by_id.items()):
            if reading.time > each.reached and (id in devices or devices & each.company):
                each.company = devices if id in devices else each.company
                each.awaited |= now - each.arrivals.heard_at >= HISTORY_PAUSE_S
                each.reached = reading.time
                each.arrivals.hear(reading.time, now, site.interval, overtaken=False)
                if keeps_up and each.arrivals.is_live(site.interval):
                    del self.by_id[id]
        if self.expected_at and not self._unheard():
            self.expected_at = 0.0
        self.count += 1
        heapq.heappush(self.held, (reading.time, self.count, reading))

    def give_up(self, site: Site, since: float, now: float) -> None:
        """Forget those that have stopped or been removed. Nobody listened before `since`."""
        if self.expected_at:
            if now - max(self.expected_at, since) >= FIRST_PATIENCE_S:
                self.by_id, self.expected_at = {}, 0.0
            else:
                unheard = some(self._unheard())
                logger.info("site %r waits for the first reading of %s", site.id, unheard)
            return
        self.by_id = {
            each.id: straggler
            for each in site.inverters
            if (straggler := self.by_id.get(each.id))
            and now - max(straggler.arrivals.heard_at, since) < PATIENCE_S
        }

    def _unheard(self) -> list[str]:
        return [id for id, each in self.by_id.items() if not each.reached]

    def release(self) -> list[Reading]:
        """The readings that need wait no longer, by time."""
        reached = [each.reached for each in self.by_id.values() if each.awaited]
        held, released = self.held, []
        while held and (not reached or held[0][0] <= min(reached) or len(held) > _MOST_HELD):
            released.append(heapq.heappop(held)[2])
        return released


def installed(site: Site, time: float) -> list[str]:
    """The ids of the inverters that a site has at a time."""
    day = datetime.fromtimestamp(time, ZoneInfo(site.timezone)).date()
    return [inverter.id for inverter in site.on(day).inverters]


def has_mixed_sources(site: Site) -> bool:
    """Whether a service, which is always somewhat late, is one of several that the site names."""
    if not (sources := site.sources):
        return False
    live = sources.mqtt or sources.sunspec or sources.telegraf
    return len(sources.polled) > (0 if live else 1)


def _devices(reading: Reading) -> frozenset[str]:
    return frozenset(channel.partition(".")[0] for channel in reading.values)
