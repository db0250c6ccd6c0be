"""Each crew, customer and person hears of what is theirs, and of nothing else."""

from datetime import time, timedelta

import pytest
from msgspec.structs import replace

from detectors.results import Output
from streams.errors import InputError
from streams.sinks.digest_schedule import schedules
from streams.sinks.dispatcher import destinations
from streams.sinks.routes_file import load_routes
from streams.sinks.troubles import Troubles
from streams.store import Update, tellings
from streams.store.actions import Request, act
from tests.runtime.rig import cli
from tests.sinks.scene import PAGE, SITE, Monitor, Worker, ended, outage
from tests.sinks.test_answers import after
from tests.web.results import ROOF, TOKYO, at, fill, incident

ROUTES = """
routes:
  - {name: north, labels: {team: north}, notify: URL}
  - {name: south, labels: {team: [south, coast]}, notify: URL}
  - {name: acme, owner: acme, customer: true, notify: URL}
  - {name: on-call, severity: critical, notify: URL}
  - {name: office, rest: true, notify: URL}
  - {name: kim, people: Kim, notify: URL}
  - {name: lee, people: [Lee], notify: URL}
"""
SITES = [
    SITE,
    replace(SITE, id="kiel", labels={"team": "south"}, owner="acme"),
    replace(SITE, id="bodo", labels={}, owner="acme"),
]


class Firm:
    """Its routes all lead to one webhook, and each message says which route it took."""

    def __init__(self, store, webhook, path):
        self.store, self.webhook, self.path = store, webhook, path
        self.monitors = {site.id: Monitor(site) for site in SITES}
        self.write(ROUTES)

    def write(self, text):
        lines = [
            line.replace("URL", f"json://{self.webhook.address}?:route={line.split()[2][:-1]}")
            if "URL" in line
            else line
            for line in text.splitlines()
        ]
        self.path.write_text("\n".join(lines))
        self.routes = load_routes(self.path)

    def worker(self, *sites):
        worker = Worker(self.store, routes=self.routes)
        worker.monitors.clear()
        worker.monitors.update({id: self.monitors[id] for id in sites or self.monitors})
        return worker

    async def find(self, worker, *incidents, **time):
        """The titles that each route then gets, without their figures."""
        worker.now += timedelta(**time)
        for monitor in worker.monitors.values():
            monitor.closed_until = max(int(worker.now.timestamp()), (monitor.closed_until or 0) + 1)
        for each in incidents:
            self.monitors[each.site].incidents = [] if each.ended_at else [each]
        worker.dispatcher.publish(incidents)
        before = len(self.webhook.bodies)
        await worker.round()
        self.latest = self.webhook.bodies[before:]
        told = {}
        for body in self.latest:
            told.setdefault(body["route"], []).append(body["title"].partition(": 4.2")[0])
        return told

    def text(self, route):
        return "\n".join(body["message"] for body in self.latest if body["route"] == route)

    def told(self, id):
        return [(each.to, each.state) for each in tellings.of(self.store, id)]


@pytest.fixture
def firm(store, webhook, tmp_path):
    return Firm(store, webhook, tmp_path / "routes.yaml")


def leak(worker, site="oslo", **changes):
    """An alert that no power cut explains."""
    return outage(worker.now, id=site, site=site, kind="underperformance", **changes)


async def test_alerts_go_by_label_owner_and_severity_and_the_rest_to_the_office(firm):
    worker = firm.worker()
    mild = [leak(worker, site.id, severity="warning") for site in SITES]
    told = await firm.find(worker, *mild)
    assert {route: [title.split()[-2] for title in told[route]] for route in told} == {
        "north": ["oslo"], "south": ["kiel"], "acme": ["kiel", "bodo"], "office": ["bodo"],
    }  # fmt: skip
    grave = replace(mild[0], severity="critical")
    assert (await firm.find(worker, grave, seconds=1)).keys() == {"north", "on-call"}
    restarted = firm.worker()
    assert await firm.find(restarted) == {}
    assert (await firm.find(restarted, ended(grave), seconds=9)).keys() == {"north", "on-call"}
    assert firm.told("oslo") == [
        ("north", "warning"), ("north", "critical"), ("on-call", "critical"),
        ("north", "resolved"), ("on-call", "resolved"),
    ]  # fmt: skip


async def test_an_alert_that_no_route_takes_says_so(firm):
    firm.write("routes:\n  - {name: office, rest: true, severity: warning, notify: URL}")
    worker = firm.worker()
    assert await firm.find(worker, leak(worker, severity="info")) == {}
    assert firm.told("oslo") == [("", "unrouted")]


