"""Who may act, and who may read."""

import base64
import os
import resource
from ipaddress import ip_network

import bcrypt
import pytest
from click.testing import CliRunner

from streams.cli import main
from streams.errors import InputError
from streams.web.access import Access
from streams.web.users import read_users, set_password
from tests.web.served import served

API, FORM = "/api/v1/incidents/outage/actions", "/incidents/outage"
ASKED = {"action": "dismiss", "by": "typed"}
TOKEN = {"Authorization": "Bearer sesame"}
PUBLIC = {"loopback": False}
PROXY = {"user_header": "X-User"}
# `htpasswd -B` marks its hashes $2y$; this one has the least cost, and the password "pässword".
LINE = "kim:" + bcrypt.hashpw("pässword".encode(), b"$2y$04$" + b"a" * 21 + b"e").decode()


def basic(name, password):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()}


@pytest.fixture
def users(tmp_path):
    (path := tmp_path / "users").write_text(f"# the crew\n\n{LINE}\n")
    return path


@pytest.mark.parametrize("route", [API, FORM])
@pytest.mark.parametrize(
    ("options", "headers", "outcome"),
    [
        ({}, {}, "typed"),
        ({}, {"Host": "localhost:1", "Origin": "http://localhost:1"}, "typed"),
        ({}, {"Sec-Fetch-Site": "same-origin"}, "typed"),
        ({}, {"Origin": "http://other.test"}, 403),
        ({}, {"Origin": "null"}, 403),
        ({}, {"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({}, {"Sec-Fetch-Site": "same-site"}, 403),
        ({}, {"Host": "rebound.test", "Origin": "http://rebound.test"}, 403),
        ({}, {"X-Forwarded-For": "192.0.2.1"}, 403),
        ({}, {"Origin": "https://pv.test", "Sec-Fetch-Site": "same-origin"}, 403),
        ({}, {"X-User": "Eve"}, "typed"),
        ({"external_url": "https://pv.test"}, {"Host": "pv.test"}, 403),
        (PUBLIC, {}, 403),
        (PUBLIC, {"X-User": "Eve"}, 403),
        ({"token": "sesame"}, {}, 401),
        (PUBLIC | {"token": "sesame"}, TOKEN, "typed"),
        (PUBLIC | {"token": "other"}, TOKEN, 401),
        (PUBLIC | {"token": "sesame"}, basic("Åsa", "sesame"), "Åsa"),
        (PUBLIC | {"users_file": True}, basic("kim", "pässword"), "kim"),
        (PUBLIC | {"users_file": True}, basic("kim", "wrong"), 401),
        (PUBLIC | {"users_file": True}, basic("eve", "pässword"), 401),
        (PUBLIC | {"users_file": True}, basic("kim", "x" * 99), 401),
        (PUBLIC | {"users_file": True}, basic("kim", ""), 401),
        (PUBLIC | {"users_file": True}, {"Authorization": "Basic é"}, 401),
        (
            PUBLIC | {"users_file": True},
            basic("kim", "pässword") | {"Origin": "http://x.test"},
            403,
        ),
        (PROXY, {"X-User": "Kim"}, "Kim"),
        (PROXY, {}, 401),
        (PROXY, {"X-User": "Kim", "Host": "rebound.test"}, 403),
        (PROXY | PUBLIC | {"proxies": [ip_network("10.0.0.0/8")]}, {"X-User": "Kim"}, 401),
        (
            PROXY | {"external_url": "https://pv.test/solar"},
            {"X-User": "Kim", "Origin": "https://pv.test"},
            "Kim",
        ),
    ],
)
async def test_who_may_act(tmp_path, users, route, options, headers, outcome):
    options = options | {"users_file": users} if "users_file" in options else options
    async with served(tmp_path / "data", **options) as (client, store):
        body = {"json": ASKED} if route == API else {"data": ASKED}
        answer = await client.post(route, **body, headers=headers, allow_redirects=False)
        taken = [action.by for action in store.incident("outage").actions]
    if isinstance(outcome, int):
        assert (answer.status, taken) == (outcome, [])
    else:
        assert (answer.status, taken) == (201 if route == API else 303, [outcome])


async def test_reading_can_be_put_behind_a_login(tmp_path, users):
    options = {"token": "sesame", "users_file": users, "private": True}
    async with served(tmp_path / "data", **options) as (client, _):
        for path in "/", "/?download=work", FORM, "/api/v1/days", "/metrics", "/runbook":
            for headers, status in ({}, 401), (TOKEN, 200), (basic("kim", "pässword"), 200):
                assert (await client.get(path, headers=headers)).status == status, path
        assert (await client.get("/-/healthy")).status == 200
        sent = await client.post("/api/v1/telemetry", headers=basic("kim", "pässword"))
        assert sent.status == 401
    with pytest.raises(InputError, match="--private needs"):
        Access(private=True)


async def test_the_page_offers_the_login_that_it_needs(tmp_path, users):
    async with served(tmp_path / "data", users_file=users, **PUBLIC) as (client, _):
        assert 'href="../login?incident=outage"' in await (await client.get(FORM)).text()
        asked = await client.get("/login?incident=outage")
        assert (asked.status, asked.headers["WWW-Authenticate"][:5]) == (401, "Basic")
        back = await client.get("/login?incident=outage", headers=basic("kim", "pässword"))
        assert back.url.path == FORM
        assert 'value="dismiss"' in await back.text()
        assert "frame-ancestors" in back.headers["Content-Security-Policy"]


async def test_a_changed_file_of_users_holds_at_once(tmp_path, users):
    async with served(tmp_path / "data", users_file=users, private=True) as (client, _):

        async def let_in(password):
            return (await client.get("/", headers=basic("kim", password))).ok

        assert await let_in("pässword")
        typed = CliRunner().invoke(main, ["passwd", str(users), "kim"], input="a new word\n" * 2)
        assert typed.exit_code == 0
        assert [await let_in("pässword"), await let_in("a new word")] == [False, True]
        assert users.read_text().startswith("# the crew\n")
        users.write_text("")
        os.utime(users, (1, 1))
        assert not await let_in("a new word")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_of_users_is_read_as_editors_save_it(users, encoding):
    users.write_bytes(f"  Å{LINE} \r\n".encode(encoding))
    assert list(read_users(users)) == ["Åkim"]


@pytest.mark.parametrize(
    ("content", "name", "password", "reason"),
    [
        ("kim:secret\n", "kim", "long enough", "users:1: this is not a name with a bcrypt hash"),
        ("", "a:b", "long enough", "no colon"),
        ("", "kim", "short", "from 8 characters"),
    ],
)
def test_a_bad_login_is_refused_and_the_file_stays(users, content, name, password, reason):
    users.write_text(content)
    with pytest.raises(InputError, match=reason):
        set_password(users, name, password)
    assert users.read_text() == content


OTHER_LINES = [
    "old:$apr1$abcdefgh$0123456789abcdefghijk.",
    "older:{SHA}0123456789abcdefghijklmnopq=",
    "typed:hunter2",
    "no colon",
    "spoilt:$2y$04$" + "z" * 53,
]


@pytest.mark.parametrize("comment", ["", ":Kim Berg: north", "  # on call"])
async def test_a_line_that_cannot_be_used_shuts_out_only_its_user(tmp_path, users, comment, caplog):
    users.write_text("\n".join([*OTHER_LINES, LINE + comment]))
    async with served(tmp_path / "data", users_file=users, private=True) as (client, _):
        for name, status in ("kim", 200), ("old", 401), ("spoilt", 401):
            assert (await client.get("/", headers=basic(name, "pässword"))).status == status
    assert all(f"users:{n}: this is not a name" in caplog.text for n in range(1, 6))
    assert "hunter2" not in caplog.text


def test_passwd_replaces_another_kind_of_hash_and_keeps_the_rest(users):
    users.write_text(f"{OTHER_LINES[0]}:Old Tom\n{OTHER_LINES[1]}\n")
    typed = CliRunner().invoke(main, ["passwd", str(users), "old"], input="a new word\n" * 2)
    assert "users:2: this is not a name with a bcrypt hash" in typed.output
    hashed = read_users(users)["old"].hash
    assert bcrypt.checkpw(b"a new word", hashed)
    assert users.read_text() == f"old:{hashed.decode()}:Old Tom\n{OTHER_LINES[1]}\n"


def test_passwd_keeps_the_owner_the_group_the_mode_and_a_link(tmp_path, users):
    if os.geteuid() == 0:
        os.chown(users, 10001, 10002)
    users.chmod(0o660)
    (link := tmp_path / "link").symlink_to(users)
    before = users.stat()
    set_password(link, "eve", "long enough")
    after = link.stat()
    assert list(read_users(users)) == ["kim", "eve"]
    for kept in "st_uid", "st_gid", "st_mode", "st_ino":
        assert getattr(after, kept) == getattr(before, kept)
    set_password(new := tmp_path / "new", "eve", "long enough")
    assert new.stat().st_mode & 0o777 == 0o600


def test_a_full_disk_leaves_the_file_of_users_as_it_was(users):
    before, limits = users.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 10, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            set_password(users, "eve", "long enough")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert users.read_bytes() == before
