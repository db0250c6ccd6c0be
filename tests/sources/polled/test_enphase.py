from base64 import b64encode
from unittest.mock import ANY

from aiohttp import web

from streams.sources.polled.protocol import DAY, HOUR, MINUTE, MONTH, Device, Plant
from tests.sources.polled.contract import Contract
from tests.sources.polled.makers import OAuthCloud, connector, errors
from tests.sources.polled.rig import MORNING, PLACE, watts


def refusal(code, details, **more):
    return web.json_response({"details": details, "code": code, **more}, status=code)


class Enlighten(OAuthCloud):
    service = "enphase"
    upload_s = 900
    week_s = 7 * DAY
    installed = 0
    status = "normal"

    def site(self, number):
        polled = {"plant": str(number), "url": f"{self.url}/api/v4"}
        return {"inverters": [{"id": "inv1", "known_as": ["micros"]}], "polled": polled}

    def environment(self, folder):
        return {
            "PVWATCH_ENPHASE_API_KEY": "app-key",
            "PVWATCH_ENPHASE_CLIENT_ID": "app",
            "PVWATCH_ENPHASE_CLIENT_SECRET": "app-secret",
            "PVWATCH_ENPHASE_REFRESH_TOKEN_FILE": self.refresh_file(folder),
        }

    def too_many(self, period="minute", limit=10, seconds=MINUTE):
        end = int(self.clock.now() + seconds)
        return refusal(429, "Usage limit exceeded", period=period, period_end=end, limit=limit)

    async def handle(self, request):
        query = request.query
        if request.path == "/oauth/token":
            is_app = request.headers["Authorization"][6:].encode() == b64encode(b"app:app-secret")
            grant = is_app and self.grant(query["refresh_token"])
            return web.json_response(grant) if grant else refusal(401, "Invalid refresh token")
        if not self.is_bearer(request) or query.get("key") != "app-key":
            return refusal(401, "User is not authorized")
        if not self.within("minute", (10, MINUTE)):
            return self.too_many()
        if not self.within("month", (1000, MONTH)):
            return self.too_many("month", 1000, DAY)
        match request.path.split("/")[3:]:
            case ["systems"]:
                size = min(int(query.get("size", 10)), 100)
                systems = [
                    {"system_id": n, "name": f"Roof {n}", "timezone": PLACE["timezone"]}
                    for n in range(self.sites)[(int(query["page"]) - 1) * size :][:size]
                ]
                return web.json_response({"total": self.sites, "systems": systems})
            case ["systems", system, "summary"]:
                return web.json_response({"system_id": int(system), "size_w": 4800})
            case ["systems", system, "telemetry", "production_micro"]:
                return self.telemetry(int(system), int(query["start_at"]), query["granularity"])
        return refusal(404, "Not Found")

    def telemetry(self, number, start, granularity):
        now = int(self.clock.now())
        end = min(start + {"day": DAY, "week": self.week_s}[granularity], now)
        if not now - 730 * DAY <= start <= now or end < self.installed:
            return refusal(422, "Requested date range is invalid for this system")
        start, uploaded = max(start, self.installed), now // self.upload_s * self.upload_s
        intervals = [
            {"end_at": at, "devices_reporting": 12, "powr": power, "enwh": round(power / 12)}
            for at in self.stamps(start, min(end, uploaded))
            for power in [watts(number, at)]
        ]
        meta = {"status": self.status, "last_report_at": uploaded, "last_energy_at": uploaded}
        body = {"start_at": start, "end_at": end, "intervals": intervals, "meta": meta}
        return web.json_response(body)


class TestEnphase(Contract):
    stand_in = Enlighten
    crowd_is_too_large = True
    crowd_s = 20 * DAY  # by when the month's calls are spent
    delay_s = 1.5 * HOUR  # The free plan lasts for one call an hour.

    async def test_lists_every_page_of_systems(self, connect):
        _, rig = await connect(130)
        plants = await connector(rig).plants()
        assert [plant.id for plant in plants] == [str(number) for number in range(130)]
        expected = Plant("129", "Roof 129", None, None, "Europe/Berlin", 4800, (Device("micros"),))
        assert await connector(rig).describe(plants[-1]) == expected._replace(doubts=ANY)

    async def test_loses_nothing_of_a_gateway_that_uploads_four_times_a_day(self, connect):
        service, rig = await connect(history_days=1)
        service.upload_s, self.delay_s = 6 * HOUR, 8 * HOUR
        await rig.run(1.5 * DAY)
        self.assert_whole(service, rig, 1)

    async def test_goes_on_where_a_reply_ends_short_of_the_week(self, connect):
        service, rig = await connect(history_days=3)
        service.week_s = DAY
        await rig.run(MINUTE)
        self.assert_whole(service, rig, 3)

    async def test_a_new_system_has_less_history_than_is_asked_for(self, connect):
        service, rig = await connect(history_days=20)
        service.installed = MORNING - 2 * DAY
        await rig.run(MINUTE)
        self.assert_whole(service, rig, 2)

    async def test_the_status_explains_only_the_newest_readings(self, connect):
        service, rig = await connect(history_days=1)
        service.status = "micro"
        await rig.run(MINUTE)
        assert set(errors(rig).values()) == {("micro", "Microinverters not reporting")}
        assert min(errors(rig)) == MORNING // 900 * 900 - HOUR

    async def test_waits_for_the_end_of_a_spent_month(self, connect):
        service, rig = await connect()
        service.mishaps += [None, service.too_many("month", 1000, 3 * DAY)]
        await rig.run(3 * DAY - MINUTE)
        assert "this month's calls are used up" in rig.trouble
        assert service.requests == 2
        await rig.run(HOUR)
        assert rig.trouble == ""
