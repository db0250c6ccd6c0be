"""Logging in and out in a browser. A program sends HTTP Basic or the token instead."""

import logging
import re
from typing import Final
from urllib.parse import quote, unquote, urlencode

from aiohttp import web

from streams.store import Store, StoreError, actions
from streams.web import pages
from streams.web.access import CHALLENGE, Access
from streams.web.logins import Paused
from streams.web.pages import forms
from streams.web.pages.visit import Context, Refusal, Visit
from streams.web.rules import RULES
from streams.web.sessions import Sessions
from streams.web.visitor import VISITOR

log = logging.getLogger(__name__)

_RELATIVE: Final = re.compile(r"[a-z][\w.-]*([/?#][!-~]*)?|\?[!-~]*", re.ASCII)


class LoginPage:
    """All its links are relative, so that they hold behind a proxy that adds a prefix."""

    def __init__(self, store: Store, access: Access, sessions: Sessions) -> None:
        self._store, self._access, self._sessions = store, access, sessions

    def add_routes(self, app: web.Application) -> None:
        app.router.add_get("/login", self._show)
        app.router.add_post("/login", self._log_in)
        app.router.add_post("/logout", self._log_out)

    def detour(self, request: web.Request) -> web.Response | None:
        """The way here, for a browser that lacks a login. It leads back to where it was."""
        if not (_is_browser(request) and self._access.has_passwords):
            return None
        url, resource = request.rel_url, request.match_info.route.resource
        is_page = resource is not None and f"GET {resource.canonical}" in RULES
        query = {"next": url.raw_path_qs[1:]} if is_page and url.raw_path_qs != "/" else {}
        query |= {"unsent": "1"} if request.method == "POST" else {}
        up = "../" * (url.raw_path.count("/") - 1)
        return forms.see(f"{up}login?{urlencode(query, errors='replace')}".rstrip("?"))

    async def _show(self, request: web.Request) -> web.Response:
        id = quote(request.query.get("incident", ""), safe="", errors="replace")
        onward = f"incidents/{id}#answer" if id else request.query.get("next", "")
        visitor = request[VISITOR]
        if (visitor and not visitor.is_guest) or not self._access.has_logins:
            return forms.see(_within(onward))
        if self._access.awaits_admin() and _is_browser(request):
            return forms.see("welcome")
        if not self._access.has_passwords:
            return web.Response(status=401, text="this needs a login\n", headers=CHALLENGE)
        unsent = None
        if "unsent" in request.query:
            unsent = Refusal(200, "Nothing was changed, because you were not logged in.")
        response = self._form(request, {"next": onward}, unsent)
        if not _is_browser(request):
            response.set_status(401)
            response.headers.update(CHALLENGE)
        return response

    async def _log_in(self, request: web.Request) -> web.Response:
        form: dict[str, str] = {}
        headers: dict[str, str] = {}
        try:
            form = await forms.read(request)
            name, password = form.get("username", "").strip(), form.get("password", "")
            if proof := await self._access.check(request, name, password.encode(errors="replace")):
                response = forms.see(_within(form.get("next", "")))
                await self._sessions.begin(request, proof, response)
                return response
            refusal = Refusal(403, "The name or the password is wrong.")
        except actions.Refused as refused:
            refusal = Refusal(refused.status, "The form did not arrive as this page sends it.")
        except Paused as paused:
            refusal, headers = Refusal.of(paused, 429), paused.headers
        except StoreError as error:
            log.warning("a login could not be stored: %s", error)
            refusal = Refusal(503, "Nobody can log in just now, as the store cannot be written.")
        response = self._form(request, form, refusal)
        response.headers.update(headers)
        return response

    async def _log_out(self, request: web.Request) -> web.Response:
        response = forms.see("./")
        await self._sessions.end(request, response)
        return response

    def _form(
        self, request: web.Request, typed: dict[str, str], refusal: Refusal | None
    ) -> web.Response:
        def login(_: Visit) -> Context:
            return {"username": typed.get("username", ""), "next": typed.get("next", "")}

        return pages.bare(request, self._store, login, refusal)


def _is_browser(request: web.Request) -> bool:
    return "text/html" in request.headers.get("Accept", "")


def _within(onward: str) -> str:
    """The link if it leads to one of pvwatch's own pages, and else that to the first."""
    path = re.split("[?#]", onward)[0]
    climbs = ".." in (unquote(part) for part in re.split(r"[/\\]", path))
    return f"./{onward}" if _RELATIVE.fullmatch(onward) and not climbs else "./"
