"""A statement as one page, which serves as a file, in print and as the body of an e-mail.

Mail programs drop SVG and scripts, so the chart is a table whose bars are borders.
"""

from functools import cache
from typing import Final, NamedTuple

import jinja2

from detectors.base.physics import INVERTER_EFFICIENCY
from streams.owners.contacts import Firm, Owner
from streams.owners.language import Language, language
from streams.owners.statement import MOST_SITES, Statement
from streams.sources.weather.sensor import weather_sensor
from streams.store.figures import Figures, together

_CHART_PX: Final = 120
_FEW_MISSING: Final = 0.02  # of the daylight, which any logger drops now and then


class Letter(NamedTuple):
    """A finished report."""

    subject: str
    html: str
    text: str  # its first lines, for a mail program that shows no HTML
    language: str


class Plan(NamedTuple):
    """The steps from the budget to what was made, in Wh. Each is whole kWh, so that they add up."""

    budget: float
    weather: float | None
    lost: float
    rest: float
    made: float


def letter(statement: Statement, firm: Firm, owner: Owner) -> Letter:
    speech = language(owner.language or firm.language)
    sites = [part.site for part in statement.parts]
    highest = max((d.energy_wh or 0.0) + d.lost_total_wh for d in statement.by_day.values())
    since = min(part.since for part in statement.parts)
    unknown = (day for day, own in statement.by_day.items() if own.energy_wh is None)
    facts = {
        "since": since,
        "blank": [day for day in unknown if day >= since],
        "month": statement,
        "totals": statement.totals,
        "firm": firm,
        "owner": owner,
        "sites": sites,
        "missing": statement.missing if statement.missing > _FEW_MISSING else 0,
        "plan": _plan(together(statement.planned)),
        "best": max(statement.by_day, key=lambda day: statement.by_day[day].energy_wh or 0.0),
        "px_per_wh": _CHART_PX / highest if highest > 0 else 0.0,
        "simulated": any(site.labels.get("simulated") == "true" for site in sites),
        "open_meteo": any(map(weather_sensor, sites)),
    }
    templates = _templates(speech)
    html = templates.get_template("report.html").render(facts)
    subject, _, text = templates.get_template("mail.txt").render(facts).partition("\n\n")
    return Letter(subject, html, text, speech.tag)


def plain_causes() -> dict[str, str]:
    """The report's English words for the commonest causes."""
    template = _templates(language("en")).get_template("causes.jinja")
    return dict(vars(template.module)["causes"])


def _plan(totals: Figures) -> Plan | None:
    if not totals.budget_wh or totals.energy_wh is None:
        return None
    budget, made = round(totals.budget_wh, -3), round(totals.energy_wh, -3)
    weather = None if totals.weather_wh is None else round(totals.weather_wh, -3)
    lost = round(totals.lost_total_wh, -3)
    return Plan(budget, weather, lost, made - budget - (weather or 0.0) + lost, made)


@cache
def _templates(speech: Language) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("streams.owners"),
        extensions=["jinja2.ext.i18n"],
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.install_gettext_translations(speech.texts, newstyle=True)  # type: ignore[attr-defined]
    templates.globals.update(
        say=speech, MOST_SITES=MOST_SITES, INVERTER_EFFICIENCY=INVERTER_EFFICIENCY
    )
    return templates
