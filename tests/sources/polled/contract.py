"""What every connector must do inside the frame. Give it a subclass of `rig.StandIn`:

class TestAcme(Contract):
    stand_in = AcmeStandIn
"""

import contextlib
from itertools import pairwise

import pytest

from streams.sources.polled.protocol import DAY, HOUR
from streams.store import Store
from tests.sources.polled.rig import MORNING, FakeClock, Killed, Rig


class Contract:
    stand_in = None
    crowd_s = HOUR  # for how long 300 sites are polled; each must have readings by then
    crowd_is_too_large = False  # for the smallest plan, which a trouble must then say
    delay_s = HOUR  # by how much a lone site's readings may trail the clock

    @pytest.fixture
    async def connect(self, tmp_path, monkeypatch):
        """Starts the stand-in, and returns it with a `Rig`."""
        async with contextlib.AsyncExitStack() as stack:

            async def connect(sites=1, store=None, **polled):
                clock = FakeClock()
                service = await stack.enter_async_context(self.stand_in(clock, sites))
                for name, value in service.environment(tmp_path).items():
                    monkeypatch.setenv(name, str(value))
                return service, Rig(service.fleet_text(**polled), clock, store)

            yield connect

    def assert_whole(self, service, rig, days, repeats=False):
        """Every reading once, with its final value, and in the order of time."""
        sent = rig.sent(service.channel)
        if repeats:  # with the same stamp and value, which the monitor counts once
            sent = list(dict.fromkeys(sent))
        assert all(before[0] < after[0] for before, after in pairwise(sent))
        start, end = MORNING - days * DAY + service.interval, rig.clock.now() - self.delay_s
        expected = service.expected(0, start, end)
        found = {time: value for time, value in sent if start < time <= end and value}
        assert len(expected) > 20
        if rig.account.connector.latest_devices:  # a poll that is late misses a single sample
            missed = sorted(expected.keys() - found.keys())
            assert len(missed) <= 2
            assert all(after - before > service.interval for before, after in pairwise(missed))
            expected = {time: expected[time] for time in expected.keys() - missed}
        assert found == pytest.approx(expected, abs=0.51)
        newest = {time: value for time, value in sent if time > end and value}
        final = service.expected(0, end, rig.clock.now())
        assert newest == pytest.approx({time: final.get(time) for time in newest}, abs=0.51)
        assert rig.trouble == ""

    async def test_fills_a_site_from_nothing_and_follows_it(self, connect):
        service, rig = await connect(history_days=4)
        await rig.run(3 * HOUR)
        self.assert_whole(service, rig, 4)
        assert service.excess == 0

    async def test_goes_on_after_a_kill_and_downtime(self, connect, tmp_path):
        with contextlib.closing(Store.open(tmp_path / "data", create=True)) as store:
            service, rig = await connect(store=store, history_days=1)
            await rig.run(HOUR / 2)
            await rig.clock.sleep(3 * HOUR)
            await rig.restart()
            await rig.run(HOUR / 2)
            self.assert_whole(service, rig, 1)
            rig.kill_after_logging = True  # and before its cursor is saved
            with pytest.raises(Killed):
                await rig.run(3 * HOUR)
            await rig.restart()
            await rig.run(HOUR)
            self.assert_whole(service, rig, 1, repeats=True)
            assert service.excess == 0

    async def test_survives_too_many_calls_an_expired_token_and_an_outage(self, connect):
        service, rig = await connect(history_days=1)
        await rig.run(HOUR / 2)
        service.mishaps.append(service.too_many())
        await rig.run(1.5 * HOUR)
        assert service.mishaps == []
        service.expire_tokens()
        await rig.run(HOUR)
        service.down, receipts = True, len(rig.receipts)
        await rig.run(2 * HOUR)
        assert "503" in rig.trouble
        assert all(each.time <= rig.clock.now() - 2 * HOUR for each in rig.receipts[receipts:])
        service.down = False
        await rig.run(2 * HOUR)
        self.assert_whole(service, rig, 1)
        assert service.excess == 0

    async def test_stays_within_its_quota_for_300_sites(self, connect):
        service, rig = await connect(300, history_days=0)
        await rig.run(self.crowd_s / 2)
        await rig.restart()  # which must not forget the calls
        await rig.run(self.crowd_s / 2)
        assert service.excess == 0
        assert ("used up" in rig.trouble) == self.crowd_is_too_large
        assert len({reading.site for reading in rig.log if reading.values}) == 300
