"""Evaluations as a page that needs no other file, and as JSON."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any, Final

import jinja2
import msgspec
import numpy as np
from markupsafe import Markup

from detectors.base.physics import INVERTER_EFFICIENCY
from detectors.evaluation.acceptance import (
    capacity,
    commissioning,
    energy_evaluation,
    metering,
    responsibility,
    usual_weather,
)
from detectors.evaluation.arithmetic import known
from detectors.evaluation.evaluate import Evaluation, Findings
from detectors.evaluation.field.infrared import Infrared
from detectors.evaluation.field.iv.survey import Survey
from detectors.evaluation.losses import monthly_yields
from detectors.evaluation.losses.costs import Cost
from detectors.evaluation.losses.waterfall import Step
from detectors.evaluation.period.history import History
from detectors.evaluation.trends import degradation, soiling
from detectors.fleet import Maintenance, changes
from detectors.kinds import KINDS, UNPRICED, name_of
from detectors.reference.physical import DC_DERATE
from streams import formats
from streams.report import evidence, field_words, figures
from streams.report.booked import Booked
from streams.report.canvas import Picture, draw, draw_for_phones_too
from streams.report.summary import answer
from streams.sinks.wording import deed, judged_by
from streams.sources.weather.sensor import weather_sensor

# The energy test tells more kinds of unavailability apart than the ledger does.
_UNAVAILABLE: Final = {
    "joint_stop": "Inverters stopped together",
    "held_down": "Inverter held down",
    "attributed": "Outage laid to others",
}
_PLOTS: Final = (
    *(figures.calendar, figures.sun_path, figures.efficiency),
    *(figures.clear_day, figures.peers),
    *(evidence.capacity, evidence.ageing, evidence.dirt, evidence.meter),
)


@dataclass(frozen=True)
class Bar:
    """A step of the waterfall, with its place as a percentage of the chart's width."""

    step: Step
    left: float
    width: float


def to_html(sites: Iterable[tuple[Evaluation, Booked]]) -> str:
    """A chapter for each site. Only one evaluation is held at a time."""
    chapters = [_chapter(*site, number) for number, site in enumerate(sites, 1)]
    return _templates().get_template("report.html").render(chapters=chapters)


def to_json(findings: dict[str, tuple[Findings, Booked]]) -> bytes:
    """For each site id, the energy test's totals and then every other finding."""
    sites = {}
    for site, (found, booked) in findings.items():
        totals: dict[str, Any] = dict.fromkeys(energy_evaluation.Account.__struct_fields__)
        totals["measured_wh"] = None if found.dc_only and not found.meters else found.delivered_wh
        if found.energy_test is not None:
            totals = msgspec.structs.asdict(found.energy_test.total)
        else:
            totals["energy_availability"] = booked.totals.energy_availability
        totals["time_availability"] = booked.totals.time_availability
        totals["budget_wh"] = booked.totals.budget_wh
        totals |= booked._asdict() | {"basis": booked.totals.basis()}
        sites[site] = totals | _headlines(found) | msgspec.structs.asdict(found)
    return encoded(sites)


def encoded(figures: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(figures)) + b"\n"


def field_page(title: str, curves: Survey | None = None, infrared: Infrared | None = None) -> str:
    """I-V curves or an infrared survey by themselves, as the commissioning chapter shows them."""
    page = _templates().get_template("field_page.html")
    return page.render(title=title, curves=curves, infrared=infrared, plot=_plot_of(curves))


def _plot_of(curves: Survey | None) -> Picture | None:
    return draw(evidence.iv_curves, curves) if curves else None


def _headlines(found: Findings) -> dict[str, float | None]:
    """The figures that programs ask for most, each with its absolute uncertainty."""
    capacity = found.capacity_test.index if found.capacity_test else None
    rate = found.degradation.site if found.degradation else None
    return {
        "capacity_ratio": capacity.value if capacity else None,
        "capacity_ratio_uncertainty": capacity.uncertainty if capacity else None,
        "degradation_per_year": rate.per_year if rate else None,
        "degradation_per_year_uncertainty": (rate.high - rate.low) / 2 if rate else None,
        "soiling_ratio": found.soiling.ratio if found.soiling else None,
        "soiling_ratio_uncertainty": found.soiling.uncertainty if found.soiling else None,
    }


