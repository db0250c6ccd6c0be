"""The expected power that outages kept from being delivered (IEC TS 61724-3, 6.4 and 6.6.6).

The monitor says which part was out and why. The amount comes from the fixed model alone.
"""

from typing import Final
from zoneinfo import ZoneInfo

import numpy as np

from detectors.base.physics import INVERTER_EFFICIENCY
from detectors.evaluation.acceptance.gaps import Output
from detectors.evaluation.acceptance.models import Model
from detectors.evaluation.arithmetic import Flags, Floats, only
from detectors.evaluation.period.history import History, is_setpoint, span

_WHOLE: Final = ("zero_efficiency", "grid_event", "curtailment")


def booked(history: History, *causes: str) -> Flags:
    """Whether a loss of each inverter, or of one of its inputs, went to one of the causes."""
    inputs = history.any_input(history.arrays.caused_by(*causes))
    return np.asarray(history.inverters.caused_by(*causes) | inputs)


def unavailable_power(history: History, model: Model, output: Output) -> dict[str, Floats]:
    """The W that each inverter could not deliver, by the monitor's cause."""
    arrays, inverters, down = history.arrays, history.inverters, {}
    delivered = np.nan_to_num(arrays.power) * np.where(history.is_dc, INVERTER_EFFICIENCY, 1.0)
    delivered = np.clip(delivered, 0.0, model.unclipped)
    contributions, possible = model.unclipped, model.power
    for cause in ("mppt_dropout", "maintenance"):
        # Under a clipping inverter, a lost input costs only what the others cannot make up.
        contributions = np.where(arrays.caused_by(cause), delivered, contributions)
        remaining = model.clipped(contributions)
        down[cause], possible = np.nan_to_num(possible - remaining), remaining

    shortfall = np.nan_to_num(np.maximum(possible - np.maximum(output.power, 0.0), 0.0))
    own = inverters.caused_by(*_WHOLE)
    for cause in _WHOLE:
        hit = np.where(own, inverters.caused_by(cause), booked(history, cause))
        if cause == "curtailment":  # minutes that never made an incident are as likely a cloud
            hit &= _confirmed_limits(history)
        down[cause] = only(shortfall, hit)
        shortfall = shortfall - down[cause]
    # A limit that stays at zero is announced as a stop, and may still have been ordered.
    shut = only(down["zero_efficiency"], _shut_off(history))
    down["zero_efficiency"] -= shut
    down["curtailment"] += shut
    serviced = inverters.caused_by("maintenance") & (down["maintenance"] == 0)
    down["maintenance"] += only(shortfall, serviced)
    down["zero_efficiency"] += only(shortfall, output.stopped & ~serviced)
    # A silent stop is found afterwards, so the monitor has not held it against the windows.
    agreed = only(down["zero_efficiency"], _planned(history) & (inverters.coverage == 0))
    down["zero_efficiency"] -= agreed
    down["maintenance"] += agreed
    return down


def _confirmed_limits(history: History) -> Flags:
    flags = np.zeros_like(history.inverters.coverage, dtype=bool)
    for incident in history.incidents:
        if incident.cause == "curtailment":
            flags |= history.between(*span(incident))[:, None]
    return flags


def _shut_off(history: History) -> Flags:
    flags = np.zeros_like(history.inverters.coverage, dtype=bool)
    for incident in history.incidents:
        if incident.cause == "zero_efficiency" and is_setpoint(incident):
            flags |= history.during(incident, history.inverters)
    return flags


def _planned(history: History) -> Flags:
    """The records of each inverter that lie in one of the fleet file's maintenance windows."""
    flags = np.zeros_like(history.inverters.coverage, dtype=bool)
    zone = ZoneInfo(history.site.timezone)
    for window in history.site.maintenance:
        start, end = (t if t.tzinfo else t.replace(tzinfo=zone) for t in (window.start, window.end))
        columns = [window.unit in ("", name) for name in history.inverters.names]
        flags |= np.outer(history.between(start.timestamp(), end.timestamp()), columns)
    return flags
