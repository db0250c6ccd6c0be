"""A stream of readings in portions. The readings' own times are the clock."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, Final, NamedTuple

from detectors.region.messages import is_reply, without_reply
from streams.reading import Reading

_SIZE: Final = 200_000  # values, which take about a second to judge
_PER_READING: Final = 20  # A reading itself costs as much as this many of its values.

Arrival = tuple[float, str, float, dict[str, Any]]
"""A moment and the fields of a `Reading`. A plain tuple is the quickest to send to a process."""


class Batch(NamedTuple):
    """A reading arrives at the *moment* of the latest time that any reading has had so far."""

    moments: list[float]  # that begin in this batch
    arrivals: list[Arrival]
    now: float  # the latest moment
    is_last: bool = False


def batches(readings: Iterable[Reading], size: int | None = None) -> Iterator[Batch]:
    """The readings in batches of about so many values, and then a last batch that is empty."""
    now, most, values_in = 0.0, size or _SIZE, 0
    moments: list[float] = []
    arrivals: list[Arrival] = []
    for site, time, values in readings:
        if is_reply(values) and not (values := without_reply(values)):
            continue  # A copy of the telemetry topic has the replies of another run.
        if time > now:
            moments.append(now := time)
        arrivals.append((now, site, time, values))
        values_in += len(values) + _PER_READING
        if values_in >= most:
            yield Batch(moments, arrivals, now)
            moments, arrivals, values_in = [], [], 0
    if arrivals:
        yield Batch(moments, arrivals, now)
    yield Batch([math.inf], [], now, is_last=True)