def test_routes_that_could_leave_a_site_unwatched_are_refused(firm):
    firm.write(ROUTES.replace("rest: true", "labels: {team: west}"))
    with pytest.raises(InputError, match="nobody would hear of a site that no route covers"):
        destinations([], [], PAGE, firm.routes)
    assert destinations([], ["json://127.0.0.1"], PAGE, firm.routes)[0].name == "notify-1"


@pytest.mark.parametrize("restart", [False, True])
async def test_a_site_takes_its_open_alert_to_its_new_crew_and_owner(firm, restart):
    worker = firm.worker()
    await firm.find(worker, fault := leak(worker, "kiel", severity="warning"))
    firm.monitors["kiel"].site = replace(SITES[1], labels={"team": "north"}, owner="")
    worker = firm.worker() if restart else worker
    told = await firm.find(worker)
    assert {route: titles[0].split("]")[0] for route, titles in told.items()} == {
        "north": "[WARNING", "south": "[PASSED ON", "acme": "[PASSED ON",
    }  # fmt: skip
    assert (await firm.find(worker, ended(fault))).keys() == {"north"}
    firm.monitors["kiel"].site = SITES[1]
    assert await firm.find(firm.worker()) == {}


async def test_a_worker_that_takes_a_site_over_knows_what_each_route_has(firm):
    first, second = firm.worker("oslo", "kiel"), firm.worker("bodo")
    fault = after(leak(first), "assign", to="Kim")
    assert (await firm.find(first, fault)).keys() == {"north", "on-call", "kim"}
    second.monitors["oslo"] = first.monitors.pop("oslo")
    assert (await firm.find(first), await firm.find(second)) == ({}, {})
    assert (await firm.find(second, ended(fault))).keys() == {"north", "on-call", "kim"}


@pytest.mark.parametrize("held", [{}, {"alerted_at": None, "suppressed_by": "minor"}])
async def test_whoever_is_given_an_incident_hears_of_it_to_its_end(firm, held):
    worker = firm.worker()
    fault = leak(worker, severity="warning", **held)
    assert bool(await firm.find(worker, fault)) == (not held)
    fault = after(fault, "assign", to="KIM", text="Take the ladder")
    title = "[WARNING] For KIM: Low output at oslo inv1"
    assert await firm.find(worker, fault, seconds=1) == {"kim": [title]}
    assert firm.text("kim").startswith("Assigned to KIM by Kim: Take the ladder\n")
    worker = firm.worker()
    assert await firm.find(worker) == {}
    for name, other in ("lee", "kim"), ("kim", "lee"):
        told = await firm.find(worker, fault := after(fault, "assign", to=name), seconds=5)
        assert told == {
            name: [title.replace("KIM", name)],
            other: ["[PASSED ON] Low output at oslo inv1"],
        }
    told = await firm.find(worker, ended(fault), seconds=1)
    assert told.keys() == ({"kim"} if held else {"kim", "north"})
    assert [state for to, state in firm.told("oslo") if to == "kim"] == [
        "assigned", "passed on", "assigned", "resolved",
    ]  # fmt: skip


async def test_one_that_was_assigned_while_held_back_is_announced_like_any_other(firm):
    worker = firm.worker()
    held = after(leak(worker, alerted_at=None, suppressed_by="minor"), "assign", to="Kim")
    assert (await firm.find(worker, held)).keys() == {"kim"}
    announced = replace(held, alerted_at=worker.now, suppressed_by=None)
    assert (await firm.find(worker, announced)).keys() == {"north", "on-call"}


async def test_a_snooze_that_runs_out_tells_once_more_unless_the_fault_has_ended(firm):
    worker = firm.worker()
    faults = [leak(worker, site, severity="warning") for site in ("oslo", "bodo")]
    await firm.find(worker, *faults)
    until = worker.now + timedelta(hours=1)
    lasting, mended = (after(each, "snooze", until=until) for each in faults)
    assert await firm.find(worker, lasting, mended, minutes=59) == {}
    await firm.find(worker, ended(mended))
    title = "[WARNING] Snooze over: Low output at oslo inv1"
    assert await firm.find(firm.worker(), minutes=61) == {"north": [title]}
    assert firm.text("north").startswith("The snooze by Kim has run out.\n")
    assert await firm.find(firm.worker(), hours=2) == {}
    assert firm.told("oslo") == [("north", "warning"), ("north", "snooze over")]


