"""What people type into a form, as values. A mistake is an `InputError` in the form's words."""

import re
from collections.abc import Mapping
from datetime import date, datetime
from typing import Final

from detectors.fleet import typed_yaml
from detectors.fleet.file import tidied
from streams.errors import InputError
from streams.sources.files import cells

_MOST_LETTERS: Final = 200
_MOST_W: Final = 1e10
_YEARS: Final = range(1990, 2100)  # Any other is a slip of the finger.
_QUANTITY: Final = re.compile(r"[€$£]?\s*([-+−]?[\d.,'’\s]*\d)\s*(.*)")
_WATTS: Final = {"": 1e3, "w": 1, "wp": 1, "kw": 1e3, "kwp": 1e3, "kva": 1e3, "mw": 1e6, "mwp": 1e6}
_KWH: Final = {"": 1, "kwh": 1, "mwh": 1e3}
_CENTS: Final = dict.fromkeys(("c", "ct", "cent", "cents", "p", "rp"), 0.01)


def text(typed: str, label: str) -> str:
    """One line, without the differences that nobody sees."""
    line = " ".join(tidied(typed).split())
    if len(line) > _MOST_LETTERS:
        raise InputError(f"“{label}” has more than {_MOST_LETTERS} letters")
    if re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", line):
        raise InputError(f"“{label}” has a character that cannot be shown")
    return line


def watts(typed: str, label: str) -> float | None:
    """A rating, which is in kW unless it says otherwise.

    >>> [watts(each, "Rating") for each in ("9,8", "9.875 kWp", "9800 W", "1.200,5", "")]
    [9800.0, 9875.0, 9800.0, 1200500.0, None]
    """
    value = _number(typed, label, _WATTS, "9.8")
    if value is not None and not 0 < value <= _MOST_W:
        raise InputError(f"“{label}” must be above 0, and at most {_MOST_W / 1e3:,.0f} kW")
    return value


def price(typed: str, label: str, currency: str) -> float | None:
    """That of a kWh.

    >>> [price(each, "Price", "EUR") for each in ("0,11", "8.2 ct/kWh", "€ 0.125", "0,11 EUR")]
    [0.11, 0.082, 0.125, 0.11]
    """
    units = _CENTS | dict.fromkeys(("", "€", "$", "£", currency.lower()), 1.0)
    return _number(re.sub(r"(?i)\s*/\s*kwh\s*$", "", typed), label, units, "0.11")


def kwh(typed: str, label: str) -> float | None:
    """Nobody budgets single Wh, so three digits after a mark are thousands.

    >>> [kwh(each, "May") for each in ("1.250", "1,250", "1 250", "980,5")]
    [1250.0, 1250.0, 1250.0, 980.5]
    """
    value = _number(typed, label, _KWH, "1250", groups="mwh" not in typed.lower())
    if value is not None and value < 0:
        raise InputError(f"“{label}” cannot be below 0")
    return value


def moment(typed: str, label: str, example: str = "2026-06-01 08:00") -> datetime:
    """As a browser sends it, or as the fleet file takes it."""
    if not (line := text(typed, label)):
        raise InputError(f"“{label}” is empty")
    try:
        found = typed_yaml.convert(line, datetime)
    except typed_yaml.Mistake:
        raise InputError(f"“{label}” must look like {example}, not “{line}”") from None
    if found.year not in _YEARS:
        raise InputError(f"“{label}” is in the year {found.year}; is that a slip?")
    return found


def day(typed: str, label: str) -> date:
    return moment(typed, label, "2026-06-01").date()


def shown(value: float | None, unit: float = 1) -> str:
    """A number as a field shows it."""
    return "" if value is None else f"{value / unit:.10g}"


def _number(
    typed: str, label: str, units: Mapping[str, float], example: str, *, groups: bool = False
) -> float | None:
    """`groups` says how to read a number such as 1,250. The preview shows what came of it."""
    if not (line := text(typed, label)):
        return None
    try:
        if not (found := _QUANTITY.fullmatch(line)):
            raise ValueError(line)
        mark, doubtful = cells.decimal_mark([found[1]])
        if doubtful:
            mark = "," if ("," in doubtful) != groups else "."
        number = cells.number(found[1], mark or ".") or 0.0
        return float(f"{number * units[found[2].lower()]:.10g}")
    except (ValueError, KeyError):
        raise InputError(f"“{label}” must be a number such as {example}, not “{line}”") from None