def _chapter(evaluation: Evaluation, booked: Booked, number: int) -> dict[str, Any]:
    history, findings = evaluation.history, evaluation.findings
    facts = {
        "anchor": f"site-{number}",
        "site": history.site,
        "simulated": history.site.labels.get("simulated") == "true",
        "open_meteo": weather_sensor(history.site),
        "found": findings,
        "booked": booked,
        "answer": answer(history.site, findings),
    }
    html = (
        _templates()
        .get_template("site.html")
        .render(
            **facts,
            test=findings.energy_test,
            days=len(history.dates),
            rating=known(history.site_ratings[-1, 0]),
            ac_rating=known(history.site_ratings[-1, 1]),
            measures=[
                name for name, series in history.weather.items() if np.isfinite(series).any()
            ],
            pictures={plot.__name__: draw(plot, evaluation) for plot in _PLOTS}
            | {"production": draw_for_phones_too(figures.production, evaluation)},
            curves=evaluation.curves,
            infrared=findings.infrared,
            plot=_plot_of(evaluation.curves),
            incidents=_sorted_out(findings.incidents),
            bars=_bars(findings.waterfall),
            changes=changes.history(history.timeline, history.first, history.last),
            several_prices=isinstance(history.timeline.tariff(history.first, history.last), tuple),
            inverters=sum(each.until is None for each in history.stood[-1].inverters),
            maintenance=_maintenance(history),
        )
    )
    return facts | {"html": Markup(html)}


def _bars(steps: list[Step]) -> list[Bar]:
    spans, level = [], 0.0
    for step in steps:
        before, level = (0.0, step.wh) if step.level else (level, level - step.wh)
        spans.append(sorted((max(before, 0.0), max(level, 0.0))))
    scale = 100 / max(1.0, *(high for _, high in spans))
    return [
        Bar(step, low * scale, (high - low) * scale)
        for step, (low, high) in zip(steps, spans, strict=True)
    ]


def _sorted_out(costs: list[Cost]) -> dict[str, list[Cost]]:
    """Incidents that earn a row of their own, the smaller ones, and those that cost nothing."""
    costly = [cost for cost in costs if cost.lost_wh >= 50]
    least = 0.005 * sum(cost.lost_wh for cost in costly)
    rows = max(5, sum(cost.lost_wh >= least for cost in costly[:20]))
    free = [
        cost
        for cost in costs[len(costly) :]
        if cost.incident.alerted_at or cost.incident.kind in UNPRICED
    ]
    # What an operator has decided is shown however small it is.
    main = costly[:rows] + [cost for cost in costly[rows:] if cost.incident.attribution]
    smaller = [cost for cost in costly[rows:] if not cost.incident.attribution]
    return {"main": main, "smaller": smaller, "free": free}


def _maintenance(history: History) -> list[Maintenance]:
    return [
        window
        for window in history.site.maintenance
        if formats.in_zone(window.start, history.site).timestamp() < history.end
        and formats.in_zone(window.end, history.site).timestamp() > history.start
    ]


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("streams.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters.update(formats.FILTERS | {"name_of": name_of, "some": formats.some})
    environment.tests["site_wide"] = lambda incident, site: all(
        incident.covers(inverter.id) for inverter in site.inverters
    )
    environment.globals.update(
        KINDS=KINDS,
        UNAVAILABLE=_UNAVAILABLE,
        DC_DERATE=DC_DERATE,
        INVERTER_EFFICIENCY=INVERTER_EFFICIENCY,
        monthly_yields=monthly_yields,
        commissioning=commissioning,
        energy_evaluation=energy_evaluation,
        capacity=capacity,
        degradation=degradation,
        metering=metering,
        responsibility=responsibility,
        soiling=soiling,
        usual_weather=usual_weather,
        words=field_words,
        deed=deed,
        judged_by=judged_by,
        version=version("pvwatch"),
    )
    return environment
