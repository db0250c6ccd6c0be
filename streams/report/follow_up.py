"""The first page's list of what someone should see to."""

from collections.abc import Iterator
from typing import Final

from detectors.evaluation.arithmetic import listed
from detectors.evaluation.evaluate import Findings
from detectors.fleet import Site
from detectors.kinds import name_of
from streams.formats import day, local_date, percent, plural, priced
from streams.sinks.wording import deed

BEHIND_PEERS: Final = 0.95
CAPACITY_TESTS: Final = ("regression", "pks")
WORTH_A_WASH: Final = 0.98  # a soiling ratio; nearer to 1, it is within its own error


def follow_up(site: Site, findings: Findings) -> Iterator[str]:
    yield from _incidents(site, findings)
    yield from _meters(findings)
    yield from _tests(site, findings)
    yield from _data(site, findings)


def _incidents(site: Site, findings: Findings) -> Iterator[str]:
    lasting = [
        cost
        for cost in findings.incidents
        if cost.incident.alerted_at
        and not cost.incident.closure
        and ((end := cost.incident.ended_at) is None or local_date(end, site) > findings.last)
    ]
    for cost in lasting[:4]:
        incident = cost.incident
        where = incident.unit or listed(incident.units) or "the whole site"
        lost = priced(cost.lost_wh, site, findings.prices.get(incident.id))
        price = f" It cost {lost} in the period." if cost.lost_wh else ""
        cause = f" {incident.likely_cause.rstrip('.')}." if incident.likely_cause else ""
        if incident.kind == "shading":  # where the sun stands says more than that it is a shadow
            cause = f" {incident.summary}"
        if said := incident.attribution:
            cause = f" {deed(said)}"
        yield (
            f"{name_of(cost.cause)} on {where}, since "
            f"{day(local_date(incident.started_at, site))}, was still open at the period’s end."
            f"{price}{cause}"
        )
    if lasting[4:]:
        yield f"Also still open: {plural(len(lasting) - 4, 'smaller incident')}."

    named = {cost.incident.unit for cost in lasting}
    behind = [
        f"{unit.unit} ({percent(unit.relative_yield, 0)})"
        for unit in findings.units
        if unit.relative_yield is not None
        and unit.relative_yield < BEHIND_PEERS
        and unit.unit not in named
    ]
    if behind:
        yield f"Behind their peers on a typical day: {listed(behind)}."


def _meters(findings: Findings) -> Iterator[str]:
    if "meter" in findings.left_out:
        yield "The revenue meter sent nothing, so the inverters’ readings stand in for it."
    for meter in findings.meters:
        if meter.implausible:
            yield (
                f"Meter {meter.meter} shows {percent(1 + (meter.difference or 0.0))} of the "
                "inverters’ energy, which losses do not explain. Check its ratio, its sign, and "
                "what else lies behind it."
            )
        if meter.drifting:
            yield (
                f"Meter {meter.meter} and the inverters drifted apart: its share of their energy "
                f"changed by {percent(meter.drift)} over the period. Have both checked."
            )


def _tests(site: Site, findings: Findings) -> Iterator[str]:
    indices = [findings.capacity_test.index] if findings.capacity_test else []
    indices += [index for name, index in findings.commissioning.items() if name in CAPACITY_TESTS]
    if failed := [index.value for index in indices if index.verdict == "fail"]:
        yield f"A capacity test failed: in good sun the plant gave {percent(failed[0])} of design."
    if (dirt := findings.soiling) and dirt.now < WORTH_A_WASH:
        yield (
            f"Dirt takes about {percent(1 - dirt.now)} now. A wash would bring back "
            f"{priced(dirt.wash_wh_per_day, site)} a day at first."
        )
    if odd := [c.name for c in findings.iv_curves or () if c.deviations or c.outlier]:
        yield f"I-V curves that deviate: {listed(odd)}."
    if (survey := findings.infrared) and survey.flags:
        yield f"Flagged by the infrared survey: {listed(f.spot.component for f in survey.flags)}."
    if survey and not survey.valid:
        yield "Repeat the infrared survey: its conditions were unfit, or were not recorded."
    if weak := [r.inverter for r in findings.insulation or () if r.days_under_limit or r.outlier]:
        yield f"Have the insulation of {listed(weak)} tested: its resistance was low."


def _data(site: Site, findings: Findings) -> Iterator[str]:
    if (findings.yields.inverter_efficiency or 0.0) > 1:
        yield "More AC than DC energy was measured: an input is unmonitored, or a meter is wrong."
    sensors = {sensor.id for sensor in site.sensors}
    doubted = {c.incident.unit for c in findings.incidents if c.incident.kind == "sensor_fault"}
    if findings.energy_test and doubted & sensors:
        yield (
            f"A fault was found on sensor {listed(sorted(doubted & sensors))}. Until it was found, "
            "its readings went into the expected energy."
        )
    share = findings.yields.data_availability
    if share is not None and share < 0.9:
        yield f"Power was recorded for only {percent(share, 0)} of the daylight."
    if findings.energy_test and (missing := findings.energy_test.missing).over_a_week_a_year:
        yield (
            f"About {missing.equivalent_days:.1f} days’ worth of power or weather data is missing "
            "or unusable. That is a higher rate than the week in a year that the standard accepts, "
            "so the parties should agree on whether the test stands."
        )
