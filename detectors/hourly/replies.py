"""Reads the regional stage's replies. They come through a site's log, so may hold anything."""

from typing import Any

from detectors.region.messages import SPEAKS, STOPPED, channels_of


def read_light(values: dict[str, Any], neighbours: dict[str, float]) -> dict[str, list[float]]:
    """The power and the clearness of each of these neighbours that a reply shows."""
    shown = {}
    for name in neighbours:
        channels = channels_of(name)
        power, clearness = _number(values, channels[0]), _number(values, channels[1])
        if power >= 0 and 0 <= clearness <= 1:
            shown[name] = [power, clearness]
    return shown


def read_blackout(values: dict[str, Any]) -> tuple[int, bool]:
    """How many neighbours have stopped too, and whether this site speaks for them."""
    return max(int(_number(values, STOPPED)), 0), _number(values, SPEAKS) > 0


def _number(values: dict[str, Any], name: str) -> float:
    value = values.get(name)
    if isinstance(value, float):
        return value if 0 <= value < 1e12 else -1.0
    return float(value) if isinstance(value, int) and 0 <= value < 10**12 else -1.0
