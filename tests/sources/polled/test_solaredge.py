import math
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from aiohttp import web

from streams.sources.polled.protocol import DAY, HOUR, MINUTE, MONTH, Denied, Device, Plant
from tests.runtime.test_late import Office
from tests.sources.polled.contract import Contract
from tests.sources.polled.makers import OAuthCloud, connector, errors
from tests.sources.polled.rig import MORNING, PLACE, Rig, Watched, watts


def problem(status, detail, **headers):
    return web.json_response({"status": status, "detail": detail}, status=status, headers=headers)


def local(time):
    return datetime.fromtimestamp(time, ZoneInfo(PLACE["timezone"])).isoformat()


class Installer(OAuthCloud):
    service, interval, token_s = "solaredge", 900, 2 * HOUR
    off_since = math.inf
    has_twin = False  # a second inverter, which is never off
    alerts = ()  # None if the key may not read them
    unit, per_watt = "W", 1

    def site(self, number):
        inverter = {"id": "inv1", "known_as": [f"7E{number}-01"]}
        inverters = [inverter] + [{"id": "inv2", "known_as": ["twin"]}] * self.has_twin
        return {"inverters": inverters, "polled": {"plant": str(number), "url": f"{self.url}/v2"}}

    def environment(self, folder):
        return {"PVWATCH_SOLAREDGE_API_KEY": "fleet-key"}

    async def handle(self, request):
        if request.path == "/v2/oauth2/token":
            body = await request.json()
            grant = body["client_secret"] == "app-secret" and self.grant(body["refresh_token"])
            return web.json_response(grant) if grant else problem(400, "invalid_grant")
        has_key = request.headers.get("X-API-Key") == "fleet-key"
        if not (has_key or self.is_bearer(request)):
            return problem(401, "Unauthorized")
        if not self.within("minute", (10, MINUTE)):
            return problem(429, "Too Many Requests", **{"retry-after": "60"})
        if not self.within("month", (2000, MONTH)):
            return problem(429, "Too Many Requests")
        match request.path.split("/")[2:]:
            case ["sites" | "alerts"] if not has_key:
                return problem(403, "Forbidden")
            case ["sites"]:
                sites = [self.details(n) for n in paged(range(self.sites), request, "sites")]
                return web.json_response({"sites": {"count": self.sites, "site": sites}})
            case ["sites", site, *_] if int(site) >= self.sites:
                return problem(403, "Forbidden")
            case ["alerts"] | ["sites", _, "alerts"]:
                if self.alerts is None:
                    return problem(403, "Forbidden")
                return web.json_response(paged(self.alerts, request, "alerts"))
            case ["sites", site]:
                return web.json_response(self.details(int(site)))
            case ["sites", site, "devices"]:
                inverter = {"type": "INVERTER", "name": "Inverter 1", "nameplate": 5250.0}
                new = inverter | {"serialNumber": f"7E{site}-01", "active": True}
                return web.json_response([inverter | {"serialNumber": "7E", "active": False}, new])
            case ["sites", site, "inverters", "telemetry"]:
                return self.telemetry(int(site), request.query)
        return problem(404, "Not Found")

    def details(self, number):
        return {"siteId": number, "name": f"Roof {number}", "peakPower": 7.5, "location": PLACE}

    def telemetry(self, number, query):
        start, end = (datetime.fromisoformat(query[name]) for name in ("from", "to"))
        if not (start.tzinfo and end.tzinfo) or not 0 < (end - start).total_seconds() <= 7 * DAY:
            return problem(400, "Invalid period")
        off = {f"7E{number}-01": self.off_since} | ({"twin": math.inf} if self.has_twin else {})
        inverters = {serial: self.metrics(number, start, end, at) for serial, at in off.items()}
        return web.json_response({"inverters": inverters})

    def metrics(self, number, start, end, off_since):
        power, voltage, now = [], [], self.clock.now()
        for opens in self.stamps(start.timestamp() - 1, min(end.timestamp(), now) - 1):
            value = watts(number, opens + 900) if opens < off_since else 0
            value *= min((end.timestamp() - opens) / 900, 1)  # the last one is unfinished
            power.append({"timestamp": local(opens), "value": value * self.per_watt or None})
            voltage.append({"timestamp": local(opens), "value": 238.5 if value else None})
        return {
            "power": {"unit": self.unit, "resolution": "QUARTER_HOUR", "values": power},
            "voltage": {"unit": "VOLT", "resolution": "QUARTER_HOUR", "values": voltage},
        }


class Owner(Installer):
    def environment(self, folder):
        return {
            "PVWATCH_SOLAREDGE_CLIENT_ID": "app",
            "PVWATCH_SOLAREDGE_CLIENT_SECRET": "app-secret",
            "PVWATCH_SOLAREDGE_REFRESH_TOKEN_FILE": self.refresh_file(folder),
        }


