"""The figures of a run, each with whether it keeps its bound."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from benchmarks.fleet import towns
from benchmarks.fleet.trial import CURRENT_S, Observed
from tests.runtime.rig import DAY, HOUR, MINUTE

JUDGED_S = 2.0  # for 99% of the frames outside the takeover
TAKEOVER_S = 30.0
SCRAPE_S = 3.0
CORES = 0.3  # for each 100,000 MPPTs
REPLIED_S = 3 * MINUTE  # after the end of an hour, by when every house should have had its reply


class Figure(NamedTuple):
    name: str
    text: str
    holds: bool = True


def figures(seen: Observed) -> Iterator[Figure]:
    plan = seen.plan
    yield Figure(
        "fleet",
        f"{plan.mppts:,} simulated MPPTs at {plan.large:,} large sites and {plan.small:,} houses, "
        f"{plan.towns * towns.HOUSES:,} of them in towns and without a sensor, "
        f"for {plan.minutes} minutes; load average {seen.load:.1f}",
    )
    yield Figure(
        "start",
        f"{seen.began - seen.launched:.0f} s until all {plan.workers} workers had caught up",
    )
    takeover = caught_up(seen.notes, seen.killed) - seen.killed
    text = f"{takeover:.1f} s from kill -9 until the rest had caught up (bound: {TAKEOVER_S:g})"
    yield Figure("takeover", text, takeover <= TAKEOVER_S)
    notes = first_judgements(seen.notes)
    yield _frames(seen, notes, takeover)
    yield _lag(seen, notes)
    yield from _alerts(seen)
    yield _towns(seen)
    yield _processor(seen)
    total, peak = seen.memory
    yield Figure(
        "memory",
        f"{total / 1e9:.2f} GB in all workers, {total / plan.mppts / 1e3:.1f} KB for each MPPT; "
        f"{peak / 1e9:.2f} GB in a survivor at its peak",
    )
    grown = seen.stored[1] - seen.stored[0]
    hourly = grown / plan.mppts / (seen.ended - seen.began) * DAY / 24
    text = f"grew by {grown / 1e6:,.0f} MB, {hourly:,.0f} bytes for each MPPT and hour of daylight"
    yield Figure("store", text)
    yield Figure(
        "scrapes",
        "up to {series:,.0f} series; median {median:.1f} s, longest {longest:.1f} s "
        "(bound: {bound:g}); {answered:.0f} of {count:.0f} answered".format(
            **seen.scrapes, bound=SCRAPE_S
        ),
        seen.scrapes["answered"] == seen.scrapes["count"] and seen.scrapes["longest"] <= SCRAPE_S,
    )
    times = "; ".join(f"{name} {_spread(each)}" for name, each in seen.visitor.seconds.items())
    yield Figure("pages", f"{times}; {seen.visitor.failures} failed", not seen.visitor.failures)
    yield Figure("tracebacks", f"{seen.tracebacks} in the workers' logs", not seen.tracebacks)


def caught_up(notes: list[np.ndarray], killed: float) -> float:
    """When the survivors were first current in every partition at once, having taken them all.

    A partition is current while its next message has not been waiting. A quiet one may not have
    had that message yet, so it does not do to wait for one that is judged at once.
    """
    taken = np.sort(np.concatenate(notes[:-1]), order="judged")
    waiting_since = dict.fromkeys(np.unique(np.concatenate(notes)["partition"]), -inf)
    following = np.full(len(taken), -inf)  # when the partition's next message arrived
    for partition in waiting_since:
        own = np.flatnonzero(taken["partition"] == partition)
        following[own[:-1]] = taken["arrived"][own[1:]]
    for partition, now, next_at in zip(taken["partition"], taken["judged"], following, strict=True):
        waiting_since[partition] = next_at
        if now > killed and now - min(waiting_since.values()) < CURRENT_S:
            return float(now)
    return inf


def first_judgements(notes: list[np.ndarray]) -> np.ndarray:
    """One note for each message, in the order of judgement. A takeover reads many again."""
    ordered = np.sort(np.concatenate(notes), order="judged")
    _, first = np.unique(ordered[["partition", "offset"]], return_index=True)
    return ordered[np.sort(first)]


def _frames(seen: Observed, notes: np.ndarray, takeover: float) -> Figure:
    """Each message is a whole frame, which can close as the broker takes it."""
    arrived = notes["arrived"]
    outside = (arrived < seen.killed - CURRENT_S) | (arrived > seen.killed + takeover)
    delays = (notes["judged"] - arrived)[outside & (arrived >= seen.began)]
    median, p99 = np.percentile(delays, [50, 99])
    return Figure(
        "frames",
        f"{len(delays):,} outside the takeover, judged in a median of {median:.2f} s, 99% within "
        f"{p99:.2f} s (bound: {JUDGED_S:g}), all within {delays.max():.1f} s",
        p99 <= JUDGED_S,
    )


def _lag(seen: Observed, notes: np.ndarray) -> Figure:
    """It has grown if the last minute's is more than the first's by a second of messages."""
    times, sent = np.transpose([each for each in seen.loggers.sent if each[0] >= seen.began])
    lag = np.maximum(sent - np.searchsorted(notes["judged"], times), 0)
    first = np.median(lag[times < seen.began + MINUTE])
    last = np.median(lag[times > seen.ended - MINUTE])
    rate, due = (sent[-1] - sent[0]) / (times[-1] - times[0]), len(seen.members) / MINUTE
    return Figure(
        "lag",
        f"{first:,.0f} messages in the first minute, {last:,.0f} in the last, {lag.max():,.0f} at "
        f"most; {rate:.0f} were sent each second, of {due:.0f} due",
        last <= first + due and rate >= 0.99 * due,
    )


def _alerts(seen: Observed) -> Iterator[Figure]:
    """A fault is found if its site paged for an incident of its kind."""
    kinds = {site.id: course.fault.kind for site, course in seen.members if course.fault}
    paged: dict[str, float] = {}
    for at, body in zip(seen.pager.times, seen.pager.bodies, strict=False):
        for alert in body["alerts"]:
            paged.setdefault(alert["labels"].get("incident"), at)
    found = [i for i in seen.incidents if i.id in paged and kinds.get(i.site) == i.kind]
    sites, needless = {incident.site for incident in found}, len(paged) - len(found)
    text = f"{len(sites)} of {len(kinds)} paged; {needless} other alerts"
    yield Figure("faults", text, len(sites) == len(kinds) and not needless)
    sent = {i.id: seen.loggers.sent_at.get((i.site, i.alerted_at.timestamp()), 0) for i in found}
    delays = [paged[id] - at for id, at in sent.items() if at >= seen.began]
    yield Figure("alerts", f"from the deciding reading to Alertmanager's page: {_spread(delays)}")


def _towns(seen: Observed) -> Figure:
    """Neighbours are compared when an hour ends, which not every run sees."""
    if (seen.ended - REPLIED_S) // HOUR == seen.launched // HOUR:
        return Figure("towns", "NOT TRIED, as no hour ended in time; see --on-the-hour")
    houses = seen.plan.towns * towns.HOUSES
    text = f"{seen.judged_houses:,} of {houses:,} houses had an hour judged by their neighbours"
    return Figure("towns", text, seen.judged_houses == houses)


def _processor(seen: Observed) -> Figure:
    """A smaller fleet has the bound of 100,000 MPPTs, as a worker with few sites is not idle."""
    cores, lots = seen.busy / (seen.killed - seen.began), seen.plan.mppts / 100_000
    return Figure(
        "processor",
        f"{cores:.2f} of a core for all workers, with scrapes and pages "
        f"(bound: {CORES * max(lots, 1):.2g}); {cores / lots:.2f} for each 100,000 MPPTs",
        cores <= CORES * max(lots, 1),
    )


def _spread(seconds: list[float]) -> str:
    if not seconds:
        return "none"
    return f"median {np.median(seconds):.2f} s, longest {max(seconds):.1f} s"
