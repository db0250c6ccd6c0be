"""What keeps pvwatch itself from its work, for readiness, the metrics, the pages and the people."""

import time
from collections.abc import Callable, Sequence
from typing import Final, Literal, NamedTuple

Kind = Literal[
    "intake", "store", "broker", "behind", "delivery", "monitor", "clock",
    "reload", "topics", "source", "unconnected", "heartbeat", "weather", "region", "inbox",
    "silent", "polling", "reports", "fleet", "overruled",
]  # fmt: skip


class Rule(NamedTuple):
    """What one kind of trouble means."""

    headline: str
    grace_s: float  # for which it must last before a person is told
    blinds: bool = False  # a fault could go untold, so the heartbeat stops
    unready: bool = False  # readings are better sent to another worker

    @property
    def severity(self) -> Literal["critical", "warning"]:
        return "critical" if self.blinds else "warning"


RULES: Final[dict[Kind, Rule]] = {
    # Half a minute is more than a database or a broker takes to restart.
    "intake": Rule("pvwatch cannot take readings", 30, blinds=True, unready=True),
    "store": Rule("pvwatch cannot save its results", 30, blinds=True, unready=True),
    "broker": Rule("pvwatch cannot read from Kafka", 30, blinds=True, unready=True),
    "behind": Rule("pvwatch is behind with its readings", 0, blinds=True),
    "delivery": Rule("pvwatch cannot deliver alerts", 120, blinds=True),
    "monitor": Rule("pvwatch fails to judge a site", 0, blinds=True),
    "clock": Rule("pvwatch doubts the computer's clock", 30, blinds=True),
    "reload": Rule("pvwatch has refused the edited fleet file", 0),
    "fleet": Rule("This worker cannot take up a change of the fleet", 0),
    "overruled": Rule("The fleet file has undone a change from the pages", 0),
    "topics": Rule("A Kafka topic has a wrong setting", 0),
    "source": Rule("A live source gives no readings", 1800),  # some inverters wake late
    "unconnected": Rule("Sites have not sent anything yet", 0),
    "region": Rule("pvwatch cannot compare sites with their neighbours", 120),
    "heartbeat": Rule("pvwatch cannot send its heartbeat", 600),
    "weather": Rule("pvwatch cannot get the weather", 1800),  # missed hours are fetched later
    "inbox": Rule("pvwatch cannot take a file from its inbox", 120),  # its upload may yet go on
    "silent": Rule("Many sites have fallen silent together", 0),
    "polling": Rule("pvwatch cannot fetch readings from a service", 1800),
    "reports": Rule("pvwatch cannot send the owners their reports", 1800),  # after two more tries
}
RELAPSE_S: Final = 30  # a trouble that is back so soon, as a full disk's is, has never ended
_LISTED: Final = 3  # causes; the log has them all


class Trouble(NamedTuple):
    """One kind of trouble that is on."""

    kind: Kind
    since: float  # POSIX seconds
    causes: dict[str, str]  # by what has it
    sites: tuple[str, ...] = ()  # whose alerts it stands for

    @property
    def rule(self) -> Rule:
        return RULES[self.kind]

    @property
    def text(self) -> str:
        """The first few causes, as a sentence."""
        causes = [cause.rstrip(".") for cause in dict.fromkeys(self.causes.values())]
        more = f"; and {len(causes) - _LISTED:,} more" if len(causes) > _LISTED else ""
        return f"{'; '.join(causes[:_LISTED])}{more}."


class Troubles:
    """One worker's. Use it from the event loop's thread."""

    def __init__(self, clock: Callable[[], float] = time.time) -> None:
        self._clock = clock
        self._all: dict[Kind, Trouble] = {kind: Trouble(kind, 0, {}) for kind in RULES}
        self._ended_at: dict[Kind, float] = {}

    def set(self, kind: Kind, cause: object, subject: str = "") -> None:
        """Say why something is in trouble, or with `None` that it is not. Pages show it."""
        causes = self._all[kind].causes
        if cause is not None:
            if not self.lingers(kind):
                self._all[kind] = Trouble(kind, self._clock(), causes)
            causes[subject] = str(cause)
        elif causes.pop(subject, None) is not None and not causes:
            self._ended_at[kind] = self._clock()

    def stand_for(self, kind: Kind, sites: Sequence[str], cause: str) -> None:
        """Set a trouble that is told in place of these sites' alerts. Without any, it is over."""
        self.set(kind, cause if sites else None)
        self._all[kind] = self._all[kind]._replace(sites=tuple(sites))

    def shift(self, seconds: float) -> None:
        """The clock has been set by so much, which makes no trouble older or younger."""
        self._all = {kind: t._replace(since=t.since + seconds) for kind, t in self._all.items()}
        self._ended_at = {kind: at + seconds for kind, at in self._ended_at.items()}

    def count(self, kind: Kind) -> int:
        """How many things have this trouble."""
        return len(self._all[kind].causes)

    def lingers(self, kind: Kind) -> bool:
        """Whether it is on, or has ended too lately to be called over."""
        return self.count(kind) > 0 or self._clock() - self._ended_at.get(kind, 0) < RELAPSE_S

    def current(self) -> list[Trouble]:
        """The gravest first."""
        return [
            each._replace(causes=dict(each.causes)) for each in self._all.values() if each.causes
        ]
