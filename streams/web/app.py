"""The web application: the API and the pages, behind the one check of who may use them."""

from aiohttp import web
from aiohttp.typedefs import Handler

from streams.runtime.reloading import Reloader
from streams.runtime.runner import Runner
from streams.sinks.metrics import Metrics
from streams.web import api, onboarding, pages
from streams.web.access import Access, Denied
from streams.web.api.replies import error
from streams.web.login_page import LoginPage
from streams.web.logins import Paused
from streams.web.rules import Rule, check_routes, rule_of
from streams.web.sessions import Sessions
from streams.web.visitor import HAS_SESSION, VISITOR


def application(
    runner: Runner, metrics: Metrics, access: Access, reloader: Reloader | None = None
) -> web.Application:
    """No handler runs before its route's rule has admitted the request."""
    sessions = Sessions(runner.store, access.logins)
    login_page = LoginPage(runner.store, access, sessions)

    async def admit(request: web.Request, rule: Rule) -> None:
        pause = None
        try:
            visitor = await access.visitor(request)
        except Paused as paused:
            visitor, pause = None, Denied(429, str(paused), paused.headers)
        if visitor is None:
            visitor = await sessions.visitor(request)
            request[HAS_SESSION] = visitor is not None
        visitor = request[VISITOR] = visitor or access.guest(request)
        try:
            access.admit(rule, request, visitor)
        except Denied as denied:
            raise pause if pause and denied.status == 401 else denied from None

    def refusal(request: web.Request, denied: Denied) -> web.Response:
        if request.path.startswith(api.PREFIXES):
            return error(denied.status, str(denied), denied.headers)
        if denied.status in (401, 429) and (detour := login_page.detour(request)) is not None:
            return detour
        if access.may_read(request[VISITOR]):
            return pages.refusal(request, runner.store, denied)
        return web.Response(status=denied.status, text=f"{denied}\n", headers=denied.headers)

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if (rule := rule_of(request)) is not Rule.STATIC:
            try:
                await admit(request, rule)
            except Denied as denied:
                return refusal(request, denied)
        return await handler(request)

    app = web.Application(middlewares=[guard])
    api.add_routes(app, runner, metrics, access, reloader)
    shown = pages.add_routes(app, runner.store, runner.health.troubles.current, access, reloader)
    login_page.add_routes(app)
    onboarding.add_routes(app, shown, runner, access, sessions)
    app.on_startup.append(check_routes)
    return app
