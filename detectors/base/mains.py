"""The grid's nominal figures, and where inverters must give way to it."""

from typing import Final

from detectors.base.numbers import NAN, known

HIGH: Final = 1.10  # of the nominal voltage (EN 50160): 253 V, where volt-watt response begins
LOW: Final = 0.85
ABOVE_USUAL: Final = 1.03  # an inverter that runs at a voltage is not stopped by it

_NOMINAL_VOLTS: Final = [120.0, 208.0, 230.0, 277.0, 400.0, 480.0, 600.0, 690.0, 800.0]
_LEAST_SERVICE: Final = 0.95  # A grid of 277/480 V usually stays above this share of that.
_FAST: Final = 1.004  # of the nominal frequency: 50.2 Hz, where frequency-watt response begins


def nominal_volts(usual: float) -> float:
    """The nominal voltage of a grid that usually has this one."""
    nearest = NAN
    for volts in _NOMINAL_VOLTS if known(usual) else []:
        nearest = nearest if abs(nearest - usual) <= abs(volts - usual) else volts
    return nearest


def highest_volts(usual: float) -> float:
    """The limit of a 230/400 V grid that usually has this voltage, and NaN for any other grid.

    A grid that is always too high lies nearer to the next nominal voltage than to its own. So
    each range reaches up to the least that is usual on a grid of 277/480 V.
    """
    if 200 < usual < _LEAST_SERVICE * 277:
        return HIGH * 230
    return HIGH * 400 if 360 < usual < _LEAST_SERVICE * 480 else NAN


def is_high(volts: float, usual: float) -> bool:
    """Whether inverters must give way to this voltage, on a grid that usually has that one."""
    limit = highest_volts(usual)
    return volts > limit if known(limit) else is_too_high(volts, usual)


def is_too_high(volts: float, usual: float) -> bool:
    """Whether this voltage explains why an inverter stands still."""
    return volts > ABOVE_USUAL * usual and volts > HIGH * nominal_volts(usual)


def is_too_low(volts: float, usual: float) -> bool:
    """The same for a grid that is gone, or nearly so."""
    return volts < LOW * usual and volts < LOW * nominal_volts(usual)


def is_fast(frequency: float) -> bool:
    """Whether the grid, of 50 or 60 Hz, asks for less power."""
    return frequency > _FAST * (50.0 if frequency < 55 else 60.0)
