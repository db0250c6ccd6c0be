"""What the pages say about an incident and a site."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Final

from detectors.fleet import Site
from detectors.kinds import CONDITIONS, name_of
from detectors.results import CLOSING, Incident, Judging, Reference
from streams.formats import local, number, percent, plural, quantity
from streams.sinks.wording import cause_name, deed, done, place, quoted, sources
from streams.store.portfolio import Listed
from streams.store.work import Owner, answer, is_summary

_REASONS: Final = {
    "maintenance": "It falls in a maintenance window.",
    "accepted": "It has been accepted, in the fleet file or by an operator.",
    "dismissed": "An operator has dismissed it or its like, and it is no worse.",
    "minor": "It has cost too little to be worth anyone’s time.",
    "recurring": "It is the return of a fault that has been told, and is no worse.",
    "standing": "The plant may always have done this, and one alert has told of its like.",
    "flood": "It is one of many alike, which were told in one summary.",
    "neighbours": "It may be part of a power cut in the area, which another site’s alert tells of.",
}
_EXCUSES: Final = {
    "nobody": "pvwatch was running with no --notify, --routes or --alertmanager.",
    "arriving": "Its data came late, and pvwatch was waiting for the end of the upload.",
    "held": "It was held back, and is left to the digest.",
    "closed": "An operator had already dismissed or accepted it.",
    "ended": "It was over by the time that its data came, so it is left to the digest.",
    "crowd": "Many sites fell silent together, and one message stood for them all.",
    "blackout": "Other sites stopped with this one, and the first alert stood for them all.",
    "unrouted": "No route takes an alert of this severity at this site.",
    "undelivered": "The alert was raised, but no destination has taken it.",
}
_REFERENCES: Final = {
    "peers": "Its healthy peers at the same moment, times what it usually gives beside them.",
    "sensor": "The light that a sensor measured, through a model learned from its healthy hours.",
    "other_planes": "The light that units of another orientation showed, turned into its plane.",
    "clear_sky": "The clear sky and the weather just before, as nothing else showed the light.",
    "neighbours": "What nearby sites gave in the same hours, through a model of how this site "
    "follows them when it is healthy.",
    "weather": "The light that a weather service estimated, through a model of how this site "
    "follows it when it is healthy. No sensor measured that light.",
}
_FIGURES: Final = {
    "expected_w": ("expected power", "W"),
    "p_ac": ("AC power", "W"),
    "p_limit": ("power limit", "W"),
    "efficiency": ("AC, of its DC", "%"),
    "usual_efficiency": ("usual AC, of its DC", "%"),
    "tracker_angle": ("tracker’s angle", "°"),
    "p_dc": ("DC power", "W"),
    "v_ac": ("AC voltage", "V"),
    "highest_v_ac": ("highest AC voltage", "V"),
    "v_dc": ("DC voltage", "V"),
    "i_dc": ("DC current", "A"),
    "r_iso": ("insulation", "Ω"),
    "loss": ("loss", "%"),
    "neighbours_stopped": ("neighbours that stopped with it", ""),
    "voltage_ratio": ("voltage, of usual", "%"),
    "reading_over_true": ("reading, of the true light", "%"),
    "waking": ("light at which it wakes", "%"),
    "usual_r_iso": ("usual insulation", "Ω"),
    "temp_inverter": ("inverter’s temperature", "°C"),
    "azimuth": ("sun’s azimuth", "°"),
    "elevation": ("sun’s elevation", "°"),
    **dict.fromkeys(("lost_wh_per_day", "lost_w_in_full_sun", "sun_hours_per_episode"), ("", "")),
}


def figure(value: float | None) -> str:
    """A number of unknown size."""
    return number(value) if value is None or abs(value) >= 100 else f"{value:.3g}"


def reason(incident: Incident) -> str:
    """Why an incident was not announced."""
    if held_by := incident.suppressed_by:
        return _REASONS.get(held_by) or f"{name_of(held_by)} explains it."
    if incident.kind in CONDITIONS:
        return "It is no fault, so there is nothing to repair."
    if incident.ended_at:
        return "It ended before pvwatch was sure that it needed attention."
    return "pvwatch is not yet sure that it needs attention."


def excuse(state: str) -> str:
    """Why nobody was told of an incident that called for an alert."""
    return _EXCUSES[state]


def standing(incident: Incident) -> str:
    """An incident's state, in a word or two."""
    if said := incident.closure:
        return CLOSING[said.action]
    if incident.ended_at:
        return "ended"
    if incident.alerted_at:
        return answer(incident, datetime.now(UTC))
    if incident.kind in CONDITIONS:
        return "no alert"
    return "held back" if incident.suppressed_by else "unannounced"


def reference(name: Reference) -> str:
    return _REFERENCES[name]


def how_judged(judging: Judging | None, site: Site) -> str:
    """What shows the light to a site besides its own sensors, and how far the judging has come."""
    sensed = any(not sensor.estimated for sensor in site.sensors)
    if judging is None:
        alone = "This site has no sensor, and is compared with no neighbour and no weather service"
        return "" if sensed else f"{alone}. A lasting loss of the whole site may go unseen."
    if sensed and judging.learning:
        return (
            f"This site has a sensor of its own. Without that, {sources(judging)} would judge it."
        )
    sentences = [f"This site is judged hour by hour, by {sources(judging)}."]
    if judging.learning:
        sentences.append("It is still learning, so it can find a stop but not yet a lasting loss.")
    elif judging.level is not None:
        sentences.append(f"Lately it has given {percent(judging.level, 0)} of what was expected.")
    if judging.hours_waiting > 1:  # The latest hour always waits a little.
        awaited = "the weather" if judging.weather else "its neighbours"
        waiting = f"{plural(judging.hours_waiting, 'hour')} of daylight are waiting for {awaited}"
        until = judging.judged_until
        sentences.append(waiting + (f", since {local(until, site)}." if until else "."))
    return " ".join(sentences)


def measured(evidence: dict[str, float]) -> list[tuple[str, str]]:
    """The figures of a finding, each with its name. Those of the gate are told elsewhere."""
    named = []
    for key, value in evidence.items():
        name, unit = _FIGURES.get(key, (key.replace("_", " "), ""))
        if unit == "%":
            named.append((name, percent(value, 0)))
        elif unit in ("W", "Wh", "Ω"):
            named.append((name, quantity(value, unit)))
        elif name:
            named.append((name, f"{figure(value)}\N{NO-BREAK SPACE}{unit}".strip()))
    return named


def is_simulated(site: Site | Owner | Listed) -> bool:
    return site.labels.get("simulated") == "true"


def is_behind(time: datetime | None, site: Site | Owner, now: datetime) -> bool:
    """Whether a site's figures are too old to pass for the present."""
    return time is not None and (now - time).total_seconds() > lag_limit(site.interval)


def lag_limit(interval: int) -> int:
    """The age in seconds up to which they do pass, at a site with this interval."""
    return 900 + 3 * interval


_FUNCTIONS: Final[tuple[Callable[..., object], ...]] = (
    *(standing, reference, measured, name_of, place, deed, done, cause_name, reason, quoted),
    *(excuse, is_simulated, is_behind, is_summary, how_judged),
)
FILTERS: Final = {function.__name__: function for function in _FUNCTIONS}
