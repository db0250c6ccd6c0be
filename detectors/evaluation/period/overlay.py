"""Lays judged hours over the records, which were written before the light was known.

Where nothing on a site shows the light, a record's expectation and its cause are guesses.
"""

from collections.abc import Iterable, Sequence
from typing import Final

import numpy as np

from detectors.base.durations import HOUR
from detectors.evaluation.arithmetic import Flags, Floats, Integers
from detectors.evaluation.period.history import span
from detectors.results import CAUSES, Incident, JudgedHour

LOW_OUTPUT: Final = "underperformance"
JUDGED: Final = ("neighbours", "weather")
"""The references that come from outside the site."""


def is_lasting_loss(incident: Incident) -> bool:
    """Whether it is a loss of the whole site that was found from day to day. No record has it."""
    return incident.kind == LOW_OUTPUT and incident.reference in JUDGED


class Overlay:
    """Finds the hour of each record, by the POSIX time of the record's middle."""

    def __init__(self, hours: Sequence[JudgedHour], middle: Floats) -> None:
        self.hours, self._middle = hours, middle
        places = {hour.end: place for place, hour in enumerate(hours)}
        ends = (middle // HOUR + 1) * HOUR
        self._place = np.array([places.get(end, len(hours)) for end in ends.tolist()], dtype=int)
        self.judged: Flags = self._place < len(hours)

    def of_hour(self, figures: Iterable[float]) -> Floats:
        """For each record, the figure of its hour, or NaN."""
        return np.asarray(np.array([*figures, np.nan])[self._place])

    def hour_sum(self, values: Floats | Flags) -> Floats:
        """For each record, the sum over all records of its hour and over all columns."""
        totals = np.nan_to_num(values).reshape(len(self._place), -1).sum(axis=1)
        return np.asarray(np.bincount(self._place, totals)[self._place], dtype=float)

    def causes(self, recorded: Integers, guessed: Flags) -> Integers:
        """The records' causes, with a column for each unit, as the hours have revised them.

        A guess that the light did not bear out goes. A stop that only the hour showed takes all of
        that hour.
        """
        causes = np.where(guessed & self.judged[:, None], -1, recorded)
        for name in {name for hour in self.hours for name in hour.lost_wh}:
            cause = CAUSES.index(name)
            lost = self.of_hour(hour.lost_wh.get(name, 0.0) for hour in self.hours) > 0
            shown = guessed & (recorded == cause)
            unseen = (self.hour_sum(shown) == 0)[:, None] & (causes < 0)
            causes[lost[:, None] & (shown | unseen)] = cause
        return causes

    def during(self, incidents: Iterable[Incident]) -> Flags:
        """The records that lie within a lasting loss."""
        within = np.zeros_like(self.judged)
        for start, end in map(span, filter(is_lasting_loss, incidents)):
            within |= (self._middle > start) & (self._middle < end)
        return within
