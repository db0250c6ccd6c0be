"""The regional stage of a replay, at which the groups of sites meet. No I/O."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from detectors.region.exchange import Exchange
from detectors.region.messages import Halt, Reply, Share
from detectors.region.neighbours import Neighbourhoods

Sent = tuple[float, Share | Halt]  # a message with its moment


class Report(NamedTuple):
    """What a group brings to a meeting."""

    sent: list[Sent]
    reached: float  # the moment of its next reading; infinite at the end of a batch
    pace: float  # It expects to need the next meeting within so many seconds.


class Answer(NamedTuple):
    """What a group takes away."""

    replies: list[Reply]
    now: float  # All that is due before the readings of this moment has been answered.
    until: float  # No group runs further ahead, or it would keep the others waiting.


class ReplayedRegion:
    """Lives through each moment once all groups have reached it, as if they had kept in step."""

    def __init__(self, neighbourhoods: Neighbourhoods) -> None:
        self._exchange = Exchange(neighbourhoods, {})
        self._moments: deque[float] = deque()  # that are still to come
        self._sent: list[Sent] = []  # and not yet noted, in the order of their moments
        self._group_of: dict[str, int] = {}
        self._waiting: dict[str, None] = {}  # the sites that await a reply

    def expect(self, moments: Iterable[float]) -> None:
        """Take the moments of the next batch."""
        self._moments.extend(moments)

    def meet(self, reports: Sequence[Report]) -> list[Answer]:
        """An answer to each group's report."""
        for group, report in enumerate(reports):
            self._sent += report.sent
            self._group_of |= {message.site: group for _, message in report.sent}
        sent = deque(sorted(self._sent, key=lambda each: (each[0], each[1].site)))
        reached = min(report.reached for report in reports)
        until = reached + min(report.pace for report in reports)
        answers = [Answer([], reached, until) for _ in reports]
        while self._moments and self._moments[0] <= reached:
            for reply in self._live_through(self._moments.popleft(), sent):
                if reply.site in self._group_of:
                    answers[self._group_of[reply.site]].replies.append(reply)
        self._sent = list(sent)
        return answers

    def _live_through(self, now: float, sent: deque[Sent]) -> list[Reply]:
        """Note what was sent before a moment, and give the replies that are due at it."""
        exchange, halts = self._exchange, []
        while sent and sent[0][0] < now:
            moment, message = sent.popleft()
            if isinstance(message, Halt):
                halts.append(message)
            else:
                exchange.note(message, moment)
                self._waiting[message.site] = None
        replies = exchange.halt(halts, now) if halts else []
        for site in list(self._waiting):
            replies += exchange.answer(site, now)
            if not exchange.waits(site):
                del self._waiting[site]
        return replies
