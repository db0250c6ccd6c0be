"""Normal efficiency as a Gaussian in each irradiance bin, and the cost of falling under it.

After sections 5.3, 5.4 and 7.3.2 of the thesis on the UK Domestic Field Trial.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np

from detectors.evaluation.arithmetic import Flags, Floats, Unsupported, divide
from detectors.evaluation.losses.monthly_yields import area
from detectors.evaluation.period.history import History

LEAST_IRRADIANCE: Final = 50.0  # W/m²
BIN_SIZE: Final = 300
SMALLEST_BIN: Final = 20
FAULT_SIGMAS: Final = 2.33


@dataclass(frozen=True)
class Curve:
    """The centre and spread of the efficiency in bins that hold equally many samples."""

    irradiance: Floats
    mean: Floats
    sigma: Floats
    least: float  # the irradiance at which the first bin begins

    @classmethod
    def fit(
        cls, irradiance: Floats, efficiency: Floats, least: float = LEAST_IRRADIANCE
    ) -> "Curve | None":
        """By median and MAD, which like the thesis's fit to a histogram ignore a few faults."""
        rows = np.flatnonzero((irradiance >= least) & np.isfinite(efficiency))
        if len(rows) < 2 * SMALLEST_BIN:
            return None
        size = int(np.clip(len(rows) // 12, SMALLEST_BIN, BIN_SIZE))
        bins = rows[np.argsort(irradiance[rows])][len(rows) % size :].reshape(-1, size)
        mean = np.median(efficiency[bins], axis=1)
        sigma = 1.4826 * np.median(np.abs(efficiency[bins] - mean[:, None]), axis=1)
        return cls(np.median(irradiance[bins], axis=1), mean, sigma, least)

    def at(self, irradiance: Floats, sigmas: float = 0.0) -> Floats:
        """Straight to zero under the first bin, and level beyond the last."""
        values = self.mean + sigmas * self.sigma
        return np.interp(
            irradiance, np.r_[0, self.least, self.irradiance], np.r_[0, values[0], values]
        )


@dataclass(frozen=True)
class Band:
    """One inverter's system efficiency, record by record, and its normal curve."""

    inverter: int
    by_area: bool  # else the efficiency is relative to the nameplate's
    irradiance: Floats
    efficiency: Floats
    curve: Curve
    under: Flags
    lost_wh: float


def unbiased(irradiance: Floats, running: Flags, clipping: Flags) -> Flags:
    """Running, in light that seldom clips: in more, only the poor samples escape clipping."""
    clipped = irradiance[clipping & np.isfinite(irradiance)]
    if len(clipped) < SMALLEST_BIN:
        return running
    return np.asarray(running & (irradiance < np.percentile(clipped, 25)))


def bands(history: History) -> list[Band]:
    """Each inverter that has a curve, with (normal − actual) × irradiation × area under it."""
    history.need_light()
    history.need_meter()
    areas = np.array([area(array) for array in history.specs])
    by_area = bool(np.isfinite(areas).all())
    if not by_area:
        history.need_ratings()
        areas = history.dc_ratings / 1000
    areas = areas * (history.dc_ratings != 0)
    sunlight = history.by_inverter(history.arrays.poa * areas)
    efficiencies = divide(history.inverters.power, sunlight)
    clipping = history.inverters.caused_by("clipping")
    results = []
    for i, (light, efficiency) in enumerate(
        zip(history.inverter_poa.T, efficiencies.T, strict=True)
    ):
        normal = unbiased(light, history.running[:, i], clipping[:, i])
        sound = normal & (history.inverters.cause[:, i] < 0)
        if sound.sum() > normal.sum() / 4:  # else a lasting loss is all the normal there is
            normal = sound
        if (curve := Curve.fit(light[normal], efficiency[normal])) is None:
            continue
        under = (light >= LEAST_IRRADIANCE) & (efficiency < curve.at(light, -FAULT_SIGMAS))
        lost = (curve.at(light) - efficiency) * sunlight[:, i] * history.metered_hours[:, i]
        results.append(Band(i, by_area, light, efficiency, curve, under, float(lost[under].sum())))
    if not results:
        raise Unsupported("no inverter ran freely for long enough to show its normal efficiency")
    return results
