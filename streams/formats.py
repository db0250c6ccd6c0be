"""Figures and times as the pages and the report show them. What is not known is a dash."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from math import isfinite
from typing import Final, Protocol
from zoneinfo import ZoneInfo

from detectors.fleet.prices import Tariff, price_on

DASH: Final = "–"
_PREFIXES: Final = ("", "k", "M", "G", "T")


class Place(Protocol):
    """What is needed of a site to show its times and its money."""

    @property
    def timezone(self) -> str: ...
    @property
    def price_per_kwh(self) -> Tariff: ...
    @property
    def currency(self) -> str: ...


def number(value: float | None, decimals: int = 0, unit: str = "") -> str:
    if value is None or not isfinite(value):
        return DASH
    return f"{value:z,.{decimals}f}".replace("-", "−") + f"\N{NO-BREAK SPACE}{unit}".rstrip()


def percent(share: float | None, decimals: int = 1) -> str:
    return DASH if share is None or not isfinite(share) else f"{number(100 * share, decimals)}%"


def quantity(value: float | None, unit: str) -> str:
    """Three significant digits with an SI prefix: ``12.3 kWh``."""
    if value is None or not isfinite(value):
        return DASH
    step = 0
    while abs(value) >= 999.5 and step < len(_PREFIXES) - 1:
        value, step = value / 1000, step + 1
    decimals = 0 if not step or abs(value) >= 99.95 else 1 if abs(value) >= 9.995 else 2
    return number(value, decimals, _PREFIXES[step] + unit)


def kwh(wh: float | None) -> str:
    """A column's figure: whole kWh, and tenths under ten."""
    return DASH if wh is None else number(wh / 1000, 1 if 50 <= abs(wh) < 9950 else 0)


def energy(wh: float) -> str:
    """The same for a sentence, with its unit."""
    return f"{kwh(wh)}\N{NO-BREAK SPACE}kWh"


def money(wh: float, site: Place, day: date | None = None) -> str:
    """What energy is worth at a site on a day, by default today. Nothing if it has no price."""
    price = price_on(site.price_per_kwh, day or datetime.now(ZoneInfo(site.timezone)).date())
    return amount(None if price is None else wh / 1000 * price, site)


def amount(value: float | None, site: Place) -> str:
    """A sum of money in the site's currency, or nothing if it is not known."""
    if value is None:
        return ""
    worth = number(value, 2, site.currency)
    return worth if site.currency else f"worth {worth}"


def priced(wh: float, site: Place, price: float | None = None) -> str:
    """Energy, and its worth at this price or else at the site's, if it has one."""
    worth = money(wh, site) if price is None else amount(wh / 1000 * price, site)
    return f"{energy(wh)} ({worth})" if worth else energy(wh)


def in_zone(time: datetime, site: Place) -> datetime:
    """A time without an offset is taken to be in the site's zone already."""
    zone = ZoneInfo(site.timezone)
    return time.astimezone(zone) if time.tzinfo else time.replace(tzinfo=zone)


def local_date(time: datetime, site: Place) -> date:
    return in_zone(time, site).date()


def local(time: datetime | None, site: Place, pattern: str = "%a {day} %b{year} %H:%M") -> str:
    """A time in the site's zone. `{year}` stands for its year, unless that is the present one."""
    if time is None:
        return DASH
    time = in_zone(time, site)
    return time.strftime(pattern.format(day=time.day, year=_other_year(time)))


def moment(time: datetime, site: Place) -> str:
    """The same in full, for a table."""
    return local(time, site, "%Y-%m-%d %H:%M")


def day(when: date) -> str:
    return f"{when.day}\N{NO-BREAK SPACE}{when:%b}\N{NO-BREAK SPACE}{when.year}"


def short_day(when: date) -> str:
    """The same without its year, for an axis."""
    return f"{when.day} {when:%b}"


def near_day(when: date) -> str:
    """The same with its year, unless that is the present one."""
    return short_day(when) + _other_year(when)


def dates(first: date, last: date) -> str:
    """From one such day to another."""
    if first == last:
        return near_day(last)
    return f"{short_day(first) if first.year == last.year else near_day(first)} to {near_day(last)}"


def _other_year(when: date) -> str:
    return "" if when.year == datetime.now().astimezone().year else f" {when.year}"


def month(key: str) -> str:
    return f"{date.fromisoformat(key + '-01'):%b %Y}"


def duration(span: timedelta) -> str:
    hours, minutes = divmod(max(round(span.total_seconds() / 60), 0), 60)
    if hours >= 48:
        return f"{round(hours / 24)} days"
    if hours and minutes:
        return f"{hours} h {minutes} min"
    return f"{hours} h" if hours else f"{minutes} min"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


_FUNCTIONS: Final[tuple[Callable[..., object], ...]] = (
    *(number, percent, quantity, kwh, energy, money, priced),
    *(local, local_date, moment, day, near_day, month, duration, plural),
)
FILTERS: Final = {function.__name__: function for function in _FUNCTIONS}
"""The same functions, for templates."""
