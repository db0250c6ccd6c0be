"""SolarEdge's Monitoring API, version 2: each inverter's AC side, by the quarter hour."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import count
from typing import ClassVar, Final

import msgspec

from streams.sources.polled.alarms import Alarm, recent_alarms, with_alarms
from streams.sources.polled.clouds import factor, lapsed, refreshed
from streams.sources.polled.protocol import (
    DAY,
    HOUR,
    MINUTE,
    MONTH,
    Connector,
    Denied,
    Device,
    Limit,
    Plant,
    Reply,
    Request,
    Sample,
    Throttled,
    Token,
)

_STEP: Final = 900
_PAGE: Final = 100
_TOKEN: Final = "oauth2/token"
_OWNER: Final = ("client_id", "client_secret", "refresh_token")
_FIELDS: Final = {"power": "p_ac", "voltage": "v_ac", "frequency": "frequency"}
_ALERTS_SHARE: Final = 0.1  # of the month's calls
_OVERDUE_S: Final = 3 * _STEP  # An inverter that is only slow to upload has done so by then.


class _Location(msgspec.Struct, frozen=True):
    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None


class _Site(msgspec.Struct, rename="camel"):
    site_id: int
    name: str | None = None
    peak_power: float | None = None  # kW
    location: _Location | None = None

    def plant(self) -> Plant:
        at = self.location or _Location()
        pdc0 = self.peak_power * 1000 if self.peak_power else None
        name = self.name or ""
        return Plant(str(self.site_id), name, at.latitude, at.longitude, at.timezone, pdc0)


class _Sites(msgspec.Struct):
    site: list[_Site] = []


class _Device(msgspec.Struct, rename="camel"):
    type: str
    serial_number: str
    name: str | None = None
    nameplate: float | None = None  # W
    active: bool = True


class _Point(msgspec.Struct):
    timestamp: datetime  # the interval's start
    value: float | None = None


class _Series(msgspec.Struct):
    unit: str | None = None
    values: list[_Point] = []


class _Telemetry(msgspec.Struct):
    inverters: dict[str, dict[str, _Series | None]]


class _Component(msgspec.Struct, rename="camel"):
    serial_number: str | None = None


class _Alert(msgspec.Struct, rename="camel"):
    type: str
    first_trigger: datetime
    component: _Component | None = None
    error_codes: list[str] | None = None


class SolarEdge(Connector):
    """An installer has an API key for all sites. An owner has a refresh token for one."""

    title = "SolarEdge"
    url = "https://monitoringapi.solaredge.com/v2"
    optional_secrets = ("api_key", "account_key", *_OWNER)
    rotating_secrets = ("refresh_token",)
    options: ClassVar = {"site_id": ""}
    interval_s, every_s = _STEP, _STEP
    span_s = 7 * DAY - _STEP - _OVERDUE_S  # a week, less what is asked for before `start`

    def limits(self) -> Mapping[str, Sequence[Limit]]:
        return {"calls": [Limit(10, MINUTE), Limit(2000, MONTH)]}

    async def sign_in(self) -> Token | None:
        if self.session.secret("api_key"):
            return None
        grant = {name: self.session.secret(name) for name in _OWNER}
        if not all(grant.values()):
            raise Denied("SolarEdge needs the secret api_key, or else " + ", ".join(_OWNER))
        body = msgspec.json.encode({"grant_type": "refresh_token", **grant})
        return await refreshed(self.session, Request("POST", _TOKEN, body=body, quota="tokens"))

    def authorise(self, request: Request, token: str) -> None:
        if token:
            request.headers["Authorization"] = f"Bearer {token}"
        for header, name in (("X-API-Key", "api_key"), ("X-Account-Key", "account_key")):
            if key := self.session.secret(name):
                request.headers[header] = key

    def check(self, request: Request, reply: Reply) -> None:
        if request.path == _TOKEN and reply.status in (400, 401):
            raise lapsed(self.title)
        if request.path == "sites" and reply.status == 403:
            raise Denied(
                "SolarEdge lists sites only for an installer's API key. "
                "Give your site's number as the option site_id"
            )
        if reply.status == 429 and "Retry-After" not in reply.headers:
            raise Throttled("SolarEdge says that this month's calls are used up", wait_s=6 * HOUR)

    async def plants(self) -> Sequence[Plant]:
        if site := self.session.options["site_id"]:
            return [Plant(site)]
        plants: list[Plant] = []
        for page in count(1):
            reply = await self._get("sites", {"page": str(page), "sites-in-page": str(_PAGE)})
            sites = reply.json(dict[str, _Sites]).get("sites", _Sites()).site
            plants += [site.plant() for site in sites]
            if len(sites) < _PAGE:
                break
        return plants

    async def describe(self, plant: Plant) -> Plant:
        if None in (plant.timezone, plant.latitude):
            plant = (await self._get(f"sites/{plant.id}")).json(_Site).plant()
        devices = (await self._get(f"sites/{plant.id}/devices")).json(list[_Device])
        inverters = [
            Device(each.serial_number, name=each.name or "", pac0=each.nameplate or None)
            for each in devices
            if each.type == "INVERTER" and each.active
        ]
        return plant._replace(devices=tuple(inverters))

    async def history(self, plants: Sequence[Plant], start: int, end: int) -> Sequence[Sample]:
        (plant,) = plants
        alarms = await self._alarms(plant)
        first = start - start % _STEP - _OVERDUE_S
        query = {"resolution": "QUARTER_HOUR", "from": _iso(first), "to": _iso(end)}
        reply = await self._get(f"sites/{plant.id}/inverters/telemetry", query)
        rows: dict[tuple[str, float], dict[str, float]] = {}
        for serial, metrics in reply.json(_Telemetry).inverters.items():
            for metric, field in _FIELDS.items():
                series = metrics.get(metric) or _Series()
                scale = factor(field, series.unit or "") if field == "p_ac" and series.values else 1
                for point in series.values:
                    row = rows.setdefault((serial, point.timestamp.timestamp() + _STEP), {})
                    if point.value is not None:
                        row[field] = point.value * scale
        samples = [Sample(plant.id, *key, row, _STEP) for key, row in rows.items()]
        faults = [alarm for alarm in alarms if not _is_of_link(alarm)]
        cut_off = [alarm for alarm in alarms if _is_of_link(alarm)]
        return list(_with_stops(with_alarms(samples, faults), cut_off, end))

    async def _alarms(self, plant: Plant) -> list[Alarm]:
        path = "alerts" if self.session.secret("api_key") else f"sites/{plant.id}/alerts"
        gap_s = max(seconds / calls for calls, seconds in self.session.limits()["calls"])
        every_s = max(_STEP, gap_s / _ALERTS_SHARE)
        return await recent_alarms(self.session, path, every_s, partial(self._open_alerts, path))

    async def _open_alerts(self, path: str) -> list[Alarm]:
        alarms = []
        for page in count(1):
            query = {"only-open": "true", "page": str(page), "alerts-in-page": str(_PAGE)}
            alerts = (await self._get(path, query)).json(list[_Alert])
            for alert in alerts:
                if serial := alert.component and alert.component.serial_number:
                    code = ", ".join(alert.error_codes or ()) or alert.type
                    text = alert.type.replace("_", " ").capitalize()
                    since = alert.first_trigger.replace(tzinfo=alert.first_trigger.tzinfo or UTC)
                    alarms.append(Alarm(serial, code, text, since.timestamp()))
            if len(alerts) < _PAGE:
                break
        return alarms

    async def _get(self, path: str, query: dict[str, str] | None = None) -> Reply:
        return await self.session.send(Request("GET", path, query or {}))


def _is_of_link(alarm: Alarm) -> bool:
    return "communication" in alarm.text.lower()


def _with_stops(samples: list[Sample], cut_off: list[Alarm], end: int) -> Iterator[Sample]:
    """An inverter that is off has no power, and nor has one whose readings are yet to come.

    It is off if it tells something else, such as its voltage or an alert, or if the site's link has
    brought another inverter's power and SolarEdge does not say that this one cannot be reached.
    """
    powered = [sample for sample in samples if "p_ac" in sample.values]
    heard = {sample.time for sample in powered}
    newest = {sample.device: sample.time for sample in sorted(powered, key=lambda s: s.time)}
    for sample in samples:
        lost = any(a.device == sample.device and a.start <= sample.time for a in cut_off)
        last = newest.get(sample.device, 0)
        overdue = sample.time <= last or end - last >= _OVERDUE_S
        if overdue and (sample.values or (sample.time in heard and not lost)):
            yield sample._replace(values={"p_ac": 0.0, **sample.values})


def _iso(time: int) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"
