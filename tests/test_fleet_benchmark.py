"""The fleet benchmark's own arithmetic."""

from math import inf

import numpy as np

from benchmarks.fleet.figures import caught_up
from benchmarks.fleet.probe import NOTE


def notes(*rows):
    return np.array([(partition, 0, *times) for partition, *times in rows], NOTE)


def test_a_takeover_ends_with_the_backlog_and_not_with_the_next_message():
    victim = notes((1, 80, 80), (1, 95, 95))
    own, backlog = [(0, 90, 90), (0, 140, 140)], [(1, 80, 108), (1, 95, 108.5), (1, 103, 109)]
    assert caught_up([notes(*own, *backlog, (1, 130, 130)), victim], killed=100) == 109
    assert caught_up([notes(*own), notes(*backlog, (1, 130, 130)), victim], killed=100) == 109
    assert caught_up([notes(*own), victim], killed=100) == inf


def test_it_lasts_while_the_survivor_is_behind_with_its_own():
    survivor = notes((0, 99, 99), (1, 95, 108), (0, 101, 120), (0, 125, 125), (1, 130, 130))
    assert caught_up([survivor, notes((1, 95, 95))], killed=100) == 120
