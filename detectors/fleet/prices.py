"""What a kWh is worth at a site: one price, or prices with the dates from which they hold."""

from collections.abc import Collection, Iterable
from datetime import date

from msgspec import field

from detectors.fleet.entry import Entry


class Price(Entry, frozen=True, kw_only=True):
    """A price that holds from a local date until the next one begins."""

    start: date = field(name="from")
    price: float | None  # None from the day on which a fleet file gave none any more


Tariff = float | tuple[Price, ...] | None


def price_on(tariff: Tariff, day: date) -> float | None:
    """The price of a kWh on a local date. There is none before the first date of a list.

    >>> tariff = Price(start=date(2025, 1, 1), price=0.11), Price(start=date(2026, 1, 1), price=0.2)
    >>> [price_on(tariff, date(year, 6, 1)) for year in (2024, 2025, 2026)]
    [None, 0.11, 0.2]
    """
    if not isinstance(tariff, tuple):
        return tariff
    begun = [each for each in tariff if each.start <= day]
    return max(begun, key=lambda each: each.start).price if begun else None


def mean_price(tariff: Tariff, energies: Collection[tuple[date, float]]) -> float | None:
    """The one price at which these Wh are worth as much as at the prices of their dates."""
    if not isinstance(tariff, tuple):
        return tariff
    money, kwh = worth(tariff, energies), sum(wh for _, wh in energies) / 1000
    return money / kwh if money is not None and kwh else None


def worth(tariff: Tariff, energies: Iterable[tuple[date, float]]) -> float | None:
    """What these Wh are worth, each at its date's price. None if none of them has a price.

    >>> worth(0.25, [(date(2026, 6, 1), 3000), (date(2026, 6, 2), 5000)])
    2.0
    """
    if not isinstance(tariff, tuple):
        return None if tariff is None else sum(wh for _, wh in energies) / 1000 * tariff
    priced = [(wh, price_on(tariff, day)) for day, wh in energies]
    amounts = [wh / 1000 * price for wh, price in priced if price is not None]
    return sum(amounts) if amounts or not priced else None
