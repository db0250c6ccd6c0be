"""The status page: rendered on the server, and needing nothing from elsewhere."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Final

import jinja2
from aiohttp import web

from detectors.kinds import KINDS
from detectors.results import CAUSES
from streams import formats
from streams.runtime.reloading import Reloader
from streams.sinks.troubles import Trouble
from streams.store import Store, StoreError, actions
from streams.web.access import Access, Denied, actor_of
from streams.web.pages import figures, forms, views, words
from streams.web.pages.editing.routes import FORMS, PAGES
from streams.web.pages.kept import Kept
from streams.web.pages.visit import Context, Download, Redirect, Refusal, Visit
from streams.web.rules import Rule
from streams.web.scope import scope_of
from streams.web.visitor import HAS_SESSION, VISITOR

log = logging.getLogger(__name__)

View = Callable[[Visit], Context | Download | Redirect]

_POLICY: Final = "default-src 'self'; base-uri 'none'; form-action 'self'"
_HEADERS: Final = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
_MOST_FORM_BYTES: Final = 1_000_000  # enough for the ratings of thousands of MPPTs
_FOLLOWS_CHANGE: Final = web.ResponseKey("follows_change", bool)
_AWAY: Final = "The store cannot be {} just now. The monitor's log has the cause."
_TEMPLATES: Final = jinja2.Environment(
    loader=jinja2.PackageLoader(__name__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(formats.FILTERS | figures.FILTERS | words.FILTERS)


def add_routes(
    app: web.Application,
    store: Store,
    troubles: Callable[[], list[Trouble]] = list,
    access: Access | None = None,
    reloader: Reloader | None = None,
) -> "Pages":
    """Serve the pages from a store, under any `troubles`."""
    pages = Pages(store, troubles, access or Access(), reloader)
    for path, form in FORMS.items():
        app.router.add_post(path, partial(pages.submit, form))
    for path, view in (
        *(PAGES | FORMS).items(),
        ("/", views.fleet),
        ("/portfolio", views.portfolio),
        ("/sites/{name:.+?}/units/{unit:.+}", views.unit),
        ("/sites/{name:.+}", views.site),
        ("/incidents/{name:.+}", views.incident),
        ("/runbook", views.runbook),
    ):
        app.router.add_get(path, partial(pages.show, view))
    app.router.add_post("/incidents/{name:.+}", pages.act)
    app.router.add_get("/static/kinds.css", _colours)
    app.router.add_static("/static", Path(__file__).with_name("static"))
    app.on_cleanup.append(pages.close)
    return pages


async def _colours(_: web.Request) -> web.Response:
    rules = "".join(f".{cause} {{ --paint: {KINDS[cause].colour}; }}\n" for cause in CAUSES)
    return web.Response(text=rules, content_type="text/css")


def refusal(request: web.Request, store: Store, denied: Denied) -> web.Response:
    """The page for a request that was not admitted. It shows the reason and nothing else."""

    def refuse(_: Visit) -> Context:
        if request.method == "POST":
            raise Refusal(denied.status, f"Nothing was changed: {denied}.")
        raise Refusal.of(denied, denied.status)

    response = bare(request, store, refuse)
    response.headers.update(denied.headers)
    return response


def bare(
    request: web.Request, store: Store, view: View, refusal: Refusal | None = None
) -> web.Response:
    """A page that reads nothing from the store, and shows no trouble."""
    return _answer(view, Visit(scope_of(request, store), "", request.rel_url, refusal=refusal))


class Pages:
    """Turns a request into a `Visit`, and a view into its answer."""

    def __init__(
        self,
        store: Store,
        troubles: Callable[[], list[Trouble]],
        access: Access,
        reloader: Reloader | None,
    ) -> None:
        self._reloader = reloader
        self._store = store
        self._troubles = troubles
        self._access = access
        # Threads of their own, so that no number of visitors can hold up the monitor's writes.
        self._threads = ThreadPoolExecutor(2, "pages")
        self._kept = Kept()

    async def show(self, view: View, request: web.Request) -> web.Response:
        visit = self.visit(request)
        is_home = view is views.fleet and visit.scope.is_owner
        return await self.render(views.owner if is_home else view, visit)

    async def act(self, request: web.Request) -> web.Response:
        """A refused action gets its page again, with the reason and with what was typed."""
        visit = self.visit(request)
        try:
            visit.form = await forms.read(request)
            return await forms.act(request, visit.scope, visit.form, actor_of(request))
        except actions.Refused as refused:
            visit.refusal = Refusal(
                refused.status, f"Nothing was changed: {forms.reason(refused)}."
            )
        except StoreError as error:
            log.warning("an action could not be stored: %s", error)
            visit.refusal = Refusal(503, _AWAY.format("written"))
        return await self.render(views.incident, visit)

    async def submit(self, view: View, request: web.Request) -> web.Response:
        """Give a form to the view that has shown it."""
        visit = self.visit(request)
        try:
            visit.form, visit.is_post = await forms.read(request, _MOST_FORM_BYTES), True
        except actions.Refused:
            visit.refusal = Refusal(400, "Nothing was changed: the form did not arrive whole.")
        response = await self.render(view, visit)
        if response.status == 303 and not visit.user and (name := visit.form.get("by")):
            forms.remember_name(response, name)
        return response

    async def close(self, _: web.Application) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._kept.close()

    def visit(self, request: web.Request) -> Visit:
        access, names = self._access, request.match_info
        visitor, scope = request.get(VISITOR), scope_of(request, self._store)
        return Visit(
            scope,
            names.get("name", ""),
            request.rel_url,
            scope.troubles(self._troubles()),
            unit=names.get("unit", ""),
            kept=self._kept.within((scope.limit, scope.is_owner)),
            user=visitor.name if visitor else "",
            may_act=access.would_admit(Rule.ACT, request),
            may_edit=access.would_admit(Rule.SITE_ADMIN, request),
            may_edit_fleet=access.would_admit(Rule.ADMIN, request),
            may_log_in=access.has_logins and (visitor is None or visitor.is_guest),
            may_log_out=request.get(HAS_SESSION, False),
            form={"by": forms.remembered_name(request)},
            reloader=self._reloader,
        )

    async def render(self, view: View, visit: Visit) -> web.Response:
        loop = asyncio.get_running_loop()
        response = await loop.run_in_executor(self._threads, _answer, view, visit)
        if self._reloader and response.get(_FOLLOWS_CHANGE):
            await self._reloader.caught_up()
        return response


def _answer(view: View, visit: Visit) -> web.Response:
    try:
        context = view(visit)
        status, template = visit.refusal.status if visit.refusal else 200, view.__name__
    except Refusal as refusal:
        status, template, context = refusal.status, "refusal", {"message": str(refusal)}
    except StoreError as error:
        log.warning("a page could not be read: %s", error)
        status, template, context = (
            503,
            "refusal",
            {"message": _AWAY.format("written" if visit.is_post else "read")},
        )
    if isinstance(context, Redirect):
        response = web.Response(status=303, headers={"Location": context.location} | _HEADERS)
        response[_FOLLOWS_CHANGE] = context.follows_change
        return response
    if isinstance(context, Download):
        # Without the byte-order mark, Excel takes UTF-8 for the system's own encoding.
        encoding = "utf-8-sig" if context.kind == "text/csv" else "utf-8"
        kind, body = context.kind, context.text.encode(encoding, "replace")
        headers = {"Content-Disposition": f'attachment; filename="{context.name}"'}
    else:
        page = _TEMPLATES.get_template(f"{template}.html")
        html = page.render({"visit": visit, "simulated": False} | context)
        kind, body = "text/html", html.encode(errors="replace")
        # A page with buttons must not be laid under another site's.
        has_buttons = 'method="post"' in html
        framing = "; frame-ancestors 'self'" if has_buttons else ""
        headers = {"Content-Security-Policy": _POLICY + framing}
    headers |= _HEADERS
    return web.Response(
        status=status, body=body, content_type=kind, charset="utf-8", headers=headers
    )
