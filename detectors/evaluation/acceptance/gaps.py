"""Missing power is not missing energy, where a counter, backlog or the meter shows what was made.

The ledger has that energy by the day. It is laid over the day's gaps in the shape of the expected
power, so that a gap is judged like any other time.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np

from detectors.base.durations import DAY
from detectors.evaluation.acceptance.metering import Meter
from detectors.evaluation.arithmetic import Flags, Floats, divide, latest, only
from detectors.evaluation.period.history import History
from detectors.evaluation.period.timing import TRACE

_DEAD: Final = 0.2  # of the same; an inverter that made less has stood still
_DEAD_UNSEEN: Final = 0.05  # where the weather is unknown, and may have been dull
_SLIGHT: Final = 0.02  # of an inverter's day; the meter cannot tell what it made in less
_BACKLOG: Final = 0.05  # of a day's frames; the ledger and the records count dawn differently


@dataclass(frozen=True)
class Output:
    """Each inverter's AC output in each record, as far as anything shows it."""

    power: Floats  # W
    coverage: Floats
    stopped: Flags  # by the meter's evidence, which the monitor does not weigh
    counted_wh: Floats  # by day: what counters and backlog put into the gaps
    metered_wh: Floats  # by day: what the meter put there, which the inverters' ledger lacks


def output(
    history: History, expected: Floats, seen: Flags, stopped: Flags, meter: Meter | None
) -> Output:
    """`expected` is in W, and rests on measured weather where it is `seen`."""
    inverters, hours, day = history.inverters, history.hours[:, None], history.day
    wh = np.nan_to_num(inverters.power) * history.metered_hours
    coverage = inverters.coverage
    owed = np.nan_to_num(expected) * hours * (1 - coverage)

    # No counter has yet told of the time since an inverter was last heard.
    closed = latest((coverage > 0)[::-1])[::-1] >= 0
    closed |= history.middle[:, None] < history.end - DAY
    gap, extra = history.daily(only(owed, closed)), np.maximum(history.unrecorded_wh, 0.0)
    reach = np.maximum(_backlog_reach(history), np.nan_to_num(divide(extra, gap))).clip(max=1)
    counted = closed & (stopped | (extra > TRACE * gap)[day]) & (owed > 0)
    reach = np.where(stopped, 1.0, reach[day]) * counted
    weights = owed * reach
    added = np.nan_to_num(weights * divide(extra, history.daily(weights))[day])
    wh, coverage, owed = wh + added, coverage + (1 - coverage) * reach, owed - weights

    coverage = np.where(stopped & (coverage == 0), 1.0, coverage)  # known to have made nothing
    shown, dead = np.zeros_like(wh), np.zeros_like(stopped)
    if meter is not None:
        owed = only(owed, ~stopped)
        owed = only(owed, (history.daily(owed) > _SLIGHT * history.daily(wh + owed))[day])
        share = _shown_by_meter(history, meter, wh, owed)[:, None]
        told = (owed > 0) & np.isfinite(share)
        shown, coverage = only(owed * share, told), np.where(told, 1.0, coverage)
        dead = told & (inverters.coverage == 0) & (share < np.where(seen, _DEAD, _DEAD_UNSEEN))
    power = divide(wh + shown, coverage * hours)
    return Output(power, coverage, dead, history.by_day(added), history.by_day(shown))


def _backlog_reach(history: History) -> Floats:
    """The share of each day's gaps that was filled. A counter spans them; backlog may not."""
    daylight = (history.weather["elevation"] > 0) * history.hours
    recorded = divide(
        history.daily(history.inverters.coverage * daylight[:, None]),
        history.by_day(daylight)[:, None],
    )
    late = history.day_figures("data_availability", history.inverters.names) - recorded
    return np.where(late > _BACKLOG, divide(late, 1 - recorded), 1.0)


def _shown_by_meter(history: History, meter: Meter, wh: Floats, owed: Floats) -> Floats:
    """For each record, the share of the silent inverters' due that the meter has over the rest."""
    due, read = owed.sum(axis=1), np.isfinite(meter.power)
    by_counter = meter.complete & (history.by_day(only(due, ~read)) > 0)
    told = (due > 0) & (read | by_counter[history.day])
    surplus = np.where(
        by_counter,
        meter.daily_wh / meter.usual - history.by_day(wh),
        history.by_day(only(meter.power * history.hours / meter.usual - wh.sum(axis=1), told)),
    )
    share = divide(np.maximum(surplus, 0.0), history.by_day(only(due, told)))
    return np.where(told, share[history.day], np.nan)
