"""The sites that one process of a replay judges. No I/O."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from detectors import SiteMonitor
from detectors.fleet import Fleet
from detectors.region.neighbours import Neighbourhoods
from streams.runtime.replay.batches import Arrival, Batch
from streams.runtime.replay.region import Answer, Report, Sent
from streams.runtime.watch import Watch
from streams.store import Update


class Judged(NamedTuple):
    """What has come of a batch."""

    updates: list[Update]
    counts: Counter[str]  # of each site's own readings


class Group:
    """Monitors that run ahead of the other groups for as long as no reply could matter to them."""

    def __init__(self, fleet: Fleet, samples: bool = False) -> None:
        self.neighbourhoods = Neighbourhoods(fleet.sites)
        self.watches: dict[str, Watch] = {}  # of the sites that have had a reading
        self._sites = {site.id: site for site in fleet.sites}
        self._samples = samples
        self._awaiting: set[str] = set()  # They take no reading before its moment is answered.
        self._sent: list[Sent] = []

    def judge(self, batch: Batch, meet: Callable[[Report], Answer]) -> Judged:
        """Judge the group's part of a batch. All groups `meet` equally often."""
        arrivals, counts, pace = deque(batch.arrivals), Counter[str](), math.inf
        if batch.is_last:
            for watch in self.watches.values():
                watch.monitor.flush()
                self._sent += [(batch.now, message) for message in watch.monitor.take_shares()]
        while True:
            sent, self._sent = self._sent, []
            answer = meet(Report(sent, arrivals[0][0] if arrivals else math.inf, pace))
            for site, time, values in answer.replies:
                self._feed(self.watches[site].monitor, time, values)
            if answer.now == math.inf:
                return Judged(list(self._finish() if batch.is_last else self._drain()), counts)
            # A site that has halted, or has a late neighbour, awaits a reply at each reading.
            pace = min((self._sites[site].interval for site in self._awaiting), default=math.inf)
            self._run_ahead(arrivals, answer, counts)

    def _run_ahead(self, arrivals: deque[Arrival], answer: Answer, counts: Counter[str]) -> None:
        while arrivals:
            moment, site, time, values = arrivals[0]
            if moment > answer.now and (site in self._awaiting or moment >= answer.until):
                return
            arrivals.popleft()
            monitor = (self.watches.get(site) or self._begin(site)).monitor
            counts[site] += monitor.shows_life(values)
            self._feed(monitor, time, values)
            for message in monitor.take_shares():
                self._sent.append((moment, message))

    def _begin(self, site: str) -> Watch:
        watch = self.watches[site] = Watch(SiteMonitor(self._sites[site], self._samples))
        watch.monitor.meet(self.neighbourhoods.of(site))
        return watch

    def _feed(self, monitor: SiteMonitor, time: float, values: dict[str, Any]) -> None:
        monitor.feed(time, values)
        if monitor.awaits_reply:
            self._awaiting.add(monitor.site.id)
        else:
            self._awaiting.discard(monitor.site.id)

    def _drain(self) -> Iterator[Update]:
        return (watch.drain() for watch in self.watches.values() if watch.monitor.backlog_size)

    def _finish(self) -> Iterator[Update]:
        for watch in self.watches.values():
            watch.monitor.finish()
            yield watch.drain()
            yield watch.snapshot(checkpoint=True)