async def test_alertmanager_is_told_who_has_it_and_nothing_of_what_is_held_back(firm, webhook):
    worker = Worker(firm.store, [webhook.url], routes=firm.routes[-2:])
    held = outage(worker.now, id="held", alerted_at=None, suppressed_by="minor")
    await worker.find(*(after(each, "assign", to="Kim") for each in (outage(worker.now), held)))
    (alert,) = (alert for body in webhook.bodies if isinstance(body, list) for alert in body)
    assert (alert["labels"]["incident"], alert["annotations"]["assignee"]) == ("a1", "Kim")


async def test_a_customer_does_not_read_the_crews_notes(firm):
    worker = firm.worker()
    await firm.find(worker, fault := leak(worker, "kiel"))
    await firm.find(worker, after(fault, "accept", text="They never pay"))
    assert firm.text("south").startswith("Accepted by Kim: They never pay\n")
    assert firm.text("acme").startswith("Accepted by Kim.\n")


async def test_only_those_who_look_after_all_sites_hear_of_pvwatchs_troubles(firm):
    worker = firm.worker()
    worker.health.troubles.set("reload", "a mistake at kiel")
    assert (await firm.find(worker)).keys() == {"office"}
    worker.health.troubles.set("monitor", "a defect at kiel")
    assert (await firm.find(worker)).keys() == {"office", "on-call"}


async def test_a_crowd_names_to_each_route_only_its_own_sites(firm):
    teams = {f"{team}{n}": team for team in ("north", "south") for n in range(8)}
    for id, team in teams.items():
        firm.monitors[id] = Monitor(replace(SITE, id=id, labels={"team": team}))
    worker = firm.worker()
    await firm.find(worker)
    gap = outage(worker.now, kind="data_gap", unit="", severity="warning")
    gaps = [replace(gap, id=id, site=id) for id in teams]
    assert (await firm.find(worker, *gaps)).keys() == {"north", "south"}
    assert "3 of your sites: north5, north6, north7." in firm.text("north")
    assert "8 of your sites: south0" in firm.text("south")
    assert ("south" in firm.text("north"), "north" in firm.text("south")) == (False, False)
    told = await firm.find(worker, *map(ended, gaps[8:]))
    assert told == {"south": ["[RESOLVED] Many sites have fallen silent together"]}


async def test_each_route_hears_of_a_power_cut_once_and_by_a_site_of_its_own(firm):
    worker = firm.worker()
    await firm.find(worker)
    cut = outage(worker.now, unit="", evidence={"neighbours_stopped": 2})
    held = replace(cut, alerted_at=None, suppressed_by="neighbours")
    stops = [replace(cut, id="oslo"), *(replace(held, id=id, site=id) for id in ("kiel", "bodo"))]
    told = await firm.find(worker, *stops)
    assert {route: [title.split()[-1] for title in told[route]] for route in told} == {
        "north": ["oslo"], "on-call": ["oslo"],
        "south": ["kiel"], "acme": ["kiel"], "office": ["bodo"],
    }  # fmt: skip
    assert "Other sites stopped with it" in firm.text("acme")
    worker = firm.worker()
    assert await firm.find(worker) == {}
    assert (await firm.find(worker, *map(ended, stops))).keys() == told.keys()


async def test_a_routes_digest_has_only_its_own_sites_also_in_its_totals(
    firm, store, webhook, tmp_path
):
    fill(store)
    store.put_sites([replace(ROOF, labels={"team": "north"}), SITES[1]])
    theirs = incident("theirs", site="kiel", severity="warning")
    store.write([Update("kiel", Output(incidents=[theirs]))])
    act(store, "theirs", Request(action="assign", by="Åsa", to="Kim", text="They never pay"))
    firm.write(ROUTES.replace("rest: true", "rest: true, digest: week"))
    targets = destinations([], [], PAGE, firm.routes)
    daily, weekly = schedules(targets, "day", time(13), lambda: TOKYO, PAGE)
    assert [each.name for each in weekly.notifiers] == ["office"]
    for hour in 12, 14, 15:
        daily.clock = at(hour).timestamp
        await daily.round(store, Troubles())
    text = {body["route"]: body["message"] for body in webhook.bodies}
    assert [body["route"] for body in webhook.bodies] == ["north", "south", "acme", "on-call"]
    assert [route for route in text if "kiel" in text[route]] == ["south", "acme"]
    assert [route for route in text if "roof" in text[route]] == ["north", "on-call"]
    assert [route for route in text if "Produced" in text[route]] == ["north", "on-call"]
    assert [route for route in text if "never pay" in text[route]] == ["south"]
    assert "Assigned to Kim by Åsa." in text["acme"]
    printed = cli("digest", tmp_path / "data", "--routes", firm.path, "--route", "acme")
    assert ("kiel" in printed, "roof" in printed) == (True, False)
