"""The web application: the API and the pages, behind the one check of who may use them."""

from aiohttp import web
from aiohttp.typedefs import Handler

from streams.runtime.reloading import Reloader
from streams.runtime.runner import Runner
from streams.sinks.metrics import Metrics
from streams.web import api, pages
from streams.web.access import Access, Denied
from streams.web.api.replies import error
from streams.web.rules import check_routes, rule_of
from streams.web.visitor import VISITOR


def application(
    runner: Runner, metrics: Metrics, access: Access, reloader: Reloader | None = None
) -> web.Application:
    """No handler runs before its route's rule has admitted the request."""

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        visitor = request[VISITOR] = await access.visitor(request)
        try:
            access.admit(rule_of(request), request, visitor)
        except Denied as denied:
            if request.path.startswith(api.PREFIXES):
                return error(denied.status, str(denied), denied.headers)
            if access.may_read(visitor):
                return pages.refusal(request, runner.store, denied)
            return web.Response(status=denied.status, text=f"{denied}\n", headers=denied.headers)
        return await handler(request)

    app = web.Application(middlewares=[guard])
    api.add_routes(app, runner, metrics, access, reloader)
    pages.add_routes(app, runner.store, runner.health.troubles.current, access, reloader)
    app.on_startup.append(check_routes)
    return app
