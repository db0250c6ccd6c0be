"""The regional stage: it collects each site's hours, and answers with those of its neighbours.

It judges nothing, and reads no clock. All its state is a table with one row for each site, so it
can run on a dictionary or on a Faust table. A message touches only the rows of a site's neighbours
and followers, however large the fleet is.
"""

from collections.abc import MutableMapping, Sequence
from typing import Final

from msgspec import Struct

from detectors.base.durations import DAY, HOUR, MINUTE
from detectors.base.physics import FEWEST_PEERS
from detectors.region import messages
from detectors.region.messages import Halt, Reply, Share
from detectors.region.neighbours import Neighbourhoods

MEMORY: Final = 27 * DAY
"""A site that is further ahead of a neighbour than this, or behind it, goes without it."""
LONGEST_LEAD: Final = 400 * DAY
"""The same while history is pouring in, which reaches some sites much sooner than others."""
PATIENCE: Final = MINUTE
"""A neighbour is waited for until it has been quiet for this long."""

_LIVE: Final = HOUR  # A neighbour that sends its hours within this time is waited for as usual,
_SLACK: Final = 10 * MINUTE  # and for this much longer.
_LONGEST_WAIT: Final = 2 * DAY  # With too few others, a site waits this long for a nightly upload.
_PAUSE: Final = 30 * MINUTE  # Hours that arrive closer together than this are history.
_TOGETHER: Final = 15 * MINUTE  # Loggers with different intervals date one stop this far apart.
_SPEAKER: Final = ".speaker "  # The key of a region's one extra row begins with this.


class Row(Struct, array_like=True):
    """What the exchange knows of one site."""

    latest: int = 0  # the end of the newest hour that it has shared
    heard_at: float = 0.0  # when that arrived
    hours: dict[int, tuple[float, float]] = {}  # power and clearness, until no follower needs them
    asked: list[tuple[int, float]] = []  # each hour that awaits a reply, and when it arrived
    urgent_until: int = 0
    halted_at: int = 0
    speaker: str = ""  # only in a region's extra row


