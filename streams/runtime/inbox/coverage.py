"""The times for which a site's channels have been taken from files."""

import math
from bisect import bisect_right
from operator import itemgetter
from typing import Final

import msgspec

from streams.reading import Reading
from streams.sources.messages import MAX_BEHIND_S

_Spans = dict[str, list[list[float]]]  # by channel, each one's first and last stamp, in order

_HOLE: Final = 1.5  # intervals; between stamps that are further apart, a row may yet come


class Coverage:
    """It goes by channel and time, so it does not matter which file a row comes in."""

    def __init__(self, interval: int, packed: bytes | None = None) -> None:
        self._reach = _HOLE * interval
        self._spans = msgspec.msgpack.decode(packed, type=_Spans) if packed else {}
        self.newest = max((spans[-1][1] for spans in self._spans.values()), default=-math.inf)

    @property
    def is_empty(self) -> bool:
        return not self._spans

    def lacking(self, reading: Reading) -> Reading:
        """A reading without the values that have been taken."""
        time = reading.time
        values = {name: v for name, v in reading.values.items() if not self._has(name, time)}
        return Reading(reading.site, time, values)

    def _has(self, channel: str, time: float) -> bool:
        spans = self._spans.get(channel, ())
        after = bisect_right(spans, time, key=itemgetter(0))
        return after > 0 and time <= spans[after - 1][1]

    def add(self, reading: Reading) -> None:
        """Note a reading that was `lacking`."""
        time = reading.time
        self.newest = max(self.newest, time)
        for channel in reading.values:
            spans = self._spans.setdefault(channel, [])
            at = bisect_right(spans, time, key=itemgetter(0))
            spans.insert(at, [time, time])
            for later in (at + 1, at):
                if 0 < later < len(spans) and spans[later][0] - spans[later - 1][1] <= self._reach:
                    spans[later - 1][1] = spans.pop(later)[1]

    def packed(self) -> bytes:
        """Holes that are too old to be filled are closed first, which bounds the size."""
        for spans in self._spans.values():
            old = bisect_right(spans, self.newest - MAX_BEHIND_S, key=itemgetter(0))
            if old > 1:
                spans[:old] = [[spans[0][0], spans[old - 1][1]]]
        return msgspec.msgpack.encode(self._spans)
