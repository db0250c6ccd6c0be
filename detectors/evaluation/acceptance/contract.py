"""A contract's simulation, such as PVsyst's, as the fixed model of a test.

The simulation is of a typical year, and the test is of the weather that came. So each month of it
is reduced to the equation of ASTM E2848, which is then given the measured weather.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np
import pandas as pd

from detectors.evaluation.acceptance import regression
from detectors.evaluation.acceptance.models import Definition, Model, MonthFit
from detectors.evaluation.arithmetic import Flags, Floats, Unsupported, listed
from detectors.evaluation.period.history import History

LEAST_POINTS: Final = 24  # of daylight in a month, for four coefficients
NEAR_LIMIT: Final = 0.98  # of the most that a plant gives: there it may be clipping
_FLAT_TOP: Final = 0.995  # of the most; output that is often above this is held there
_OFTEN: Final = 0.005  # of the daylight


@dataclass(frozen=True)
class Contract:
    """A simulation's rows, indexed by the local standard time at which each begins.

    The columns are `grid` and `inverters` (W), `poa`, `temp_air`, `wind_speed`, `beam_shading`
    (1 for none) and `clipped` (W), as far as the file has them. One of the first two is there.
    """

    source: str
    table: pd.DataFrame
    titles: dict[str, str]  # what the file calls each column

    def boundary(self, metered: bool) -> str:
        """The column of power that is nearest to where the plant's is measured."""
        order = ("grid", "inverters") if metered else ("inverters", "grid")
        return next(name for name in order if name in self.table)

    def column(self, name: str, default: float = 0.0) -> Floats:
        if name not in self.table:
            return np.full(len(self.table), default)
        return np.asarray(self.table[name].to_numpy(), dtype=float)

    def limit(self, metered: bool) -> float:
        """The power at which the simulated plant is held; infinite if it never is."""
        power = self.column(self.boundary(metered))
        flat = (power >= _FLAT_TOP * power.max()).sum() > max(_OFTEN * (power > 0).sum(), 2)
        return float(power.max()) if flat or self.column("clipped").any() else np.inf

    def unclipped(self, metered: bool) -> Flags:
        power = self.column(self.boundary(metered))
        return np.asarray(
            (power < NEAR_LIMIT * self.limit(metered)) & (self.column("clipped") <= 0)
        )


def shared_weather(history: History, contract: Contract | None) -> dict[str, bool]:
    """Whether air temperature and wind are both measured and simulated. A term needs both."""
    lit = np.isfinite(history.arrays.poa).all(axis=1).sum()
    return {
        name: bool(np.isfinite(history.weather[name]).sum() > lit / 2)
        and (contract is None or name in contract.table)
        for name in ("temp_air", "wind_speed")
    }


def measured_factors(history: History, used: dict[str, bool]) -> Floats:
    """The measured weather as the factors of ASTM E2848, a row for each record."""
    air, wind = (history.weather[n] if used[n] else np.zeros(len(history.day)) for n in used)
    return regression.e2848(history.arrays.poa @ history.weights, air, wind)


def simulated_factors(contract: Contract, used: dict[str, bool]) -> Floats:
    """The same for each row of the simulation."""
    air, wind = (contract.column(name) * used[name] for name in used)
    return regression.e2848(contract.column("poa"), air, wind)


def contract_model(history: History, contract: Contract, metered: bool) -> Model:
    """Raises `Unsupported` if the file or the site lacks what the period needs."""
    column = contract.boundary(metered)
    power = contract.column(column)
    definition = Definition(
        name="contract", source=contract.source, column=contract.titles[column], temperature="none"
    )
    if "poa" in contract.table:
        watts = _corrected(history, contract, metered, definition)
    else:
        watts, definition.weather_corrected = _as_stated(history, contract, power), False
    parts = history.by_inverter(history.parts)
    limit = contract.limit(metered) * np.where(parts > 0, parts, 1.0)
    standby = -float(np.median(power[power < 0])) if (power < 0).any() else 0.0
    return Model(definition, history, np.maximum(watts, 0)[:, None] * history.parts, limit, standby)


def _corrected(history: History, contract: Contract, metered: bool, into: Definition) -> Floats:
    history.need_light()
    used = shared_weather(history, contract)
    into.temperature = "air" if used["temp_air"] else "none"
    simulated, measured = simulated_factors(contract, used), measured_factors(history, used)
    power = contract.column(contract.boundary(metered))
    free = contract.unclipped(metered) & (contract.column("poa") > 0)
    watts = np.full(len(measured), np.nan)
    for month in history.times.month.unique():
        rows, records = free & (contract.table.index.month == month), history.times.month == month
        if rows.sum() < LEAST_POINTS or power[rows].mean() <= 0:
            if history.sun[records].sum() < 0.01 * history.sun.sum():  # the edge of a polar night
                continue
            name = history.times[records][0].month_name()
            raise Unsupported(f"it has under {LEAST_POINTS} rows of production in {name}")
        fit = regression.LeastSquares(simulated[rows], power[rows])
        factors = measured[records]
        calm = np.isnan(factors[:, 3])  # wind matters too little to lose a record for
        factors[calm, 3] = factors[calm, 0] * simulated[rows, 3].sum() / simulated[rows, 0].sum()
        watts[records] = factors @ fit.coefficients
        rmse = fit.sigma / float(power[rows].mean())
        into.months.append(MonthFit(month=month, coefficients=fit.coefficients.tolist(), rmse=rmse))
    return watts


def _as_stated(history: History, contract: Contract, power: Floats) -> Floats:
    """The table's own power at each record: of that date, or of that day in a typical year."""
    starts = contract.table.index
    step = starts.to_series().diff().median()
    summer = pd.to_timedelta([time.dst() or pd.Timedelta(0) for time in history.times])
    wanted = (history.times.tz_localize(None) - summer - starts[0]).floor(step) + starts[0]
    watts = pd.Series(power, starts).reindex(wanted).to_numpy()

    def in_any_year(times: pd.DatetimeIndex) -> pd.Index:
        return times.strftime("%m-%d %H:%M").str.replace("02-29", "02-28")

    typical = pd.Series(power).groupby(in_any_year(starts)).mean().reindex(in_any_year(wanted))
    watts = np.where(np.isnan(watts), typical.to_numpy(), watts)
    absent = history.by_day(np.isfinite(watts).astype(float)) == 0
    if (absent := absent & (history.by_day(history.sun) > 0)).any():
        raise Unsupported(f"it has no rows for {listed(history.dates[absent].strftime('%d %B'))}")
    return np.asarray(np.nan_to_num(watts))  # some tables leave the dark hours out
