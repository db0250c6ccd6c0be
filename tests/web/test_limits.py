"""A limited login, on every route.

One firm has only the customer Berg, and another has Berg and a second customer. Whatever Berg's
logins ask, both must answer alike to the byte. So no name, count or total of the second can leak,
and its sites answer as ones that do not exist.
"""

import contextlib
import html
import re
from datetime import timedelta
from typing import NamedTuple

import pytest
import time_machine
from aiohttp.test_utils import TestClient as Client
from aiohttp.test_utils import TestServer as Server
from msgspec.structs import replace
from yarl import URL

from detectors import SiteMonitor
from detectors.fleet import Maintenance
from detectors.fleet.timeline import Correction
from detectors.results import Day, JudgedHour, Output
from streams.fleet_file import load_fleet
from streams.runtime.editor import Author
from streams.runtime.embedded import Embedded
from streams.runtime.reloading import Reloader
from streams.simulator.files import write_fleet
from streams.sinks.metrics import Metrics
from streams.store import Store, Update, actions, schema, tellings, versions
from streams.store.limited import Limit, LimitedStore
from streams.web.access import Access
from streams.web.app import application
from streams.web.pages.kept import Kept
from streams.web.rules import route_name
from tests.web.people import login, write_users
from tests.web.results import MIDNIGHT, ROOF, at, incident, record, status

BERG = replace(
    ROOF,
    owner="berg",
    labels={"team": "north"},
    maintenance=(Maintenance(start=at(48), end=at(50), note="CREW key under the mat"),),
)
OTHER = replace(ROOF, id="mill", name="OTHER", owner="OTHER", labels={"team": "OTHER"})
LOGINS = {
    "owner": "viewer,owner=berg",
    "fitter": "operator,label.team=north",
    "boss": "admin,owner=berg",
}

FORMS = "edit", "replace", "maintenance"
# What each place in a route's path is filled with: Berg's, and the other customer's.
PLACES = {
    "/sites/{name}": ("/sites/roof", "/sites/mill"),
    **{f"/{form}/{{name}}": (f"/{form}/roof", f"/{form}/mill") for form in FORMS},
    "/changes/{name}": ("/changes/1", "/changes/2"),
    "/drafts/{name}": ("/drafts/none",),
    "/exports/{name}": ("/exports/none",),
    "/logins/{name}": ("/logins/all",),
    "/units/{unit}": ("/units/inv1",),
    "/incidents/{name}": ("/incidents/roof-open", "/incidents/mill-open"),
    "/incidents/{id}": ("/incidents/roof-open", "/incidents/mill-open"),
}
PERIOD = "from=2025-06-01&to=2025-06-30"
# Each page is also asked for with all the links that it has to itself.
QUERIES = {
    "GET /": ("q=mil", "site=mil", "label=team=OTHER"),
    "GET /portfolio": ("owner=OTHER", "owner=OTHEr", "label=team=OTHER", "by=owner"),
    "GET /changes": ("site=roof", "site=mill"),
    "GET /api/v1/changes": ("site=mill",),
    "GET /api/v1/days": ("site=mill",),
    "GET /api/v1/incidents": ("site=mill",),
    "GET /api/v1/hours": ("site=roof", "site=mill"),
    "GET /api/v1/amendments": ("site=roof", "site=mill"),
    "GET /api/v1/costs": (f"{PERIOD}&site=roof", f"{PERIOD}&site=mill"),
    "GET /api/v1/totals": tuple(
        f"{PERIOD}&{more}"
        for more in ("by=owner", "by=day", "site=mill", "site=mil", "owner=OTHER")
    ),
}
# What each route that changes something is sent, in order to change the other customer's site.
DISMISS = {"action": "dismiss"}
CHANGES = {
    "POST /incidents/{name}": [{"data": DISMISS}],
    "POST /api/v1/incidents/{id}/actions": [{"json": DISMISS}],
    "POST /api/v1/telemetry": [
        {"json": {"site": "mill", "time": at(12).isoformat(), "values": {"inv1.p_ac": 1}}}
    ],
    "POST /api/v1/files": [{"params": {"site": "mill"}, "data": "time,inv1.p_ac\n"}],
    **{f"POST /{form}/{{name}}": [{"data": {"name": "Mine"}}] for form in FORMS},
    "POST /changes/{name}": [{"data": {"undo": "1"}}],
    "POST /drafts/{name}": [{}],
    **{f"POST /{form}": [{"data": {"site": "mill"}}] for form in ("import", "add", "upload")},
    "POST /exports/{name}": [{}],
    "POST /logins": [{"data": {"username": "new", "password": "long enough", "role": "admin"}}],
    "POST /logins/{name}": [{"data": {"do": "remove"}}],
    "POST /welcome": [{"data": {"username": "new", "password": "long enough", "code": ""}}],
    "POST /-/reload": [{}],
    "POST /login": [{}],
    "POST /logout": [{}],
}


