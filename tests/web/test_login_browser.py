"""Logging in and out in Chromium, behind a proxy that adds a prefix."""

from aiohttp import ClientSession, DummyCookieJar, web
from playwright.sync_api import expect

from streams.sinks.metrics import Metrics
from streams.web.access import Access
from streams.web.app import application
from tests.web.conftest import listening
from tests.web.people import PASSWORD, write_users
from tests.web.results import fill
from tests.web.served import embedded
from tests.web.test_limits import BERG


def proxy_to(url):
    async def forward(request):
        target, body = url + request.raw_path.removeprefix("/solar"), await request.read()
        more = {"headers": request.headers, "data": body, "allow_redirects": False}
        async with (
            ClientSession(cookie_jar=DummyCookieJar()) as client,
            client.request(request.method, target, **more) as got,
        ):
            return web.Response(status=got.status, headers=got.headers, body=await got.read())

    app = web.Application()
    app.router.add_route("*", "/solar/{path:.*}", forward)
    return app


def test_an_owner_logs_in_and_out(chromium, tmp_path):
    users = write_users(tmp_path, anna="viewer,owner=berg")
    with embedded(tmp_path / "data") as runner:
        fill(runner.store)
        runner.store.put_sites([BERG])
        app = application(runner, Metrics({}, runner.health), Access(users_file=users))
        with (
            listening(app) as inner,
            listening(proxy_to(inner)) as outer,
            chromium.new_context(viewport={"width": 360, "height": 740}) as context,
        ):
            page = context.new_page()
            page.clock.install()

            def log_in(password):
                page.get_by_label("Name").fill("anna")
                page.get_by_label("Password").fill(password)
                page.keyboard.press("Enter")

            page.goto(link := f"{outer}/solar/sites/roof?date=2025-06")
            log_in("wrong")
            expect(page.get_by_role("alert")).to_have_text("The name or the password is wrong.")
            log_in(PASSWORD)
            expect(page).to_have_url(link)
            assert [cookie["path"] for cookie in context.cookies()] == ["/solar"]
            page.get_by_role("link", name="Overview").click()
            expect(page.locator("h1")).to_have_text("Your solar system")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360

            page.get_by_role("button", name="Log out").click()
            expect(page).to_have_url(f"{outer}/solar/login")
            assert context.cookies() == []

            log_in(PASSWORD)
            expect(page.locator("h1")).to_have_text("Your solar system")
            page.wait_for_load_state()
            write_users(tmp_path, kim="")
            page.clock.fast_forward(11_000)  # to the page's next renewal
            expect(page.locator("h1")).to_have_text("Log in")
