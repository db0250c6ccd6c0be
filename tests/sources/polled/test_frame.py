"""The frame, around a connector that comes from another package."""

import contextlib
import logging
import os
import sys

import msgspec
import pytest
from aiohttp import web

from detectors import parse_fleet
from detectors.fleet.file import FleetError
from streams.errors import InputError
from streams.sources.polled.accounts import check_accounts
from streams.sources.polled.connectors import connector_of
from streams.sources.polled.draft import Wanted, draft_sites
from streams.sources.polled.protocol import (
    DAY,
    HOUR,
    MINUTE,
    MONTH,
    Connector,
    Device,
    Limit,
    Plant,
    Request,
    Sample,
    Token,
)
from streams.store import Store
from tests.sources.polled.contract import Contract
from tests.sources.polled.rig import MORNING, FakeClock, Killed, Rig, StandIn, Watched, watts

KEY = "k3y/with+signs"


class Acme(Connector):
    title = "Acme"
    secrets = ("api_key", "refresh_token")
    rotating_secrets = ("refresh_token",)
    interval_s, every_s, settle_s, span_s = 900, 900, 5 * MINUTE, DAY

    def limits(self):
        return {"calls": [Limit(10, MINUTE), Limit(20_000, MONTH)]}

    async def sign_in(self):
        body = self.session.secret("refresh_token").encode()
        reply = await self.session.send(Request("POST", "token", body=body, quota="token"))
        self.session.rotate("refresh_token", reply.json(dict)["refresh"])
        return Token(reply.json(dict)["access"], 2 * HOUR)

    def authorise(self, request, token):
        request.query["key"] = self.session.secret("api_key")
        request.headers["Token"] = token

    async def plants(self):
        return [Plant("0", "Barn", 48, 11), Plant("1", "Barn", 49, 12), Plant("2", "Nowhere")]

    async def describe(self, plant):
        return plant._replace(pdc0=5000, devices=(Device(f"0{plant.id}"), Device("M", "meter")))

    async def history(self, plants, start, end):
        (plant,) = plants
        query = {"from": str(start), "to": str(end)}
        reply = await self.session.send(Request("GET", plant.id, query))
        return [Sample(plant.id, *row, 900) for row in reply.json(list[tuple[str, int, dict]])]


class AcmeCloud(StandIn):
    service = "acme"
    interval = 900

    def __init__(self, clock, sites=1):
        super().__init__(clock, sites)
        self.access, self.refresh = "", "r-0"
        self.uploaded = {}  # until when, by serial number, for a logger that is away
        self.unknown = set()
        self.at_first = {}  # the share of its power that it shows for now, by an interval's end

    def site(self, number):
        inverters = [{"id": "inv1", "known_as": f"A{number}"}, {"id": "inv2", "known_as": "B"}]
        return {"inverters": inverters, "polled": {"plant": str(number)}}

    def environment(self, folder):
        (token := folder / "token").write_text(f"\ufeff{self.refresh}\r\n")
        return {"PVWATCH_ACME_API_KEY": KEY, "PVWATCH_ACME_REFRESH_TOKEN_FILE": token}

    def expire_tokens(self):
        self.access = "void"

    async def handle(self, request):
        now, plant = self.clock.now(), request.path[1:]
        if request.query["key"] != KEY:
            return web.Response(status=401, text=f"no such key: {request.raw_path}")
        if plant == "token":
            if await request.text() != self.refresh:
                return web.Response(status=401)
            self.access, self.refresh = f"a-{self.requests}", f"r-{self.requests}"
            return web.json_response({"access": self.access, "refresh": self.refresh})
        if not self.within("calls", (10, MINUTE), (20_000, MONTH)):
            return self.too_many()
        if request.headers["Token"] != self.access or plant in self.unknown:
            return web.Response(status=404 if plant in self.unknown else 401)
        start, end = int(request.query["from"]), int(request.query["to"])
        rows = []
        for serial in f"A{plant}", "B":  # a logger uploads every ten minutes
            known = min(self.uploaded.get(serial, now), now - now % 600)
            for time in range(start - start % 900, int(min(end, known)) + 900, 900):
                share = min((known - time + 900) / 900, 1)
                if power := watts(int(plant), time) * share * self.at_first.get(time, 1):
                    rows.append((serial, time, {"p_ac": power}))
        return web.json_response(rows[::-1])


@pytest.fixture(autouse=True)
def _package(tmp_path, monkeypatch):
    (info := tmp_path / "packages" / "acme-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[pvwatch.connectors]\nacme = {__name__}:Acme\n")
    monkeypatch.setattr(sys, "path", [*sys.path, str(info.parent)])
    yield
    connector_of.cache_clear()