def paged(items, request, name):
    size = int(request.query.get(f"{name}-in-page", 50))
    return list(items[(int(request.query.get("page", 1)) - 1) * size :][:size])


def alert(kind, since, serial="7E0-01", codes=()):
    component = {"name": "Inverter 1", "serialNumber": serial}
    return {"type": kind, "firstTrigger": local(since), "component": component, "errorCodes": codes}


class TestInstaller(Contract):
    stand_in = Installer
    crowd_s = 7 * DAY  # The free plan lasts for about one call for each site in that time.

    async def test_a_day_takes_no_more_than_its_share_of_the_month(self, connect):
        service, rig = await connect(history_days=0)
        await rig.run(DAY)
        assert 40 < service.requests <= 2000 / 31

    async def test_lists_every_page_of_sites_with_their_active_inverters(self, connect):
        _, rig = await connect(130)
        plants = await connector(rig).plants()
        assert [plant.id for plant in plants] == [str(number) for number in range(130)]
        inverter = Device("7E129-01", name="Inverter 1", pac0=5250)
        expected = Plant("129", "Roof 129", *PLACE.values(), 7500, (inverter,))
        assert await connector(rig).describe(plants[-1]) == expected

    async def test_the_makers_alert_makes_a_stop_of_the_nulls_and_reaches_the_pager(
        self, connect, store
    ):
        service, rig = await connect(history_days=1)
        service.off_since = since = MORNING // 900 * 900 - 2 * HOUR
        service.alerts = [
            *(alert("SNOW_ON_SITE", since, serial=f"other{n}") for n in range(100)),
            alert("INVERTER_BELOW_THRESHOLD_LIMIT", since + 1, codes=["18x86"]),
            alert("INVERTER_COMMUNICATION_FAULT", since + 2),
        ]
        await rig.run(MINUTE)
        assert {power for time, power in rig.sent("inv1.p_ac") if time > since} == {0}
        assert rig.sent("inv1.v_ac")[-1] == (since, 238.5)
        assert min(errors(rig)) == since + 900
        assert set(errors(rig).values()) == {("18x86", "Inverter below threshold limit")}
        office = Office(store, rig.clock.now(), rig.fleet.sites)
        office.upload(rig.log, office.now)
        await office.paged(MINUTE)
        ((_, _, text),) = office.pager.pages
        assert text["kind"] == "zero_efficiency"
        assert "inv1 reported error 18x86: “Inverter below threshold limit”." in text["description"]

    @pytest.mark.parametrize(
        ("has_twin", "cut_off", "kind"),
        [(True, False, "zero_efficiency"), (True, True, "data_gap"), (False, False, "data_gap")],
    )
    async def test_nulls_are_a_stop_only_if_the_link_works(self, connect, has_twin, cut_off, kind):
        service, rig = await connect()
        service.has_twin, service.off_since = has_twin, MORNING // 900 * 900 + HOUR
        service.alerts = [alert("INVERTER_COMMUNICATION_FAULT", service.off_since)] * cut_off
        site = Watched(Rig(service.fleet_text(history_days=1, calls_a_month=9000), rig.clock))
        assert [found for _, found in await site.run(4 * HOUR)] == [kind]
        assert site.watch.monitor.booked_late == 0

    async def test_reads_kilowatts_with_a_key_that_may_not_see_alerts(self, connect):
        service, rig = await connect(history_days=1)
        service.alerts, service.unit, service.per_watt = None, "KW", 0.001
        await rig.run(HOUR)
        self.assert_whole(service, rig, 1)

    async def test_says_when_another_program_has_spent_the_month(self, connect):
        service, rig = await connect()
        service.mishaps += [None, problem(429, "Too Many Requests")]
        await rig.run(HOUR)
        assert "this month's calls are used up" in rig.trouble
        assert service.requests == 2


class TestOwner(Contract):
    stand_in = Owner
    test_stays_within_its_quota_for_300_sites = None  # An owner's token is for one site.

    async def test_must_name_the_site_to_be_listed(self, connect):
        _, rig = await connect()
        with pytest.raises(Denied, match="option site_id"):
            await connector(rig).plants()
        rig.account.options["site_id"] = "0"
        (plant,) = await connector(rig).plants()
        assert (await connector(rig).describe(plant)).timezone == PLACE["timezone"]

    async def test_says_what_to_do_about_a_spent_refresh_token(self, connect):
        service, rig = await connect()
        service.grant("refresh-0")
        await rig.run(HOUR / 2)
        assert "authorise pvwatch again" in rig.trouble
        assert service.requests == 1
