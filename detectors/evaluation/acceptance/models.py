"""Models of expected power for a test. Each is fixed before it sees the test's data."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Final, Literal

import numpy as np
from msgspec import Struct

from detectors.base.physics import INVERTER_EFFICIENCY
from detectors.evaluation.acceptance import regression
from detectors.evaluation.arithmetic import Floats, Unsupported, divide, listed
from detectors.evaluation.period.history import History
from detectors.reference.physical import DC_DERATE, dc_power

BASELINE_HOURS: Final = 20.0
BASELINE_PEAK: Final = 400.0  # W/m²; a curve through dimmer light says little about sunshine


class Fit(Struct, kw_only=True):
    """One inverter's frozen regression."""

    inverter: str
    coefficients: list[float]  # A, B, C, D for W, °C and W/m²
    hours: float
    highest_poa: float
    rmse: float  # as a share of the mean power
    limit_w: float | None


class MonthFit(Struct, kw_only=True):
    """A contract's simulation in one month of the year, as an equation of the weather."""

    month: int
    coefficients: list[float]  # a₁ to a₄ for W, W/m², °C and m/s
    rmse: float  # as a share of the mean power


class Definition(Struct, kw_only=True):
    """Enough about a model to repeat its calculation."""

    name: Literal["physical", "regression", "contract"]
    baseline: tuple[date, date] | None = None
    temperature: Literal["cell", "air", "none"] = "cell"
    fits: list[Fit] = []
    weather_corrected: bool = True  # false for a contract's table that has no irradiance
    source: str | None = None  # the contract's file
    column: str | None = None  # its power
    months: list[MonthFit] = []


@dataclass(frozen=True)
class Model:
    """A fixed model, applied to the weather of a period."""

    definition: Definition
    history: History
    unclipped: Floats  # AC W that each array contributes
    limit: Floats  # W, for each inverter, or for each in each record
    standby_w: float = 0.0  # what the plant is expected to draw at night

    @cached_property
    def power(self) -> Floats:
        """Each inverter's expected AC power. Clipping is a part of the model."""
        return self.clipped(self.unclipped)

    def clipped(self, contributions: Floats) -> Floats:
        return np.minimum(self.history.by_inverter(contributions), self.limit)


def physical_model(history: History) -> Model:
    """The fleet file's ratings under the measured irradiance and temperature."""
    history.need_weather()
    history.need_ratings()
    solved: dict[object, Floats] = {}  # the single-diode model is slow, and like arrays share it
    columns = []
    for array, poa, temp_cell in zip(
        history.specs, history.arrays.poa.T, history.arrays.temp_cell.T, strict=True
    ):
        key = (array.module, array.gamma_pdc, poa.tobytes(), temp_cell.tobytes())
        if key not in solved:
            solved[key] = dc_power(array, poa, temp_cell)
        columns.append(solved[key])
    watts = np.column_stack(columns) * history.dc_ratings * DC_DERATE * INVERTER_EFFICIENCY
    return Model(Definition(name="physical"), history, watts, history.ac_ratings)


def regression_model(history: History, baseline: History) -> Model:
    """A regression for each inverter, frozen on the times that it ran freely in `baseline`."""
    baseline.need_light()
    history.need_light()
    kind: Literal["cell", "air", "none"] = "none"
    if np.isfinite(baseline.weather["temp_air"]).any():
        kind = "air"
    elif np.isfinite(baseline.arrays.temp_cell).any():
        kind = "cell"
    temperature = _temperature(baseline, kind)
    names = baseline.inverters.names
    if later := [name for name in history.inverters.names if name not in names]:
        raise Unsupported(f"the site did not have {listed(later)} then")
    columns = map(names.index, history.inverters.names)
    fits = [_freeze(baseline, i, temperature[:, i]) for i in columns]

    factors = regression.regressors(history.inverter_poa, _temperature(history, kind))
    watts = np.maximum((factors * np.array([fit.coefficients for fit in fits])).sum(axis=-1), 0.0)
    light = history.inverter_poa[:, history.owner]
    parts = np.where(light == 0, 0.0, divide(history.arrays.poa * history.shares, light))
    return Model(
        Definition(
            name="regression", baseline=(baseline.first, baseline.last), temperature=kind, fits=fits
        ),
        history,
        (watts * history.installed)[:, history.owner] * parts,
        np.array([fit.limit_w or np.inf for fit in fits]),
    )


def _temperature(history: History, kind: str) -> Floats:
    if kind == "cell":
        return history.by_inverter(history.arrays.temp_cell * history.shares)
    zeros = np.zeros_like(history.inverter_poa)
    return zeros + history.weather["temp_air"][:, None] if kind == "air" else zeros


def _freeze(baseline: History, inverter: int, temperature: Floats) -> Fit:
    name = baseline.inverters.names[inverter]
    poa, power = baseline.inverter_poa[:, inverter], baseline.inverters.power[:, inverter]
    good = baseline.running[:, inverter] & (poa > 20) & np.isfinite(temperature)
    good &= baseline.installed[:, inverter]
    hours = float(baseline.hours[good].sum())
    if hours < BASELINE_HOURS or poa[good].max() < BASELINE_PEAK or power[good].mean() <= 0:
        raise Unsupported(
            f"{name} ran freely under measured weather for {hours:.0f} hours of the baseline; "
            f"a regression needs {BASELINE_HOURS:.0f}, some above {BASELINE_PEAK:.0f} W/m²"
        )
    coefficients = regression.fit(poa[good], temperature[good], power[good])
    errors = regression.regressors(poa[good], temperature[good]) @ coefficients - power[good]
    limit = baseline.site.inverters[inverter].pac0
    clipped = power[baseline.inverters.caused_by("clipping")[:, inverter] & np.isfinite(power)]
    if limit is None and len(clipped):
        limit = float(np.percentile(clipped, 95))
    return Fit(
        inverter=name,
        coefficients=coefficients.tolist(),
        hours=hours,
        highest_poa=float(poa[good].max()),
        rmse=float(np.sqrt(np.mean(errors**2)) / power[good].mean()),
        limit_w=limit,
    )