class Firm(NamedTuple):
    client: Client
    store: Store
    fleet_file: object

    async def ask(self, name, method, url, **more):
        headers = login(name)
        answer = await self.client.request(
            method, url, headers=headers, allow_redirects=False, **more
        )
        return answer.status, await answer.text()

    def everything(self):
        with self.store.connect() as connection:
            rows = [list(connection.execute(t.select())) for t in schema.metadata.sorted_tables]
        return rows, self.fleet_file.read_text(), self.fleet_file.with_name("users").read_text()


def fill(store, site, said, days):
    """A site with an incident in each state. The crew's words and names all hold `said`."""
    states = {
        "open": {},
        "closed": {},
        "held": {"alerted_at": None, "suppressed_by": "minor"},
        "ended": {"ended_at": at(11)},
    }
    found = [incident(f"{site.id}-{state}", site=site.id, **more) for state, more in states.items()]
    dates = [MIDNIGHT.date() - timedelta(ago) for ago in range(days)]
    hour = {"power_w": 1.0, "expected_w": 2.0, "uncertainty": 0.1, "reference": "neighbours"}
    output = Output(
        incidents=found,
        records=[record(site.id, hours) for hours in (9, 11)],
        days=[
            Day(site=site.id, unit="", date=date, energy_wh=48e3, lost_wh={"shading": 9e3})
            for date in dates
        ],
        hours=[JudgedHour(site=site.id, end=int(at(9).timestamp()), witnesses_w=[777.0], **hour)],
    )
    store.put_sites([site])
    store.write([Update(site.id, output, status(site.id, 16_000.0))])
    for state, verb, more in (
        ("open", "note", {}),
        ("open", "assign", {"to": f"{said} Åsa"}),
        ("open", "acknowledge", {}),
        ("closed", "dismiss", {}),
        ("ended", "attribute", {"cause": "external"}),
    ):
        asked = actions.Request(action=verb, by=f"{said} Kim", text=f"{said} note", **more)
        answered = actions.act(store, f"{site.id}-{state}", asked)
    # A monitor saves an incident with a copy of its actions.
    noted = replace(answered, id=f"{site.id}-copied")
    store.write([Update(site.id, Output(incidents=[noted]))])
    told = tellings.Telling(incident=found[0].id, to=f"{said} pager", state="critical", at=at(11))
    tellings.add(store, [told])


@contextlib.asynccontextmanager
async def firm(folder, sites, url=None):
    folder.mkdir()
    write_fleet(fleet_file := folder / "fleet.yaml", sites)
    with Embedded(load_fleet(fleet_file), folder / "data", url) as runner:
        fill(runner.store, BERG, "CREW", 11)
        runner.health.troubles.set("store", f"cannot save {sites[-1].id}")
        if OTHER in sites:
            fill(runner.store, OTHER, "OTHER", 50)
            runner.health.troubles.set("source", "OTHER is silent", "mill")
        metrics = Metrics({site.id: SiteMonitor(site) for site in sites}, runner.health)
        access = Access(users_file=write_users(folder, all="admin", **LOGINS))
        await (reloader := Reloader(runner, fleet_file)).begin()
        if OTHER in sites:
            editor = reloader.editor
            proposal = editor.file().propose({"mill": {"price_per_kwh": 0.5}})
            editor.confirm(editor.draft(proposal, "OTHER", Author()), Author(), "OTHER")
        app = application(runner, metrics, access, reloader)
        async with Client(Server(app)) as client:
            yield Firm(client, runner.store, fleet_file)


@pytest.fixture
async def firms(tmp_path):
    with time_machine.travel(at(12.1), tick=False):
        async with (
            firm(tmp_path / "alone", [BERG]) as alone,
            firm(tmp_path / "shared", [BERG, OTHER]) as shared,
        ):
            yield alone, shared


def routes(firm, reading):
    """Each route's name and method, with each of its paths."""
    for route in firm.client.app.router.routes():
        if route.method != "HEAD" and reading == (route.method == "GET"):
            paths = [re.sub("^/static$", "/static/style.css", route.resource.canonical)]
            for place, fillings in PLACES.items():
                paths = {path.replace(place, each) for path in paths for each in fillings}
            assert not any("{" in path for path in paths), f"add to PLACES: {paths}"
            yield from ((route_name(route), route.method, path) for path in sorted(paths))


def links_to_itself(url, page):
    found = (URL(url).join(URL(html.unescape(to))) for to in re.findall(r'href="(.*?)"', page))
    return {str(link.with_fragment(None)) for link in found if link.path == URL(url).path}


