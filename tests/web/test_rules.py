"""Every route, in each way of setting up access, for each kind of caller."""

import re

import pytest
from aiohttp import web

from streams.sinks.metrics import Metrics
from streams.sinks.troubles import RULES as TROUBLE_RULES
from streams.sinks.troubles import Trouble, Troubles
from streams.web.access import Access
from streams.web.app import application
from streams.web.rules import RULES, route_name
from tests.web.served import embedded, served
from tests.web.test_access import LINE, TOKEN, basic

PROXIED = {"X-Forwarded-For": "192.0.2.1"}
CALLERS = {
    "local": {},  # or a stranger, behind a proxy that adds no header
    "stranger": PROXIED,
    "user": PROXIED | basic("kim", "pässword"),
    "named": PROXIED | {"X-User": "Kim"},
    "token": PROXIED | TOKEN,
}
ALL = " ".join(CALLERS)
USERS, URL = {"users_file": True}, {"external_url": "https://pv.test"}
PRIVATE, PUBLIC, SECRET = {"private": True}, {"loopback": False}, {"token": "sesame"}
HEADER = {"user_header": "X-User"}

EDITING = [
    *(f"{method} /{path}/{{name}}" for method in ("GET", "POST") for path in ("changes", "drafts")),
    *("GET /changes", "GET /api/v1/changes", "GET /maintenance/{name}", "POST /maintenance/{name}"),
]
ADMINS = [
    f"{method} /{path}/{{name}}" for method in ("GET", "POST") for path in ("edit", "replace")
]
SETTING_UP = [
    f"{method} /{path}"
    for method in ("GET", "POST")
    for path in ("import", "add", "upload", "exports/{name}", "logins", "logins/{name}")
]

SET_UPS = [
    # The options; and who may read, log in, act and send.
    ({}, ALL, ALL, "local", "local"),
    (URL, ALL, ALL, "local", "local"),
    (PUBLIC, ALL, ALL, "", ""),
    (SECRET, ALL, "token", "token", "token"),
    (SECRET | PRIVATE | PUBLIC, "token", "token", "token", "token"),
    (USERS, ALL, "user", "user", "local"),
    (USERS | URL, ALL, "user", "user", ""),
    (USERS | PUBLIC, ALL, "user", "user", ""),
    (USERS | PRIVATE, "user", "user", "user", ""),
    (USERS | PRIVATE | URL, "user", "user", "user", ""),
    (USERS | PRIVATE | URL | SECRET, "user token", "user token", "user token", "token"),
    (HEADER, ALL, "named", "named", ""),
    (HEADER | PRIVATE | SECRET, "named token", "named token", "named token", "token"),
]


def address(route):
    path = re.sub(r"\{\w+\}", "outage", route.resource.canonical)
    return path + "/style.css" if path == "/static" else path


@pytest.mark.parametrize(("options", "read", "log_in", "act", "send"), SET_UPS)
async def test_every_route_admits_only_whom_it_should(
    tmp_path, monkeypatch, options, read, log_in, act, send
):
    (users := tmp_path / "users").write_text(LINE)
    options = options | {"users_file": users} if "users_file" in options else options
    kind = next(kind for kind, rule in TROUBLE_RULES.items() if rule.unready)
    trouble = Trouble(kind, 0.0, {"": "db.internal is away"})
    monkeypatch.setattr(Troubles, "current", lambda _: [trouble])
    # Stated here a second time, so that a wrong entry in RULES fails too.
    others = {
        "GET /-/healthy": ALL,
        "GET /-/ready": ALL,
        "GET /static": ALL,
        "GET /static/kinds.css": ALL,
        "GET /login": log_in,
        "POST /login": "",  # without a name and a password in the form
        "POST /logout": ALL,
        "GET /welcome": ALL,  # Both only lead on, as nobody is invited.
        "POST /welcome": ALL,
        "POST /incidents/{name}": act,
        "POST /api/v1/incidents/{id}/actions": act,
        "POST /api/v1/telemetry": send,
        "POST /api/v1/files": send,
        "POST /-/reload": send,
    }
    others |= dict.fromkeys(EDITING, act)
    admin = " ".join({"local"} & {*act.split()})
    others |= dict.fromkeys([*ADMINS, *SETTING_UP, "GET /manage", "GET /fleet.yaml"], admin)
    async with served(tmp_path / "data", **options) as (client, _):
        routes = list(client.app.router.routes())
        assert {route_name(route) for route in routes} == RULES.keys()
        for route in routes:
            name = route_name(route)
            allowed = others.get(name, read) if name.startswith("GET") else others[name]
            for caller, headers in CALLERS.items():
                answer = await client.request(
                    route.method, address(route), headers=headers, allow_redirects=False
                )
                admitted, text = answer.status not in (401, 403), await answer.text()
                assert admitted == (caller in allowed.split()), (name, caller)
                assert answer.status != 500, (name, caller)
                if not admitted or caller not in read.split():
                    assert "db.internal" not in text, (name, caller)
                elif route.method == "GET" and name in ("GET /", "GET /-/ready"):
                    assert "db.internal" in text, (name, caller)
        for method, path, status in ("GET", "/nowhere", 404), ("DELETE", "/", 405):
            answer = await client.request(method, path, headers=PROXIED)
            assert answer.status == (status if read == ALL else 401)


async def test_a_route_without_a_rule_keeps_the_server_from_starting(tmp_path):
    async def handler(_):
        return web.Response()

    with embedded(tmp_path) as runner:
        app = application(runner, Metrics({}, runner.health), Access())
        app.router.add_delete("/api/v1/sites", handler)
        with pytest.raises(LookupError, match="DELETE /api/v1/sites: add a rule"):
            await web.AppRunner(app).setup()
