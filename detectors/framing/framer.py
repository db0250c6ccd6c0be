"""Readings gathered into intervals by event time.

The lateness policy:

- A frame closes once a reading is more than `GRACE_FRAMES` newer, or sooner when it is next in
  line and holds every channel that the site has ever sent.
- A reading behind the closed frames is backlog, and is left to the caller. Its channels count as
  sent all the same, so the following frames wait for them.
- A reading ahead waits without moving time, until one of another frame confirms the jump.
- A leap, which is longer than a night, is held until half a day of readings has followed it. If
  the readings come back to where they were instead, what was held is doubted: it yields to any
  reading that comes in its turn, and counts only if time gets there without one.
- Several readings of a channel in one frame are averaged, or added if each is an energy. But a
  logger whose stamps jitter around the frames' edges puts two in one and none in the next: there
  the later one is passed on.
"""

import math
from typing import Any, ClassVar, Final

from librt.vecs import vec
from mypy_extensions import i64

from detectors.base.durations import DAY, HOUR
from detectors.base.numbers import NAN
from detectors.base.state import Stateful
from detectors.framing.channels import BAD, Channel, slots_by_name

GRACE_FRAMES: Final = 2  # how long a frame waits for stragglers
BACKLOG_DAYS: Final = 30  # older readings cannot be booked
LONGEST_STEPPED_GAP: Final = 7 * DAY  # the rest of a longer silence is skipped

_MOST_WAITING: Final = 64  # open frames; more are the work of a broken clock
_APART: Final = 2 * DAY  # frames that are further apart do not vouch for each other
_LEAP: Final = 20 * HOUR  # no night is so long, and a wrong date is longer
_LEAP_SPAN: Final = 12 * HOUR  # of readings confirm a leap; a wrong clock is mostly set sooner
_LEAP_FRAMES: Final = 12  # they fill at least so many
_MOST_HELD: Final = 720  # frames confirm it whatever they span, which bounds the state
_JITTER: Final = 0.85  # two readings this share of an interval apart are meant for two frames


class Frame:
    """What has arrived for one interval."""

    def __init__(self, size: int) -> None:
        self.values = vec[float]([NAN] * size)
        self.stamps = vec[i64]([0] * size)  # 0 where nothing has arrived
        self.newest = 0  # of those
        self.extra: dict[tuple[int, int], float] = {}  # further readings, by slot and stamp
        self.filled = 0


