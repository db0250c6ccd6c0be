"""Yields, losses and efficiencies by month.

After section 8 of Copper et al., Australian Technical Guidelines for Monitoring and Analysing
Photovoltaic Systems.
"""

from typing import Final

import numpy as np
import pandas as pd
from msgspec import Struct

from detectors.evaluation.arithmetic import Floats, divide, known, only, ratio
from detectors.evaluation.period.history import History
from detectors.fleet import Array
from detectors.fleet.modules import cec_modules
from detectors.results import CAUSES

LOW_PR: Final = 0.75


class Yields(Struct, kw_only=True):
    """Yields and their losses are in kWh/kW, that is in hours.

    Where light is measured, all but `energy_wh` and `specific_yield` cover just the intervals
    with both light and AC power, so that a gap in one does not pass for a loss or a gain.
    """

    energy_wh: float
    specific_yield: float | None
    lost_wh: dict[str, float]
    reference_yield: float | None
    array_yield: float | None
    final_yield: float | None
    capture_loss: float | None
    system_loss: float | None
    pr: float | None
    array_efficiency: float | None
    system_efficiency: float | None
    inverter_efficiency: float | None
    data_availability: float | None


def area(array: Array) -> float:
    """m², as stated or from the module's entry in the CEC table; otherwise NaN."""
    if array.area is None and array.module is not None and array.pdc0 is not None:
        module = cec_modules()[array.module]
        return float(module["A_c"]) * array.pdc0 / float(module["STC"])
    return array.area or np.nan


def yields(history: History) -> tuple[Yields, dict[str, Yields]]:
    """The period's figures, and those of each month."""
    arrays, hours = history.arrays, history.metered_hours
    ac = history.inverters.power * hours
    dc = history.by_inverter(np.where(history.is_dc, arrays.power, np.nan)) * hours
    lit = np.isfinite(history.inverter_poa) & (hours > 0)
    if not np.isfinite(history.inverter_poa).any(axis=0).all():
        lit[:] = False  # a part of the plant would pass for the whole
    both = np.isfinite(ac + dc)

    def light_on(sizes: Floats) -> Floats:
        return only(history.by_inverter(arrays.poa * sizes) * hours, lit)

    areas = np.array([area(array) for array in history.specs])
    producers = history.producers.coverage
    heard = producers.mean(axis=1) if history.dc_only else history.mean_inverter(producers)
    sums = {
        "ac": only(ac, hours > 0),
        "ac_in_light": only(ac, lit),
        "ac_with_dc": only(ac, both),
        "dc": only(dc, both),
        "nameplate": light_on(history.dc_ratings / 1000),
        "sunlight": light_on(areas * (history.dc_ratings != 0)) * np.isfinite(areas).all(),
        "metered_hours": heard * history.due_hours,
        "daylight_hours": history.due_hours,
    }
    daily = history.ledger.assign(**{name: history.by_day(part) for name, part in sums.items()})
    rating = history.site_ratings[:, 0]
    daily["rating"], daily["days"] = rating, rating != 0
    daily["yield"] = np.nan_to_num(divide(daily["energy"].to_numpy(), rating))
    months = daily.groupby(history.dates.to_period("M")).sum()
    return _yields(history, daily.sum()), {
        str(month): _yields(history, row) for month, row in months.iterrows()
    }


def _yields(history: History, sums: "pd.Series[float]") -> Yields:
    def quotient(part: float, whole: float) -> float:
        return part / whole if whole > 0 else np.nan

    # A rating that has changed counts by the energy that was made under it.
    rating = quotient(sums["energy"], sums["yield"])
    rating = rating if rating > 0 else quotient(sums["rating"], sums["days"])
    if np.isnan(history.site_ratings[:, 0]).any():
        rating = np.nan
    ac = sums["ac_in_light"] if sums["nameplate"] > 0 or sums["sunlight"] > 0 else sums["energy"]
    inverter = quotient(sums["ac_with_dc"], sums["dc"])
    # DC energy is given only if DC was measured for nearly all of that AC energy.
    dc = quotient(ac, inverter) if sums["ac_with_dc"] >= 0.9 * sums["ac"] else np.nan
    if history.dc_only:
        ac, dc = np.nan, sums["energy"]
    reference = sums["nameplate"] / rating if sums["nameplate"] > 0 else np.nan
    return Yields(
        energy_wh=float(sums["energy"]),
        specific_yield=known(sums["energy"] / rating),
        lost_wh={cause: float(sums[cause]) for cause in CAUSES if sums[cause]},
        reference_yield=known(reference),
        array_yield=known(dc / rating),
        final_yield=known(ac / rating),
        capture_loss=known(reference - dc / rating),
        system_loss=known((dc - ac) / rating),
        pr=ratio(ac / rating, reference),
        array_efficiency=ratio(dc, sums["sunlight"]),
        system_efficiency=ratio(ac, sums["sunlight"]),
        inverter_efficiency=known(inverter),
        data_availability=ratio(sums["metered_hours"], sums["daylight_hours"]),
    )
