import math
from collections import Counter

from aiohttp import web

from streams.sources.polled.protocol import DAY, HOUR, MINUTE, Device, Plant
from tests.sources.polled.contract import Contract
from tests.sources.polled.makers import Cloud, connector, errors
from tests.sources.polled.rig import MORNING, watts

WEATHER = 9000  # the id of plant 1's weather station; an inverter has its plant's number


def answer(data=None, code=0, **headers):
    return web.json_response({"success": not code, "failCode": code, "data": data}, headers=headers)


def type_of(device):
    return 10 if device == WEATHER else 1 if device % 7 == 6 else 38


class Northbound(Cloud):
    """Every seventh inverter is of another type, which needs calls of its own."""

    service = "fusionsolar"
    logins = 0
    tripped = offline = math.inf
    _expires = 0

    def site(self, number):
        inverter = {"id": "inv1", "known_as": [f"ES{number}"], "mppts": [{"id": "pv1"}]}
        sensors = [{"id": "met", "known_as": [f"ES{WEATHER}"]}] if number == 1 else []
        return {"inverters": [inverter], "sensors": sensors, "polled": {"plant": f"NE={number}"}}

    def environment(self, folder):
        return {"PVWATCH_FUSIONSOLAR_USER": "api", "PVWATCH_FUSIONSOLAR_PASSWORD": "system-code"}

    def too_many(self):
        return answer(code=407)

    def expire_tokens(self):
        self._expires = 0

    async def handle(self, request):
        call, asked = request.path.removeprefix("/thirdData/"), await request.json()
        is_newest = request.headers.get("XSRF-TOKEN") == f"xsrf-{self.logins}"
        if call != "login" and not (is_newest and self.clock.now() < self._expires):
            return answer(code=305)
        return (
            getattr(self, call)(asked)
            if self.within(call, *self.limits(call))
            else answer(code=407)
        )

    def limits(self, call):
        types = Counter(map(type_of, [*range(self.sites), *[WEATHER] * (self.sites > 1)])).values()
        hundreds, tens = (sum(math.ceil(n / size) for n in types) for size in (100, 10))
        lists = math.ceil(self.sites / 100)
        return {
            "login": [(5, 10 * MINUTE)],
            "getDevList": [(lists + 24, DAY)],
            "getDevRealKpi": [(hundreds, 5 * MINUTE)],
            "getDevHistoryKpi": [(1, MINUTE), (tens + 24, DAY)],
            "getAlarmList": [(max(lists, hundreds), 30 * MINUTE)],
        }.get(call, [])

    def login(self, asked):
        self.logins += 1
        if asked != {"userName": "api", "systemCode": "system-code"}:
            return answer(code=20400)
        self._expires = self.clock.now() + 30 * MINUTE
        return answer(**{"xsrf-token": f"xsrf-{self.logins}"})

    def stations(self, asked):
        place = {"latitude": "48.1", "longitude": "11.6", "capacity": 7.5}
        numbers = range(self.sites)[(asked["pageNo"] - 1) * 100 :][:100]
        stations = [{"plantCode": f"NE={n}", "plantName": f"Roof {n}", **place} for n in numbers]
        return answer({"list": stations, "pageCount": math.ceil(self.sites / 100)})

    def getDevList(self, asked):
        codes, devices = asked["stationCodes"].split(","), []
        for code in codes:
            number = int(code.removeprefix("NE="))
            for each in [number, WEATHER] if number == 1 else [number]:
                device = {"id": each, "esnCode": f"ES{each}", "devTypeId": type_of(each)}
                devices.append(device | {"stationCode": code})
            devices.append(
                {"id": -number - 1, "esnCode": "D", "devTypeId": 62, "stationCode": code}
            )
        return answer(devices) if len(codes) <= 100 else answer(code=20015)

    def getDevRealKpi(self, asked):
        if not (devices := self.devices(asked, 100)):
            return answer(code=20017)
        at = min(self.clock.now(), self.offline) // 300 * 300
        state = {"run_state": int(self.clock.now() < self.offline)}
        return answer([{"devId": n, "dataItemMap": self.items(n, at) | state} for n in devices])

    def getDevHistoryKpi(self, asked):
        start, end = asked["startTime"] / 1000, asked["endTime"] / 1000
        if not (devices := self.devices(asked, 10)) or not 0 < end - start <= 3 * DAY:
            return answer(code=20017)
        stamps = self.stamps(start - 1, min(end, self.clock.now(), self.offline))
        return answer(
            [
                {"devId": n, "collectTime": at * 1000, "dataItemMap": self.items(n, at)}
                for n in devices
                for at in stamps
            ]
        )

    def getAlarmList(self, asked):
        alarm = {"alarmId": 2062, "alarmName": "Low Insulation Resistance", "esnCode": "ES0"}
        is_active = self.tripped <= self.clock.now()
        return answer([alarm | {"raiseTime": self.tripped * 1000}] if is_active else [])

    def devices(self, asked, most):
        devices = [int(each) for each in asked["devIds"].split(",")]
        is_valid = len(devices) <= most and set(map(type_of, devices)) == {asked["devTypeId"]}
        return devices if is_valid else []

    def items(self, device, at):
        if device == WEATHER:
            return {"horiz_radiant_line": 640.0, "temperature": 21.5, "wind_speed": "N/A"}
        power = watts(device, at) if at < self.tripped else 0
        return {
            "active_power": power / 1000,
            "inverter_state": 768.0 if at >= self.tripped else 512.0 if power else 40960.0,
            **{"total_cap": 8824.5, "temperature": 41.0, "a_u": None},
            **{"pv1_u": 400.0, "pv1_i": power / 390, "pv2_u": 400.0, "pv2_i": 0.0},
        }