@pytest.mark.parametrize("name", LOGINS)
async def test_nothing_that_is_read_depends_on_another_customer(firms, name):
    alone, shared = firms
    seen = {}
    for route, _, path in routes(shared, reading=True):
        _, page = await shared.ask(name, "GET", path)
        asked = {path, *(f"{path}?{query}" for query in QUERIES.get(route, ()))}
        for url in sorted(asked | links_to_itself(path, page)):
            code, seen[url] = await shared.ask(name, "GET", url)
            assert (code, seen[url]) == await alone.ask(name, "GET", url), url
            assert code < 500 or path == "/-/ready", url
    for url in "/", "/portfolio", "/api/v1/sites", "/api/v1/incidents", "/metrics":
        assert "roof" in seen[url], url
        assert "mill" in (await shared.ask("all", "GET", url))[1], url
    assert "777" not in seen["/api/v1/hours?site=roof"]
    assert "cannot save its results" in seen["/"]
    with_crew = [url for url, text in seen.items() if "CREW" in text]
    if name == "owner":
        assert with_crew == []
    else:
        assert {"/?download=work#download", "/?download=work"} & {*with_crew}
        assert {"/api/v1/incidents", "/api/v1/incidents/roof-open/told"} <= {*with_crew}


@pytest.mark.parametrize("name", LOGINS)
async def test_nothing_of_another_customer_can_be_changed(firms, name):
    alone, shared = firms
    before = shared.everything()
    for route, method, path in routes(shared, reading=False):
        assert route in CHANGES, f"add to CHANGES: {route}"
        for sent in CHANGES[route] if "roof" not in path or name == "owner" else ():
            answer = await shared.ask(name, method, path, **sent)
            assert answer == await alone.ask(name, method, path, **sent), path
            assert answer[0] in (403, 404) or path in ("/logout", "/welcome"), path
    assert shared.everything() == before
    own = await shared.ask(name, "POST", "/api/v1/incidents/roof-open/actions", json=DISMISS)
    assert own[0] == (403 if name == "owner" else 201)


async def test_an_owner_lands_on_plain_words(firms):
    _, page = await firms[1].ask("owner", "GET", "/")
    words = " ".join(re.sub("<.*?>", "", page).split())
    for sentence in (
        "Your solar system",
        "It has made 80 kWh today, and is giving 8.00 kW now.",
        "An inverter was not producing. This began on Tue 10 Jun 10:00, and is not yet resolved. "
        "The crew is dealing with it.",
        "Made480 kWhworth 120.00 EUR",
        "Shade fell on the panels90 kWh",
    ):
        assert sentence in words
    assert words.count("not yet resolved") == 1  # and not what was dismissed or held back
    assert "Work list" not in words


async def test_a_site_that_changes_hands_goes_with_its_owner(firms):
    shared = firms[1]
    shared.store.put_sites([replace(BERG, owner="OTHER"), replace(OTHER, owner="berg")])
    assert (await shared.ask("owner", "GET", "/sites/roof"))[0] == 404
    assert (await shared.ask("owner", "GET", "/sites/mill"))[0] == 200


async def test_an_owner_does_not_see_who_has_corrected_a_site(firms):
    shared, day = firms[1], MIDNIGHT.date()
    said = {"by": "CREW Kim", "reason": "CREW mistake", "at": at(12), "first": day, "last": day}
    versions.correct(shared.store, [Correction(site="roof", key="price_per_kwh", value=1, **said)])
    for name, is_shown in ("fitter", True), ("owner", False):
        _, page = await shared.ask(name, "GET", "/sites/roof?date=2025")
        assert ("CREW mistake" in page) == is_shown


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_a_limited_store_holds_only_its_rows(tmp_path, request, database):
    where = request.getfixturevalue("postgres_url") if database == "postgres" else tmp_path
    with Store.open(where, create=True) as whole:
        fill(whole, BERG, "CREW", 2)
        fill(whole, OTHER, "OTHER", 2)
        north, south = ("team", "north"), ("team", "south")
        for limit, ids in (
            (Limit(("berg", "OTHER")), ["mill", "roof"]),
            (Limit(("berg", "OTHER"), (north, south)), ["roof"]),
            (Limit(labels=(north, ("region", "alps"))), []),
            (Limit(("Berg", "ber%")), []),
        ):
            assert [site.id for site in LimitedStore(whole, limit).sites()] == ids
            assert [site.id for site in (OTHER, BERG) if limit.covers(site)] == ids
        for for_owner in False, True:
            store = LimitedStore(whole, Limit(("berg",)), for_owner=for_owner)
            with store.connect() as connection:
                rows = str(
                    [list(connection.execute(t.select())) for t in schema.metadata.sorted_tables]
                )
            assert ("roof-open" in rows, "mill" in rows, "OTHER" in rows) == (True, False, False)
            assert ("CREW" in str(store.incidents())) != for_owner
            assert store.incident("roof-closed").closure
            with pytest.raises(TypeError, match="only a SELECT"):
                actions.act(store, "roof-open", actions.Request(action="note", by="a", text="b"))
        assert whole.totals().sites == 2


def test_a_kept_answer_goes_only_to_those_who_may_see_the_same():
    with contextlib.closing(Kept()) as kept:
        for audience, work, value in ("a", int, 0), ("b", str, ""), ("a", str, 0):
            assert kept.within(audience).get("key", work, 10).value == value
