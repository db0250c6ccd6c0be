"""The units in which loggers state each field, and how they convert to ours."""

import math
import re
import unicodedata
from typing import Final, NamedTuple


class Conversion(NamedTuple):
    """Our value is the logger's, times `factor`, plus `offset`."""

    factor: float = 1.0
    offset: float = 0.0


def _scaled(**factors: float) -> dict[str, Conversion]:
    return {unit.replace("_", "/"): Conversion(factor) for unit, factor in factors.items()}


_POWER: Final = _scaled(W=1, kW=1e3, MW=1e6)
_ENERGY: Final = _scaled(Wh=1, kWh=1e3, MWh=1e6, Ws=1 / 3600)
_IRRADIANCE: Final = _scaled(W_m2=1, kW_m2=1e3)
_VOLTAGE: Final = _scaled(V=1, kV=1e3)
_TEMPERATURE: Final = {
    "C": Conversion(),
    "F": Conversion(5 / 9, -160 / 9),
    "K": Conversion(1, -273.15),
}

UNITS: Final = {  # by field, our own unit first
    "poa_global": _IRRADIANCE,
    "ghi": _IRRADIANCE,
    "temp_air": _TEMPERATURE,
    "temp_module": _TEMPERATURE,
    "wind_speed": _scaled(m_s=1, km_h=1 / 3.6, mph=0.44704, kn=1852 / 3600),
    "snow_depth": _scaled(cm=1, mm=0.1, m=100, inch=2.54),
    "p_ac": _POWER,
    "p_limit": _POWER,
    "v_ac": _VOLTAGE,
    "energy_total": _ENERGY,
    "r_iso": _scaled(ohm=1, kohm=1e3, Mohm=1e6),
    "status": {},
    "error_code": {},
    "error_text": {},
    "p_battery": _POWER,
    "soc": _scaled(fraction=1, percent=0.01),
    "temp_inverter": _TEMPERATURE,
    "energy_interval": _ENERGY,
    "frequency": _scaled(Hz=1),
    "tracker_angle": _scaled(deg=1, rad=math.degrees(1)),
    "p_dc": _POWER,
    "v_dc": _VOLTAGE,
    "i_dc": _scaled(A=1, mA=1e-3),
}
NEED_UNIT: Final = frozenset(
    {"p_ac", "p_dc", "p_limit", "p_battery", "energy_total", "energy_interval", "soc"}
    | {"poa_global", "ghi"}
)
"""Fields that are as often stated in kilo-units or percent as not: no unit may be assumed."""

_SPELLINGS: Final = {
    "celsius": "c",
    "fahrenheit": "f",
    "kelvin": "k",
    "knots": "kn",
    "in": "inch",
    "volts": "v",
    "amp": "a",
    "amps": "a",
    "ampere": "a",
    "amperes": "a",
    "hertz": "hz",
    "kilowatt": "kw",
    "watthours": "wh",
    "kilowatthours": "kwh",
    "watts": "w",
    "meterssecond": "ms",
    "watt": "w",
    "kilowatts": "kw",
    "volt": "v",
    "вт": "w",
    "квт": "kw",
    "втч": "wh",
    "квтч": "kwh",
    "瓦": "w",
    "千瓦": "kw",
    "千瓦时": "kwh",
}
# Punctuation, words for degrees, and what a wrong encoding makes of ° and ², as in Â°C. Other
# letters are kept, since 万kW is not kW.
_NO_MEANING: Final = re.compile(r"deg(rees?)?|度|[^ -~]°|[\W_à-ÿ]")
# A scale, or the hour of an energy, in another script.
_MEANINGFUL: Final = re.compile(r"[万萬千百亿億兆毫微]|[кмгµμ]\W?[a-z]|w\W?(小?[时時]|ч)", re.I)


def _plain(unit: str) -> str:
    if unit.strip().lower() in ("°", "º", "deg", "degree", "degrees", "度"):
        return "deg"  # of an angle; beside other letters they say nothing
    unit = "percent" if unit.strip() == "%" else unit
    unit = unicodedata.normalize("NFKC", unit.replace("º", "")).lower().replace("ω", "ohm")
    unit = _NO_MEANING.sub("", unit)
    return _SPELLINGS.get(unit, unit)


def known_unit(field: str, unit: str) -> str | None:
    """Our spelling of a unit (`W/m2` for `W/m²`, `C` for `Deg C`), if the field can have it."""
    if unit.strip() in ("mW", "mWh"):  # milli and mega differ by their case alone
        return None
    return next((name for name in UNITS[field] if _plain(name) == _plain(unit)), None)


def mapped_unit(field: str, unit: str) -> str | None:
    """The same where a mapping names the field, and so may have words of any script by it."""
    if (known := known_unit(field, unit)) or _MEANINGFUL.search(unit):
        return known
    plain = unicodedata.normalize("NFKC", unit.replace("º", ""))
    return known_unit(field, re.sub(r"[^ -~ωΩ]", "", plain))


def is_unit(text: str) -> bool:
    """Whether any field can have this unit.

    >>> [is_unit(text) for text in ("kW", "°", "Deg C", "", "-")]
    [True, True, True, False, False]
    """
    return len(text) < 20 and any(known_unit(field, text) for field in UNITS)


def is_interval_energy(field: str, unit: str | None) -> bool:
    """Whether a table's column gives this power as the energy of each row's interval."""
    return field in ("p_ac", "p_dc") and bool(unit and mapped_unit("energy_total", unit))


def conversion(field: str, unit: str | None, scale: float = 1.0) -> Conversion:
    """How to convert from a known unit, or from our own if None, after scaling the raw value."""
    factor, offset = UNITS[field][mapped_unit(field, unit) or ""] if unit else Conversion()
    return Conversion(factor * scale, offset)
