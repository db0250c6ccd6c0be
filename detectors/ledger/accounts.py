"""The sums that one inverter or unit keeps: by day, by hour and for the current record."""

from array import array
from collections.abc import Sequence
from typing import Any, ClassVar, Final

from librt.vecs import vec
from mypy_extensions import mypyc_attr

from detectors.base.durations import DAY, HOUR
from detectors.base.numbers import known, otherwise
from detectors.base.state import Stateful, floats
from detectors.base.view import Each, Subject, View
from detectors.framing.framer import BACKLOG_DAYS
from detectors.results import CAUSES

# The columns of a day. `LIT`, `NOMINAL` and `CORRECTED` cover the same frames: those with both a
# power and a measured light.
ENERGY: Final = 0  # Wh, from measured power
LIT: Final = 1  # Wh
NOMINAL: Final = 2  # Wh: rating × irradiation
CORRECTED: Final = 3  # the same at the cells' temperature
PRESENT: Final = 4  # daylight frames with a power
DAYLIGHT: Final = 5
FILL: Final = 6  # Wh that the counter adds
LATE: Final = 7  # Wh that came as backlog
ADDED: Final = 8  # Wh by which those two have raised the day's energy since it ended
COLUMNS: Final = 9
ROLLING: Final = 4  # the first columns are kept for the last hour too

EVER: Final = 1  # the parts of `Account.losses` after today's
_TAKEN_BACK: Final = 2

RECORD_SECONDS: Final = 300

_DAYS: Final = BACKLOG_DAYS + 1
_WEEK: Final = 7
_MONTH: Final = 30
_MARKS: Final = HOUR // RECORD_SECONDS + 1
_MOST_SPANS: Final = 800  # a day of every other minute


