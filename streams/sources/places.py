"""Positions as people write them, and the time zone that follows from one."""

import re
import unicodedata
from typing import Final

_ANGLE: Final = re.compile(
    r"""(?P<before>[NSEWO])?\s*(?P<sign>[-+−])?(?P<degrees>\d+(?:[.,]\d+)?)\s*(?:°\s*
    (?:(?P<minutes>\d+(?:[.,]\d+)?)\s*['’\u2032]\s*
    (?:(?P<seconds>\d+(?:[.,]\d+)?)\s*(?:["”]|'')\s*)?)?)?(?P<after>[NSEWO])?""",
    re.VERBOSE | re.IGNORECASE,
)
_EXPONENT: Final = re.compile(r"[-+]?\d([.,]\d+)?[eE][-+]\d\d?")
_SIDES: Final = {"latitude": "NS", "longitude": "EW"}


def degrees(text: str, axis: str) -> float:
    """A `latitude` or a `longitude`, to about a decimetre. Raises `ValueError`.

    >>> degrees("48,1375", "latitude"), degrees("11° 34' 30\\" W", "longitude")
    (48.1375, -11.575)
    """
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("\u2033", '"'))
    if _EXPONENT.fullmatch(text):
        return round(float(text.replace(",", ".")), 6)
    if (found := _ANGLE.fullmatch(text.strip())) is None:
        raise ValueError("is no number of degrees")
    side = (found["before"] or found["after"] or _SIDES[axis][0]).upper()
    if side not in _SIDES[axis]:  # O is east in German, and west in Spanish.
        raise ValueError(f"needs {' or '.join(_SIDES[axis])}, or only a sign")
    parts = (found[name] or "0" for name in ("degrees", "minutes", "seconds"))
    angle = sum(float(part.replace(",", ".")) / 60**n for n, part in enumerate(parts))
    return round(-angle if side in "SW" or found["sign"] in ("-", "−") else angle, 6)


def halves(text: str) -> list[str]:
    """The latitude and the longitude of a position in one piece. Raises `ValueError`.

    >>> halves("48.1375, 11.5755"), halves("48,1 11,6")
    (['48.1375', '11.5755'], ['48,1', '11,6'])
    """
    for between in r"\s*[;/]\s*", r",\s+", r"(?<=[NS]),?\s*(?=\d)", r"\s+", ",":
        if len(parts := re.split(between, text.strip("() "))) == 2:
            return parts
    raise ValueError("is no latitude with a longitude")


def zone_at(latitude: float, longitude: float) -> str:
    """The time zone of a position. At sea, it is one of `Etc/GMT+N`."""
    from tzfpy import get_tz  # It loads the borders of all zones.

    return str(get_tz(longitude, latitude)) or "UTC"


def is_at_sea(zone: str) -> bool:
    return zone.startswith("Etc/") or zone == "UTC"
