"""Shares the sites of a replay between processes.

The command's own process reads the files and writes the store, while the others judge the batch in
between. The first of those also holds the region, so a meeting never waits for a file.
"""

import multiprocessing
import pickle
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from multiprocessing.connection import Connection
from typing import Final

import msgspec

from detectors.fleet import Fleet, Site
from streams.runtime.replay.batches import Batch
from streams.runtime.replay.group import Group, Judged
from streams.runtime.replay.processes import Processes
from streams.runtime.replay.region import Answer, ReplayedRegion, Report

# With no more batches than this, processes take longer to start than they save. One that is not
# forked has to import pvlib and River first.
_FEW_IF_FORKED: Final = 2
_FEW: Final = 8
_PER_SITE: Final = 6  # A site's frame costs as much as this many of its units.

# The groups meet for each hour of daylight, and pickling would take longer than the meetings do.
_encode: Final = msgspec.msgpack.Encoder().encode
_decode_report: Final = msgspec.msgpack.Decoder(Report).decode
_decode_answer: Final = msgspec.msgpack.Decoder(Answer).decode


class Leader:
    """The group that holds the region. It has a link to each other group, if there are any."""

    def __init__(self, group: Group, links: Sequence[Connection] = ()) -> None:
        self._group = group
        self._links = links
        self._region = ReplayedRegion(group.neighbourhoods)

    def judge(self, batch: Batch) -> Judged:
        self._region.expect(batch.moments)
        return self._group.judge(batch, self._meet)

    def _meet(self, report: Report) -> Answer:
        reports = [_decode_report(link.recv_bytes()) for link in self._links]
        own, *others = self._region.meet([report, *reports])
        for link, answer in zip(self._links, others, strict=True):
            link.send_bytes(_encode(answer))
        return own


class Follower:
    """Any other group."""

    def __init__(self, group: Group, links: Sequence[Connection]) -> None:
        self._group = group
        (self._leader,) = links

    def judge(self, batch: Batch) -> Judged:
        return self._group.judge(batch, self._meet)

    def _meet(self, report: Report) -> Answer:
        self._leader.send_bytes(_encode(report))
        return _decode_answer(self._leader.recv_bytes())


def judged(
    fleet: Fleet, batches: Iterator[Batch], jobs: int, samples: bool
) -> Generator[Judged, None, None]:
    """What comes of each batch. It is the same for any number of `jobs`."""
    jobs = min(jobs, len(fleet.sites))
    if jobs > 1:
        few = _FEW_IF_FORKED if multiprocessing.get_start_method() == "fork" else _FEW
        first = list(islice(batches, few))
        jobs, batches = 1 if first[-1].is_last else jobs, chain(first, batches)
    if jobs > 1:
        yield from _judged_by_many(fleet, batches, jobs, samples)
    else:
        alone = Leader(Group(fleet, samples))
        yield from (_joined([alone.judge(batch)]) for batch in batches)


def _judged_by_many(
    fleet: Fleet, batches: Iterator[Batch], jobs: int, samples: bool
) -> Iterator[Judged]:
    shares = _Shares(fleet.sites, jobs)
    with ExitStack() as running:
        pipes = [multiprocessing.Pipe() for _ in range(jobs - 1)]
        to_followers, to_leader = ([running.enter_context(p[end]) for p in pipes] for end in (0, 1))
        roles = [(Leader, to_followers), *((Follower, [link]) for link in to_leader)]
        processes = running.enter_context(Processes(_work, roles))
        processes.send([pickle.dumps((fleet, samples))] * jobs)
        processes.send(map(pickle.dumps, shares.split(next(batches))))
        for batch in batches:
            following = [pickle.dumps(part) for part in shares.split(batch)]
            done = processes.receive()
            processes.send(following)
            yield _joined(map(pickle.loads, done))
        yield _joined(map(pickle.loads, processes.receive()))


def _work(parent: Connection, role: type[Leader | Follower], links: list[Connection]) -> None:
    member = role(Group(*parent.recv()), links)
    while True:
        updates, counts = member.judge(parent.recv())
        parent.send(Judged([update.pack() for update in updates], counts))


def _joined(parts: Iterable[Judged]) -> Judged:
    """The groups' results in an order that does not show which group had which site."""
    whole = Judged([], Counter())
    for part in parts:
        whole.updates.extend(part.updates)
        whole.counts.update(part.counts)
    whole.updates.sort(key=lambda update: update.site)
    return whole


class _Shares:
    """Gives each site, when it first appears, to the group that has least to do."""

    def __init__(self, sites: Iterable[Site], groups: int) -> None:
        self._costs = {s.id: (_PER_SITE + len(s.unit_names())) / s.interval for s in sites}
        self._loads = [0.0] * groups
        self._group_of: dict[str, int] = {}

    def split(self, batch: Batch) -> list[Batch]:
        parts = [batch._replace(arrivals=[]) for _ in self._loads]
        for arrival in batch.arrivals:
            if (site := arrival[1]) not in self._group_of:
                self._place(site)
            parts[self._group_of[site]].arrivals.append(arrival)
        return parts

    def _place(self, site: str) -> None:
        group = self._group_of[site] = self._loads.index(min(self._loads))
        self._loads[group] += self._costs[site]
