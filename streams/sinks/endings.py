"""When a muted alert has to end in Alertmanager, so that its receivers hear of the end.

Alertmanager tells a receiver of an end only while it remembers having told it of the alert. It
forgets after twice the route's `repeat_interval`, or after its `--data.retention`, and a silence
or an inhibition keeps it from reminding. So an alert that has been muted for long is left firing,
unmuted, until Alertmanager has had its turn to send the reminder that is overdue. Then it ends.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, Final, NamedTuple, Self

import yaml

from streams.sinks.alert import Alert
from streams.sinks.silences import Silence

# Alertmanager's defaults, which its status leaves out.
_DEFAULTS: Final = {"repeat_interval": "4h", "group_interval": "5m", "group_wait": "30s"}
_UNIT_S: Final = {"ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800, "y": 31536000}
# Its status does not give the retention, which may be as little as a day over `repeat_interval`.
_LONGEST_MEMORY: Final = timedelta(days=1)
_JUST_LIFTED: Final = timedelta(minutes=10)  # by an earlier try, or at a peer of the cluster
_CLOCK_STEP: Final = timedelta(seconds=1)  # its clock is read from a header in whole seconds


class Timing(NamedTuple):
    """What holds for every route of one Alertmanager."""

    memory: timedelta  # for which an alert can be muted without being forgotten
    turn: timedelta  # within which an overdue reminder is sent

    @classmethod
    def of(cls, config: str) -> Self:
        """From the configuration in its status. Raises `ValueError` if that has no routes."""
        try:
            routes = list(_routes(yaml.safe_load(config)["route"], _DEFAULTS))
        except (yaml.YAMLError, LookupError, TypeError) as error:
            raise ValueError("there are no routes") from error
        repeat = min(_duration(route["repeat_interval"]) for route in routes)
        wait = max(_duration(r[key]) for r in routes for key in ("group_interval", "group_wait"))
        return cls(min(repeat, _LONGEST_MEMORY), 2 * wait + 2 * _CLOCK_STEP)


def may_be_muted(alert: Alert) -> bool:
    """By our silence, or because its graver severity inhibits its milder one."""
    return alert.was_deferred or len(alert.severities) > 1


def late_ends(
    alert: Alert, silences: list[Silence], timing: Timing, now: datetime
) -> dict[str, datetime]:
    """The end of each severity that must go on firing. `now` is by Alertmanager's clock."""
    latest = now + _CLOCK_STEP
    silenced = any(
        min(silence.ends_at, latest) - silence.starts_at > timing.memory
        for silence in silences
        if silence.is_of(alert) and silence.ends_at > now - _JUST_LIFTED
    )
    if not silenced and latest - (alert.incident.alerted_at or now) <= timing.memory:
        return {}
    # A milder severity has its turn only after the graver one has ended.
    turns = enumerate(reversed(alert.severities), int(silenced))
    return {severity: now + turn * timing.turn for turn, severity in turns if turn}


def _routes(route: dict[str, Any], inherited: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield (settings := inherited | route)
    for child in route.get("routes") or ():
        yield from _routes(child, settings)


def _duration(text: object) -> timedelta:
    parts = re.findall(r"(\d+)(ms|[smhdwy])", str(text))
    return timedelta(seconds=sum(int(count) * _UNIT_S[unit] for count, unit in parts))
