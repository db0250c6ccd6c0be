"""The capacity test of ASTM E2848, in the steps that pvcaptest gives it.

Plant and model are each reduced to P = G·(a₁ + a₂·G + a₃·T + a₄·v), and compared at one set of
reporting conditions that the measured weather gives.
"""

from math import hypot
from typing import Final

import numpy as np
from msgspec import Struct

from detectors.evaluation.acceptance import commissioning, regression, uncertainty
from detectors.evaluation.acceptance.contract import (
    LEAST_POINTS,
    NEAR_LIMIT,
    Contract,
    measured_factors,
    shared_weather,
    simulated_factors,
)
from detectors.evaluation.acceptance.metering import Meter
from detectors.evaluation.acceptance.models import Model
from detectors.evaluation.arithmetic import Flags, Floats, Unsupported, anywhere, only
from detectors.evaluation.period.history import History
from detectors.evaluation.period.units import OUTAGES
from detectors.evaluation.terms import Terms
from detectors.results import Reason

LEAST_IRRADIANCE: Final = 400.0  # W/m²; under it, efficiency bends away from the equation
PERCENTILE: Final = 60  # of the irradiance, which is reported
BANDS: Final = (0.2, 0.3, 0.4, 0.5)  # around that; the first that holds enough data is taken
LEAST_MINUTES: Final = 750  # 50 points of a quarter of an hour
OUTLIER_SIGMAS: Final = 2.0  # of the residuals, as in pvcaptest
SEASON_DAYS: Final = 30  # either side of the test, from which a simulation's hours are taken
_EXACT: Final = 1e-3  # of the power; a residual under this is rounding, and no outlier


class Sieved(Struct):
    """How many points a filter left."""

    name: str
    points: int


class Side(Struct, kw_only=True):
    """The plant's regression, or the model's."""

    filters: list[Sieved]
    coefficients: list[float] = []  # a₁ to a₄ for W, W/m², °C and m/s
    rmse: float | None = None  # as a share of the capacity
    capacity_w: float | None = None


class CapacityTest(Struct, kw_only=True):
    index: commissioning.Index  # with the reporting irradiance and air temperature
    wind_speed: float | None = None  # of the reporting conditions; None where a term is left out
    band: float | None = None
    minutes: float = 0.0
    measured: Side
    modelled: Side | None = None
    uncertainty_parts: dict[str, float] = {}  # relative
    in_steady_light: float | None = None  # the ratio, if passing clouds are filtered out too


class _Sieve:
    """Points, and the filters that they have been through."""

    def __init__(self, factors: Floats, power: Floats, kept: Flags, name: str) -> None:
        self.factors, self.power, self.kept, self.poa = factors, power, kept, factors[:, 0]
        self.side = Side(filters=[Sieved(name, int(kept.sum()))])

    def keep(self, name: str, flags: Flags) -> None:
        self.kept = self.kept & flags
        self.side.filters.append(Sieved(name, int(self.kept.sum())))

    def fit(self) -> regression.LeastSquares:
        return regression.LeastSquares(self.factors[self.kept], self.power[self.kept])

    def drop_outliers(self) -> None:
        if self.kept.sum() >= LEAST_POINTS:
            fit = self.fit()
            most = max(OUTLIER_SIGMAS * fit.sigma, _EXACT * self.power[self.kept].mean())
            self.keep("outliers", np.abs(self.power - self.factors @ fit.coefficients) <= most)

    def capacity(self, conditions: Floats) -> tuple[float, float]:
        """The power at the reporting conditions, and two standard errors as a share of it."""
        fit = self.fit()
        watts = float(conditions @ fit.coefficients)
        if watts <= 0:
            raise Unsupported("the regression gives no power at the reporting conditions")
        self.side.coefficients, self.side.capacity_w = fit.coefficients.tolist(), watts
        self.side.rmse = fit.sigma / watts
        return watts, 2 * fit.error_at(conditions) / watts


def capacity_test(
    history: History, model: Model, contract: Contract | None, meter: Meter | None, terms: Terms
) -> CapacityTest:
    """Against the contract's own hours where there is one, and else against the fixed model.

    How steady the light must be is for the parties to agree, and can move the ratio by more than
    its regression's error. So the test is run again under a strict rule, and both are given.
    """
    test = _run(history, model, contract, meter, terms, steady=False)
    if test.index.value is not None:
        strict = _run(history, model, contract, meter, terms, steady=True)
        test.in_steady_light = strict.index.value
    return test


def tested_points(
    history: History, model: Model, meter: Meter | None, test: CapacityTest
) -> tuple[Floats, Floats, Flags]:
    """The irradiance and power of each record, and whether the test's regression took it."""
    used = {
        "temp_air": test.index.temperature is not None,
        "wind_speed": test.wind_speed is not None,
    }
    plant = _measured(history, model, measured_factors(history, used), meter)
    plant.drop_outliers()
    plant.keep("band", np.abs(plant.poa / (test.index.poa or np.nan) - 1) <= (test.band or 0.0))
    return plant.poa, plant.power, plant.kept


