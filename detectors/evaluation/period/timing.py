"""At what times of the day did the ledger's losses happen?

The ledger is kept by the day, and the acceptance tests judge record by record. A record has only
what was known at its time, so it is brought into line with the ledger, which is never changed here.
"""

from typing import Final

import numpy as np

from detectors.base.durations import HOUR
from detectors.evaluation.arithmetic import Flags, divide, latest, only
from detectors.evaluation.period import absence, coarse_weather
from detectors.evaluation.period.history import History, is_overvoltage, span
from detectors.evaluation.period.overlay import Overlay
from detectors.evaluation.period.units import OUTAGES, Units
from detectors.results import CAUSES, Incident, Reason

STOP: Final = "zero_efficiency"
GRID: Final = "grid_event"
TRACE: Final = 0.05  # of a gap's expected energy; less may be an offset at night, and no counter
_SAME_MOMENT: Final = HOUR  # an incident that begins this near to a silence is about it
_MOST: Final = 2.0  # times a record's expected energy; no stop can have cost it more
_ROUNDING: Final = 1.0  # Wh, by which a day's records and its row may differ


def timed(history: History) -> History:
    """Give each record of a history that has just been read its weather, cause and loss."""
    history.weather_seconds = coarse_weather.spread(history)
    arrays, inverters = history.arrays, history.inverters
    recorded = arrays.cause.copy(), arrays.lost_wh.copy()
    if history.judged:
        overlay = Overlay(history.judged, history.middle)
        guessed = arrays.flagged(Reason.NO_REFERENCE) & overlay.judged[:, None]
        arrays.cause[:] = overlay.causes(arrays.cause.astype(np.int64), guessed)
        arrays.lost_wh[guessed] = 0.0
    # Without a sensor, the judged hours have said which silences were stops.
    if not (history.judged and np.isnan(arrays.poa).all()):
        arrays.cause[_silent_stops(history)[:, history.owner]] = CAUSES.index(STOP)
    _join_grid_events(history, arrays)
    _heed_operators(history)
    _share_out(history)

    # An inverter's record has the losses of its inputs, and the cause of the dearest.
    changed = history.any_input((arrays.cause != recorded[0]) | (arrays.lost_wh != recorded[1]))
    inverters.lost_wh = np.where(changed, history.by_inverter(arrays.lost_wh), inverters.lost_wh)
    for inverter, rows in enumerate(changed.T):
        inputs = np.flatnonzero(history.owner == inverter)
        weights = np.where(arrays.cause[:, inputs] < 0, -1.0, arrays.lost_wh[:, inputs])
        inverters.cause[rows, inverter] = arrays.cause[rows, inputs[weights.argmax(axis=1)][rows]]
    absence.apply(history)
    return history


def _share_out(history: History) -> None:
    """Put what the ledger learned later into the records of its incidents that have no loss."""
    arrays, day = history.arrays, history.day
    booked = history.day_losses(arrays.names)
    total = sum(booked.values(), np.zeros((len(history.dates), len(arrays.names))))
    due = np.where(arrays.learned > 0, arrays.learned * history.hours[:, None], np.nan)
    due = np.where(np.isnan(due), history.sun[:, None], due)
    for cause, wh in booked.items():
        recorded = history.daily(only(arrays.lost_wh, arrays.caused_by(cause)))
        # A record's loss may include a lesser cause, which the ledger keeps apart.
        missing = np.minimum(wh - recorded, total - history.daily(arrays.lost_wh))
        if (lacking := missing > _ROUNDING).any():
            blank = _may_hide(history, cause) & lacking[day]
            shares = np.nan_to_num(divide(missing, history.daily(only(due, blank))))
            arrays.lost_wh += only(due, blank) * shares[day]
            arrays.cause[blank] = CAUSES.index(cause)
    recorded = history.daily(arrays.lost_wh)
    scale = np.nan_to_num(divide(total, recorded), nan=1.0)
    arrays.lost_wh *= np.where(np.abs(total - recorded) > _ROUNDING, scale, 1.0)[day]
    taken_back = (recorded > _ROUNDING) & (total == 0)
    arrays.cause[taken_back[day]] = -1
    # Earlier releases booked a silent stop in one sum, which belongs to no record of its day.
    most = _MOST * arrays.learned * history.hours[:, None]
    lumps = arrays.caused_by(STOP) & ~arrays.flagged(Reason.NO_REFERENCE) & (arrays.lost_wh > most)
    arrays.lost_wh[lumps] = np.maximum(most[lumps] / _MOST, 0.0)