class TestFrame(Contract):
    stand_in = AcmeCloud
    test_stays_within_its_quota_for_300_sites = None  # the makers' connectors show that

    async def test_a_slower_device_is_waited_for(self, connect):
        service, rig = await connect(history_days=1)
        await rig.run(HOUR)
        service.uploaded["B"] = rig.clock.now() - 10 * MINUTE
        await rig.run(HOUR / 2)
        service.uploaded.clear()
        await rig.run(HOUR)
        assert all(len(reading.values) in (0, 2) for reading in rig.log)
        self.assert_whole(service, rig, 1)

    async def test_a_device_that_was_away_for_days_is_looked_up(self, connect):
        service, rig = await connect(history_days=1)
        service.uploaded["A0"] = MORNING - MORNING % 900
        await rig.run(2 * DAY)
        assert rig.sent("inv2.p_ac")[-1][0] > rig.clock.now() - HOUR
        service.uploaded.clear()
        await rig.run(HOUR)
        self.assert_whole(service, rig, 1)
        assert rig.sent("inv2.p_ac") == sorted(set(rig.sent("inv2.p_ac")))

    async def test_what_is_revised_or_comes_late_is_counted_once(self, connect):
        """Two intervals change, one is filled in, and those of dusk come next morning."""
        service, rig = await connect(history_days=1)
        site, midnight = Watched(rig), MORNING // DAY * DAY
        service.at_first = {
            midnight + h * HOUR: share for h, share in [(9, 0.5), (10, 1.1), (11, 0)]
        }
        await rig.clock.sleep(11 * HOUR + 30 * MINUTE)
        service.uploaded = dict.fromkeys(["A0", "B"], midnight + 18 * HOUR + 30 * MINUTE)
        await site.run(9 * HOUR)
        service.at_first.clear()
        rig.kill_after_logging = True
        with pytest.raises(Killed):
            await rig.run(2 * HOUR)
        await rig.restart()
        service.uploaded.clear()
        await site.run(3 * HOUR)
        output = site.watch.monitor.drain()
        rows = [row for row in output.days + output.amendments if row.unit == "inv1"]
        energy = sum(service.expected(0, midnight, midnight + DAY).values()) / 4
        assert (str(rows[-1].date), rows[-1].energy_wh) == ("2026-06-10", pytest.approx(energy))

    async def test_a_cloud_that_is_down_is_no_gap_but_a_silent_plant_is(self, connect):
        service, rig = await connect(history_days=1)
        site = Watched(rig)
        assert await site.run(HOUR) == []
        service.down = True
        assert await site.run(4 * HOUR) == []
        service.down = False
        assert await site.run(HOUR) == []
        assert site.watch.monitor.status().counts["backlog"] == 0  # all of it was judged
        service.uploaded = dict.fromkeys(["A0", "B"], rig.clock.now())
        assert await site.run(3.5 * HOUR) == [("", "data_gap")]
        service.uploaded.clear()
        assert await site.run(HOUR / 2) == []
        assert site.watch.monitor.status().counts["backlog"] == 0

    async def test_a_cloud_with_nothing_new_for_any_plant_has_stalled(self, connect):
        service, rig = await connect(5, history_days=1)
        site = Watched(rig)
        await site.run(HOUR)
        service.uploaded = dict.fromkeys(["B", *(f"A{n}" for n in range(5))], rig.clock.now())
        assert await site.run(5 * HOUR) == []
        assert "has nothing new for any of its 5 sites" in rig.trouble
        service.uploaded.clear()
        assert await site.run(HOUR) == []
        assert rig.trouble == ""

    async def test_a_month_s_calls_last_and_a_takeover_knows_of_them(self, connect, tmp_path):
        with contextlib.closing(Store.open(tmp_path / "data", create=True)) as store:
            service, rig = await connect(store=store, calls_a_month=5, history_days=1)
            await rig.run(6 * DAY)
            other = Rig(service.fleet_text(calls_a_month=5), rig.clock, store)
            await other.run(DAY)
            assert len(service._calls["calls"]) == 5
            assert "allows 5 calls a month, and they are used up" in other.trouble
            assert other.log == []

    async def test_a_larger_plan_is_asked_more_often(self, connect):
        counts = []
        for calls in 400, 4000:
            service, rig = await connect(2, calls_a_month=calls, history_days=0)
            await rig.run(12 * HOUR)
            counts.append(len(service._calls["calls"]))
        assert counts == [2 * 3, pytest.approx(2 * 24.2, abs=2)]  # three quarters of the plan

    async def test_retry_after_is_kept_over_a_restart(self, connect):
        service, rig = await connect()
        service.mishaps = [None, web.Response(status=429, headers={"Retry-After": "7200"})]
        await rig.run(HOUR)
        assert "429" in rig.trouble
        await rig.restart()
        await rig.run(HOUR - 1)
        assert (len(service._calls["calls"]), rig.log) == (0, [])
        await rig.run(MINUTE)
        assert rig.log

    async def test_one_unknown_plant_holds_up_no_other(self, connect):
        service, rig = await connect(2, history_days=1)
        service.unknown = {"1"}
        await rig.run(HOUR)
        assert rig.trouble.startswith("site s1: Acme at 127.0.0.1")
        service.unknown = set()
        await rig.run(HOUR)
        self.assert_whole(service, rig, 1)
        assert len(rig.sent("inv1.p_ac", "s1")) >= len(rig.sent("inv1.p_ac")) - 1

    async def test_a_wrong_key_is_named_never_shown_and_tried_rarely(
        self, connect, monkeypatch, caplog, tmp_path
    ):
        service, rig = await connect(history_days=1)
        (key := tmp_path / "key").write_text("wr0ng/k+y")
        monkeypatch.setenv("PVWATCH_ACME_API_KEY_FILE", str(key))
        with caplog.at_level(logging.DEBUG, "streams"):
            await rig.run(HOUR / 2)
        assert "no such key: /token?key=***; check PVWATCH_ACME_API_KEY" in rig.trouble
        assert "401" in caplog.text
        assert "wr0ng" not in caplog.text
        assert service.requests == 1
        key.write_text(KEY)
        await rig.run(MINUTE)
        self.assert_whole(service, rig, 1)
        assert (tmp_path / "token").read_text().strip() == service.refresh
        assert os.stat(tmp_path / "token").st_mode & 0o077 == 0

    async def test_a_reply_that_cannot_be_read_loses_nothing(self, connect):
        service, rig = await connect(history_days=1)
        service.mishaps = [None, web.Response(text="<html>Please log in to the Wi-Fi</html>")]
        await rig.run(10)
        assert "sent a reply that cannot be read" in rig.trouble
        await rig.run(HOUR)
        self.assert_whole(service, rig, 1)

    async def test_wrong_serial_numbers_are_named_and_the_history_waits(self, connect):
        service, rig = await connect(history_days=1)
        text = service.fleet_text(history_days=1).replace('"A0"', '"X"').replace('"B"', '"Y"')
        wrong = Rig(text, rig.clock)
        await wrong.run(HOUR)
        assert "has 'A0', 'B', which no device has as its `known_as`" in wrong.trouble
        rig._notebook = wrong._notebook
        await rig.run(MINUTE)
        self.assert_whole(service, rig, 1)

    async def test_a_site_with_start_stamps_gets_them(self, connect):
        service, rig = await connect(history_days=1)
        text = service.fleet_text().replace('"interval"', '"timestamps": "start", "interval"')
        rig = Rig(text, rig.clock)
        await rig.run(10)
        assert {value - watts(0, time + 900) for time, value in rig.sent("inv1.p_ac")} == {0}

    async def test_init_drafts_each_plant_that_has_a_place(self, connect):
        service, rig = await connect()
        warnings = []
        wanted = Wanted("acme", "", service.url, {}, [], None, None, "UTC")
        drafts = await draft_sites(wanted, rig.clock, print, warnings.append)
        assert [each.site.id for each in drafts] == ["barn", "barn-2"]
        assert msgspec.to_builtins(drafts[1].site.inverters[0]) == {
            "id": "inv1",
            "known_as": ("01",),
            "pdc0": 5000,
        }
        (warning,) = warnings
        assert "'Nowhere' is left out" in warning
        assert "--latitude and --longitude" in warning


