"""A service's stand-in on loopback, and the frame around its connector, on a fake clock."""

import asyncio
import json
import math
from collections import Counter, defaultdict
from datetime import datetime

from aiohttp import web

from detectors import parse_fleet
from streams.reading import Entry
from streams.runtime.watch import Watch
from streams.sinks.troubles import Troubles
from streams.sources.asking import Clock
from streams.sources.polled.accounts import accounts
from streams.sources.polled.notebook import Notebook
from streams.sources.polled.poller import Poller

MORNING = int(datetime.fromisoformat("2026-06-10T07:02:10Z").timestamp())
PLACE = {"latitude": 48.1, "longitude": 11.6, "timezone": "Europe/Berlin"}


class FakeClock(Clock):
    def __init__(self, time=MORNING):
        self.time = time

    def now(self):
        return self.time

    async def sleep(self, seconds):
        self.time += seconds


def watts(plant, end):
    """What plant number `plant` gives in the interval that ends then: 0 at night, else unique."""
    height = math.sin((end % 86_400 / 3600 - 3.5) / 15.5 * math.pi)
    return round(4000 * height + plant + end // 300 % 7) if height > 0.02 else 0


class StandIn:
    """Subclass it for a service, with `sites` plants that are numbered from 0 and give `watts`.

    It must show nothing that lies after `clock.now()`, except an unfinished interval.
    """

    service = ""
    interval = 300
    channel = "inv1.p_ac"  # the one that gives `watts`

    def __init__(self, clock, sites=1):
        self.clock = clock
        self.sites = sites
        self.url = ""
        self.requests = 0
        self.excess = 0  # the requests that `within` has found over a limit
        self.mishaps = []  # replies, or None for none, that the next requests get
        self.down = False
        self._calls = defaultdict(list)

    # To be written for each service:

    async def handle(self, request):
        """The reply to any request."""
        raise NotImplementedError

    def site(self, number):
        """Its `inverters` in the fleet file, and as `polled` what it has besides `service`."""
        raise NotImplementedError

    def environment(self, folder):
        """The variables with its secrets. Files for them go into `folder`."""
        return {}

    def too_many(self):
        """How the service says that there were too many calls."""
        return web.Response(status=429, headers={"Retry-After": "120"})

    def expire_tokens(self):
        """Void the tokens that it has given out, if it gives any."""

    def expected(self, number, start, end):
        """The power that it has for a plant, by stamp, after `start` and up to `end`."""
        first = (int(start) // self.interval + 1) * self.interval
        ends = range(first, int(end) + 1, self.interval)
        return {time: watts(number, time) for time in ends if watts(number, time)}

    # For those to use:

    def within(self, quota, *limits):
        """Count a call against the real limits, each as calls and seconds. False if it is over."""
        now, calls = self.clock.now(), self._calls[quota]
        if any(len(calls) >= most and now - calls[-most] < seconds for most, seconds in limits):
            self.excess += 1
            return False
        calls.append(now)
        return True

    async def _serve(self, request):
        self.requests += 1
        if self.down:
            return web.Response(status=503, text="<html>Service Unavailable</html>")
        if self.mishaps and (reply := self.mishaps.pop(0)) is not None:
            return reply
        return await self.handle(request)

    async def __aenter__(self):
        self._runner = web.ServerRunner(web.Server(self._serve), shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()

    def fleet_text(self, **polled):
        sites = []
        for number in range(self.sites):
            site = {"id": f"s{number}", **PLACE, "interval": self.interval, **self.site(number)}
            entry = {"service": self.service, "url": self.url, **site.pop("polled"), **polled}
            sites.append(site | {"sources": {"polled": [entry]}})
        return json.dumps({"sites": sites})


class Killed(BaseException):
    pass


class Rig:
    """The frame for one account. Without a store, `restart` goes on from the same notebook."""

    def __init__(self, fleet_text, clock, store=None):
        self.fleet = parse_fleet(fleet_text)
        (self.account,) = accounts(self.fleet).values()
        self.clock = clock
        self.store = store
        self.log = []
        self.troubles = Troubles(clock.now)
        self.kill_after_logging = False
        self._notebook = self._poller = None

    async def restart(self):
        if self._poller:
            self._poller.close()
        if self.store or not self._notebook:
            self._notebook = Notebook(self.store, self.account.key, self.clock)
        self._poller = await Poller.resume(
            self.account, self._notebook, self.clock, self._submit, self.troubles
        )

    async def _submit(self, readings):
        self.log += readings
        if self.kill_after_logging and readings[0].values:
            self.kill_after_logging = False
            raise Killed

    async def run(self, seconds):
        """Let so much time pass."""
        if self._poller is None:
            await self.restart()
        end, steps = self.clock.now() + seconds, Counter()
        while (now := self.clock.now()) < end:
            steps[now] += 1
            assert steps[now] < 2000, "the poller spins"
            wait_s = await self._poller.step()
            await self.clock.sleep(max(min(wait_s, end - self.clock.now(), 3600), 0))
            await asyncio.sleep(0)

    def sent(self, channel, site="s0"):
        """Each stamp and value, in the order in which they were logged."""
        own = (each for each in self.log if each.site == site and channel in each.values)
        return [(each.time, each.values[channel]) for each in own]

    @property
    def receipts(self):
        return [reading for reading in self.log if not reading.values]

    @property
    def trouble(self):
        return " ".join(trouble.text for trouble in self.troubles.current())


class Watched:
    """Judges a rig's first site as a runner does."""

    def __init__(self, rig):
        self.rig, self.watch, self.fed = rig, Watch.restore(rig.fleet.sites[0], None), 0

    async def run(self, seconds):
        for _ in range(int(seconds // 300)):
            await self.rig.run(300)
            now = self.rig.clock.now()
            for reading in self.rig.log[self.fed :]:
                self.fed += 1
                if reading.site == "s0":
                    self.watch.feed(reading, Entry(self.fed, 0, now))
            if self.watch.pacer.due_at <= now:
                self.watch.pacer.tick(MORNING, now)
        return [(incident.unit, incident.kind) for incident in self.watch.open_incidents()]
