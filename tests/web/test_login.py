"""The login page, its sessions, and the pause after wrong passwords."""

import asyncio
import time
from datetime import timedelta

import bcrypt
import pytest
import time_machine
from aiohttp.test_utils import TestClient as Client
from aiohttp.test_utils import TestServer as Server
from yarl import URL

from streams.sinks.metrics import Metrics
from streams.store import StoreError, sessions
from streams.web.access import Access
from streams.web.app import application
from streams.web.sessions import COOKIE, LIFETIME_S
from tests.web.people import BROWSER, HASH, PASSWORD, login, write_users
from tests.web.served import embedded, served
from tests.web.test_access import ASKED, FORM, TOKEN, basic


@pytest.fixture
def options(tmp_path):
    return {"users_file": write_users(tmp_path, kim="", eve="viewer"), "private": True}


async def log_in(client, name="kim", password=PASSWORD, headers=None, **more):
    form = {"username": name, "password": password, **more}
    answer = await client.post("/login", data=form, headers=headers, allow_redirects=False)
    client.session.cookie_jar.clear()
    return answer


async def session(client, *who):
    return {"Cookie": f"{COOKIE}={(await log_in(client, *who)).cookies[COOKIE].value}"}


async def status(client, headers):
    return (await client.get("/api/v1/sites", headers=headers)).status


async def test_a_browser_gets_the_form_and_a_program_the_challenge(tmp_path, options):
    async with served(tmp_path / "data", **options) as (client, store):
        for path in "/", "/login", "/sites/roof":
            answer = await client.get(path)
            assert (answer.status, answer.headers["WWW-Authenticate"][:5]) == (401, "Basic")
        assert await status(client, BROWSER) == 401
        form = await client.get("/sites/roof?date=2025-06", headers=BROWSER)
        assert (form.status, form.url.path) == (200, "/login")
        assert 'name="next" value="sites/roof?date=2025-06"' in await form.text()
        late = await client.post(FORM, data=ASKED, headers=BROWSER)
        assert "Nothing was changed" in await late.text()

        wrong = await log_in(client, "<kim>", "wrong")
        assert (wrong.status, dict(wrong.cookies)) == (403, {})
        assert 'value="&lt;kim&gt;"' in await wrong.text()
        assert (await log_in(client, headers={"Origin": "http://other.test"})).status == 403

        for name, headers, outcome in (
            ("eve", {}, 403),
            ("kim", {"Sec-Fetch-Site": "cross-site"}, 403),
            ("kim", {}, 200),
        ):
            headers |= await session(client, name)
            assert (await client.post(FORM, data=ASKED, headers=headers)).status == outcome
        assert [action.by for action in store.incident("outage").actions] == ["kim"]


async def test_a_login_leads_only_to_a_page_of_pvwatch(tmp_path, options):
    here = URL("https://pv.test/solar/login")
    elsewhere = "//other.test", "https://other.test", "/\\other.test", "/x", "../x", "a/%2e./../x"
    async with served(tmp_path / "data", **options) as (client, _):
        for asked, reached in (
            *((each, "") for each in (*elsewhere, "a\r\nX: y", "javascript:x")),
            *((each, each) for each in ("", "?state=held", "sites/a%2Fb?date=2025#past")),
        ):
            answer = await log_in(client, next=asked, headers={"Sec-Fetch-Site": "same-origin"})
            assert here.join(URL(answer.headers["Location"])) == URL(f"{here.parent}/{reached}")
        cookie = answer.cookies[COOKIE]
        assert (cookie["httponly"], cookie["samesite"], cookie["secure"]) == (True, "Lax", "")
        assert "path" not in answer.headers["Set-Cookie"].lower()
        safe = {"Sec-Fetch-Site": "same-origin", "Origin": "https://pv.test"}
        assert (await log_in(client, headers=safe)).cookies[COOKIE]["secure"]


