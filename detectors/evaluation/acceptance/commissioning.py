"""The capacity and energy tests of Cunningham et al., Commissioning for PV Performance."""

from typing import Final, Literal

import numpy as np
from msgspec import Struct

from detectors.base.physics import INVERTER_EFFICIENCY
from detectors.evaluation.acceptance import regression, uncertainty
from detectors.evaluation.acceptance.energy_evaluation import EnergyTest
from detectors.evaluation.acceptance.models import Model
from detectors.evaluation.arithmetic import Flags, Floats, only, ratio
from detectors.evaluation.period.history import History
from detectors.evaluation.terms import Terms
from detectors.reference.physical import DC_DERATE

Verdict = Literal["pass", "fail", "too little good data"]

PKS_IRRADIANCE: Final = 600.0  # W/m²
# The guide leaves it to the contract how much data is enough. These are this report's rules.
REGRESSION_POINTS: Final = 50
PKS_POINTS: Final = 20
CAPACITY_DAYS: Final = 3
GOOD_DAY_HOURS: Final = 1.0
ENERGY_DAYS: Final = 7
MOST_UNCOMPARED: Final = 0.10  # of the sunlight; as much could hide a miss of the usual tolerance


class Index(Struct, kw_only=True):
    """Measured over expected, in W for a capacity test and in Wh for the energy test."""

    verdict: Verdict
    days: int
    points: int | None = None
    value: float | None = None
    uncertainty: float | None = None  # absolute
    marginal: bool = False  # the uncertainty reaches across a limit
    measured: float | None = None
    expected: float | None = None
    poa: float | None = None  # the conditions that a capacity is stated at
    temperature: float | None = None
    coefficients: list[float] = []


def regression_capacity(history: History, physical: Model, terms: Terms) -> Index:
    """Method 1: the plant's regression against the design model's, at the test's mean weather."""
    weights = history.pdc0 / history.pdc0.sum()
    poa, temperature = history.arrays.poa @ weights, history.weather["temp_air"]
    if not np.isfinite(temperature).any():
        temperature = history.arrays.temp_cell @ weights
    good = _testable(history, physical.power) & history.steady & np.isfinite(temperature)
    good &= (history.by_day(history.hours * good) >= GOOD_DAY_HOURS - 1e-9)[history.day]
    index = _count(history, good)
    if good.sum() < REGRESSION_POINTS or index.days < CAPACITY_DAYS:
        return index

    power, design = history.inverters.power.sum(axis=1), physical.power.sum(axis=1)
    coefficients = regression.fit(poa[good], temperature[good], power[good])
    errors = np.abs(power - regression.regressors(poa, temperature) @ coefficients)
    good &= errors <= max(3 * np.sqrt(np.mean(errors[good] ** 2)), 1e-3 * power[good].mean())
    index = _count(history, good)
    coefficients = regression.fit(poa[good], temperature[good], power[good])
    index.poa, index.temperature = float(poa[good].mean()), float(temperature[good].mean())
    index.coefficients = coefficients.tolist()
    conditions = regression.regressors(np.array(index.poa), np.array(index.temperature))
    return judge(
        index,
        float(conditions @ coefficients),
        float(conditions @ regression.fit(poa[good], temperature[good], design[good])),
        _uncertainty(history, terms, power, design, good),
        terms,
    )


def pks_capacity(history: History, terms: Terms) -> Index:
    """Method 2: rating × irradiance × temperature correction × derates, in strong light."""
    arrays, weights = history.arrays, history.pdc0 / history.pdc0.sum()
    gamma = np.array([array.gamma_pdc for array in history.specs])
    dc = history.dc_ratings * arrays.poa / 1000 * (1 + gamma * (arrays.temp_cell - 25))
    design = history.by_inverter(dc) * DC_DERATE * INVERTER_EFFICIENCY
    poa = arrays.poa @ weights
    good = _testable(history, design) & history.steady & (poa >= PKS_IRRADIANCE)
    index = _count(history, good)
    if good.sum() < PKS_POINTS or index.days < CAPACITY_DAYS:
        return index
    power, expected = history.inverters.power.sum(axis=1), design.sum(axis=1)
    index.poa = float(poa[good].mean())
    index.temperature = float((arrays.temp_cell[good] @ weights).mean())
    spread = _uncertainty(history, terms, power, expected, good)
    return judge(index, float(power[good].mean()), float(expected[good].mean()), spread, terms)


def energy_index(test: EnergyTest, terms: Terms) -> Index:
    """The guide takes outages as an input of the expected energy: this is the in-service index."""
    total = test.total
    index = Index(verdict="too little good data", days=test.compared_days)
    if index.days < ENERGY_DAYS or test.missing.uncompared_share > MOST_UNCOMPARED:
        return index
    return judge(
        index, total.measured_wh, total.expected_available_wh, test.index_uncertainty, terms
    )


def _testable(history: History, design: Floats) -> Flags:
    """Records in which every inverter ran freely, and by design was clear of its limit."""
    return np.asarray((history.running & (design < 0.98 * history.ac_ratings)).all(axis=1))


def _count(history: History, good: Flags) -> Index:
    days = len(np.unique(history.day[good]))
    return Index(verdict="too little good data", days=days, points=int(good.sum()))


def _uncertainty(
    history: History, terms: Terms, measured: Floats, expected: Floats, good: Flags
) -> float:
    daily = (history.by_day(only(power, good)) for power in (measured, expected))
    return uncertainty.combined(uncertainty.budget(terms, *daily))


def judge(index: Index, measured: float, expected: float, spread: float, terms: Terms) -> Index:
    """Complete an index with its figures and verdict. `spread` is its relative uncertainty."""
    index.measured, index.expected, index.value = measured, expected, ratio(measured, expected)
    if index.value is not None:
        margin = terms.tolerance - abs(index.value - 1)
        index.uncertainty = abs(index.value) * spread
        index.verdict = "pass" if margin >= 0 else "fail"
        index.marginal = abs(margin) < index.uncertainty
    return index
