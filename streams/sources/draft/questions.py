"""What a file leaves open, and the answers that settle it."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field

_SHOWN = 6  # choices, or columns of one, that are spelt out as flags
GIVEN = "as you said"  # the reason for whatever an answer has settled
TOO_COARSE = (
    "has rows over an hour apart; export readings by the minute or hour. "
    "If the portal has nothing finer than a row for each day, add --daily-totals"
)


@dataclass(frozen=True)
class Answers:
    """What the user has said about the files, with the flags of `init` or in a form."""

    site: str | None = None  # the id of the one site that all the files are of
    production: tuple[str, ...] = ()
    unit: str | None = None
    rating: float | None = None  # kW
    date_order: str | None = None
    date: str | None = None
    decimal: str | None = None
    clock: str | None = None
    timestamps: str | None = None
    daily_totals: bool = False
    adds_up: bool = False  # no table repeats another's production; it has no flag


@dataclass(frozen=True)
class Question:
    """A choice between readings of a file. The draft holds the first; if it `blocks`, to no use."""

    text: str
    answer: str  # the field of `Answers` that settles it; empty if the text says what to do
    choices: Mapping[str, str | tuple[str, ...]] = field(default_factory=dict)  # by their labels
    blocks: bool = False

    def is_open(self, answers: Answers) -> bool:
        """Whether there is still something to choose."""
        return bool(self.choices) and not getattr(answers, self.answer)

    def __str__(self) -> str:
        if not self.answer:
            return self.text
        flag = f"--{self.answer.replace('_', '-')}"
        values = [[each] if isinstance(each, str) else each for each in self.choices.values()]
        ways = [" ".join(f"{flag} {shlex.quote(v)}" for v in each) for each in values[:_SHOWN]]
        if not ways or max(map(len, values)) > _SHOWN:
            ways = [f"{flag} COLUMN (once for each)" if self.answer == "production" else flag]
        return f"{self.text}. To settle it, run `init` with {' or '.join(ways)}"


def either(*choices: str) -> dict[str, str]:
    """Choices that are their own labels."""
    return {choice: choice for choice in choices}
