"""What has been concluded about a plant, in words for its page."""

from typing import Final

from detectors.base.durations import MINUTE
from detectors.base.view import Inverter, View
from detectors.results import Conclusion

_BATTERY: Final = "It has a battery, so production and faults are judged on the PV side."
_VEILED: Final = (
    "It has a battery, and only its AC side is known. A stop of an hour and a half is found, and "
    "a lesser loss cannot be. Its energy is what left the inverter. Send its DC inputs or "
    "p_battery to have it judged in full."
)
DC_ONLY: Final = "It sends no AC, as a charge controller does. Its energy is 96% of its DC."
_OPTIMISERS: Final = "Its DC voltage is fixed, as behind optimisers, and says nothing of faults."
_REVERSED: Final = "It reports production as negative, and the sign is turned."
_EXCHANGED: Final = "Some of its readings arrive under another's name, and are put back."
_AC_WRONG: Final = "Its AC power is wrong, so its counter and its DC side stand in for that."
_COUNTER_WRONG: Final = "Its energy counter is wrong, so it is not used to fill gaps."
_ON_CHANGE: Final = "It sends a value only when that has changed."
_CLOCK: Final = "clock_ahead_minutes"


def conclusions(view: View) -> list[Conclusion]:
    """All that the fleet file does not state already."""
    found: list[Conclusion] = []
    if view.clock_offset and view.spec.clock_ahead_minutes is None:
        text = f"Its clock is {_off(view.clock_offset)} the sun, which is allowed for."
        found.append(Conclusion(unit="", text=text, key=_CLOCK))
    for inverter in view.inverters:
        found += [Conclusion(unit=inverter.name, text=t, key=key) for t, key in _of(inverter)]
    return found


def _of(inverter: Inverter) -> list[tuple[str, str]]:
    traits, spec = inverter.traits, inverter.spec
    clock = f"Its clock is {_off(traits.clock_offset)} the others', so it is judged less keenly."
    minutes = round(traits.cadence / MINUTE)
    slow = f"It has a fresh reading about every {minutes} minutes, and the last stands meanwhile."
    said = [
        (traits.veiled, _VEILED, "battery"),
        (traits.battery and not traits.veiled and spec.battery is None, _BATTERY, "battery"),
        (traits.dc_only, DC_ONLY, ""),
        (traits.optimisers and spec.optimisers is None, _OPTIMISERS, "optimisers"),
        (traits.reversed and spec.reversed is None, _REVERSED, "reversed"),
        (traits.exchanged, _EXCHANGED, ""),
        (inverter.reading.outvoted == "p_ac", _AC_WRONG, ""),
        (inverter.reading.outvoted == "energy_total", _COUNTER_WRONG, ""),
        (traits.on_change and spec.on_change is None, _ON_CHANGE, "on_change"),
        (traits.clock_offset != 0, clock, _CLOCK),
        (minutes > 1, slow, ""),
    ]
    return [(text, key) for holds, text, key in said if holds]


def _off(offset: int) -> str:
    return f"{abs(offset) // MINUTE} minutes {'ahead of' if offset > 0 else 'behind'}"