class Framer(Stateful):
    """Turns one site's readings into a row of values for each interval, in order."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "closed", "front", "newest", "empty", "ahead", "held", "doubted", "excused", "patient",
        "counts", "interval", "trial_until",
    )  # fmt: skip

    def __init__(
        self, channels: list[Channel], interval: int, phase: int, stamps_start: bool
    ) -> None:
        self.channels = channels
        self.slots = slots_by_name(tuple([channel.name for channel in channels]))
        self.interval = interval
        self.phase = phase
        self.stamps_start = stamps_start
        self.open: dict[int, Frame] = {}  # by their ends
        self.closed = 0  # the end of the latest closed frame
        self.front = 0  # the end of the newest frame that is believed
        self.due = 0  # frames that end by now have had their grace
        self.newest = 0
        self.empty = 0  # frames in a row without a reading
        self.ahead: list[int] = []  # frames beyond the front, since the last reading near it
        self.held: list[int] = []  # frames beyond a leap, in order
        self.doubted: list[int] = []  # likewise, from which the readings have come back
        self.excused: list[list[int]] = []  # from and to when nobody was listening, in order
        self.patient = False  # readings come faster than frames, so none is ever complete
        self.trial_until = 0  # frames up to then wait for their grace, to show whether they do
        self.seen = vec[bool]([False] * len(channels))  # in any frame, open or closed
        self.complete = 0  # how many have been
        self.unplaced = 0  # channels of the latest reading that frames have no place for
        self.counts = {"duplicate": 0, "unknown_channel": 0, "stray": 0, "backlog": 0}

    def end_of(self, stamp: int) -> int:
        """The end of the frame that holds this stamp."""
        inside = stamp if self.stamps_start else stamp - 1
        return inside - (inside - self.phase) % self.interval + self.interval

    def add(self, stamp: int, values: dict[str, Any]) -> bool:
        """Take a reading, or return False because its frame has closed."""
        end, self.unplaced = self.end_of(stamp), 0
        if self._is_closed(stamp) or stamp <= 0:
            self.patient = self.patient or (end == self.closed and stamp > self.newest)
            self._expect(values)
            return False
        if end <= self.front + _LEAP and end in self.doubted:
            self._drop([end])
        frame = self.open.get(end)
        if frame is None:
            frame = self.open[end] = Frame(len(self.channels))
            waiting = len(self.open) - len(self.held) - len(self.doubted)
            if waiting > _MOST_WAITING or len(self.held) > _MOST_HELD:
                self._drop([max(self.open)])
                if end not in self.open:
                    return True
        for name, raw in values.items():
            slot = self.slots.get(name)
            if slot is None:
                self.counts["unknown_channel"] += 1
                self.unplaced += 1
            else:
                self._put(frame, slot, stamp, self.channels[slot].check(raw))
        self._move_front(end)
        if end <= self.front and stamp > self.newest:
            self.newest = stamp
        return True

    def _is_closed(self, stamp: int) -> bool:
        return (stamp if self.stamps_start else stamp - 1) < self.closed

    def _expect(self, values: dict[str, Any]) -> None:
        """Let frames wait for the channels of a reading that came too late for its own."""
        for name, raw in values.items():
            slot = self.slots.get(name)
            if slot is not None and not math.isnan(self.channels[slot].check(raw)):
                self._see(slot)

    def expect_none_of(self, device: str) -> None:
        """Let no frame wait for a device that has gone, unless it sends again."""
        for channel in self.channels:
            if self.seen[channel.slot] and channel.name.startswith(f"{device}."):
                self.seen[channel.slot] = False
                self.complete -= 1

    def count(self, name: str) -> None:
        """Count a reading whose frame had closed."""
        self.counts[name] += 1

    def _put(self, frame: Frame, slot: int, stamp: int, value: float) -> None:
        if math.isnan(value):
            return
        first = frame.stamps[slot]
        if first == 0:
            frame.values[slot] = value
            frame.stamps[slot] = stamp
            frame.newest = max(frame.newest, stamp)
            frame.filled += 1
            self._see(slot)
        elif first == stamp or (slot, stamp) in frame.extra:
            self.counts["duplicate"] += 1
        else:
            frame.extra[slot, stamp] = value
            self.patient = True

    def _see(self, slot: int) -> None:
        if not self.seen[slot]:
            self.seen[slot] = True
            self.complete += 1

    def _move_front(self, end: int) -> None:
        reach = (GRACE_FRAMES + 1) * self.interval
        if end <= self.front + reach:
            self.ahead.clear()
            if end > self.front:
                self.front = end
                self._come_back()
        elif self.front > 0 and end > self.front + _LEAP:
            self._hold(end)
        elif end not in self.ahead:
            self.ahead = sorted([*self.ahead, end])
            if self.front == 0 and len(self.ahead) > 1 and self.ahead[1] - self.ahead[0] > _APART:
                del self.ahead[0]  # either of the two is astray; a third will tell which
            if len(self.ahead) >= 2:
                self._jump(self.ahead[-2], self.ahead[-1])
        self.due = max(self.due, self.front - reach)

    def _jump(self, vouched: int, last: int) -> None:
        """Believe a frame that a later one has vouched for."""
        self.front, self.ahead = vouched, [last]
        self.held = [end for end in self.held if end > last]
        if last <= vouched + (GRACE_FRAMES + 1) * self.interval:
            self._move_front(last)

    def _hold(self, end: int) -> None:
        if end not in self.held and end not in self.doubted:
            self.held = sorted([*self.held, end])
            run = self._run_around(end)
            lasts = len(run) >= _LEAP_FRAMES and run[-1] - run[0] >= _LEAP_SPAN
            if lasts or len(run) >= _MOST_HELD:
                self._jump(run[-2], run[-1])

    def _run_around(self, end: int) -> list[int]:
        """The held frames that are linked to this one by each vouching for the next."""
        held = self.held
        first = last = held.index(end)
        while first > 0 and held[first] - held[first - 1] <= _APART:
            first -= 1
        while last + 1 < len(held) and held[last + 1] - held[last] <= _APART:
            last += 1
        return held[first : last + 1]

    def _come_back(self) -> None:
        if self.held:
            self.doubted, self.held = sorted(self.doubted + self.held), []
            reachable = [end for end in self.doubted if end <= self.front + BACKLOG_DAYS * DAY]
            self._drop(self.doubted[min(len(reachable), _MOST_HELD) :])

    def _drop(self, ends: list[int]) -> None:
        for end in ends:
            del self.open[end]
        self.counts["stray"] += len(ends)
        self.ahead = [end for end in self.ahead if end in self.open]
        self._forget_closed()

    def _forget_closed(self) -> None:
        self.held = [end for end in self.held if end in self.open]
        self.doubted = [end for end in self.doubted if end in self.open]

    def pass_time(self, time: int) -> None:
        """Let every frame close whose grace is over at `time`."""
        due = time - GRACE_FRAMES * self.interval
        due -= (due - self.phase) % self.interval
        if self.front or any(due - _APART <= end <= due for end in self.open):
            self.due = max(self.due, due)
            self.front = max(self.front, due)
            self.held = [end for end in self.held if end > self.front + _LEAP]

    def excuse(self, start: int, end: int) -> None:
        """Note that what is missing between these times may have been sent, and not received."""
        spans: list[list[int]] = []
        for span in sorted([*self.excused, [start, end]]):
            if spans and span[0] <= spans[-1][1]:
                spans[-1] = [spans[-1][0], max(span[1], spans[-1][1])]
            elif span[1] > self.closed:
                spans.append(span)
        self.excused = spans[-_MOST_WAITING:]

    def forget_after(self, now: int, limit: int) -> None:
        """Drop what a clock beyond `limit` has left: excuses, and frames that are not believed."""
        if self.excused and self.excused[-1][1] > limit:
            self.excused = [[start, min(end, now)] for start, end in self.excused if start < now]
        if misdated := [end for end in self.open if end > max(limit, self.front)]:
            self._drop(misdated)

    def is_excused(self, end: int) -> bool:
        """Whether nobody was listening for a part of the frame that ends then."""
        while self.excused and self.excused[0][1] <= end - self.interval:
            del self.excused[0]
        return bool(self.excused) and self.excused[0][0] < end

    def flush(self) -> bool:
        """Let every frame close that another vouches for. False once none is open."""
        last = self.front or min(self.open, default=0)
        for end in sorted(self.open):
            follows = end <= last + (self.interval if end in self.doubted else _APART)
            if last < end and (follows or self._begins_a_run(end)):
                last = end
        self._drop([end for end in self.open if end > last])
        self.front, self.held = last, []
        self.due = max(self.due, last)
        return bool(self.open)

    def _begins_a_run(self, end: int) -> bool:
        return end in self.held and len(self._run_around(end)) >= _LEAP_FRAMES

    def next_end(self) -> int:
        """The end of the frame that can close now, or 0."""
        if self.closed == 0:
            if self.front == 0:
                return 0
            self._drop([end for end in self.open if end < self.front - _APART])
            first = min(self.open, default=0)
            return first if first <= self.due else 0
        # After an edit of the interval, the first frame is the rest of one of the new intervals.
        end = self._round_up(self.closed + 1)
        if end <= self.due:
            if self.empty * self.interval > LONGEST_STEPPED_GAP:
                return min(self.due, min(self.open, default=self.due))
            return end
        frame = self.open.get(end)
        complete = frame is not None and frame.filled == self.complete and not self.patient
        return end if complete and end > self.trial_until and end not in self.doubted else 0

    def _round_up(self, time: int) -> int:
        return time + (self.phase - time) % self.interval

    def close(self, end: int) -> vec[float] | None:
        """The frame's value for each channel, or None if nothing arrived in it."""
        self.closed = end
        frame = self.open.pop(end, None)
        if self.held or self.doubted:
            self._forget_closed()
        self.empty = self.empty + 1 if frame is None else 0
        if frame is None:
            return None
        self.newest = max(self.newest, frame.newest)
        series: dict[int, list[tuple[int, float]]] = {}
        for (slot, stamp), value in frame.extra.items():
            series.setdefault(slot, [(frame.stamps[slot], frame.values[slot])])
            series[slot].append((stamp, value))
        for slot, readings in series.items():
            readings.sort()
            if len(readings) == 2 and readings[1][0] - readings[0][0] >= _JITTER * self.interval:
                following = self.open.setdefault(end + self.interval, Frame(len(self.channels)))
                self._put(following, slot, end + 1, readings.pop()[1])
            good = [value for _, value in readings if value != BAD] or [BAD]
            frame.values[slot] = self.channels[slot].combine(good)
        return frame.values

    def dump(self) -> dict[str, Any]:
        """Open frames are saved as their readings, by channel name: the fleet file may change."""
        readings: list[tuple[int, str, float]] = []
        for frame in self.open.values():
            for channel in self.channels:
                if frame.stamps[channel.slot]:
                    slot = channel.slot
                    readings.append((frame.stamps[slot], channel.name, frame.values[slot]))
            for (slot, stamp), value in frame.extra.items():
                readings.append((stamp, self.channels[slot].name, value))
        seen = [channel.name for channel in self.channels if self.seen[channel.slot]]
        return super().dump() | {"readings": readings, "seen": seen}

    def load(self, saved: dict[str, Any]) -> None:
        interval = self.interval
        super().load(saved)
        edited, self.interval = self.interval != interval, interval
        for name in saved["seen"]:
            if name in self.slots:
                self._see(self.slots[name])
        for stamp, name, value in saved["readings"]:
            if name in self.slots and not self._is_closed(stamp):
                frame = self.open.setdefault(self.end_of(stamp), Frame(len(self.channels)))
                self._put(frame, self.slots[name], stamp, value)
        self.held, self.doubted = self._still_open(self.held), self._still_open(self.doubted)
        self.held = [end for end in self.held if end not in self.doubted]
        if edited:
            self.front = max([self.closed] + [end for end in self.open if end <= self.front])
            self.due = self.front - (GRACE_FRAMES + 1) * interval
            self.patient, self.trial_until = False, self.front + 2 * interval

    def _still_open(self, ends: list[int]) -> list[int]:
        """These frames after an edit of the fleet file, which may have moved or emptied them."""
        return sorted({self._round_up(end) for end in ends} & set(self.open))
