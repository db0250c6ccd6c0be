"""The pages on which a fleet is set up: its first admin, its sites and its logins."""

from functools import partial

from aiohttp import web

from streams.runtime.runner import Runner
from streams.web.access import Access
from streams.web.onboarding.export_page import ExportPage
from streams.web.onboarding.exports import Exports
from streams.web.onboarding.logins_page import LoginsPage
from streams.web.onboarding.site_forms import SiteForms
from streams.web.onboarding.welcome_page import WelcomePage
from streams.web.pages import Pages
from streams.web.pages.visit import Context, Visit
from streams.web.sessions import Sessions


def add_routes(
    app: web.Application, pages: Pages, runner: Runner, access: Access, sessions: Sessions
) -> None:
    exports = Exports(runner)
    app.cleanup_ctx.append(exports.kept_tidy)
    app.router.add_get("/manage", partial(pages.show, manage))
    SiteForms(pages, exports).add_routes(app)
    ExportPage(pages, exports).add_routes(app)
    LoginsPage(pages, access.users_file).add_routes(app)
    WelcomePage(runner.store, access, sessions).add_routes(app)


def manage(visit: Visit) -> Context:
    return {"count": visit.store.totals().sites}
