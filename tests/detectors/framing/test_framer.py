"""Jumps in time: which are believed, and when."""

import pytest

from detectors.framing.channels import Channel
from detectors.framing.framer import Framer

MINUTE, HOUR, DAY = 60, 3600, 86_400
START = 20_000 * DAY


class Bench:
    """A framer of one channel, which is saved and restored after each run of readings."""

    def __init__(self, interval):
        self.interval, self.rows = interval, {}
        self.framer = self._new()

    def _new(self):
        return Framer([Channel("inv1.p_ac", 0, 0, 1e9)], self.interval, 0, False)

    def feed(self, start, end, value=1.0, ahead=0):
        for time in range(start + self.interval, end + 1, self.interval):
            assert self.framer.add(START + time + ahead, {"inv1.p_ac": value})
            self.run()
        saved, self.framer = self.framer.dump(), self._new()
        self.framer.load(saved)

    def run(self):
        while end := self.framer.next_end():
            if row := self.framer.close(end):
                self.rows[end - START] = row[0]

    def flush(self):
        while self.framer.flush():
            self.run()
        return self.rows

    def frames(self, *spans):
        steps = (range(start + self.interval, end + 1, self.interval) for start, end in spans)
        return {time: 1.0 for each in steps for time in each}


@pytest.fixture(params=[MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR])
def bench(request):
    bench = Bench(request.param)
    bench.feed(0, 6 * HOUR)
    return bench


@pytest.mark.parametrize("ahead", [DAY, 3 * DAY, 400 * DAY])
@pytest.mark.parametrize("hours", [2, 11])
@pytest.mark.parametrize("end", [19 * HOUR, 4 * DAY], ids=["file ends", "file goes on"])
def test_hours_that_are_stamped_days_ahead_are_dropped(bench, ahead, hours, end):
    back = (6 + hours) * HOUR
    bench.feed(6 * HOUR, back, value=2.0, ahead=ahead)
    bench.feed(back, end)
    assert bench.flush() == bench.frames((0, 6 * HOUR), (back, end))
    assert bench.framer.counts["stray"] == hours * HOUR // bench.interval


def test_a_true_leap_is_believed_after_half_a_day_and_loses_nothing(bench):
    bench.feed(3 * DAY, 3 * DAY + 11 * HOUR)
    assert max(bench.rows) == 6 * HOUR
    bench.feed(3 * DAY + 11 * HOUR, 3 * DAY + 14 * HOUR)
    assert bench.rows == bench.frames((0, 6 * HOUR), (3 * DAY, 3 * DAY + 14 * HOUR))


def test_a_night_is_no_leap(bench):
    bench.feed(22 * HOUR, 24 * HOUR)
    assert max(bench.flush()) == 24 * HOUR
    bench.feed(40 * HOUR, 40 * HOUR + 6 * bench.interval)
    assert max(bench.rows) == 40 * HOUR + 6 * bench.interval


def test_a_straggler_does_not_refute_a_leap(bench):
    bench.feed(3 * DAY, 3 * DAY + 2 * HOUR)
    bench.feed(6 * HOUR, 6 * HOUR + bench.interval)
    bench.feed(3 * DAY + 2 * HOUR, 4 * DAY)
    assert bench.rows == bench.frames((0, 6 * HOUR + bench.interval), (3 * DAY, 4 * DAY))


@pytest.mark.parametrize("goes_on", [0, DAY], ids=["file ends", "file goes on"])
def test_the_backlog_of_a_true_leap_may_come_after_it(bench, goes_on):
    back = 2 * DAY + 3 * HOUR
    bench.feed(2 * DAY, back)
    bench.feed(6 * HOUR, 2 * DAY)
    bench.feed(back, back + goes_on)
    assert bench.flush() == bench.frames((0, back + goes_on))


def test_one_device_that_is_always_a_day_ahead_moves_nothing(bench):
    for time in range(6 * HOUR + bench.interval, 2 * DAY + 1, bench.interval):
        for ahead, value in (0, 1.0), (DAY, 2.0):
            assert bench.framer.add(START + time + ahead, {"inv1.p_ac": value})
            bench.run()
    assert bench.rows == bench.frames((0, 2 * DAY))


def test_a_file_may_end_soon_after_a_leap(bench):
    end = 3 * DAY + 12 * bench.interval
    bench.feed(3 * DAY, end)
    assert bench.flush() == bench.frames((0, 6 * HOUR), (3 * DAY, end))


def test_the_clock_confirms_a_leap_at_once(bench):
    end = 3 * DAY + 3 * bench.interval
    bench.feed(3 * DAY, end)
    bench.framer.pass_time(START + end)
    bench.run()
    assert bench.rows == bench.frames((0, 6 * HOUR), (3 * DAY, end))


def test_a_clock_that_leaps_at_each_reading_fills_no_memory():
    bench = Bench(MINUTE)
    bench.feed(0, HOUR)
    for leap in range(1, 2000):
        bench.framer.add(START + 3 * DAY * leap, {"inv1.p_ac": 2.0})
    assert len(bench.framer.open) < 800
    bench.feed(HOUR, 2 * HOUR)
    assert bench.flush() == bench.frames((0, 2 * HOUR))


def test_in_one_frame_powers_are_averaged_energies_added_and_a_counter_is_its_last():
    fields = ("p_ac", "energy_interval", "energy_total")
    channels = [Channel(f"inv1.{field}", slot, 0, 1e9) for slot, field in enumerate(fields)]
    framer = Framer(channels, 15 * MINUTE, 0, False)
    for minute, value in (5, 10.0), (15, 60.0), (10, 20.0):
        framer.add(START + minute * MINUTE, {channel.name: value for channel in channels})
    assert list(framer.close(START + 15 * MINUTE)) == [30, 90, 60]
