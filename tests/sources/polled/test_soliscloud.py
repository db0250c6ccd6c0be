import hashlib
import hmac
import json
import math
from base64 import b64encode
from datetime import datetime
from email.utils import parsedate_to_datetime

import pytest
from aiohttp import web

from detectors.base.durations import moment
from streams.sinks.alert import Alert
from streams.sinks.wording import annotations
from streams.sources.polled.protocol import DAY, HOUR, MINUTE, Device, Plant
from tests.sources.polled.contract import Contract
from tests.sources.polled.makers import Cloud, connector, errors
from tests.sources.polled.rig import MORNING, Watched, watts


def answer(data, code="0", msg="success"):
    return web.json_response({"success": True, "code": code, "msg": msg, "data": data})


class Solis(Cloud):
    service = "soliscloud"
    ahead_s = 0  # of the caller's clock
    alarm = (math.inf, math.inf)
    stops = False  # for as long as the alarm lasts

    def site(self, number):
        inverter = {"id": "inv1", "known_as": [f"SN{number}"], "mppts": [{"id": "pv2"}]}
        return {"inverters": [inverter], "polled": {"plant": str(number)}}

    def environment(self, folder):
        return {"PVWATCH_SOLISCLOUD_KEY_ID": "1300", "PVWATCH_SOLISCLOUD_KEY_SECRET": "key-secret"}

    async def handle(self, request):
        body, date = await request.read(), request.headers["Date"]
        digest = b64encode(hashlib.md5(body).digest()).decode()
        text = f"POST\n{digest}\napplication/json\n{date}\n{request.path}"
        signature = b64encode(hmac.new(b"key-secret", text.encode(), hashlib.sha1).digest())
        signed = [request.headers[name] for name in ("Authorization", "Content-MD5")]
        if signed != [f"API 1300:{signature.decode()}", digest]:
            return web.Response(status=403)
        if abs(parsedate_to_datetime(date).timestamp() - self.clock.now() - self.ahead_s) > 900:
            return web.Response(status=408)
        if not self.within(request.path, (2, 1)):
            return web.Response(status=429)
        asked = json.loads(body)
        if (call := request.path.removeprefix("/v1/api/")) == "inverterDay":
            return answer(self.day(asked) or None)
        size, records = min(asked["pageSize"], 100), getattr(self, call)(asked)
        page = {"total": len(records), "records": records[(asked["pageNo"] - 1) * size :][:size]}
        return answer(page if call == "alarmList" else {"page": page})

    def userStationList(self, asked):
        place = {"latitude": "48.1", "longitude": "11.6", "capacity": 7.5, "capacityStr": "kWp"}
        zones = ["(UTC+01:00)Europe/Berlin", "(UTC+01:00) Amsterdam, Berlin, Bern"]
        return [
            {"id": str(n), "stationName": f"Roof {n}", "timeZoneName": zones[n % 2], **place}
            for n in range(self.sites)
        ]

    def inverterList(self, asked):
        return [{"sn": f"SN{asked['stationId']}", "power": 5.0, "powerStr": "kW"}]

    def alarmList(self, asked):
        start, end = self.alarm
        times = {"alarmBeginTime": start * 1000, "alarmEndTime": end * 1000, "state": "2"}
        return [{"alarmDeviceSn": "SN0", "alarmCode": "1015", "alarmMsg": "NO-Grid", **times}]

    def day(self, asked):
        """By the station's standard time. The logger is off at night."""
        number = int(asked["sn"].removeprefix("SN"))
        midnight = datetime.fromisoformat(f"{asked['time']}T00:00+01:00").timestamp()
        return [
            {
                "dataTimestamp": str(at * 1000),
                "state": 3 if alarmed else 1,
                **{"pac": power, "pacStr": "kW", "pacPec": "0.001", "uAc1": 234.9},
                **{"uPv1": 0.9, "iPv1": 0.1, "uPv2": 400.0, "iPv2": power / 390},
            }
            for at in self.stamps(midnight - 1, min(midnight + DAY - 1, self.clock.now()))
            if watts(number, at)
            for alarmed in [self.alarm[0] <= at <= self.alarm[1]]
            for power in [0 if alarmed and self.stops else watts(number, at)]
        ]


class TestSolisCloud(Contract):
    stand_in = Solis
    crowd_s = 10 * MINUTE

    async def test_lists_every_page_of_stations(self, connect):
        _, rig = await connect(130)
        solis = connector(rig)
        plants = await solis.plants()
        assert [plant.id for plant in plants] == [str(number) for number in range(130)]
        assert plants[0] == Plant("0", "Roof 0", 48.1, 11.6, "Europe/Berlin", 7500)
        assert plants[1].timezone is None

    async def test_finds_the_inputs_that_are_wired(self, connect):
        _, rig = await connect()
        plant = await connector(rig).describe(Plant("0"))
        assert plant.devices == (Device("SN0", pac0=5000, mppts=("pv2",)),)

    async def test_gives_the_dc_side_and_an_alarm_while_it_lasted(self, connect):
        service, rig = await connect(history_days=1)
        since = MORNING // 300 * 300 - HOUR
        service.alarm = since, since + 300
        await rig.run(MINUTE)
        assert errors(rig) == dict.fromkeys(service.alarm, ("1015", "NO-Grid"))
        assert dict(rig.sent("inv1.error_code"))[since + 600] == ""
        assert dict(rig.sent("inv1.pv2.i_dc"))[since] == pytest.approx(watts(0, since) / 390)
        assert dict(rig.sent("inv1.pv2.v_dc"))[since] == 400

    async def test_the_alarm_of_a_stop_is_quoted_in_its_alert(self, connect):
        service, rig = await connect(history_days=1)
        service.alarm, service.stops = (MORNING + HOUR, MORNING + DAY), True
        site = Watched(rig)
        assert await site.run(3 * HOUR) == [("inv1", "zero_efficiency")]
        (stop,) = site.watch.open_incidents()
        assert stop.is_firing
        alert = Alert.of(stop, site.watch.site, moment(int(rig.clock.now())))
        assert "inv1 reported error 1015: “NO-Grid”." in annotations(alert, "")["description"]

    async def test_a_failure_that_is_called_a_success_loses_nothing(self, connect):
        service, rig = await connect(history_days=1)
        service.mishaps.append(answer(None, "R0000", "No authority"))
        await rig.run(10)
        assert "R0000: No authority" in rig.trouble
        await rig.run(10 * MINUTE)
        self.assert_whole(service, rig, 1)

    async def test_names_a_wrong_clock_and_a_wrong_key(self, connect, monkeypatch):
        service, rig = await connect()
        service.ahead_s = HOUR
        await rig.run(MINUTE)
        assert "clock" in rig.trouble
        monkeypatch.setenv("PVWATCH_SOLISCLOUD_KEY_SECRET", "mistyped")
        await rig.run(5 * MINUTE)
        assert "refuses the key" in rig.trouble