def _may_hide(history: History, cause: str) -> Flags:
    """The records without a loss, in which one of this cause may have gone unnoticed."""
    arrays = history.arrays
    within = np.zeros_like(arrays.cause, dtype=bool)
    for incident in history.incidents:
        if incident.cause == cause:
            within |= history.during(incident, arrays)
    fits = arrays.power <= 0 if cause in OUTAGES else arrays.power > 0
    unnamed = within & fits & (arrays.cause < 0)
    return np.asarray((arrays.lost_wh == 0) & (unnamed | arrays.caused_by(cause)))


def _heed_operators(history: History) -> None:
    arrays = history.arrays
    named = [incident for incident in history.incidents if incident.cause != incident.kind]
    places = [history.own(each, arrays) & arrays.caused_by(each.kind) for each in named]
    for incident, place in zip(named, places, strict=True):
        arrays.cause[place] = CAUSES.index(incident.cause)


def _of_kind(history: History, *kinds: str) -> list[Incident]:
    """High voltage is left out, since its incident stays open while the inverters run."""
    return [each for each in history.incidents if each.kind in kinds and not is_overvoltage(each)]


def _silent_stops(history: History) -> Flags:
    """The records in which an inverter sent nothing, and turned out to have stood still.

    A stop that recurs is one long incident, and a mere gap in the data may fall inside it.
    """
    inverters = history.inverters
    heard = (inverters.coverage > 0) | history.any_input(history.arrays.coverage > 0)
    before = latest(heard)
    was_stopped = np.take_along_axis(inverters.caused_by(STOP, GRID), before, 0) & (before >= 0)
    heard_at = np.where(before >= 0, history.middle[before], -np.inf)
    gap, stopped = np.zeros_like(heard), np.zeros_like(heard)
    for incident in _of_kind(history, "data_gap"):
        gap |= history.during(incident, inverters)
    for incident in _of_kind(history, STOP, GRID):
        began_it = heard_at < span(incident)[0] + _SAME_MOMENT
        stopped |= history.during(incident, inverters) & (began_it | was_stopped | ~gap)
    stopped &= ~heard

    # One that fell silent with a stopped one, and has nothing to show either, shared its fate.
    due = history.daily(only(inverters.learned * history.hours[:, None], ~heard))
    empty = (history.unrecorded_wh <= TRACE * due)[history.day]
    fell_silent = np.where(stopped & ~was_stopped, before, -1).max(axis=1, keepdims=True)
    dark = ~heard.any(axis=1, keepdims=True) & (fell_silent >= 0)
    stopped |= dark & empty & (heard_at > history.middle[fell_silent] - _SAME_MOMENT)
    return np.asarray(stopped & (inverters.cause < 0))


def _join_grid_events(history: History, units: Units) -> None:
    """A grid event begins as several stops."""
    for event in _of_kind(history, GRID):
        taken = history.during(event, units) & units.caused_by(STOP)
        start = span(event)[0]
        for stop in _of_kind(history, STOP):  # an inverter that was already down answers for itself
            if span(stop)[0] < start - history.site.interval and span(stop)[1] > start:
                taken &= ~history.during(stop, units)
        units.cause[taken] = CAUSES.index(GRID)