@mypyc_attr(acyclic=True)
class Account(Stateful):
    """Energy and losses: today's, and a ring of the days before."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "energy", "lit", "nominal", "corrected", "fill", "late", "present", "daylight", "expected",
        "compared", "predicted", "credit", "days", "marks", "spans", "until",
    )  # fmt: skip

    def __init__(self) -> None:
        self.days = floats(0)  # column after column, up to the last that has had anything
        self.marks = floats(_MARKS * ROLLING)  # today's sums as each of the last records ended
        self.spans = array("I")  # from and to of the runs of frames that are booked
        self.until = 0  # the end of the latest run, which `spans` may lag behind
        # Once there is any, by CAUSES: today's, then all there have been, and then by how much
        # that total is too high. It must never fall, so what is taken back is set against the next.
        self.losses = vec[float]()
        self.begin_day()

    def begin_day(self) -> None:
        """Set today's sums to zero."""
        self.energy = 0.0
        self.lit = 0.0
        self.nominal = 0.0
        self.corrected = 0.0
        self.fill = 0.0
        self.late = 0.0
        self.present = 0
        self.daylight = 0
        self.expected = 0.0
        self.compared = 0.0  # energy and prediction, over the frames that have both
        self.predicted = 0.0
        for at in range(len(self.losses) // 3):
            self.losses[at] = 0.0
        self.credit = 0.0
        self.earlier = vec[float]()  # the part of `windows` that is before today, once asked for

    def today(self) -> list[float]:
        """Today's columns."""
        sums = [self.energy, self.lit, self.nominal, self.corrected]
        return [*sums, float(self.present), float(self.daylight), self.fill, self.late, 0.0]

    def past(self, day: int) -> list[float]:
        """An earlier day's columns."""
        columns: list[float] = self.days[day % _DAYS :: _DAYS].tolist()
        return columns + [0.0] * (COLUMNS - len(columns))

    def windows(self, day: int, hour_ago: float) -> list[list[float]]:
        """The rolling columns in the last hour, today, and the 7 and 30 days that end with it."""
        if not self.earlier:
            self.earlier = self._before(day)
        today = [total_energy(self.today()), self.lit, self.nominal, self.corrected]
        week = [total + self.earlier[at] for at, total in enumerate(today)]
        month = [total + self.earlier[ROLLING + at] for at, total in enumerate(today)]
        return [self._since(hour_ago), today, week, month]

    def _before(self, day: int) -> vec[float]:
        """The rolling columns of the week and of the month, without the day that ends them."""
        sums = vec[float]([0.0] * (2 * ROLLING))
        for age in range(1, _MONTH):
            past = self.past(day - age)
            past[ENERGY] = total_energy(past)
            for column in range(ROLLING):
                sums[column] += past[column] if age < _WEEK else 0.0
                sums[ROLLING + column] += past[column]
        return sums

    def amend(self, day: int, column: int, amount: float) -> None:
        """Add to an earlier day."""
        self._put(day, column, self.past(day)[column] + amount)
        self.earlier = vec[float]()

    def _put(self, day: int, column: int, value: float) -> None:
        missing = (column + 1) * _DAYS - len(self.days)
        if missing > 0:
            if value == 0:
                return
            self.days = self.days + floats(missing)  # unlike `extend`, with no room to spare
        self.days[column * _DAYS + day % _DAYS] = value

    def turn(self, day: int, following: int) -> None:
        """File today as `day`, and begin the day `following`."""
        sums = self.today()
        for column in range(COLUMNS):
            self._put(day, column, sums[column])
            for skipped in range(day + 1, min(following, day + _DAYS) + 1):
                self._put(skipped, column, 0.0)
        for at in range(len(self.marks)):
            self.marks[at] -= sums[at % ROLLING]
        self.begin_day()

    def mark(self, record: int) -> None:
        """Note today's sums as a record ends."""
        at = record % _MARKS * ROLLING
        self.marks[at] = self.energy + self.fill
        self.marks[at + LIT] = self.lit
        self.marks[at + NOMINAL] = self.nominal
        self.marks[at + CORRECTED] = self.corrected

    def _since(self, record: float) -> list[float]:
        """The rolling columns since the end of this record, or a point within the next."""
        before, after = int(record) % _MARKS * ROLLING, (int(record) + 1) % _MARKS * ROLLING
        part = record - int(record)
        sums = [self.energy + self.fill, self.lit, self.nominal, self.corrected]
        return [
            max(total - (1 - part) * self.marks[before + at] - part * self.marks[after + at], 0.0)
            for at, total in enumerate(sums)
        ]

    def claim(self, end: int, interval: int) -> bool:
        """Mark a frame as booked. False if it already is, which makes booking happen once."""
        if end - interval == self.until:
            self.until = end
            return True
        spans = self.spans
        if spans:
            spans[-1] = self.until
        at = len(spans)
        while at > 0 and spans[at - 2] >= end:
            at -= 2
        if at > 0 and spans[at - 1] > end - interval:
            return False
        spans[at:at] = array("I", [end - interval, end])
        for edge in (at + 2, at):  # join the neighbours that it touches
            if 0 < edge < len(spans) and spans[edge - 1] == spans[edge]:
                del spans[edge - 1 : edge + 1]
        stale = end - _DAYS * DAY
        while len(spans) > 2 * _MOST_SPANS or (len(spans) > 2 and spans[2] < stale):
            del spans[1:3]  # give up on the oldest hole
        self.until = spans[-1]
        return True

    def net(self, energy: float) -> float:
        """Set noise above the expectation against the next losses, so that none is made of it."""
        energy -= self.credit
        self.credit = max(-energy, 0.0)
        return energy

    def enter(self, view: View, heard: bool, measured: float, power: float) -> None:
        """Book the current frame. `power` may have been worked out; `measured` was not."""
        if heard:
            self.claim(view.now, round(view.hours * HOUR))
        self.energy += otherwise(measured, 0) * view.hours
        if view.sun.elevation > 0:
            self.daylight += 1
            self.present += 1 if known(power) else 0

    def compare(
        self, hours: float, power: float, nominal: float, corrected: float, predicted: float
    ) -> None:
        """Book what the frame's power is held against."""
        if known(power + nominal):
            self.lit += power * hours
            self.nominal += nominal * hours
            self.corrected += corrected * hours
        self.expected += otherwise(predicted, 0) * hours
        if known(power + predicted):
            self.compared += power * hours
            self.predicted += predicted * hours

    def add(self, column: int, amount: float) -> None:
        """Add to today's ENERGY, FILL, LATE or PRESENT."""
        if column == ENERGY:
            self.energy += amount
        elif column == FILL:
            self.fill += amount
        elif column == LATE:
            self.late += amount
        else:
            self.present += int(amount)

    def lose(self, cause: str, energy: float) -> None:
        """Book a loss."""
        self._lose(cause, energy, energy)

    def lose_earlier(self, cause: str, energy: float) -> None:
        """Add to the running total alone."""
        self._lose(cause, 0.0, energy)

    def _lose(self, cause: str, today: float, ever: float) -> None:
        if not self.losses:
            self.losses = vec[float]([0.0] * (3 * len(CAUSES)))
        at = CAUSES.index(cause)
        self.losses[at] += today
        net = ever - self.losses[2 * len(CAUSES) + at]
        self.losses[len(CAUSES) + at] += max(net, 0.0)
        self.losses[2 * len(CAUSES) + at] = max(-net, 0.0)

    def dump(self) -> dict[str, Any]:
        parts = {"lost": lost([self]), "lost_total": lost([self], EVER)}
        return super().dump() | parts | {"taken_back": lost([self], _TAKEN_BACK)}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        for cause, ever in saved["lost_total"].items():
            self._lose(cause, saved["lost"].get(cause, 0.0), ever)
        for cause, energy in saved.get("taken_back", {}).items():
            self.lose_earlier(cause, -energy)


class Accounts(Each[Account]):
    """A device that has left the fleet file keeps its account, behind those of the others."""

    def __init__(self, subjects: Sequence[Subject]) -> None:
        super().__init__(subjects, Account)
        self.former: dict[str, Account] = {}

    def all(self) -> list[Account]:
        return super().all() + list(self.former.values())

    def dump(self) -> dict[str, Any]:
        return super().dump() | {key: account.dump() for key, account in self.former.items()}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        for key in sorted(saved.keys() - {subject.key for subject in self.subjects}):
            self.former[key] = Account()
            self.former[key].load(saved[key])


def total_energy(columns: list[float]) -> float:
    """A day's energy. The counter and the backlog fill the same gaps, so only the larger counts."""
    return columns[ENERGY] + max(columns[FILL], columns[LATE])


def lost(accounts: list[Account], part: int = 0) -> dict[str, float]:
    """What some accounts have lost together by cause, today or `EVER`."""
    sums: dict[str, float] = {}
    first = part * len(CAUSES)
    for account in accounts:
        for at in range(len(account.losses) // 3):
            if energy := account.losses[first + at]:
                sums[CAUSES[at]] = sums.get(CAUSES[at], 0.0) + energy
    return sums
