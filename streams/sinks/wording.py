"""What an alert says. It is read on a phone, so what, where and how much come first."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from datetime import UTC, datetime
from urllib.parse import quote
from zoneinfo import ZoneInfo

from detectors.kinds import CONDITIONS, in_a_sentence, name_of
from detectors.results import Action, Incident, Judging, MakerError, Verb
from streams.formats import duration, near_day, plural
from streams.sinks.alert import FRESH, PASSED_ON, Alert
from streams.sinks.routes import EVERYTHING, Route
from streams.sinks.troubles import Trouble

_DEEDS: dict[Verb, str] = {
    "acknowledge": "Acknowledged",
    "note": "Noted",
    "dismiss": "Dismissed",
    "accept": "Accepted",
    "attribute": "Attributed",
    "undo": "Taken back",
    "assign": "Assigned",
    "snooze": "Snoozed",
}
_SIDES = {"internal": "the plant itself", "external": "an outside cause"}
_SOURCES = {"neighbours": "its neighbours", "weather": "a weather service"}
_STATES = ("critical", "warning", "info", "resolved", PASSED_ON)  # the most pressing first
_MOST_LINES = 20  # of a group: a phone's screen


def annotations(
    alert: Alert, base_url: str, now: datetime | None = None, route: Route = EVERYTHING
) -> dict[str, str]:
    """The text and figures of an alert, with links into the status page at `base_url`."""
    incident = route.shown(alert.incident)
    summary = subject(incident)
    if loss := _loss(alert, incident.lost_wh):
        loss = f"about {loss}" if incident.lost_wh_range else loss
        summary += f": {loss} lost" if alert.closed_at else f": {loss} lost so far"
    lines = [incident.summary, _period(alert)]
    lines += [f"{error.inverter} reported {quoted(error)}." for error in incident.errors]
    if age := _age(alert):
        summary += f", as of {age} before this alert"
        lines.append(
            f"The data came late. It last showed this on {_local(incident.evidence_at, alert)}."
        )
    if incident.reference in _SOURCES:
        lines.append(f"The site is judged by {judged_by([incident.reference])}.")
    stopped = int(incident.evidence.get("neighbours_stopped", 0))
    if route.is_limited and (stopped or alert.stands_for):  # The others may not be its own.
        lines.append("Other sites stopped with it, so this alert may stand for a power cut.")
    elif stopped:
        lines.append(f"{stopped:,} of its neighbours stopped with it.")
    elif alert.stands_for:
        others = plural(alert.stands_for, "other site")
        lines.append(f"{others} stopped with it, so this alert may stand for a power cut.")
    if incident.lost_wh_range and loss:
        low, high = (_loss(alert, wh) or "nothing" for wh in incident.lost_wh_range)
        lines.append(f"The loss is an estimate: between {low} and {high}.")
    if not alert.closed_at and (stake := _loss(alert, incident.evidence.get("lost_wh_per_day", 0))):
        lines.append(f"If nobody acts, it costs about {stake} a day.")
    if incident.likely_cause:
        lines.append(f"Likely cause: {incident.likely_cause.rstrip('.')}.")
    if said := incident.closure:
        lines.insert(0, deed(said))
    elif not alert.closed_at:
        lines[:0] = answers(incident, now)
    base_url = base_url.rstrip("/")
    units = {"units": " ".join(incident.units)} if incident.units else {}
    assignee = {"assignee": said.to} if (said := incident.assignment) and said.to else {}
    return (
        units
        | assignee
        | {
            "summary": summary,
            "description": "\n".join(filter(None, lines)),
            "kind": incident.kind,
            "lost_kwh": f"{incident.lost_wh / 1000:.3f}",
            "incident_url": f"{base_url}/incidents/{quote(incident.id, safe='')}",
            "runbook_url": f"{base_url}/runbook#{incident.kind}",
        }
    )


def subject(incident: Incident) -> str:
    """What is wrong, and where."""
    return f"{name_of(incident.kind)} at {incident.site} {incident.unit}".rstrip()


def answers(incident: Incident, now: datetime | None) -> list[str]:
    """Who has an open incident, and whether its reminders are off, in a sentence each."""
    sentences = [deed(said)] if (said := incident.assignment) else []
    if said := incident.deferral:
        has_run_out = now and not incident.deferral_at(now)
        sentences.append(f"The snooze by {said.by} has run out." if has_run_out else deed(said))
    return sentences


def headline(alert: Alert, state: str, occasions: Sequence[Action] = ()) -> str:
    """The title of a message, which says first why it is sent."""
    if state == PASSED_ON:
        return f"[{state.upper()}] {subject(alert.incident)}"
    why = [f"For {said.to}: " if said.to else "Snooze over: " for said in occasions]
    return f"[{state.upper()}] {''.join(why)}{annotations(alert, '')['summary']}"


def quoted(error: MakerError) -> str:
    """An inverter's error within a sentence, so that its words are not taken for pvwatch's."""
    code, text = error.code and f"error {error.code}", error.text and f"“{error.text}”"
    return ": ".join(filter(None, [code, text]))


def place(incident: Incident) -> str:
    """The unit that an incident is on, or how many."""
    if incident.unit or not incident.units or incident.kind in CONDITIONS:
        return incident.unit
    return f"{len(incident.units)} units"


def judged_by(references: Collection[str]) -> str:
    """What shows the light to a site without a sensor, within a sentence."""
    return " and ".join(words for name, words in _SOURCES.items() if name in references)


def sources(judging: Judging) -> str:
    """The same, with the number of the neighbours."""
    named = [plural(judging.neighbours, "neighbour")] if judging.neighbours else []
    return " and ".join(named + [_SOURCES["weather"]] * judging.weather)


def done(action: Action) -> str:
    """What was done, as in "Assigned to Kim"."""
    verb = _DEEDS[action.action]
    if until := action.until:
        return f"{verb} until {near_day(until)} {until:%H:%M}"
    to = cause_name(action.cause) if action.cause else action.to
    return f"{verb} to {to}" if to else verb


def deed(action: Action) -> str:
    """Who did what, with their words."""
    return f"{done(action)} by {action.by}" + (f": {action.text}" if action.text else ".")


def cause_name(cause: str) -> str:
    """What an incident can be attributed to, within a sentence."""
    return _SIDES.get(cause) or in_a_sentence(cause)


def worth(wh: float, price_per_kwh: float | None, currency: str) -> str:
    """Energy, and money where there is a price; nothing for next to no energy."""
    kwh = wh / 1000
    if kwh < 0.005:
        return ""
    energy = f"{kwh:,.{2 if kwh < 1 else 1 if kwh < 100 else 0}f} kWh"
    if price_per_kwh is None:
        return energy
    money = f"{kwh * price_per_kwh:,.2f}"
    return f"{energy} ({money} {currency})" if currency else f"{energy} (worth {money})"


def grouped(
    alerts: Sequence[Alert],
    base_url: str,
    most_letters: int,
    state: Callable[[Alert], str] = lambda alert: alert.state,
    occasions: Callable[[Alert], Sequence[Action]] = lambda alert: (),
) -> tuple[str, str, str]:
    """One message for many alerts: its state, its title and its body."""
    alerts = sorted(alerts, key=lambda a: (_STATES.index(state(a)), -a.incident.lost_wh))
    states = ", ".join(f"{n:,} {each}" for each, n in Counter(map(state, alerts)).items())
    sites = {alert.incident.site for alert in alerts}
    where = f"{len(sites):,} sites" if len(sites) > 1 else alerts[0].incident.site
    lines = [headline(alert, state(alert), occasions(alert)) for alert in alerts[:_MOST_LINES]]
    while True:
        more = f"And {len(alerts) - len(lines):,} more. " if len(lines) < len(alerts) else ""
        body = "\n".join([*lines, f"{more}Status page: {base_url.rstrip('/')}/"])
        if len(body) <= most_letters or not lines:
            return state(alerts[0]), f"{len(alerts):,} alerts at {where}: {states}", body
        lines.pop()


def trouble_annotations(trouble: Trouble, base_url: str, *, over: bool) -> dict[str, str]:
    """The text of a trouble of pvwatch's own."""
    since = f"{datetime.fromtimestamp(trouble.since, UTC):%Y-%m-%d %H:%M} UTC"
    base_url = base_url.rstrip("/")
    period = f"It began at {since}, and is over" if over else f"Since {since}"
    return {
        "summary": trouble.rule.headline,
        "description": f"{trouble.text}\n{period}. Status page: {base_url}/",
        "runbook_url": f"{base_url}/runbook#PvwatchTrouble",
    }


def _loss(alert: Alert, wh: float) -> str:
    return worth(wh, alert.price_per_kwh, alert.currency)


def _age(alert: Alert) -> str:
    """How old the evidence was when the alert was raised, if it came late and nothing has since."""
    if alert.raised_at is None or alert.closed_at:
        return ""
    age = alert.raised_at - alert.incident.evidence_at
    return duration(age) if age > FRESH else ""


def _local(time: datetime, alert: Alert) -> str:
    time = time.astimezone(ZoneInfo(alert.timezone))
    return f"{time:%a} {time.day} {time:%b %H:%M %Z}"


def _period(alert: Alert) -> str:
    start, end = _local(alert.incident.started_at, alert), alert.incident.ended_at
    if alert.abandoned:
        return f"Since {start}. Closed because it is no longer tracked; it may not be fixed."
    return f"From {start} to {_local(end, alert)}." if end else f"Since {start}."
