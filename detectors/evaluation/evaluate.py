"""Every method that a site supports, applied to one period."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

from msgspec import Struct, structs

from detectors.evaluation.acceptance import commissioning, energy_evaluation, metering
from detectors.evaluation.acceptance.capacity import CapacityTest, capacity_test
from detectors.evaluation.acceptance.contract import Contract, contract_model
from detectors.evaluation.acceptance.models import (
    Definition,
    Model,
    physical_model,
    regression_model,
)
from detectors.evaluation.acceptance.stability import Filtered, stability
from detectors.evaluation.acceptance.verdict import Verdict, verdict
from detectors.evaluation.arithmetic import Unsupported
from detectors.evaluation.field.infrared import Infrared
from detectors.evaluation.field.insulation import Insulation, insulation
from detectors.evaluation.field.iv.survey import Result, Survey
from detectors.evaluation.losses import costs, monthly_yields
from detectors.evaluation.losses.efficiency import Band, bands
from detectors.evaluation.losses.judged import Judged, judged
from detectors.evaluation.losses.solar_access import SolarResource, solar_resource
from detectors.evaluation.losses.waterfall import Step, booked, to_the_meter, waterfall
from detectors.evaluation.period.history import History
from detectors.evaluation.terms import Terms
from detectors.evaluation.trends.degradation import Degradation, degradation
from detectors.evaluation.trends.soiling import Soiling, soiling
from detectors.results import FILTERS, ShadeMap

T = TypeVar("T")


class Findings(Struct, kw_only=True):
    """The figures of a report. A part that is ``None`` has its reason in `left_out`."""

    first: date
    last: date
    dc_only: bool  # no AC was measured, so the energies in `yields` and `waterfall` are DC
    terms: Terms
    model: Definition | None
    energy_test: energy_evaluation.EnergyTest | None
    verdict: Verdict | None
    delivered_wh: float  # by the revenue meter, or else as in `yields`
    meters: list[metering.Comparison]  # the first is the measured energy
    capacity_test: CapacityTest | None
    degradation: Degradation | None
    soiling: Soiling | None
    capacity_factor: float | None
    filtered_values: dict[str, int]
    yields: monthly_yields.Yields
    months: dict[str, monthly_yields.Yields]
    commissioning: dict[str, commissioning.Index]
    insulation: list[Insulation] | None
    solar_resource: SolarResource | None
    waterfall: list[Step]
    incidents: list[costs.Cost]
    units: list[costs.UnitTotal]
    stability: list[Filtered]
    left_out: dict[str, str]
    prices: dict[str, float] = {}  # of a lost kWh by cause and by incident, if the price changed
    judged: Judged | None = None  # by neighbours or the weather, where no sensor shows the light
    iv_curves: list[Result] | None = None  # these two are measured by hand, where they are given
    infrared: Infrared | None = None


@dataclass(frozen=True)
class Evaluation:
    """The findings, and the series behind them for whoever draws them."""

    findings: Findings
    history: History
    model: Model | None
    meter: metering.Meter | None
    bands: list[Band]
    curves: Survey | None = None

    def with_field_tests(self, curves: Survey | None, infrared: Infrared | None) -> "Evaluation":
        results = curves.results if curves else None
        findings = structs.replace(self.findings, iv_curves=results, infrared=infrared)
        return replace(self, findings=findings, curves=curves)


def evaluate(
    history: History,
    terms: Terms,
    shade_maps: Iterable[ShadeMap] = (),
    baseline: History | None = None,
    contract: Contract | None = None,
    neighbours: Iterable[History] = (),
) -> Evaluation:
    """Raises `Unsupported` only for a baseline or a contract: such a model is never swapped.

    `neighbours` are sites nearby, the nearest first, and are read only if an outage has no weather.
    """
    left_out: dict[str, str] = {}

    def attempt(part: str, method: Callable[[], T]) -> T | None:
        try:
            return method()
        except Unsupported as reason:
            left_out[part] = str(reason)
            return None

    model = physical = attempt("capacity_tests", lambda: physical_model(history))
    if baseline is not None:
        model = regression_model(history, baseline)
    meters = metering.meters(history)
    meter = meters[0] if meters else None
    if history.site.meters and meter is None:
        left_out["meter"] = "the meter sent nothing in the period, so the inverters stand in for it"
    if contract is not None:
        model = contract_model(history, contract, meter is not None)

    def fixed() -> Model:
        return model or physical_model(history)

    test = attempt(
        "energy_test",
        lambda: energy_evaluation.energy_test(history, fixed(), terms, meter, neighbours),
    )
    indices = {}
    if physical is not None:
        indices["regression"] = commissioning.regression_capacity(history, physical, terms)
        indices["pks"] = commissioning.pks_capacity(history, terms)
    if test is not None:
        indices["energy"] = commissioning.energy_index(test, terms)

    filtered: Counter[str] = Counter()
    for day in history.days:
        filtered.update(day.filtered)
    total, months = monthly_yields.yields(history)
    normal = attempt("efficiency", lambda: bands(history))
    steps = attempt("operating_losses", lambda: waterfall(history)) or booked(history)
    delivered = meter.comparison.energy_wh if meter else total.energy_wh
    findings = Findings(
        first=history.first,
        last=history.last,
        dc_only=history.dc_only,
        terms=terms,
        model=model.definition if model else None,
        energy_test=test,
        verdict=verdict(test, terms) if test else None,
        delivered_wh=delivered,
        meters=[each.comparison for each in meters],
        capacity_test=attempt(
            "capacity_test", lambda: capacity_test(history, fixed(), contract, meter, terms)
        ),
        degradation=attempt("degradation", lambda: degradation(history)),
        soiling=attempt("soiling", lambda: soiling(history)),
        capacity_factor=energy_evaluation.capacity_factor(history, delivered),
        filtered_values={name: filtered[name] for name in FILTERS},
        yields=total,
        months=months,
        commissioning=indices,
        insulation=attempt("insulation", lambda: insulation(history, terms)),
        solar_resource=attempt("solar_resource", lambda: solar_resource(history, shade_maps)),
        waterfall=to_the_meter(steps, delivered) if meter else steps,
        incidents=costs.ranked(history),
        units=costs.unit_totals(history),
        stability=stability(history, physical),
        judged=None if test and not history.judged else attempt("judged", lambda: judged(history)),
        left_out=left_out,
    )
    return Evaluation(findings, history, model, meter, normal or [])
