"""Where each device's channels stand in a frame, and which values they can take."""

import math
import sys
from functools import lru_cache
from typing import Final

import numpy as np
from librt.vecs import vec

from detectors.base.numbers import NAN
from detectors.fleet import Site
from detectors.fleet.channels import (
    INVERTER_FIELDS,
    METER_FIELDS,
    MPPT_FIELDS,
    SENSOR_FIELDS,
    STATES,
)

# An inverter's channels, counted from its first.
P_AC: Final = 0
P_LIMIT: Final = 1
V_AC: Final = 2
ENERGY_TOTAL: Final = 3
R_ISO: Final = 4
STATUS: Final = 5
P_BATTERY: Final = 6
SOC: Final = 7
TEMP_INVERTER: Final = 8
ENERGY_INTERVAL: Final = 9
FREQUENCY: Final = 10
TRACKER_ANGLE: Final = 11

_OVER_RATING: Final = 2.0  # no array gives this many times its rating
_MOST_DRAW: Final = 0.1  # of the rating, that an idle input may take
_HEADROOM: Final = 100.0  # W, for small devices whose ratings are round guesses

BAD: Final = math.inf
"""Stands in a frame for a value that was sent but cannot be true."""

_SENTINELS: Final = frozenset(
    sign * code / scale
    for code in (32767, 32768, 65535, 2147483647, 2147483648, 4294967295)
    for scale in (1, 10, 100, 1000)
    for sign in (1, -1)
    if code / scale > 100
) | {-999.0, -9999.0, -99.9, -999.9}
_FIELDS: Final = {
    "sensor": SENSOR_FIELDS,
    "inverter": INVERTER_FIELDS,
    "mppt": MPPT_FIELDS,
    "meter": METER_FIELDS,
}


class Channel:
    """One measured quantity and its place in a frame. Sites that are built alike share it."""

    def __init__(self, name: str, slot: int, low: float, high: float) -> None:
        self.name = sys.intern(name)
        self.field = sys.intern(name.partition(".")[2])  # without its inverter or sensor
        self.slot = slot
        self.low = low
        self.high = high
        self.sentinels = vec[float]([code for code in _SENTINELS if low <= code <= high])
        self.is_state = name.endswith(".status")
        self.is_mean = not name.endswith((".status", ".energy_total", ".p_limit", ".snow_depth"))
        self.is_sum = name.endswith(".energy_interval")

    def combine(self, values: list[float]) -> float:
        """A frame's one value for several readings, which are in order."""
        if self.is_sum:
            return sum(values)
        return sum(values) / len(values) if self.is_mean else values[-1]

    def check(self, raw: object) -> float:
        """The number that was sent, `BAD` if it is none or impossible, NaN for no value."""
        if isinstance(raw, float):
            value = raw
        elif raw is None:
            return NAN
        elif isinstance(raw, int) and not isinstance(raw, bool) and abs(raw) < 10**18:
            value = float(raw)
        elif self.is_state and isinstance(raw, str):
            name = raw if raw in STATES else raw.strip().lower().replace(" ", "_")
            return STATES.index(name) + 1.0 if name in STATES else BAD
        elif isinstance(raw, np.integer | np.floating):
            value = float(raw)
        else:
            return BAD
        if math.isnan(value):
            return NAN
        return BAD if value < self.low or value > self.high or value in self.sentinels else value


class Channels:
    """A site's channels. A device's are adjacent, in the order of its fields."""

    def __init__(self, site: Site) -> None:
        self.all: list[Channel] = []
        self.first: dict[str, int] = {}  # each device's first slot, by its name
        for sensor in site.sensors:
            self._add(sensor.id, "sensor", None)
        ratings: dict[str, float] = {}  # Inverters that have had the same id share its channels.
        for inverter in site.inverters:
            own = {f"{inverter.id}.{mppt.id}": mppt.pdc0 for mppt in inverter.mppts}
            for name, rating in ({inverter.id: inverter.pac0 or inverter.pdc0} | own).items():
                ratings[name] = max(ratings.get(name, 0.0), rating or math.inf)
        for name, most in ratings.items():
            kind = "mppt" if "." in name else "inverter"
            self._add(sys.intern(str(name)), kind, most if most < math.inf else None)
        for meter in site.meters:
            self._add(meter.id, "meter", None)

    def _add(self, device: str, kind: str, rating: float | None) -> None:
        self.first[device] = len(self.all)
        self.all += _of_device(device, kind, rating, len(self.all))


@lru_cache(maxsize=2**14)
def _of_device(device: str, kind: str, rating: float | None, first: int) -> list[Channel]:
    channels: list[Channel] = []
    for field, (low, high) in _FIELDS[kind].items():
        if rating is not None and field in ("p_ac", "p_dc"):
            high = _OVER_RATING * rating + _HEADROOM
            low = -high if field == "p_ac" else -_MOST_DRAW * rating - _HEADROOM
        channels.append(Channel(f"{device}.{field}", first + len(channels), low, high))
    return channels


@lru_cache(maxsize=2**8)
def slots_by_name(names: tuple[str, ...]) -> dict[str, int]:
    """The index of a frame, which sites with the same channels share."""
    return {name: slot for slot, name in enumerate(names)}
