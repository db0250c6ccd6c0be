"""From nameplate to meter.

The losses of normal operation are the gaps between the efficiency curves of chapter 6 of the
thesis on the UK Domestic Field Trial. Faults and conditions are the ledger's. Neither is fitted
to the other, so what is left over is a check on both.
"""

from collections import Counter
from typing import Final

import numpy as np
from msgspec import Struct

from detectors.base.physics import INVERTER_EFFICIENCY
from detectors.evaluation.arithmetic import Flags, Floats, Unsupported, divide, only
from detectors.evaluation.losses.efficiency import Curve, unbiased
from detectors.evaluation.period.history import History
from detectors.results import CAUSES, Reason

WIRING_LOSS: Final = 0.02  # as in the physical model: nothing is measured before the cables
DIMMEST: Final = 10.0  # W/m²; the thesis stops at 50, but a northern winter has much under that
BEST_SIGMAS: Final = 1.96  # the 97.5th percentile


class Step(Struct):
    """A level of energy, or a loss on the way to the next level. A gain is a negative loss."""

    name: str
    wh: float
    level: bool = False


def waterfall(history: History) -> list[Step]:
    """Nameplate, operating losses, normal operation, the ledger's losses, the rest, the meter."""
    history.need_weather()
    history.need_ratings()
    history.need_meter()
    arrays, inverters = history.arrays, history.inverters
    weather = np.isfinite(history.by_inverter(arrays.poa + arrays.temp_cell))
    judged = weather & ((history.metered_hours > 0) | (inverters.lost_wh > 0))
    hours = np.where(inverters.coverage > 0, history.metered_hours, history.hours[:, None]) * judged

    sums: Counter[str] = Counter()
    normal = np.zeros_like(arrays.power)
    curves = [_array_curve(history, unit) for unit in range(len(history.specs))]
    for unit, curve in enumerate(curves):
        if curve is None:  # it never ran freely, so its like stands in for it
            curve = curves[unit] = _borrow(history, curves, unit)
        normal[:, unit], losses = _array_losses(history, unit, curve, hours[:, history.owner[unit]])
        sums.update(losses)

    into = history.by_inverter(normal)
    for i, inverter in enumerate(history.site.inverters):
        if inverter.mppts:
            lost = into[:, i] * (1 - _conversion(history, i)) * hours[:, i]
            sums.update({"conversion": float(np.nansum(lost))})

    ledger = history.ledger.sum()
    # What was made or lost while weather or power was unmeasured has no nameplate energy.
    accounted = only(inverters.power * hours, judged) + only(inverters.lost_wh, judged)
    nameplate = sums.pop("nameplate")
    steps = [Step("nameplate", nameplate, level=True), *(Step(*loss) for loss in sums.items())]
    steps.append(Step("unmeasured", float(accounted.sum() - ledger.sum())))
    expected = nameplate - sum(step.wh for step in steps[1:])
    faults = booked(history)
    rest = expected - faults[0].wh
    return [
        *steps,
        Step("normal", expected, level=True),
        *faults[1:-1],
        Step("unexplained", rest),
        faults[-1],
    ]


def to_the_meter(steps: list[Step], metered_wh: float) -> list[Step]:
    """Carry a waterfall on from the inverters to the revenue meter."""
    inverters = steps[-1].wh
    return [
        *steps[:-1],
        Step("inverters", inverters, level=True),
        Step("metering", inverters - metered_wh),
        Step("meter", metered_wh, level=True),
    ]


def booked(history: History) -> list[Step]:
    """The part that needs no sensor: the meter, and the losses that the ledger adds to it."""
    ledger = history.ledger.sum()
    return [
        Step("attainable", float(ledger.sum()), level=True),
        *(Step(cause, float(ledger[cause])) for cause in CAUSES if ledger[cause]),
        Step("meter", float(ledger["energy"]), level=True),
    ]


def _heat(history: History, unit: int) -> Floats:
    return 1 + history.specs[unit].gamma_pdc * (history.arrays.temp_cell[:, unit] - 25)


def _wiring(history: History, unit: int) -> float:
    return WIRING_LOSS if history.is_dc[unit] else 0.0


def _array_curve(history: History, unit: int) -> Curve | None:
    """Efficiency at 25 °C and ahead of the cables, relative to the nameplate's."""
    arrays, inverter = history.arrays, history.owner[unit]
    poa = arrays.poa[:, unit]
    # Shade and slow losses have steps of their own, so they are put back here.
    lost = arrays.lost_wh[:, unit] / history.hours
    power = arrays.power[:, unit] + lost / (INVERTER_EFFICIENCY if history.is_dc[unit] else 1.0)
    nameplate = history.dc_ratings[:, unit] * poa / 1000
    ideal = nameplate * _heat(history, unit) * (1 - _wiring(history, unit))
    clipping: Flags = history.inverters.reasons[:, inverter] & int(Reason.CLIPPING) != 0
    normal = unbiased(poa, arrays.running[:, unit] & (power > 0), clipping)
    return Curve.fit(poa[normal], divide(power, ideal)[normal], DIMMEST)


def _borrow(history: History, curves: list[Curve | None], unit: int) -> Curve:
    like = [
        c for c, dc in zip(curves, history.is_dc, strict=True) if c and dc == history.is_dc[unit]
    ]
    if not like:
        name = history.arrays.names[unit]
        if not history.arrays.coverage[:, unit].any():
            raise Unsupported(f"{name} reported no power in the period")
        raise Unsupported(f"{name} did not run freely for long enough to show its normal losses")
    return sorted(like, key=lambda curve: float(curve.mean.mean()))[len(like) // 2]


def _array_losses(
    history: History, unit: int, curve: Curve, hours: Floats
) -> tuple[Floats, dict[str, float]]:
    """An array's normal power where it is measured, and the energies on the way there."""
    poa = np.nan_to_num(history.arrays.poa[:, unit])
    nameplate = history.dc_ratings[:, unit] * poa / 1000
    # The top quarter of the bins stands for 1000 W/m², which some periods never reach.
    bright = curve.irradiance >= min(900.0, float(np.percentile(curve.irradiance, 75)))
    at_stc = float(np.median((curve.mean + BEST_SIGMAS * curve.sigma)[bright]))
    usual = curve.at(poa)
    warm = usual * np.nan_to_num(_heat(history, unit))
    stages = {
        "mismatch": nameplate * at_stc,
        "low_irradiance": nameplate * curve.at(poa, BEST_SIGMAS),
        "tracking": nameplate * usual,
        "temperature": nameplate * warm,
    }
    if history.is_dc[unit]:
        stages["wiring"] = nameplate * warm * (1 - WIRING_LOSS)
    power, losses = nameplate, {"nameplate": float((nameplate * hours).sum())}
    for name, after in stages.items():
        power, losses[name] = after, float(((power - after) * hours).sum())
    return power, losses


def _conversion(history: History, inverter: int) -> Floats:
    """The inverter's measured efficiency at each record's irradiance."""
    light = history.inverter_poa[:, inverter]
    dc = history.arrays.power[:, history.owner == inverter].sum(axis=1)
    efficiency = divide(history.inverters.power[:, inverter], dc)
    running = history.running[:, inverter]
    curve = Curve.fit(light[running], efficiency[running], DIMMEST)
    if curve is None:
        return np.full_like(light, INVERTER_EFFICIENCY)
    return np.interp(np.nan_to_num(light), curve.irradiance, curve.mean)