async def test_a_session_holds_on_every_worker_until_it_is_ended(tmp_path, options):
    def worker(runner):
        access = Access(token="sesame", **options)
        return Client(Server(application(runner, Metrics({}, runner.health), access)))

    users = options["users_file"]
    with embedded(tmp_path / "data") as runner:
        async with worker(runner) as first:
            phone, desk, eve = [await session(first, name) for name in ("kim", "kim", "eve")]
            by_token = await session(first, "Åsa", "sesame")
    with embedded(tmp_path / "data") as runner:
        async with worker(runner) as one, worker(runner) as two:

            async def holding():
                cookies = phone, desk, eve, by_token
                return [await status(two, cookie) == 200 for cookie in cookies]

            assert await holding() == [True] * 4
            assert await status(two, {"Cookie": phone["Cookie"][:-2]}) == 401
            with time_machine.travel(time.time() + LIFETIME_S + 1):
                assert await holding() == [False] * 4
            with time_machine.travel(time.time() - 5):  # a worker's clock may be behind
                assert await holding() == [True] * 4
            assert "Log out" in await (await one.get("/", headers=phone)).text()
            await one.post("/logout", headers=phone, allow_redirects=False)
            assert await holding() == [False, True, True, True]
            users.write_text(f"kim:[admin]{HASH}\n")
            assert await holding() == [False, True, False, True]
            users.write_bytes(b"kim:" + bcrypt.hashpw(b"a new word", bcrypt.gensalt(4)))
            assert await holding() == [False, False, False, True]


async def test_a_session_outlasts_the_store_for_those_who_were_reading(
    tmp_path, options, monkeypatch
):
    def away(*_):
        raise StoreError("away")

    async with served(tmp_path / "data", **options) as (client, _):
        cookie = await session(client)
        assert await status(client, cookie) == 200
        for name in "name_of", "begin":
            monkeypatch.setattr(sessions, name, away)
        assert await status(client, cookie) == 200
        assert await status(client, {"Cookie": f"{COOKIE}=other"}) == 401
        assert (await log_in(client)).status == 503


async def test_wrong_passwords_pause_one_name_at_one_address(tmp_path, options):
    async with served(tmp_path / "data", token="sesame", **options) as (client, _):
        cookie = await session(client)
        guesses = (status(client, basic("kim", f"guess {n}")) for n in range(8))
        assert sorted(await asyncio.gather(*guesses)) == [401] * 5 + [429] * 3
        paused = await client.get("/api/v1/sites", headers=login("kim"))
        assert (paused.status, 0 < int(paused.headers["Retry-After"]) <= 60) == (429, True)
        assert "try again in a minute" in await (await log_in(client)).text()
        elsewhere = login("kim") | {"X-Forwarded-For": "192.0.2.1"}
        for headers in cookie, login("eve"), TOKEN, elsewhere:
            assert await status(client, headers) == 200
        with time_machine.travel(time.time() + 61):
            assert await status(client, login("kim")) == 200


async def test_guesses_from_many_addresses_spare_the_usual_one(tmp_path, options):
    def at(number):
        return {"X-Forwarded-For": f"made up, 192.0.2.{number}"}

    async with served(tmp_path / "data", **options) as (client, _):
        assert await status(client, login("kim") | at(200)) == 200
        for number in range(100):
            assert await status(client, basic("kim", "guess") | at(number)) == 401
        assert await status(client, login("kim") | at(201)) == 429
        assert await status(client, login("kim") | at(200)) == 200
        with time_machine.travel(time.time() + timedelta(minutes=15, seconds=1).seconds):
            assert await status(client, login("kim") | at(201)) == 200


async def test_only_a_trusted_proxy_says_where_a_guess_is_from(tmp_path, options):
    async with served(tmp_path / "data", proxies=(), **options) as (client, _):
        made_up = (basic("kim", "guess") | {"X-Forwarded-For": f"192.0.2.{n}"} for n in range(6))
        assert [await status(client, headers) for headers in made_up] == [401] * 5 + [429]
