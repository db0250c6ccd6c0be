"""How the pages write a period's totals."""

from collections.abc import Callable, Collection, Mapping
from typing import Final

from detectors.results import REASONS
from streams.formats import DASH, amount, dates, energy, kwh, number, quantity, short_day
from streams.store.periods import Figures
from streams.web.pages.calendar import Period

_NOTICED: Final = 0.02  # of the expected energy
_LONGEST_WH: Final = 1e10  # More kWh do not fit into a tile on a phone.


def total(wh: float | None) -> str:
    """In kWh, as the tables and the reports have it."""
    return energy(wh) if wh is not None and abs(wh) < _LONGEST_WH else quantity(wh, "Wh")


def signed(wh: float | None) -> str:
    """A difference in kWh."""
    return f"+{kwh(wh)}" if wh and wh >= 50 else kwh(wh)


def change(wh: float) -> str:
    return "+" * (wh > 0) + quantity(wh, "Wh")


def why_amended(reason: str) -> str:
    return REASONS[reason]


def amounts(money: Mapping[str, float]) -> str:
    """Money in each of its currencies."""
    sums = sorted(money.items())
    return " + ".join(number(v, 2, name) if name else f"worth {number(v, 2)}" for name, v in sums)


def worth(money: Mapping[str, float]) -> str:
    """The same as a phrase, or nothing."""
    return f"worth {amounts(money).removeprefix('worth ')}" if money else ""


def column(money: Mapping[str, float], currencies: Collection[str]) -> str:
    """The same in a table, whose heading names the currency if there is only one."""
    if len(currencies) > 1:
        return amounts(money) or DASH
    return number(next(iter(money.values()), None), 2)


def made_note(totals: Figures) -> str:
    notes = [amounts(totals.value)]
    if totals.specific_yield is not None:
        notes.insert(0, number(totals.specific_yield, 1, "kWh/kWp"))
    if totals.days_ac_assumed:
        notes.append(
            f"AC is {'partly ' * (totals.days_ac_assumed < totals.days_with_energy)}assumed"
        )
    return " · ".join(filter(None, notes))


def expected_note(totals: Figures) -> str:
    if not totals.days_expected:
        return "nothing showed the light" if totals.days else ""
    if totals.days_expected < totals.days:
        return f"on {totals.days_expected:,} of {totals.days:,} days"
    return "with no loss, in this weather"


def remainder_note(totals: Figures) -> str:
    """Why made and lost do not add up to expected, if a reader would notice."""
    rest = totals.remainder_wh or 0.0
    if abs(rest) <= _NOTICED * (totals.expected_wh or 0.0):
        return ""
    if rest < 0:
        return f"Made and lost together are {total(-rest)} more than was expected."
    gaps = totals.data_availability is not None and totals.data_availability < 1 - _NOTICED
    return f"Another {total(rest)} was expected, and has no known cause." + (
        " It may have been made while readings were missing." if gaps else ""
    )


def budget_note(totals: Figures) -> str:
    """How far the energy is from the budget, and how much of that is the weather's doing."""
    if (over := totals.over_budget_wh) is None:
        return ""
    made = f"{total(abs(over))} {'more' if over >= 0 else 'less'} made"
    if totals.whole_budget_wh is None:
        made = f"{made} at the sites that have one"
    if (weather := totals.weather_wh) is None:
        return made
    return f"{made}; the weather {'gave' if weather >= 0 else 'took'} {total(abs(weather))}"


def step_name(key: str) -> str:
    """A day or a month, in a table whose page gives the year."""
    period = Period.named(key)
    return short_day(period.first) if period.length == "day" else f"{period.first:%b}"


_FUNCTIONS: Final[tuple[Callable[..., str], ...]] = (
    *(total, signed, amounts, worth, column, made_note, expected_note, budget_note, step_name),
    *(amount, dates, change, why_amended, remainder_note),
)
FILTERS: Final = {function.__name__: function for function in _FUNCTIONS}
