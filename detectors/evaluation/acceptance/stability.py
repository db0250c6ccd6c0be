"""How much each filter steadies each metric.

Table 5 of Øgaard et al., Photovoltaic system monitoring for high latitude locations, for one site.
"""

from typing import Final

import numpy as np
from msgspec import Struct

from detectors.base.physics import INVERTER_EFFICIENCY
from detectors.evaluation.acceptance.models import Model
from detectors.evaluation.arithmetic import Flags, Floats, divide, only, ratio
from detectors.evaluation.period.history import History
from detectors.evaluation.period.units import OUTAGES
from detectors.results import Reason

IN_TURN: Final = {
    "snow": Reason.SNOW,
    "low_light": Reason.LOW_LIGHT,
    "curtailment": Reason.CURTAILMENT | Reason.CLIPPING,
    "uneven_light": Reason.UNEVEN_LIGHT,
    "outages": Reason.OUTAGE | Reason.MAINTENANCE,
}


class Filtered(Struct, kw_only=True):
    name: str
    cumulative: bool  # applied on top of the cumulative filters before it
    sigma: dict[str, float | None]  # by metric: the median over the units
    data_kept: float | None
    energy_kept: float | None


def stability(history: History, physical: Model | None) -> list[Filtered]:
    arrays = history.arrays
    gamma = np.array([array.gamma_pdc for array in history.specs])
    corrected = history.dc_ratings * arrays.poa / 1000 * (1 + gamma * (arrays.temp_cell - 25))
    metrics = {
        "relative_yield": arrays.relative_yield,
        "pr_stc": divide(arrays.power, corrected),
        "ppi_physical": np.full_like(corrected, np.nan),
        "ppi_learned": divide(arrays.power, arrays.learned),
    }
    if physical is not None:
        expected = physical.unclipped / np.where(history.is_dc, INVERTER_EFFICIENCY, 1.0)
        metrics["ppi_physical"] = divide(arrays.power, expected)
    metrics = {name: values for name, values in metrics.items() if np.isfinite(values).any()}
    measured = (arrays.coverage > 0) & (history.weather["elevation"] > 0)[:, None]
    measured &= history.dc_ratings != 0
    energy = only(arrays.power * arrays.coverage * history.hours[:, None], measured)

    def row(name: str, kept: Flags, cumulative: bool = False) -> Filtered:
        return Filtered(
            name=name,
            cumulative=cumulative,
            sigma={metric: _sigma(values, kept) for metric, values in metrics.items()},
            data_kept=ratio(kept.sum(), measured.sum()),
            energy_kept=ratio(energy.sum(where=kept), energy.sum()),
        )

    rows = [row("none", measured)]
    if np.isfinite(arrays.poa).any():
        rows.append(row("over_200", measured & (arrays.poa > 200)))
        rows.append(row("steady_sun", measured & history.steady[:, None]))
    kept = measured
    for name, reasons in IN_TURN.items():
        kept = kept & ~arrays.flagged(reasons)
        if name == "outages":
            kept &= ~arrays.caused_by(*OUTAGES)
        rows.append(row(name, kept, cumulative=True))
    return rows


def _sigma(values: Floats, kept: Flags) -> float | None:
    kept = kept & np.isfinite(values)
    samples = (series[chosen] for series, chosen in zip(values.T, kept.T, strict=True))
    sigmas = [sample.std(ddof=1) for sample in samples if len(sample) >= 10]
    return float(np.median(sigmas)) if sigmas else None