@pytest.mark.parametrize(
    ("polled", "cause"),
    [
        ({"service": "fronios"}, "did you mean 'fronius'"),
        ({"url": "https://me:s3cret@acme.example"}, "belongs in the environment"),
        ({"url": "https://acme.example/?key=s3cret"}, "belongs in the environment"),
        ({"options": {"api_key": "s3cret"}}, "belongs in PVWATCH_ACME_API_KEY"),
        ({"plant": ""}, "'plant' is missing"),
        ({"account": "north"}, "set PVWATCH_ACME_NORTH_API_KEY"),
        ({"service": "influxdb1"}, "needs the option 'database'"),
        ({"service": "homeassistant"}, "'channels' is missing"),
        ({"channels": {"inv1.p_ac": {"entity": "sensor.pv"}}}, "'unit' is missing"),
        ({}, "put it in a file, and name that in PVWATCH_ACME_REFRESH_TOKEN_FILE"),
    ],
)
def test_a_mistake_is_named_before_anything_is_asked(polled, cause, monkeypatch):
    monkeypatch.setenv("PVWATCH_ACME_API_KEY", KEY)
    text = AcmeCloud(FakeClock()).fleet_text(**{"url": "http://127.0.0.1:9", **polled})
    with pytest.raises((InputError, FleetError), match=cause) as error:
        check_accounts(parse_fleet(text))
    assert "s3cret" not in str(error.value)
