"""What is said of a period: its figures, how they add up, and what they rest on."""

from calendar import monthrange
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from enum import IntEnum
from functools import cache
from operator import add
from typing import Any, Final

from msgspec import Struct, field

from detectors.fleet import Site
from detectors.results import CAUSES

STOPS: Final = ("zero_efficiency", "mppt_dropout", "grid_event", "maintenance")
"""The causes for which equipment stands still."""

UNAVAILABLE: Final = (*STOPS, "curtailment")
"""The causes that count against the availability by energy, as in IEC TS 61724-3."""


class Figures(Struct, kw_only=True, gc=False):
    """The totals of a unit, a site or several sites over a period. What is unknown is null."""

    energy_wh: float | None = None  # DC for an MPPT, else AC
    expected_wh: float | None = None  # of the `days_expected`
    remainder_wh: float | None = None  # the part of that which was neither made nor lost
    budget_wh: float | None = None
    over_budget_wh: float | None = None  # energy minus budget
    weather_wh: float | None = None  # expected minus budget, over the `days_expected`
    lost_wh: dict[str, float] = field(default_factory=dict)  # by cause, the largest first
    value: dict[str, float] = field(default_factory=dict)  # of the energy, by currency
    cost: dict[str, float] = field(default_factory=dict)  # of the losses, by currency
    rating_w: float | None = None
    specific_yield: float | None = None  # kWh/kWp
    time_availability: float | None = None
    energy_availability: float | None = None
    data_availability: float | None = None
    # What the figures rest on. For several sites, these are the sums of their days.
    days: int = 0  # that the ledger has
    days_with_energy: int = 0
    days_expected: int = 0  # with an expected energy
    days_with_budget: int = 0
    days_with_sensor: int = 0  # whose light was measured on the site
    days_timed: int = 0  # whose stops were timed, and not estimated from the energy
    days_ac_assumed: int = 0  # on which an inverter's AC was worked out from its DC
    daylight_s: float = 0.0  # that `time_availability` is a share of

    @property
    def lost_total_wh(self) -> float:
        """The losses to all causes."""
        return sum(self.lost_wh.values())

    @property
    def whole_budget_wh(self) -> float | None:
        """The budget if every site has one, as only then can it stand beside the energy."""
        return self.budget_wh if self.days_with_budget >= self.days else None

    def basis(self) -> list[str]:
        """What the figures rest on, in sentences."""
        return list(_basis(self)) if self.days else []


class Column(IntEnum):
    """The sums that the store gives for a stretch of days. Those of the CAUSES follow them."""

    DAYS = 0
    WITH_ENERGY = 1
    WITH_EXPECTED = 2
    WITH_SENSOR = 3
    TIMED = 4
    AC_ASSUMED = 5
    WITH_YIELD = 6
    WITH_DATA_SHARE = 7
    ENERGY = 8
    EXPECTED = 9
    YIELD = 10
    RATED_ENERGY = 11  # of the days with a yield
    DATA_SHARE = 12
    DAYLIGHT = 13
    STOPPED = 14
    REMAINDER = 15


_LOSSES: Final = len(Column)


class Sums:
    """One unit's or one site's stretches of days, added up."""

    def __init__(self) -> None:
        self.columns: list[Any] = [0] * (_LOSSES + len(CAUSES))
        self.budgeted_wh = 0.0  # of the days with an expected energy
        self.value: dict[str, float] = {}
        self.cost: dict[str, float] = {}

    def add(self, site: Site, day: date, row: Sequence[Any]) -> None:
        """Add a stretch that has the price and the daily budget of this day."""
        sums = [figure or 0 for figure in row[: len(self.columns)]]
        self.columns = list(map(add, self.columns, sums))
        self.budgeted_wh += daily_budget(site, day) * sums[Column.WITH_EXPECTED]
        if (price := site.price_on(day)) is not None:
            for money, wh in (self.value, sums[Column.ENERGY]), (self.cost, sum(sums[_LOSSES:])):
                money[site.currency] = money.get(site.currency, 0.0) + price * wh / 1000

    def figures(self, rating_w: float | None = None, budget_wh: float | None = None) -> Figures:
        """The days' own rating comes before `rating_w`, which may be a later one."""
        sums = self.columns
        energy = float(sums[Column.ENERGY]) if sums[Column.WITH_ENERGY] else None
        expected = float(sums[Column.EXPECTED]) if sums[Column.WITH_EXPECTED] else None
        lost = _largest_first(zip(CAUSES, sums[_LOSSES:], strict=True))
        rated, yielded = sums[Column.RATED_ENERGY], sums[Column.YIELD]
        rating = _ratio(rated, yielded) or rating_w
        if rating and energy is not None:  # with the days before the rating had been learned
            yielded += (energy - rated) / rating
        daylight = float(sums[Column.DAYLIGHT])
        return Figures(
            energy_wh=energy,
            expected_wh=expected,
            remainder_wh=None if expected is None else float(sums[Column.REMAINDER]),
            budget_wh=budget_wh,
            over_budget_wh=None if budget_wh is None or energy is None else energy - budget_wh,
            weather_wh=expected - self.budgeted_wh if expected and budget_wh is not None else None,
            lost_wh=lost,
            value=self.value,
            cost=self.cost,
            rating_w=rating,
            specific_yield=yielded if sums[Column.WITH_YIELD] or (rating and energy) else None,
            time_availability=_ratio(daylight - sums[Column.STOPPED], daylight),
            energy_availability=_energy_availability(energy, lost),
            data_availability=_ratio(sums[Column.DATA_SHARE], sums[Column.WITH_DATA_SHARE]),
            days=sums[Column.DAYS],
            days_with_energy=sums[Column.WITH_ENERGY],
            days_expected=sums[Column.WITH_EXPECTED],
            days_with_budget=0 if budget_wh is None else sums[Column.DAYS],
            days_with_sensor=sums[Column.WITH_SENSOR],
            days_timed=sums[Column.TIMED],
            days_ac_assumed=sums[Column.AC_ASSUMED],
            daylight_s=daylight,
        )


