"""Small arithmetic on values that may be missing. Inside the pipeline, missing is NaN."""

import math
from typing import Final

NAN: Final = math.nan


def known(value: float) -> bool:
    """Whether there is a value."""
    return not math.isnan(value)


def otherwise(value: float, default: float) -> float:
    """The value, or `default` where it is missing."""
    return default if math.isnan(value) else value


def ratio(part: float, whole: float) -> float:
    """`part / whole`, missing unless `whole` is positive."""
    return part / whole if whole > 0 else NAN


def clamp(value: float, low: float, high: float) -> float:
    """The nearest value from `low` to `high`."""
    return low if value < low else high if value > high else value


def toward(mean: float, value: float, rate: float) -> float:
    """One step of an exponential mean, which starts at its first value."""
    return value if math.isnan(mean) else mean + min(rate, 1.0) * (value - mean)


def median(values: list[float]) -> float:
    """The median, missing for no values."""
    if not values:
        return NAN
    ordered = sorted(values)
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def rounded(value: float, digits: int) -> float | None:
    """The value as results give it: rounded, and ``None`` where it is missing."""
    scale = math.pow(10.0, float(digits))  # rounding to digits is slow, as it goes through text
    return round(value * scale) / scale if math.isfinite(value * scale) else None


def figures(**values: float) -> dict[str, float]:
    """Those of the values that are there."""
    return {name: value for name, value in values.items() if math.isfinite(value)}
