"""One Alertmanager, through its API v2."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import aiohttp
import msgspec

from streams.address import http_url
from streams.sinks import endings, silences
from streams.sinks.alert import LEASE, Alert, DeliveryError
from streams.sinks.routes import EVERYTHING
from streams.sinks.troubles import Trouble
from streams.sinks.wording import annotations, trouble_annotations

log = logging.getLogger(__name__)

# Alertmanager ignores an end that is still ahead by its own clock, and keeps the lease instead.
CLOCK_SKEW = timedelta(minutes=1)

_BATCH = 200
_SUMMARIES = {"unconnected": "SitesNotConnected", "silent": "SitesSilent"}
_TROUBLE_LEASE = timedelta(hours=1)  # short, as its end is forgotten in a restart


class _Unanswered(DeliveryError):
    """It is away, as opposed to refusing."""


class _Answer(NamedTuple):
    body: bytes
    date: str  # the header, which gives Alertmanager's clock


class Alertmanager:
    """A `Destination`. A user and password in the URL are sent as basic authentication."""

    idempotent = True
    route = EVERYTHING  # It has routes of its own.

    def __init__(self, name: str, url: str, base_url: str) -> None:
        self.name = name
        self._base_url = base_url
        address = http_url(url, f"{name}: the URL must look like http://HOST:9093")
        root = address.path.rstrip("/").removesuffix("/api/v2/alerts")
        self._api = address.with_path(f"{root}/api/v2")

    def batches(self, alerts: list[Alert], now: datetime) -> list[list[Alert]]:
        return [alerts[start : start + _BATCH] for start in range(0, len(alerts), _BATCH)]

    async def send(self, alerts: Sequence[Alert], now: datetime, reached: set[str]) -> None:
        unmuted = [alert for alert in alerts if alert.closed_at and endings.may_be_muted(alert)]
        late = await self._late_ends(unmuted) if unmuted else {}
        # An end that Alertmanager handles under a silence is lost, so the silence goes first.
        await self._lift([a for a in unmuted if a.incident.id not in late], now)
        items = [item for alert in alerts for item in self._items(alert, now)]
        await self._call("POST", "alerts", items)
        if late:
            # Only now that its lease has been ended does an alert take an end that is sooner.
            again = [
                item | {"endsAt": late[alert.incident.id][severity].isoformat()}
                for alert in unmuted
                for severity, item in zip(alert.severities, self._items(alert, now), strict=True)
                if severity in late.get(alert.incident.id, ())
            ]
            await self._call("POST", "alerts", again)
            await self._lift([a for a in unmuted if a.incident.id in late], now)

    async def hush(self, alerts: Sequence[Alert], now: datetime) -> None:
        add, lift = silences.changes(alerts, await self._silences(), now)
        for silence in add:
            await self._call("POST", "silences", silence)
        for id in lift:
            await self._call("DELETE", f"silence/{id}")

    async def _lift(self, ended: list[Alert], now: datetime) -> None:
        """A failure does not hold up the alerts. The dispatcher tries again, and reports it."""
        if deferred := [alert for alert in ended if alert.was_deferred]:
            with suppress(DeliveryError):
                await self.hush(deferred, now)

    async def _late_ends(self, alerts: list[Alert]) -> dict[str, dict[str, datetime]]:
        """By incident. There are none behind a proxy that lets only alerts through."""
        try:
            status = await self._call("GET", "status")
            timing = endings.Timing.of(msgspec.json.decode(status.body)["config"]["original"])
            now, found = parsedate_to_datetime(status.date), await self._silences()
        except _Unanswered:
            raise
        except (DeliveryError, ValueError, LookupError, TypeError) as error:
            log.warning("%s: the end of a muted alert may go untold: %s", self.name, error)
            return {}
        ends = {a.incident.id: endings.late_ends(a, found, timing, now) for a in alerts}
        return {id: late for id, late in ends.items() if late}

    async def _silences(self) -> list[silences.Silence]:
        answer = await self._call("GET", "silences")
        try:
            return msgspec.json.decode(answer.body, type=list[silences.Silence])
        except msgspec.DecodeError:
            raise DeliveryError(f"{self._api.origin()} gave no list of silences") from None

    async def announce(
        self, trouble: Trouble, now: datetime, reached: set[str], *, over: bool
    ) -> None:
        """Only of those that stand for plants' alerts. Prometheus' rules have the others."""
        if trouble.kind not in _SUMMARIES:
            return
        end = now - CLOCK_SKEW if over else now + _TROUBLE_LEASE
        alert = {
            "labels": {"alertname": _SUMMARIES[trouble.kind], "severity": "warning"},
            "annotations": trouble_annotations(trouble, self._base_url, over=over),
            "startsAt": min(datetime.fromtimestamp(trouble.since, UTC), end).isoformat(),
            "endsAt": end.isoformat(),
            "generatorURL": self._base_url,
        }
        await self._call("POST", "alerts", [alert])

    async def _call(self, method: str, path: str, body: object = None) -> _Answer:
        where = self._api.origin()
        try:
            async with aiohttp.request(
                method,
                self._api / path,
                json=body,
                allow_redirects=False,  # a redirected POST becomes a GET, which succeeds
                timeout=aiohttp.ClientTimeout(total=10),
            ) as response:
                if response.status >= 300:
                    reason = (await response.content.read(200)).decode(errors="replace")
                    raise DeliveryError(f"{where} answered {response.status} {reason.strip()!r}")
                return _Answer(await response.read(), response.headers.get("Date", ""))
        except (aiohttp.ClientError, TimeoutError) as error:
            raise _Unanswered(f"no answer from {where} ({type(error).__name__})") from None

    def _items(self, alert: Alert, now: datetime) -> Iterator[dict[str, object]]:
        """One for each severity so far. Ending the milder one would announce a repair."""
        past = now - CLOCK_SKEW
        end = min(alert.incident.ended_at or past, past) if alert.closed_at else now + LEASE
        text = annotations(alert, self._base_url, now)
        for severity in alert.severities:
            yield {
                "labels": alert.labels | {"severity": severity},
                "annotations": text,
                "startsAt": min(alert.incident.started_at, now, end).isoformat(),
                "endsAt": end.isoformat(),
                "generatorURL": text["incident_url"],
            }
