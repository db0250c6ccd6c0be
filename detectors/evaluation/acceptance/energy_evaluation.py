"""Energy evaluation by IEC TS 61724-3:2016. Numbers in brackets are its clauses."""

from collections.abc import Iterable
from datetime import date
from math import hypot
from typing import Final

import numpy as np
import pandas as pd
from msgspec import Struct

from detectors.evaluation.acceptance import (
    gaps,
    responsibility,
    unavailability,
    uncertainty,
    usual_weather,
)
from detectors.evaluation.acceptance.metering import Meter
from detectors.evaluation.acceptance.models import Model
from detectors.evaluation.acceptance.responsibility import EXTERNAL, INTERNAL, Ruling
from detectors.evaluation.arithmetic import Flags, Floats, Unsupported, divide, only, ratio
from detectors.evaluation.period.history import History
from detectors.evaluation.terms import Terms
from detectors.results import Reason

MOST_MISSING: Final = {"power": 0.1, "irradiance": 0.1, "temperature": 0.2, "wind": 0.5}  # (6.5.10)
SUBSTITUTION_UNCERTAINTY: Final = 0.2  # assumed, of expected energy that rests on no weather
USUAL_WEATHER_UNCERTAINTY: Final = 0.4  # a sunny or a dull week is that far from its month


class Account(Struct, kw_only=True):
    """The summary of (8 m) for some stretch of time."""

    measured_wh: float
    expected_wh: float
    expected_available_wh: float
    unavailable_internal_wh: float
    unavailable_external_wh: float
    substituted_wh: float  # of both measured and expected
    energy_availability: float | None
    energy_availability_without_external: float | None
    epi_all_in: float | None
    epi_all_in_without_external: float | None
    epi_in_service: float | None


class MissingData(Struct, kw_only=True):
    """What the rules of (6.5.9) and (6.5.10) did. Hours are of daylight, for the mean inverter."""

    daylight_hours: float
    rejected_hours: float
    rejected_hours_by_stream: dict[str, float]
    equivalent_days: float  # the rejected hours in days of production
    over_a_week_a_year: bool
    unpriced_outage_hours: float  # unavailable, with no weather to say at what cost
    uncompared_share: float  # of the period's sunlight: neither compared, nor priced as an outage
    counted_wh: float  # made while no power came, as counters, backlog or the meter show
    estimated_outage_wh: float  # unavailable energy that had no weather to be priced by
    weather_from: str | None  # the site nearby whose light stood in for that
    unaccounted_wh: float  # expected while nothing shows what was made; in neither total
    weather_seconds: int | None  # between readings of light, where records lie between them


class EnergyTest(Struct, kw_only=True):
    total: Account
    months: dict[str, Account]
    days: dict[date, Account]
    inverters: dict[str, Account]  # over the accepted hours only
    unavailable_wh: dict[str, float]  # by cause
    rulings: list[Ruling]  # why each part of that is internal or external
    without_snow: Account | None  # (6.2.6), over the accepted hours; None where there was no snow
    compared_days: int
    missing: MissingData
    uncertainty_parts: dict[str, float]  # relative
    expected_uncertainty: float  # relative
    index_uncertainty: float  # relative
    availability_uncertainty: float  # absolute


def energy_test(
    history: History,
    model: Model,
    terms: Terms,
    meter: Meter | None,
    neighbours: Iterable[History],
) -> EnergyTest:
    """Compare the energy of the meter, or else of the inverters, with that of a fixed model."""
    if meter is None:
        history.need_meter()
    seen = np.isfinite(model.power)
    stopped = unavailability.booked(history, "zero_efficiency", "grid_event")
    priced, neighbour = usual_weather.estimated(history, model, stopped, neighbours)
    output = gaps.output(history, priced.power, seen, stopped, meter)
    hours = output.coverage * history.hours[:, None]
    watts = unavailability.unavailable_power(history, priced, output)
    down, rulings = responsibility.rule(history, {c: w * hours for c, w in watts.items()})
    unavailable = sum(down.values(), np.zeros_like(hours))
    failures = _failed_hours(history, model, output.coverage)
    accepted = ~np.logical_or.reduce(list(failures.values()))

    # The sound part of an hour with an outage is kept, whatever the rest of it lacks (6.5.10).
    compared = (accepted | (unavailable > 0)) & seen & (hours > 0)
    parts = {
        "measured": only(output.power * hours, compared),
        "available": only(model.power * hours - unavailable, compared),
        **down,
    }
    if not parts["available"].any() and not unavailable.any():
        raise Unsupported("no hour has enough of both power and weather data")
    daily = pd.DataFrame({name: history.by_day(wh) for name, wh in parts.items()}, history.dates)
    # Where weather or power is missing, what is known to have been made is also expected (6.5.9).
    made = history.ledger["energy"] * (not history.dc_only) + output.metered_wh
    daily["substituted"] = made - daily["measured"]
    if meter is not None:  # which also has what the plant drew (6.7)
        daily["substituted"] *= meter.usual
        daily["measured"] = meter.daily_wh - daily["substituted"]
        nights = 24 - history.by_day(history.hours * (history.weather["elevation"] > 0))
        daily["available"] -= model.standby_w * nights * (daily["available"] > 0)
    total = _account(daily.sum())

    budget = uncertainty.budget(terms, daily["measured"].to_numpy(), daily["available"].to_numpy())
    estimated = float(unavailable.sum(where=~seen))
    doubt = SUBSTITUTION_UNCERTAINTY * abs(total.substituted_wh)
    doubt += (SUBSTITUTION_UNCERTAINTY if neighbour else USUAL_WEATHER_UNCERTAINTY) * estimated
    budget["substitution"] = ratio(doubt, total.expected_wh) or 0.0
    missing = MissingData(
        daylight_hours=float(history.due_hours.sum()),
        rejected_hours=_hours(history, ~accepted),
        rejected_hours_by_stream={name: _hours(history, f) for name, f in failures.items()},
        equivalent_days=_sunlight(history, ~accepted) * len(history.dates),
        over_a_week_a_year=_sunlight(history, ~accepted) > 7 / 365,
        unpriced_outage_hours=_hours(history, stopped & np.isnan(priced.power)),
        uncompared_share=_sunlight(history, ~(accepted | (unavailable > 0))),
        counted_wh=float(output.counted_wh.sum() + output.metered_wh.sum()),
        estimated_outage_wh=estimated,
        weather_from=neighbour,
        unaccounted_wh=float(
            np.nansum(priced.power * (1 - output.coverage) * history.due_hours[:, None])
        ),
        weather_seconds=history.weather_seconds,
    )
    weather = hypot(budget["irradiance"], budget["temperature"], budget["substitution"])
    snow = history.any_input(history.arrays.flagged(Reason.SNOW))
    without_snow = _account({name: wh.sum(where=~snow) for name, wh in parts.items()})
    by_inverter = pd.DataFrame({name: wh.sum(axis=0) for name, wh in parts.items()})
    return EnergyTest(
        total=total,
        months={
            str(month): _account(sums)
            for month, sums in daily.groupby(history.dates.to_period("M")).sum().iterrows()
        },
        days={day.date(): _account(sums) for day, sums in daily.to_dict("index").items()},
        inverters={
            name: _account(by_inverter.iloc[i]) for i, name in enumerate(history.inverters.names)
        },
        unavailable_wh={cause: float(daily[cause].sum()) for cause in down},
        rulings=rulings,
        without_snow=without_snow if snow.any() else None,
        compared_days=int((daily["available"] > 0).sum()),
        missing=missing,
        uncertainty_parts=budget,
        expected_uncertainty=weather,
        index_uncertainty=uncertainty.combined(budget),
        availability_uncertainty=weather * (1 - (total.energy_availability or 0.0)),
    )