class TestFusionSolar(Contract):
    stand_in = Northbound
    crowd_s = 60 * MINUTE

    async def test_lists_300_plants_with_their_devices_within_the_quota(self, connect):
        service, rig = await connect(300)
        huawei = connector(rig)
        plants = [await huawei.describe(plant) for plant in await huawei.plants()]
        assert [plant.id for plant in plants] == [f"NE={number}" for number in range(300)]
        devices = (Device("ES1", mppts=("pv1",)), Device(f"ES{WEATHER}", "sensor"))
        assert plants[1] == Plant("NE=1", "Roof 1", 48.1, 11.6, None, 7500, devices)
        assert all(plant.devices[0].mppts == ("pv1",) for plant in plants)
        assert service.excess == 0

    async def test_gives_each_channel_in_our_units(self, connect):
        _, rig = await connect(2, history_days=0)
        await rig.run(15 * MINUTE)
        newest = [reading for reading in rig.log if reading.site == "s1"][-1]
        power = watts(1, newest.time)
        assert newest.values == {
            **{"inv1.p_ac": power / 1000 * 1000, "inv1.energy_total": 8_824_500},
            **{"inv1.status": "mppt", "inv1.temp_inverter": 41, "inv1.error_code": ""},
            **{"inv1.pv1.v_dc": 400, "inv1.pv1.i_dc": power / 390},
            **{"met.ghi": 640, "met.temp_air": 21.5},
        }

    async def test_a_trip_has_its_state_at_once_and_then_its_alarm(self, connect):
        service, rig = await connect(history_days=0)
        service.tripped = MORNING // 300 * 300 + 600
        await rig.run(HOUR)
        told = errors(rig)
        assert (min(told), told[min(told)]) == (service.tripped, ("768", "Shutdown: fault"))
        assert told[max(told)] == ("2062", "Low Insulation Resistance")
        assert rig.sent("inv1.status")[-1][1] == "fault"

    async def test_the_last_values_of_a_device_out_of_reach_are_not_repeated(self, connect):
        service, rig = await connect(history_days=0)
        service.offline = MORNING + 20 * MINUTE
        await rig.run(HOUR)
        assert service.offline - 600 < rig.sent("inv1.p_ac")[-1][0] <= service.offline

    async def test_a_wrong_password_does_not_lock_the_account(self, connect, monkeypatch):
        service, rig = await connect()
        monkeypatch.setenv("PVWATCH_FUSIONSOLAR_PASSWORD", "mistyped")
        await rig.run(HOUR / 2)
        assert "name and password" in rig.trouble
        assert service.logins == 1

    async def test_a_mistyped_serial_number_is_named_and_spares_the_others(self, connect):
        service, rig = await connect(3, history_days=1)
        rig = type(rig)(service.fleet_text(history_days=1).replace("ES2", "ES-2"), rig.clock)
        await rig.run(2 * HOUR)
        assert "site s2: FusionSolar has none of these serial numbers" in rig.trouble
        assert "s0" not in rig.trouble
        assert rig.sent("inv1.p_ac")[-1][0] > rig.clock.now() - 10 * MINUTE
        assert service.excess == 0

    async def test_a_maintenance_page_is_no_fault_of_the_plants(self, connect):
        service, rig = await connect(3, history_days=1)
        await rig.run(12 * MINUTE)
        service.mishaps.append(web.Response(text="<html>Back soon</html>"))
        await rig.run(HOUR)
        self.assert_whole(service, rig, 1)
