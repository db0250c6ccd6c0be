"""Which of Alertmanager's silences an acknowledgement or a snooze calls for, to stop reminders."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, Final

from msgspec import Struct

from detectors.results import Action
from streams.sinks.alert import Alert
from streams.sinks.wording import done

_AUTHOR: Final = "pvwatch"
_LASTS: Final = timedelta(days=365)  # it is lifted when its alert ends


class Silence(Struct, rename="camel"):
    """The part of Alertmanager's answer that is read."""

    id: str
    created_by: str
    matchers: list[dict[str, Any]]
    status: dict[str, str]
    starts_at: datetime
    ends_at: datetime
    comment: str = ""

    @property
    def is_lifted(self) -> bool:
        return self.status.get("state") == "expired"

    def is_of(self, alert: Alert) -> bool:
        """Whether pvwatch has set it, for this alert."""
        return self.created_by == _AUTHOR and self.value("incident") == alert.incident.id

    def lasts_as(self, said: Action) -> bool:
        """Whether it ends with this snooze, or is an acknowledgement's too."""
        return self.ends_at == said.until if said.until else self.comment.startswith(done(said))

    def value(self, label: str) -> object:
        return next((m.get("value") for m in self.matchers if m.get("name") == label), None)


def changes(
    alerts: Sequence[Alert], found: list[Silence], now: datetime
) -> tuple[list[dict[str, object]], list[str]]:
    """The silences to add, and the ids of those to lift. Those of people are left alone."""
    standing = [silence for silence in found if not silence.is_lifted]
    add: list[dict[str, object]] = []
    lift: list[str] = []
    for alert in alerts:
        id, said = alert.incident.id, alert.deferral and alert.incident.deferral_at(now)
        severities = "|".join(alert.severities)  # one that rises further is told
        own = [silence for silence in standing if silence.is_of(alert)]
        right = [s for s in own if said and s.lasts_as(said) and s.value("severity") == severities]
        lift += [silence.id for silence in own if silence not in right]
        if said and not right:
            add.append(
                {
                    "matchers": [
                        {"name": "incident", "value": id, "isRegex": False},
                        {"name": "severity", "value": severities, "isRegex": True},
                    ],
                    "startsAt": said.at.isoformat(),
                    "endsAt": (said.until or now + _LASTS).isoformat(),
                    "createdBy": _AUTHOR,
                    "comment": f"{done(said)} by {said.by}. {said.text}".strip(),
                }
            )
    return add, lift
