"""The report's first page: the answer in plain words, and what to follow up."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, Literal

from detectors.evaluation.acceptance.commissioning import ENERGY_DAYS, MOST_UNCOMPARED
from detectors.evaluation.acceptance.energy_evaluation import EnergyTest
from detectors.evaluation.acceptance.responsibility import EXTERNAL, INTERNAL
from detectors.evaluation.acceptance.verdict import Verdict
from detectors.evaluation.arithmetic import listed
from detectors.evaluation.evaluate import Findings
from detectors.fleet import Site
from detectors.kinds import in_a_sentence
from streams.formats import day, energy, percent, plural, priced
from streams.report.follow_up import follow_up
from streams.sinks.wording import judged_by

NOTABLE: Final = 0.005  # of the expected energy; less does not earn a sentence on the first page
_NEARLY_ALL: Final = 0.9  # of a period's days; a figure for fewer must say so
Tone = Literal["good", "poor", "open"]


@dataclass(frozen=True)
class Answer:
    tone: Tone
    headline: str
    paragraphs: list[str]
    follow_up: list[str]


def answer(site: Site, findings: Findings) -> Answer:
    made = energy(findings.delivered_wh)
    made += " of DC" if findings.dc_only and not findings.meters else ""
    test = findings.energy_test
    tone: Tone = "open"
    if test is None or findings.verdict is None or test.total.epi_all_in is None:
        headline = _untested_headline(findings, made)
        paragraphs = [*_losses(site, findings, "It lost"), *_basis(findings)]
    else:
        share = percent(test.total.epi_all_in)
        corrected = findings.model is None or findings.model.weather_corrected
        mark = (
            "its weather should have given" if corrected else "the contract states, in any weather"
        )
        headline = f"The plant made {made}: {share} of what {mark}."
        if findings.verdict.withheld in ("substituted", "unaccounted"):
            headline = f"The plant made {made}. Too much data is missing to judge that."
        tone, verdict = _verdict(findings, test, findings.verdict)
        told = (*INTERNAL, *EXTERNAL, "clipping")  # the model expects clipping
        others = _losses(site, findings, "The monitor also puts down", told)
        paragraphs = [verdict, *_unavailability(site, test, findings.prices.get("lost")), *others]
    paragraphs += _other_results(findings)
    if gone := findings.left_out.get("earlier_days"):
        headline += f" That is from {day(findings.first)} only: earlier detail has been deleted."
        paragraphs.insert(0, f"This report covers less than the period, because {gone}.")
    return Answer(tone, headline, paragraphs, list(follow_up(site, findings)))


def _untested_headline(findings: Findings, made: str) -> str:
    lost, judged = sum(findings.yields.lost_wh.values()), findings.judged
    gave = ""
    if judged and judged.total.ppi is not None:
        days, of = judged.total.days, (findings.last - findings.first).days + 1
        lead = "It" if days >= _NEARLY_ALL * of else f"On {days:,} of the {of:,} days it"
        gave = f" {lead} gave {percent(judged.total.ppi, 0)} of what was expected"
        gave += f", judged by {judged_by(judged.hours)}."
    if lost >= 50:
        share = percent(lost / (lost + max(findings.yields.energy_wh, 0.0)))
        return f"The plant made {made} and lost about {energy(lost)}, or {share}.{gave}"
    # A shortfall may be plain to see before it has lasted long enough to be called a loss.
    if judged and (judged.total.ppi or 1.0) < 1 - (judged.total.uncertainty or 0.0):
        return f"The plant made {made}.{gave} No cause has been found."
    return f"The plant made {made}, and no loss was found.{gave}"


def _basis(findings: Findings) -> Iterator[str]:
    """What the figures rest on, where there is no energy test."""
    reason = findings.left_out.get("energy_test", "nothing was expected of it")
    if findings.judged is None:
        yield (
            f"Whether that is all that the weather allowed cannot be tested, because {reason}. "
            "The losses are the monitor’s estimates, from comparing each unit with the others "
            "and with its own past. A loss that all units share, such as dirt, may go unseen."
        )
        return
    total = findings.judged.total
    text = (
        f"On the {plural(total.days, 'day')} that could be judged, {energy(total.expected_wh)} "
        f"were expected and it made {energy(total.energy_wh)}."
    )
    if total.unrecorded_wh >= NOTABLE * total.expected_wh:
        text += f" Of the expected energy, {energy(total.unrecorded_wh)} fell in gaps in its data."
    elsewhere = sum(findings.yields.lost_wh.values()) - sum(total.lost_wh.values())
    if elsewhere >= NOTABLE * total.expected_wh:
        text += (
            f" Of the losses, {energy(elsewhere)} fell on the other days. Little was known of the "
            "light then, so that figure is rough."
        )
    yield text
    yield (
        f"These figures are estimates, from how the plant follows "
        f"{judged_by(findings.judged.hours)} when it is healthy. A loss that it has always had is "
        f"not seen. There is no energy test and no verdict, because {reason}."
    )


def _verdict(findings: Findings, test: EnergyTest, verdict: Verdict) -> tuple[Tone, str]:
    index, tolerance = test.total.epi_all_in_without_external or 0.0, findings.terms.tolerance
    spread, missing = index * test.index_uncertainty, test.missing
    lead = "That is"
    if test.total.unavailable_external_wh > 0.0005 * test.total.expected_wh:
        lead = f"Without outside causes it is {percent(index)}, which is"
    margin = f"the tolerance of {percent(tolerance, 0)}"
    doubt = f"The measurement is uncertain by {100 * spread:.0f} points either way"
    unsure = abs(index - (1 - tolerance)) < spread
    doubt += ", which is enough to change that verdict." if unsure else "."
    snowless = test.without_snow and test.without_snow.epi_all_in_without_external
    if verdict.result == "pass":
        return "good", f"{lead} within {margin}: the plant delivered. {doubt}"
    if verdict.result == "fail":
        if snowless and snowless >= index + 0.005:
            doubt = f"Leaving out the times under snow, it gave {percent(snowless)}. {doubt}"
        return "poor", f"{lead} outside {margin}: the plant fell short. {doubt}"
    lacks = missing.rejected_hours_by_stream
    unknown = missing.unaccounted_wh >= NOTABLE * test.total.expected_wh
    worst = (
        f"Nothing shows what was made while {energy(missing.unaccounted_wh)} were expected. "
        f"If that was nothing, the index is {percent(verdict.at_worst)}."
    )
    reasons: dict[str | None, str] = {
        "substituted": f"Data is missing for {percent(missing.uncompared_share, 0)} of the "
        f"sunlight, above all that of {max(lacks, key=lacks.__getitem__)}, and a verdict allows "
        f"{percent(MOST_UNCOMPARED, 0)}. What was made in those times counts as expected too, "
        "which draws the index towards 100%." + (f" {worst}" if unknown else ""),
        "short": f"There is too little good data in this period: it has "
        f"{plural(len(test.days), 'day')}, and the energy test needs {ENERGY_DAYS}.",
        "excused": "Outside causes account for all of the expected energy.",
        "unaccounted": f"{worst} That would be outside {margin}.",
        "too_good": f"{lead} more than {margin} allows. A plant seldom beats its model so far: "
        f"check the irradiance sensor and the stated ratings. {doubt}",
        "snow": f"{lead} outside {margin}, but snow decides it: leaving out the times under snow, "
        f"the plant gave {percent(snowless or None)}. {doubt}",
    }
    return "open", f"The energy test gives no verdict. {reasons[verdict.withheld]}"


def _unavailability(site: Site, test: EnergyTest, price: float | None) -> Iterator[str]:
    total = test.total
    parts = [
        f"{priced(wh, site, price)} {cause}"
        for wh, cause in (
            (total.unavailable_internal_wh, "to outages of its own"),
            (total.unavailable_external_wh, "to outside causes"),
        )
        if wh >= 50
    ]
    text = f"It lost {', and '.join(parts)}." if parts else "No outage was found."
    unproven = test.unavailable_wh["joint_stop"] + test.unavailable_wh["held_down"]
    if unproven >= NOTABLE * total.expected_wh > 0:
        text += (
            f" The plant answers for {energy(unproven)} of joint stops or limits, since nothing "
            "shows that they were the grid’s."
        )
    if test.missing.estimated_outage_wh >= NOTABLE * total.expected_wh > 0:
        text += (
            f" Of the loss, {energy(test.missing.estimated_outage_wh)} is an estimate, since no "
            "weather was recorded then."
        )
    if total.epi_in_service is not None:
        text += f" While in service it gave {percent(total.epi_in_service)} of the expected energy."
    yield text


def _other_results(findings: Findings) -> Iterator[str]:
    sentences = []
    contract = findings.model is not None and findings.model.name == "contract"
    if contract and findings.capacity_test and (index := findings.capacity_test.index).value:
        sentences.append(
            f"Its capacity is {percent(index.value)} of the contract’s: a {index.verdict}."
        )
    if ageing := findings.degradation:
        rate = ageing.site
        sentences.append(
            f"Its output changes by {percent(rate.per_year)} a year, "
            f"between {percent(rate.low)} and {percent(rate.high)}."
        )
    if sentences:
        yield " ".join(sentences)


def _losses(site: Site, findings: Findings, lead: str, told: tuple[str, ...] = ()) -> Iterator[str]:
    causes = sorted(findings.yields.lost_wh.items(), key=lambda item: -item[1])
    named = [
        f"{priced(wh, site, findings.prices.get(cause))} to {in_a_sentence(cause)}"
        for cause, wh in causes
        if wh >= max(50, 0.01 * causes[0][1]) and cause not in told
    ]
    if named:
        yield f"{lead} {listed(named, most=len(named))}."
