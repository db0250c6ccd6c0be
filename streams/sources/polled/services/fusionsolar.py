"""Huawei FusionSolar's northbound API: inverters and weather stations, every five minutes.

History is rationed to a few calls a day, so the real-time call does the daily work.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, Final, Generic, NamedTuple, TypeVar

import msgspec

from streams.sources.polled.alarms import Alarm, recent_alarms, with_alarms
from streams.sources.polled.clouds import batches
from streams.sources.polled.protocol import (
    DAY,
    MINUTE,
    Connector,
    Denied,
    Device,
    Expired,
    Limit,
    Plant,
    PlantError,
    Reply,
    Request,
    Sample,
    ServiceError,
    Throttled,
    Token,
)

T = TypeVar("T")

_STEP: Final = 300
_MANY: Final = 100  # plants or devices in one call
_FEW: Final = 10  # devices in one call for history
_SPARE: Final = 24  # calls a day
_ALARMS_S: Final = 30 * MINUTE
_WINDOWS_S: Final = {"login": 10 * MINUTE, "getDevRealKpi": _STEP, "getAlarmList": _ALARMS_S}
_WIRED_A: Final = 0.2
_INVERTERS: Final = (1, 38)
_WEATHER_STATION: Final = 10
# Huawei's name, ours, and the factor between them.
_INVERTER_FIELDS: Final = (
    ("active_power", "p_ac", 1000),
    ("total_cap", "energy_total", 1000),
    ("a_u", "v_ac", 1),
    ("elec_freq", "frequency", 1),
    ("temperature", "temp_inverter", 1),
)
_SENSOR_FIELDS: Final = (
    ("radiant_line", "poa_global", 1),
    ("horiz_radiant_line", "ghi", 1),
    ("temperature", "temp_air", 1),
    ("pv_temperature", "temp_module", 1),
    ("wind_speed", "wind_speed", 1),
)
_STATES: Final = {
    **dict.fromkeys((0, 1, 2, 3), "standby"),
    256: "starting",
    512: "mppt",
    513: "throttled",
    768: "fault",
    **dict.fromkeys((769, 770, 771, 772, 773, 774), "off"),
    40960: "sleeping",
}
_SHUTDOWNS: Final = {
    768: "fault",
    769: "command",
    770: "OVGR",
    771: "communication disconnected",
    772: "power limited",
    773: "manual startup required",
    774: "DC switches disconnected",
}


class _Envelope(msgspec.Struct, rename="camel"):
    success: bool
    fail_code: int = 0
    message: str | None = None


class _Data(msgspec.Struct, Generic[T]):
    data: T | None = None


class _Station(msgspec.Struct, rename="camel"):
    plant_code: str
    plant_name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    capacity: float | None = None  # kW


class _Stations(msgspec.Struct, rename="camel"):
    page_count: int
    stations: list[_Station] = msgspec.field(name="list")


class _Listed(msgspec.Struct, rename="camel"):
    id: int
    dev_type_id: int
    station_code: str
    esn_code: str | None = None
    dev_name: str | None = None

    @property
    def serial(self) -> str:
        return self.esn_code or str(self.id)


class _Row(msgspec.Struct, rename="camel"):
    dev_id: int
    data_item_map: dict[str, Any]
    collect_time: int = 0  # ms; only history has it

    def number(self, name: str, factor: float = 1) -> float | None:
        try:
            return float(self.data_item_map[name]) * factor
        except (KeyError, TypeError, ValueError):  # What is not measured is null or "N/A".
            return None


class _Alarm(msgspec.Struct, rename="camel"):
    alarm_id: int
    raise_time: int  # ms
    alarm_name: str | None = None
    esn_code: str | None = None


class _Asked(NamedTuple):
    plant: str
    device: Device


class FusionSolar(Connector):
    """One API account. Its `url` is the portal's, such as https://eu5.fusionsolar.huawei.com."""

    title = "FusionSolar"
    secrets = ("user", "password")
    span_s, history_devices = 3 * DAY, _FEW
    latest_devices = 1_000_000  # all at once, since the quota allows no call that is half empty

    def limits(self) -> Mapping[str, Sequence[Limit]]:
        plants = self.session.plants
        known = self._known
        types = Counter(known[d.id][1] for plant in plants for d in plant.devices if d.id in known)
        latest, history = (sum(math.ceil(n / by) for n in types.values()) for by in (_MANY, _FEW))
        lists = math.ceil(len(plants) / _MANY)
        return {
            "login": [Limit(5, 10 * MINUTE)],
            "getDevList": [Limit(lists + _SPARE, DAY)],
            "getDevHistoryKpi": [Limit(1, MINUTE), Limit(history + _SPARE, DAY)],
            "getDevRealKpi": [Limit(latest, _STEP)] if latest else [],
            "getAlarmList": [Limit(lists, _ALARMS_S)] if lists else [],
        }

    def kind_of(self, plant: Plant) -> object:
        """A call is for one type of device."""
        return {self._known[each.id][1] for each in plant.devices if each.id in self._known}

    async def sign_in(self) -> Token:
        user, password = self.session.secret("user"), self.session.secret("password")
        reply = await self._post("login", userName=user, systemCode=password)
        if "XSRF-TOKEN" not in reply.headers:
            raise Denied("FusionSolar gives no token. Is this an API account, and its own portal?")
        return Token(reply.headers["XSRF-TOKEN"], 30 * MINUTE)

    def authorise(self, request: Request, token: str) -> None:
        if token:
            request.headers["XSRF-TOKEN"] = token

    def check(self, request: Request, reply: Reply) -> None:
        if reply.status != 200:
            return
        try:
            told = reply.json(_Envelope)
        except ValueError:  # as during maintenance, which is no fault of the plants asked for
            raise ServiceError("FusionSolar answers with a page that is not the API's") from None
        if told.success:
            return
        cause = f"FusionSolar answers {request.quota} with the code {told.fail_code}"
        cause += f": {told.message}" if told.message else ""
        if told.fail_code in (403, 407, 429):
            wait_s = _WINDOWS_S.get(request.quota, 0)
            raise Throttled(f"FusionSolar has had too many calls of {request.quota}", wait_s=wait_s)
        if request.quota == "login":  # Five wrong passwords lock the account for half an hour.
            raise Denied(f"{cause}. Check the API account's name and password", wait_s=30 * MINUTE)
        if told.fail_code == 305:
            raise Expired(
                "FusionSolar has ended the session. Does another program use the account?"
            )
        is_partial = request.quota in ("getDevHistoryKpi", "getAlarmList")
        raise PlantError(cause) if is_partial else ServiceError(cause)

    async def plants(self) -> Sequence[Plant]:
        stations: list[_Station] = []
        for page in count(1):
            found = (await self._post("stations", pageNo=page)).json(_Data[_Stations]).data
            stations += found.stations if found else []
            if not found or page >= found.page_count:
                break
        # The devices are listed here too, since the quota would not last for a call for each plant.
        listed = await self._list([station.plant_code for station in stations])
        wired = await self._wired(listed)
        devices: dict[str, list[Device]] = {station.plant_code: [] for station in stations}
        for each in listed:
            device = Device(each.serial, name=each.dev_name or "", mppts=wired.get(each.id, ()))
            is_sensor = each.dev_type_id == _WEATHER_STATION
            devices[each.station_code].append(
                device._replace(kind="sensor") if is_sensor else device
            )
        return [
            Plant(
                each.plant_code,
                each.plant_name or "",
                each.latitude,
                each.longitude,
                pdc0=each.capacity * 1000 if each.capacity else None,
                devices=tuple(devices[each.plant_code]),
            )
            for each in stations
        ]

    async def latest(self, plants: Sequence[Plant]) -> Sequence[Sample]:
        await self._find()
        alarms = await self._alarms()
        now = self.session.now() // _STEP * _STEP  # The reply has no time. This one is history's.
        samples = []
        for type_id, asked in self._calls(plants, _MANY):
            for row in await self._rows("getDevRealKpi", type_id, list(asked)):
                # A device that is out of reach goes on showing its last values.
                if row.dev_id in asked and row.number("run_state") != 0:
                    samples.append(_sample(asked[row.dev_id], now, row))
        return with_alarms(samples, alarms)

    async def history(self, plants: Sequence[Plant], start: int, end: int) -> Sequence[Sample]:
        await self._find()
        for plant in plants:
            if not any(each.id in self._known for each in plant.devices):
                raise PlantError(f"FusionSolar has none of these serial numbers in {plant.id}")
        alarms = await self._alarms()
        span = {"startTime": start * 1000, "endTime": end * 1000}
        samples = [
            _sample(asked[row.dev_id], row.collect_time / 1000, row)
            for type_id, asked in self._calls(plants, _FEW)
            for row in await self._rows("getDevHistoryKpi", type_id, list(asked), **span)
            if row.dev_id in asked
        ]
        return with_alarms(samples, alarms)

    @property
    def _known(self) -> dict[str, list[int]]:
        """Huawei's id and type of each serial number."""
        known: dict[str, list[int]] = self.session.memory.setdefault("devices", {})
        return known

    async def _find(self) -> None:
        """List the devices of plants with an unknown one, but no plant's twice in a day."""
        listed, now = self.session.memory.setdefault("listed", {}), self.session.now()
        due = [
            plant.id
            for plant in self.session.plants
            if any(each.id not in self._known for each in plant.devices)
            and now - listed.get(plant.id, 0) >= DAY
        ]
        for codes in batches(due, _MANY):
            found = await self._list(codes)
            self._known.update({each.serial: [each.id, each.dev_type_id] for each in found})
            listed.update(dict.fromkeys(codes, now))

    async def _list(self, plants: Sequence[str]) -> list[_Listed]:
        listed: list[_Listed] = []
        for codes in batches(plants, _MANY):
            reply = await self._post("getDevList", stationCodes=",".join(codes))
            listed += reply.json(_Data[list[_Listed]]).data or []
        return [each for each in listed if each.dev_type_id in (*_INVERTERS, _WEATHER_STATION)]

    async def _wired(self, listed: Sequence[_Listed]) -> dict[int, tuple[str, ...]]:
        wired = {}
        with suppress(Throttled):  # `run` may have used the quota.
            for type_id in _INVERTERS:
                for ids in batches([e.id for e in listed if e.dev_type_id == type_id], _MANY):
                    for row in await self._rows("getDevRealKpi", type_id, ids):
                        wired[row.dev_id] = _inputs(row)
        return wired

    def _calls(self, plants: Sequence[Plant], size: int) -> Iterator[tuple[int, dict[int, _Asked]]]:
        """The devices for each call, which takes only one type."""
        types: dict[int, list[tuple[int, _Asked]]] = {}
        for plant in plants:
            for device in plant.devices:
                if device.id in self._known:
                    number, type_id = self._known[device.id]
                    types.setdefault(type_id, []).append((number, _Asked(plant.id, device)))
        for type_id, devices in types.items():
            yield from ((type_id, dict(batch)) for batch in batches(devices, size))

    async def _rows(self, call: str, type_id: int, ids: Sequence[int], **span: int) -> list[_Row]:
        reply = await self._post(call, devTypeId=type_id, devIds=",".join(map(str, ids)), **span)
        return reply.json(_Data[list[_Row]]).data or []

    async def _alarms(self) -> list[Alarm]:
        return await recent_alarms(self.session, "active", _ALARMS_S, self._active_alarms)

    async def _active_alarms(self) -> list[Alarm]:
        found: list[_Alarm] = []
        query = {"beginTime": 0, "endTime": int(self.session.now() * 1000), "language": "en_US"}
        for codes in batches([plant.id for plant in self.session.plants], _MANY):
            reply = await self._post("getAlarmList", stationCodes=",".join(codes), **query)
            found += reply.json(_Data[list[_Alarm]]).data or []
        return [
            Alarm(each.esn_code, str(each.alarm_id), each.alarm_name or "", each.raise_time / 1000)
            for each in found
            if each.esn_code
        ]

    async def _post(self, call: str, **body: object) -> Reply:
        request = Request("POST", f"/thirdData/{call}", body=msgspec.json.encode(body), quota=call)
        return await self.session.send(request)


