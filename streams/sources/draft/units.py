"""The unit of the production, from what it states and from all that it can be held against."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from streams.sources.draft.candidates import POWERS, Candidate, Rank
from streams.sources.draft.questions import GIVEN, Answers, Question, either
from streams.sources.draft.signals import Profile, Signal, added, of_all_devices, ratio

_MOST_INVERTER_W = 1e7  # twice the largest central inverter
_MOST_PLANT_W = 2e9  # beyond what one meter measures
_OF_RATING = (0.02, 1.6)  # a peak: from a dull winter's day to a cloud's edge on cold modules
_OF_WITNESS = (0.75, 1.15)  # AC against another measurement, which may be DC
_OF_AC_PRODUCT = (0.4, 3.5)  # AC against volts times amperes, of one phase or of three
_OF_DC_PRODUCT = (0.4, 1.3)
_VOLTS = (15, 1600)  # a voltage outside these is in a logger's own scale
_MOST_BARE_AMPERES = 400  # a larger current without a unit may be in mA


class Unit(NamedTuple):
    name: str
    reason: str
    question: Question | None = None


class _Check(NamedTuple):
    units: set[str]  # that pass it
    reason: str
    firm: bool = True
    objection: str = ""  # of a limit, to a unit that does not pass


def production_unit(
    chosen: Candidate, others: Sequence[Candidate], signals: Sequence[Signal], answers: Answers
) -> Unit:
    """`others` measure the same production."""
    if answers.unit in chosen.factors:
        return Unit(answers.unit, GIVEN)
    limits = [*_limits(chosen, answers.rating)]
    evidence = [
        *_products(chosen, signals),
        *_witnesses(chosen, others),
        *_battery(chosen, signals),
    ]
    checks = [check for check in [*limits, *evidence] if check.units]
    if chosen.stated:
        return _stated(chosen, chosen.stated, checks, limits)
    possible, reasons, firm = _distinct(chosen, chosen.named_units), [], True
    for check in checks:
        if len(passing := [unit for unit in possible if unit in check.units]) < len(possible):
            possible = passing or [
                u for u in _distinct(chosen, [*chosen.factors]) if u in check.units
            ]
            reasons.append(check.reason)
            firm = firm and check.firm
            if not passing:  # the checks, or the name, contradict each other
                return _ask(chosen, "states no unit", [*possible, *chosen.named_units])
    if len(possible) > 1:
        return _ask(chosen, "states no unit", possible)
    doubt = f"{chosen} states no unit, and is taken to be in {possible[0]}: {reasons[-1]}"
    question = Question(doubt, "unit", either(*possible, *chosen.named_units))
    return Unit(possible[0], reasons[-1], None if firm else question)


def _stated(chosen: Candidate, stated: str, checks: list[_Check], limits: list[_Check]) -> Unit:
    """A header is believed unless the values speak against it."""
    hint, factors = chosen.first.hint, chosen.factors
    alike = [unit for unit in factors if (unit in POWERS) == (stated in POWERS) and unit != "Ws"]
    against = [check for check in checks if check.firm and stated not in check.units]
    if not against:
        other = "energy" if stated in POWERS else "power"
        twin = f"{stated}h" if stated in POWERS else stated[:-1]
        torn = hint.says(other) and not hint.says(hint.quantity, "production") and twin in factors
        if torn and factors[twin] != factors[stated] and all(twin in c.units for c in checks):
            return _ask(chosen, f"is named as {other} but says {stated}", [stated, twin])
        agreed = [check.reason for check in checks if check.firm and check not in limits]
        return Unit(stated, ", and ".join(["stated in the file", *agreed[:1]]))
    if against[0] in limits:  # its neighbours are then mislabelled too, and prove nothing
        passing = [unit for unit in alike if all(unit in check.units for check in limits)]
        trouble = f"says {stated}, but {against[0].objection}"
        if len(passing) == 1:
            doubt = f"{chosen} {trouble}; it is read as {passing[0]}"
            return Unit(passing[0], trouble, Question(doubt, "unit", either(passing[0], stated)))
        return _ask(chosen, trouble, [*passing, stated])
    passing = [unit for unit in factors if unit in against[0].units]
    trouble = f"says {stated}, but {against[0].reason} only in {passing[0]}"
    return _ask(chosen, trouble, _distinct(chosen, [*passing, stated]))


def _distinct(chosen: Candidate, units: Sequence[str]) -> list[str]:
    """In hourly rows, Wh and W come to the same."""
    by_factor: dict[float, str] = {}
    for unit in units:
        by_factor.setdefault(chosen.factors[unit], unit)
    return [*by_factor.values()]


def _ask(chosen: Candidate, trouble: str, units: Sequence[str]) -> Unit:
    first = chosen.first
    peaks = {
        f"{unit}, a peak of {_kilowatts(first.peak * chosen.factors[unit])}": unit for unit in units
    }
    text = f"{first.name!r} {trouble}. It may be in {'; or '.join(peaks)}"
    return Unit(units[0], "not settled", Question(text, "unit", peaks, blocks=True))


def _kilowatts(watts: float) -> str:
    return f"{watts / 1000:,.0f} kW" if watts >= 1e5 else f"{watts / 1000:.3g} kW"


def _within(chosen: Candidate, size: float | None, bounds: tuple[float, float]) -> set[str]:
    """The units in which a raw size comes to lie within the bounds."""
    low, high = bounds
    return {
        unit for unit, factor in chosen.factors.items() if size and low <= size * factor <= high
    }


def _limits(chosen: Candidate, rating: float | None) -> Iterator[_Check]:
    first = chosen.first
    is_inverter = bool(first.hint.device) or bool(first.device.any())
    most, what = (_MOST_INVERTER_W, "inverter") if is_inverter else (_MOST_PLANT_W, "plant")
    reason, objection = f"no {what} is a thousand times larger", f"no {what} is that large"
    yield _Check(_within(chosen, first.peak, (0, most)), reason, objection=objection)
    if rating:
        whole = of_all_devices(chosen.profile).max()
        units = _within(chosen, whole / (rating * 1000), _OF_RATING)
        yield _Check(units, "it fits the rating", objection="that does not fit the rating")


def _witnesses(chosen: Candidate, others: Sequence[Candidate]) -> Iterator[_Check]:
    for other in sorted(others, key=lambda each: each.stated is None):
        if (size := ratio(chosen.profile, other.profile)) and other.rank > Rank.UNKNOWN:
            units = (
                _within(chosen, size / factor, _OF_WITNESS) for factor in other.likely.values()
            )
            passing = set[str]().union(*units)
            yield _Check(passing, f"it agrees with {other}", firm=other.stated is not None)


def _products(chosen: Candidate, signals: Sequence[Signal]) -> Iterator[_Check]:
    for is_dc, bounds in ((False, _OF_AC_PRODUCT), (True, _OF_DC_PRODUCT)):
        side = [
            signal
            for signal in signals
            if signal.hint.says("dc", "pv") == is_dc and signal.peak
            if not signal.hint.says("battery", "consumption", "derived")
        ]
        if products := [*_volt_amperes(side)]:
            units = _within(chosen, ratio(chosen.profile, added(products)), bounds)
            yield _Check(units, "it agrees with volts times amperes")


def _battery(chosen: Candidate, signals: Sequence[Signal]) -> Iterator[_Check]:
    """A battery's flow that states the same unit can be held against its own volts and amperes."""
    own = [signal for signal in signals if signal.hint.says("battery") and signal.peak]
    volts, amperes = (next((s for s in own if s.hint.unit == unit), None) for unit in "VA")
    flows = [s for s in own if s.hint.unit == chosen.stated and not s.is_counter]
    if not (volts and amperes and flows and chosen.stated) or chosen.first.is_counter:
        return
    flow, volt, ampere = (pd.Series(np.abs(s.values), s.rows) for s in (flows[0], volts, amperes))
    size = (flow[flow > flows[0].peak / 2] / (volt * ampere)).median()
    reason = "the battery's flow agrees with its volts times amperes"
    yield _Check(_within(chosen, float(size), _OF_WITNESS), reason)


def _volt_amperes(signals: Sequence[Signal]) -> Iterator[Profile]:
    """Each current, times the voltage whose name is nearest to its own."""
    volts = [s for s in signals if s.hint.quantity == "voltage" and s.hint.unit in (None, "V")]
    volts = [signal for signal in volts if _VOLTS[0] <= signal.peak <= _VOLTS[1]]
    for current in (signal for signal in signals if signal.hint.quantity == "current"):
        hint = current.hint
        if volts and (hint.unit == "A" or (not hint.unit and current.peak <= _MOST_BARE_AMPERES)):
            nearest = max(
                volts, key=lambda v: (v.hint.label == hint.label, v.hint.device == hint.device)
            )
            yield (current.profile * nearest.profile).dropna()
