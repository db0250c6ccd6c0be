"""Learns how often a device reports, and fills in the frames between its reports."""

import math
from typing import Any, ClassVar, Final

from librt.vecs import vec
from mypy_extensions import i64

from detectors.base.durations import DAY, MINUTE
from detectors.base.numbers import NAN
from detectors.base.physics import RUNNING, SLOWEST_REFRESH, STANDSTILL
from detectors.base.records import LIMITED
from detectors.base.state import Stateful
from detectors.base.view import Inverter, View
from detectors.framing.channels import BAD, Channel

_GAPS: Final = 7  # This many gaps between reports are remembered.
_HABITUAL: Final = 3  # This many long gaps among them are a rhythm. Fewer are a bad link.
_PATIENCE: Final = 1.5  # A report stands for this many usual gaps.

_PROOF: Final = 12.0  # A device sends only changes once this many reports have left values out.
_OVER_REPEATS: Final = 4.0  # They must outnumber repeats by this factor. A heartbeat repeats a few.
_UNCHANGED_PART: Final = 30 * MINUTE  # A small current can for this long, while the rest is heard.
_FLOWS: Final = (".p_ac", ".p_dc", ".i_dc")
_SUMS: Final = (".energy_total", ".energy_interval")  # Their energy must be booked only once.


def sends_only_changes(returns: float, repeats: float) -> bool:
    """Whether a device seems to, by the counts that `Rhythm` keeps of its reports."""
    return returns >= max(_PROOF, _OVER_REPEATS * repeats)


class Cadence(Stateful):
    """The usual time between events."""

    KEPT: ClassVar[tuple[str, ...]] = ("at", "gaps", "usual")

    def __init__(self) -> None:
        self.at = 0  # The time of the latest, or 0 if the gap after it should not be learned.
        self.gaps: list[int] = []
        self.usual = 0  # The usual gap in seconds, or 0 unless it is longer than a frame.

    def note(self, now: int, interval: int, telling: bool) -> None:
        """Note an event, and whether the next is due as soon as the device can give it."""
        self.note_gap(now - self.at, interval)
        self.at = now if telling else 0

    def note_gap(self, gap: int, interval: int) -> None:
        """Learn from the seconds between two events."""
        if gap <= SLOWEST_REFRESH and (self.gaps or gap > interval):
            self.gaps = [*self.gaps[1 - _GAPS :], gap]
            long = sorted([each for each in self.gaps if each > interval])
            self.usual = long[-_HABITUAL] if len(long) >= _HABITUAL else 0
            self.gaps = self.gaps if long else []

    @property
    def patience(self) -> float:
        """For how many seconds an event stands in for the next."""
        return _PATIENCE * self.usual

    def is_overdue(self, now: int) -> bool:
        """Whether the next should have come."""
        return now - self.at > self.usual


class Rhythm(Stateful):
    """Completes an inverter's frames where it is slower than they are, or sends only changes."""

    KEPT: ClassVar[tuple[str, ...]] = ("reports", "heard_at", "returns", "repeats", "day")

    def __init__(self) -> None:
        self.reports = Cadence()
        self.heard_at = 0
        self.returns = 0.0  # The reports that left a zero out, or brought a value back changed.
        self.repeats = 0.0  # The reports that repeated a value. Both counts halve each day.
        self.day = 0
        self.frame: list[Channel] = []
        self.first = 0
        self.last = vec[float]()  # The latest value of each of its channels.
        self.sent_at = vec[i64]()

    def attach(self, frame: list[Channel], first: int, count: int) -> None:
        """Say which of a frame's channels are the inverter's and its inputs'."""
        self.frame, self.first = frame, first
        self.last = vec[float]([NAN] * count)
        self.sent_at = vec[i64]([0] * count)

    @property
    def channels(self) -> list[Channel]:
        """Those channels."""
        return self.frame[self.first : self.first + len(self.last)]

    @property
    def patience(self) -> float:
        """For how many seconds a report stands in for the next."""
        return self.reports.patience

    def complete(self, view: View, inverter: Inverter, values: vec[float], others: bool) -> None:
        """Fill the frame's `values` in. `others` says whether anything of the site was heard."""
        if self._listen(view, values):
            self.heard_at = view.now
            self.reports.note(view.now, view.interval, inverter.operation.p_norm > RUNNING)
        if view.day != self.day:
            self.day, self.returns, self.repeats = view.day, self.returns / 2, self.repeats / 2
        seems = sends_only_changes(self.returns, self.repeats)
        stated = inverter.spec.on_change
        inverter.traits.on_change = seems if stated is None else stated
        if inverter.traits.on_change or self.reports.usual:
            self._carry(view, inverter, values, others)

    def _listen(self, view: View, values: vec[float]) -> bool:
        now, first, last, sent_at = view.now, self.first, self.last, self.sent_at
        due = max(self.reports.usual, view.interval)
        heard = returned = omitted = repeated = False
        for at in range(len(last)):
            value, before = values[first + at], last[at]
            if math.isnan(value):
                omitted = omitted or before == 0
                continue
            gap = now - sent_at[at]
            repeated = repeated or (value == before and gap <= due)
            returned = returned or (value != before and due < gap <= SLOWEST_REFRESH)
            heard = True
            last[at], sent_at[at] = value, now
        self.returns += 1.0 if returned or (heard and omitted) else 0.0
        self.repeats += 1.0 if repeated else 0.0
        return heard

    def _carry(self, view: View, inverter: Inverter, values: vec[float], others: bool) -> None:
        operation, silent = inverter.operation, view.now - self.heard_at
        on_change, limited = inverter.traits.on_change, inverter.verdict.has(LIMITED)
        # Nothing changes on an inverter that is off, or held at a limit.
        resting = limited or (operation.p_norm == 0 and (others or operation.stepped_from > 0))
        there = on_change and (silent <= STANDSTILL or (resting and silent < DAY))
        for at, channel in enumerate(self.channels):
            last, age = self.last[at], view.now - int(self.sent_at[at])
            if age == 0 or last == BAD or channel.name.endswith(_SUMS):
                continue
            lasts = last == 0 or limited or not channel.name.endswith(_FLOWS)
            if age < self.patience or (there and (lasts or age <= _UNCHANGED_PART)):
                values[channel.slot] = last

    def dump(self) -> dict[str, Any]:
        sent = {
            channel.field: (self.last[at], self.sent_at[at])
            for at, channel in enumerate(self.channels)
            if self.sent_at[at]
        }
        return super().dump() | {"sent": sent}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        for at, channel in enumerate(self.channels):
            self.last[at], self.sent_at[at] = saved["sent"].get(channel.field, (NAN, 0))