def capacity_factor(history: History, delivered_wh: float) -> float | None:
    """Energy over what the lesser of the DC and AC ratings would give around the clock (6.8.2)."""
    ratings = [r for r in history.site_ratings.mean(axis=0) if np.isfinite(r)]
    if not ratings or history.dc_only:
        return None
    hours = (history.end - history.start) / 3600
    return ratio(delivered_wh, min(ratings) * hours)


def _account(sums: "pd.Series[float] | dict[str, float]") -> Account:
    substituted = float(sums.get("substituted", 0.0))
    measured = float(sums["measured"]) + substituted
    available = float(sums["available"]) + substituted
    internal = float(sum(sums[cause] for cause in INTERNAL))
    external = float(sum(sums[cause] for cause in EXTERNAL))
    expected = available + internal + external
    # With nothing compared, the indices would be 100% by substitution alone.
    judged = 1.0 if sums["available"] + internal + external > 0 else np.nan
    return Account(
        measured_wh=measured,
        expected_wh=expected,
        expected_available_wh=available,
        unavailable_internal_wh=internal,
        unavailable_external_wh=external,
        substituted_wh=substituted,
        energy_availability=ratio(available * judged, expected),
        energy_availability_without_external=ratio(available * judged, expected - external),
        epi_all_in=ratio(measured * judged, expected),
        epi_all_in_without_external=ratio(measured * judged, expected - external),
        epi_in_service=ratio(measured * judged, available),
    )


def _failed_hours(history: History, model: Model, power_coverage: Floats) -> dict[str, Flags]:
    """For each of the model's data streams, the records in a clock hour that lacks too much."""
    weather = {name: np.nan_to_num(values)[:, None] for name, values in history.weather.items()}
    coverages = {"power": power_coverage}
    if model.definition.weather_corrected:
        coverages["irradiance"] = weather["light_coverage"] * np.isfinite(history.inverter_poa)
    if model.definition.temperature != "none":
        coverages["temperature"] = weather["temp_coverage"]
    if model.definition.temperature == "cell" and weather["wind_coverage"].any():
        # Wind matters only while the cell temperature has to be modelled.
        measured = np.isfinite(history.weather["temp_module"])[:, None]
        coverages["wind"] = np.where(measured, 1.0, weather["wind_coverage"])

    hour_starts = np.round(history.middle - history.time_of_day % 1 * 3600)
    _, firsts, hour = np.unique(hour_starts, return_index=True, return_inverse=True)
    due = history.due_hours[:, None]
    lengths = np.add.reduceat(due, firsts)
    failures = {}
    for stream, coverage in coverages.items():
        missing = 1 - divide(np.add.reduceat(coverage * due, firsts), lengths)
        failed = missing.round(5)[hour] >= MOST_MISSING[stream]  # records hold float32
        failures[stream] = np.broadcast_to(failed, power_coverage.shape)
    return failures


def _hours(history: History, flags: Flags) -> float:
    """The flagged hours of daylight, for the mean inverter."""
    return float(history.mean_inverter(flags) @ history.due_hours)


def _sunlight(history: History, flags: Flags) -> float:
    """The share of the period's production that the flagged records stand for."""
    parts = (flags * history.by_inverter(history.parts)).sum(axis=1)
    return ratio(float(parts @ history.sun), history.sun.sum()) or 0.0