def daily_budget(site: Site, day: date) -> float:
    """The Wh that a day is planned to give, which are an equal part of its month's."""
    if not site.budget_kwh:
        return 0.0
    return 1000 * site.budget_kwh[day.month - 1] / _days_in(day.year, day.month)


@cache
def _days_in(year: int, month: int) -> int:
    return monthrange(year, month)[1]


def together(sites: Collection[Figures]) -> Figures:
    """The totals of several sites over one period. Each figure covers the sites that have it.

    In kWh/kWp and in the availability by time, a site counts by its rating.

    >>> barn = Figures(energy_wh=900e3, rating_w=9000, specific_yield=100, value={"EUR": 90})
    >>> shed = Figures(energy_wh=50e3, rating_w=1000, specific_yield=50, value={"CHF": 6})
    >>> both = together([barn, shed])
    >>> both.energy_wh, both.specific_yield, both.value
    (950000.0, 95.0, {'EUR': 90.0, 'CHF': 6.0})
    """
    if len(sites) == 1:
        return next(iter(sites))
    energy = _total(each.energy_wh for each in sites)
    lost = _largest_first(_merged(each.lost_wh for each in sites).items())
    ratings = [each.rating_w for each in sites if each.rating_w]
    usual = _ratio(sum(ratings), len(ratings)) or 1.0  # stands in for a rating that is unknown
    timed = ((s.time_availability, s.daylight_s * (s.rating_w or usual)) for s in sites)
    return Figures(
        energy_wh=energy,
        expected_wh=_total(each.expected_wh for each in sites),
        remainder_wh=_total(each.remainder_wh for each in sites),
        budget_wh=_total(each.budget_wh for each in sites),
        over_budget_wh=_total(each.over_budget_wh for each in sites),
        weather_wh=_total(each.weather_wh for each in sites),
        lost_wh=lost,
        value=_merged(each.value for each in sites),
        cost=_merged(each.cost for each in sites),
        rating_w=_total(ratings),
        specific_yield=_mean((each.specific_yield, each.rating_w or usual) for each in sites),
        time_availability=_mean(timed),
        energy_availability=_energy_availability(energy, lost),
        data_availability=_mean((each.data_availability, each.days) for each in sites),
        days=sum(each.days for each in sites),
        days_with_energy=sum(each.days_with_energy for each in sites),
        days_expected=sum(each.days_expected for each in sites),
        days_with_budget=sum(each.days_with_budget for each in sites),
        days_with_sensor=sum(each.days_with_sensor for each in sites),
        days_timed=sum(each.days_timed for each in sites),
        days_ac_assumed=sum(each.days_ac_assumed for each in sites),
        daylight_s=sum(each.daylight_s for each in sites),
    )


def _energy_availability(energy: float | None, lost: dict[str, float]) -> float | None:
    """What an inverter clips could not have been made, so it is no part of the whole."""
    possible = (energy or 0.0) + sum(lost.values()) - lost.get("clipping", 0.0)
    return _ratio(possible - sum(lost.get(cause, 0.0) for cause in UNAVAILABLE), possible)


def _basis(figures: Figures) -> Iterator[str]:
    def on(days: int) -> str:
        return "" if days >= figures.days else f" on {days:,} of the {figures.days:,} days"

    if figures.days_with_sensor:
        yield f"A sensor measured the light{on(figures.days_with_sensor)}."
    if (estimated := figures.days_expected - figures.days_with_sensor) > 0:
        yield (
            f"The expected energy is an estimate{on(estimated)}, from the site's other units, its "
            "neighbours or the weather."
        )
    if (unlit := figures.days - max(figures.days_expected, figures.days_with_sensor)) > 0:
        yield (
            f"Nothing showed the light{on(unlit)}, so losses and the availability by energy are "
            "rough estimates from the site's own output."
        )
    if figures.days_timed:
        yield f"Availability by time counts the daylight without a stop{on(figures.days_timed)}."
    if untimed := figures.days - figures.days_timed:
        yield (
            f"Stops were not timed{on(untimed)}, so the availability by time is estimated from "
            "the share of the energy that they cost."
        )
    if unknown := figures.days - figures.days_with_energy:
        yield f"The energy is unknown{on(unknown)}."
    if figures.days_ac_assumed:
        yield (
            f"An inverter measured no AC{on(figures.days_ac_assumed)}, so its AC energy is worked "
            "out from the DC with an assumed efficiency of 96%."
        )


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None


def _total(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def _mean(weighted: Iterable[tuple[float | None, float]]) -> float | None:
    known = [(value * weight, weight) for value, weight in weighted if value is not None]
    return _ratio(sum(part for part, _ in known), sum(weight for _, weight in known))


def _merged(amounts: Iterable[dict[str, float]]) -> dict[str, float]:
    sums: dict[str, float] = {}
    for each in amounts:
        for key, amount in each.items():
            sums[key] = sums.get(key, 0.0) + amount
    return sums


def _largest_first(losses: Iterable[tuple[str, float]]) -> dict[str, float]:
    return dict(sorted([pair for pair in losses if pair[1]], key=lambda pair: -pair[1]))