class Exchange:
    """Takes each site's messages in their order, any number of times. `now` is their arrival.

    >>> from detectors.fleet import Site
    >>> roofs = [Site(id=id, latitude=50, longitude=9, timezone="UTC") for id in "ab"]
    >>> exchange = Exchange(Neighbourhoods(roofs), {})
    >>> exchange.note(Share("a", 7200, 900.0, 0.5, asks=True, urgent=False), now=7201)
    >>> exchange.answer("a", now=7201)
    []
    >>> exchange.note(Share("b", 7200, 2000.0, 0.4, asks=True, urgent=False), now=7202)
    >>> exchange.answer("a", now=7202)
    [Reply(site='a', time=3600, values={'.light': 1.0, '.b.power': 2000.0, '.b.clearness': 0.4})]
    """

    def __init__(self, neighbourhoods: Neighbourhoods, rows: MutableMapping[str, Row]) -> None:
        self.neighbourhoods = neighbourhoods
        self.rows = rows  # A row that has changed is always assigned again.

    def note(self, share: Share, now: float) -> None:
        """Put an hour into the table, and reply to nobody yet."""
        row = self._row(share.site)
        if share.end <= row.latest and _has_come(row.latest, now):
            return
        if share.end <= row.latest:
            row = Row()
        memory = MEMORY if now - row.heard_at > _PAUSE else LONGEST_LEAD
        row.latest, row.heard_at = share.end, now
        needed = self._rows(self.neighbourhoods.followers(share.site))
        oldest = min([r.asked[0][0] if r.asked else r.latest for r in needed], default=share.end)
        oldest = max(oldest, share.end - memory)
        while row.hours and (first := next(iter(row.hours))) < oldest:
            del row.hours[first]
        if share.power is not None and share.clearness is not None:
            row.hours[share.end] = (share.power, share.clearness)
        if share.asks:
            row.asked.append((share.end, now))
        if share.urgent:
            row.urgent_until = share.end
        self.rows[share.site] = row

    def waits(self, site: str) -> bool:
        """Whether a site awaits a reply. Then call `answer` for it now and again."""
        return bool(self._row(site).asked)

    def answer(self, site: str, now: float) -> list[Reply]:
        """Reply to those of a site's hours that need wait no longer."""
        row, replies = self._row(site), []
        if not row.asked:
            return []
        names = self.neighbourhoods.names(site)
        others = self._rows(names)
        while row.asked and _is_ready(row, others, now):
            end, _ = row.asked.pop(0)
            shown = {n: r.hours[end] for n, r in zip(names, others, strict=True) if end in r.hours}
            replies.append(messages.light(site, end, shown))
        if replies:
            self.rows[site] = row
        return replies

    def halt(self, halts: Sequence[Halt], now: float) -> list[Reply]:
        """Note stops that arrive together. Tell the sites that share one with most neighbours."""
        halts = [halt for halt in halts if halt.site in self.neighbourhoods.region]
        for halt in halts:
            row = self._row(halt.site)
            if halt.since > row.halted_at or not _has_come(row.halted_at, now):
                row.halted_at = halt.since
                self.rows[halt.site] = row
        shared = {
            site: count
            for halt in halts
            for site in (halt.site, *self.neighbourhoods.followers(halt.site))
            if (count := self._stopped_with(site, halt))
        }
        return [self._blackout(site, shared[site]) for site in sorted(shared)]

    def _blackout(self, site: str, stopped: int) -> Reply:
        """The first site that is told speaks for its region to the end, as it may page at once."""
        key, since = _SPEAKER + self.neighbourhoods.region[site], self._row(site).halted_at
        chosen = self._row(key)
        speaker = chosen.speaker if abs(chosen.halted_at - since) <= _TOGETHER else site
        self.rows[key] = Row(halted_at=since, speaker=speaker)
        return messages.blackout(site, since, stopped, site == speaker)

    def _stopped_with(self, site: str, halt: Halt) -> int:
        """How many neighbours stopped when this site did, or 0 unless most of them did."""
        names = (site, *self.neighbourhoods.names(site))
        own, *others = [abs(self._row(name).halted_at - halt.since) <= _TOGETHER for name in names]
        return sum(others) if own and is_most(sum(others), len(others)) else 0

    def _row(self, site: str) -> Row:
        return self.rows.get(site) or Row()

    def _rows(self, sites: Sequence[str]) -> list[Row]:
        return [row or Row() for row in map(self.rows.get, sites)]


def is_most(stopped: int, neighbours: int) -> bool:
    """Whether so many of a site's neighbours make its stop a blackout. One could be chance."""
    return stopped >= max(neighbours / 2, 2)


def _has_come(time: int, now: float) -> bool:
    """If not, it was told by a wrong clock, which has been set right since."""
    return time < now + DAY


def _is_ready(row: Row, others: list[Row], now: float) -> bool:
    end, asked_at = row.asked[0]
    missing = [other for other in others if other.latest < end]
    if not missing or row.latest - end > LONGEST_LEAD:
        return True
    if any(now < _due(other, end, asked_at) for other in missing):
        return False
    enough = len(others) - len(missing) >= min(FEWEST_PEERS, len(others) / 2)
    hopeless = all(now - other.heard_at > _LONGEST_WAIT for other in missing)
    return enough or hopeless or end <= row.urgent_until or row.latest - end > MEMORY


def _due(other: Row, end: int, asked_at: float) -> float:
    """Until when a neighbour's hour may well be on its way."""
    delay = other.heard_at - other.latest
    is_live = 0 < other.latest >= end - DAY and delay < _LIVE
    usual = end + delay + _SLACK if is_live else 0.0
    return max(asked_at + PATIENCE, other.heard_at + PATIENCE, usual)
