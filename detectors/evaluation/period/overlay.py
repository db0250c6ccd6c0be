"""Lays judged hours over the records, which were written before the light was known.

Where nothing on a site shows the light, a record's expectation and its loss are guesses. The ledger
and the incidents have since been corrected, and this brings the records into line with them.
"""

from collections.abc import Iterable, Sequence
from typing import Final

import numpy as np

from detectors.base.durations import HOUR
from detectors.evaluation.arithmetic import Flags, Floats, Integers, divide, only
from detectors.evaluation.period.history import History, span
from detectors.results import CAUSES, Incident, JudgedHour, Reason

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


def apply(history: History) -> None:
    """Correct the causes and losses of a history that has just been read."""
    if not (history.judged or any(map(is_lasting_loss, history.incidents))):
        return
    arrays, inverters = history.arrays, history.inverters
    overlay, before = Overlay(history.judged, history.middle), arrays.lost_wh.copy()
    _revise_guesses(history, overlay)
    _spread_lasting_losses(history, overlay)
    # An inverter's record has the losses of its inputs, and the cause of the dearest.
    changed = history.any_input(arrays.lost_wh != before)
    inverters.lost_wh = np.where(changed, history.by_inverter(arrays.lost_wh), inverters.lost_wh)
    for inverter, rows in enumerate(changed.T):
        inputs = np.flatnonzero(history.owner == inverter)
        dearest = inputs[arrays.lost_wh[:, inputs].argmax(axis=1)]
        inverters.cause[rows, inverter] = arrays.cause[rows, dearest[rows]]


def _revise_guesses(history: History, overlay: Overlay) -> None:
    arrays = history.arrays
    guessed = arrays.flagged(Reason.NO_REFERENCE) & overlay.judged[:, None]
    causes = overlay.causes(arrays.cause.astype(np.int64), guessed)
    revised = guessed | (causes != arrays.cause)
    weights = only(history.hours[:, None] * history.parts, revised & (causes >= 0))
    lost = overlay.of_hour(sum(hour.lost_wh.values()) for hour in overlay.hours)
    shares = np.nan_to_num(weights * divide(lost, overlay.hour_sum(weights))[:, None])
    arrays.lost_wh = np.where(revised, shares, arrays.lost_wh)
    arrays.cause[:] = causes


def _spread_lasting_losses(history: History, overlay: Overlay) -> None:
    """Such a loss is a steady share, so each day's follows the power."""
    arrays, booked = history.arrays, np.zeros(len(history.dates))
    for day in history.days:
        if not day.unit:
            booked[(day.date - history.first).days] = day.lost_wh.get(LOW_OUTPUT, 0.0)
    recorded = history.by_day(only(arrays.lost_wh, arrays.caused_by(LOW_OUTPUT)))
    low = overlay.during(history.incidents)[:, None] & (arrays.power > 0)
    made = only(arrays.power * history.hours[:, None], low & (arrays.cause < 0))
    share = np.nan_to_num(divide(np.maximum(booked - recorded, 0.0), history.by_day(made)))
    lost = made * share[history.day, None]
    arrays.lost_wh = arrays.lost_wh + lost
    arrays.cause[lost > 0] = CAUSES.index(LOW_OUTPUT)