def _sample(asked: _Asked, time: float, row: _Row) -> Sample:
    fields = _SENSOR_FIELDS if asked.device.kind == "sensor" else _INVERTER_FIELDS
    values: dict[str, float | str | None] = {
        ours: row.number(theirs, factor) for theirs, ours, factor in fields
    }
    for name in asked.device.mppts:
        values[f"{name}.v_dc"] = row.number(f"{name}_u")
        values[f"{name}.i_dc"] = row.number(f"{name}_i")
    if (state := row.number("inverter_state")) is not None:
        values["status"] = _STATES.get(int(state))
        if cause := _SHUTDOWNS.get(int(state)):  # An alarm, if there is one, says more.
            values |= {"error_code": f"{state:.0f}", "error_text": f"Shutdown: {cause}"}
    return Sample(asked.plant, asked.device.id, time, values)


def _inputs(row: _Row) -> tuple[str, ...]:
    """The inputs that carry current, if they explain the output. Empty ones are reported too."""
    watts = {
        name: (row.number(f"{name}_u") or 0) * current
        for name in (f"pv{number}" for number in range(1, 49))
        if (current := row.number(f"{name}_i") or 0) > _WIRED_A
    }
    output = row.number("active_power", 1000) or 0
    return tuple(watts) if sum(watts.values()) >= 0.95 * output else ()