def _run(
    history: History,
    model: Model,
    contract: Contract | None,
    meter: Meter | None,
    terms: Terms,
    steady: bool,
) -> CapacityTest:
    history.need_light()
    if not model.definition.weather_corrected:
        raise Unsupported("the contract's table has no irradiance to be regressed on")
    used = shared_weather(history, contract)
    if meter is not None and not np.isfinite(meter.power).any():
        raise Unsupported("the meter was not read often enough to give its power")
    plant = _measured(history, model, measured_factors(history, used), meter)
    if steady:
        plant.keep("steady", history.steady)
    plant.drop_outliers()
    index = commissioning.Index(verdict="too little good data", days=0)
    test = CapacityTest(index=index, measured=plant.side)

    def minutes(flags: Flags) -> float:
        return float(60 * history.hours[plant.kept & flags].sum())

    if plant.kept.sum() >= LEAST_POINTS:
        index.poa = poa = float(np.percentile(plant.poa[plant.kept], PERCENTILE))
        air, wind = (plant.factors[plant.kept, 2:] / plant.poa[plant.kept, None]).mean(axis=0)
        index.temperature = float(air) if used["temp_air"] else None
        test.wind_speed = float(wind) if used["wind_speed"] else None
        enough = (b for b in BANDS if minutes(np.abs(plant.poa / poa - 1) <= b) >= LEAST_MINUTES)
        test.band = band = next(enough, BANDS[-1])
        plant.keep("band", np.abs(plant.poa / poa - 1) <= band)
    index.points, index.days = int(plant.kept.sum()), len(np.unique(history.day[plant.kept]))
    test.minutes = minutes(plant.kept)
    too_few = index.points < LEAST_POINTS or index.days < commissioning.CAPACITY_DAYS
    if too_few or test.minutes < LEAST_MINUTES:
        return test

    if contract is None:
        design = _Sieve(plant.factors, model.power.sum(axis=1), plant.kept, "same")
    else:
        design = _simulated(history, contract, simulated_factors(contract, used), meter is not None)
        design.keep("band", np.abs(design.poa / poa - 1) <= band)
    test.modelled = design.side
    if design.kept.sum() < LEAST_POINTS:
        return test
    conditions = regression.e2848(np.array(poa), np.array(air), np.array(wind))
    (measured, plant_error), (expected, model_error) = (
        side.capacity(conditions) for side in (plant, design)
    )
    fitted = plant.factors @ np.array(design.side.coefficients)
    daily = (history.by_day(only(power, plant.kept)) for power in (plant.power, fitted))
    test.uncertainty_parts = uncertainty.budget(terms, *daily)
    test.uncertainty_parts["regression"] = hypot(plant_error, model_error)
    spread = uncertainty.combined(test.uncertainty_parts)
    commissioning.judge(index, measured, expected, spread, terms)
    return test


def _measured(history: History, model: Model, factors: Floats, meter: Meter | None) -> _Sieve:
    inverters, arrays = history.inverters, history.arrays
    power = np.where(inverters.coverage > 0.9, inverters.power, np.nan).sum(axis=1)
    power = power if meter is None else meter.power
    design = model.power.sum(axis=1)
    plant = _Sieve(factors, power, history.weather["elevation"] > 0, "daylight")
    plant.keep("complete", np.isfinite(factors.sum(axis=1) + power + design))
    plant.keep("irradiance", plant.poa >= LEAST_IRRADIANCE)
    held = arrays.caused_by(*OUTAGES, "snow", "curtailment", "maintenance")
    held |= arrays.flagged(Reason.OUTAGE | Reason.SNOW | Reason.CURTAILMENT | Reason.MAINTENANCE)
    plant.keep("available", ~anywhere(held) & ~anywhere(inverters.caused_by(*OUTAGES)))
    clipping = inverters.power >= NEAR_LIMIT * history.ac_ratings
    clipping |= inverters.flagged(Reason.CLIPPING) | (model.power >= NEAR_LIMIT * model.limit)
    plant.keep("unclipped", ~anywhere(clipping))
    plant.keep("unshaded", ~anywhere(arrays.caused_by("shading")))
    return plant


def _simulated(history: History, contract: Contract, factors: Floats, metered: bool) -> _Sieve:
    days = contract.table.index.day_of_year.to_numpy()
    half = (len(history.dates) - 1) / 2
    apart = np.abs((days - history.dates[0].day_of_year - half + 182.5) % 365 - 182.5)
    power = contract.column(contract.boundary(metered))
    design = _Sieve(
        factors, power, (apart <= max(half, SEASON_DAYS)) & (factors[:, 0] > 0), "season"
    )
    design.keep("irradiance", design.poa >= LEAST_IRRADIANCE)
    design.keep("available", power > 0)
    design.keep("unclipped", contract.unclipped(metered))
    design.keep("unshaded", contract.column("beam_shading", 1.0) >= 1 - _EXACT)
    return design
