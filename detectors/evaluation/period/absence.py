"""The times at which a unit was not installed, and so owed neither energy nor data.

It is entered as a healthy unit of no size, which gave nothing under the light of the others. So the
methods can sum over all columns, and ask that all of them ran, without knowing of any dates.
"""

import numpy as np

from detectors.evaluation.arithmetic import divide
from detectors.evaluation.period.history import History


def apply(history: History) -> None:
    """Fill in a history whose other corrections have been made."""
    arrays, absent = history.arrays, history.dc_ratings == 0
    if not absent.any():
        return
    for values in arrays.poa, arrays.temp_cell:
        there = np.where(absent, 0.0, values * history.parts)
        others = divide(there.sum(axis=1), history.parts.sum(axis=1))
        np.copyto(values, others[:, None], where=absent)
    for units, gone in (arrays, absent), (history.inverters, ~history.installed):
        units.power[gone], units.coverage[gone], units.lost_wh[gone] = 0.0, 1.0, 0.0
        units.reasons[gone], units.cause[gone] = 0, -1
    for derived in "metered_hours", "unrecorded_wh", "inverter_poa", "running":
        vars(history).pop(derived, None)
