"""What the detectors agree on when they ask whether a unit gives less than it could."""

from typing import Final

from detectors.base.durations import HOUR

FULL_SHARE: Final = 0.9
"""A unit that gives this share of its expectation is in full output, within a model's error."""
LEAST_CUT: Final = 0.05
"""An inverter that lacks less than this share is not holding back, whatever its voltage."""
RAISED_ALONE: Final = 1.04
"""Where no shortfall can be measured, it takes this ratio to the usual voltage to show one."""
LONGEST_STORM: Final = 3 * HOUR
"""Cloud can black out a running plant for this many seconds. Longer darkness is not weather."""

_OPEN_CIRCUIT: Final = 1.4  # times the usual voltage: 1.25 for a cold array, and a margin
_SHORT_CIRCUIT: Final = 1.2  # times the usual current: 1.1 for most modules, and a margin
_FAR_BELOW: Final = 0.8  # of the usual voltage; nearer to it, a reference's error looks the same


def belies_usual_voltage(voltage: float, share: float, uncertainty: float) -> bool:
    """Whether no tracker could give this `share` of its power at this ratio to its usual voltage.

    An array's voltage ends at open circuit, and its current at short circuit. Beyond either, the
    string has been rewired, and what was usual for it says nothing. The edge of a cloud can feign
    a little current, so the power must be whole as well.
    """
    too_much_current = share > max(_SHORT_CIRCUIT * voltage + 2 * uncertainty, FULL_SHARE)
    return voltage > _OPEN_CIRCUIT or (voltage < _FAR_BELOW and too_much_current)
