"""Each day's output over what its weather should give: the series behind ageing and soiling."""

from typing import Final

import numpy as np
import pandas as pd

from detectors.evaluation.arithmetic import Floats, divide, only
from detectors.evaluation.period.history import History

LIGHT: Final = (200.0, 1200.0)  # W/m²; RdTools' range, within which output follows the light
_NEAR_LIMIT: Final = 0.98  # of an inverter's rating: there it may be clipping
_PLAUSIBLE: Final = (0.5, 1.5)  # of a unit's median; beyond it is an outage, or a cloud on one side
_LEAST_HOURS: Final = 1.0  # of such light in a day


def daily_sums(history: History, ac: bool = False) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Given and due energy by date, for each unit or, if `ac`, each inverter, while it ran freely.

    What is due is scaled to the unit's own median, so it needs no rating and a unit that is absent
    for a time does not move a sum over the units.
    """
    history.need_light()
    arrays, units = history.arrays, history.inverters if ac else history.arrays
    gamma = np.array([array.gamma_pdc for array in history.specs])
    due: Floats = arrays.poa
    if np.isfinite(arrays.temp_cell).any():
        due = due * (1 + gamma * (arrays.temp_cell - 25))
    limited = history.inverters.power >= _NEAR_LIMIT * history.ac_ratings
    if ac:
        due, poa = history.by_inverter(due * history.shares), history.inverter_poa
        free = history.running & ~limited
    else:
        poa, free = arrays.poa, arrays.running & ~limited[:, history.owner]
    index = np.where(free & (poa >= LIGHT[0]) & (poa <= LIGHT[1]), divide(units.power, due), np.nan)
    usual = pd.DataFrame(np.where(index > 0, index, np.nan)).median().to_numpy()
    good = (index > _PLAUSIBLE[0] * usual) & (index < _PLAUSIBLE[1] * usual)
    hours = history.hours[:, None]
    good &= (history.daily(good * hours) >= _LEAST_HOURS)[history.day]
    given, owed = (
        pd.DataFrame(history.daily(only(watts * hours, good)), history.dates, list(units.names))
        for watts in (units.power, due * usual)
    )
    return given, owed
