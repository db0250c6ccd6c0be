"""The page that makes the first admin, for whoever has the code that `pvwatch start` printed."""

import asyncio
import hmac

from aiohttp import web

from streams.errors import InputError
from streams.store import Store, StoreError, actions
from streams.web import pages
from streams.web.access import Access
from streams.web.pages import forms
from streams.web.pages.visit import Context, Refusal, Visit
from streams.web.rights import Role
from streams.web.sessions import Sessions
from streams.web.users import LEAST_PASSWORD, set_password


class WelcomePage:
    def __init__(self, store: Store, access: Access, sessions: Sessions) -> None:
        self._store, self._access, self._sessions = store, access, sessions
        self._turn = asyncio.Lock()

    def add_routes(self, app: web.Application) -> None:
        app.router.add_get("/welcome", self._show)
        app.router.add_post("/welcome", self._submit)

    async def _show(self, request: web.Request) -> web.Response:
        if not self._access.awaits_admin():
            return forms.see("./")
        return self._form(request, {"code": request.query.get("code", "")})

    async def _submit(self, request: web.Request) -> web.Response:
        form: dict[str, str] = {}
        try:
            form = await forms.read(request)
            async with self._turn:
                if self._access.awaits_admin():
                    return await self._make_admin(request, form)
            return forms.see("./")
        except actions.Refused:
            refusal = Refusal(400, "The form did not arrive as this page sends it.")
        except Refusal as wrong:
            refusal = wrong
        except StoreError:  # The login is made, and only its session is not.
            return forms.see("login")
        except InputError as mistake:
            refusal = Refusal.of(mistake)
        except OSError as error:
            refusal = Refusal(503, f"The file of logins cannot be written: {error.strerror}.")
        return self._form(request, form, refusal)

    async def _make_admin(self, request: web.Request, form: dict[str, str]) -> web.Response:
        access, code = self._access, form.pop("code", "").strip()
        if not hmac.compare_digest(code.encode(errors="replace"), access.invitation.encode()):
            raise Refusal(403, "That is not the code. Each start of pvwatch prints a new one.")
        form["code"], name, password = (
            code,
            form.get("username", "").strip(),
            form.get("password", ""),
        )
        if password != form.get("again"):
            raise InputError("the two passwords differ")
        assert access.users_file
        await asyncio.to_thread(set_password, access.users_file, name, password, Role.ADMIN)
        access.invitation = ""
        response = forms.see("./")
        proof = access.logins.proofs(name)[-1]
        await self._sessions.begin(request, proof, response)
        return response

    def _form(
        self, request: web.Request, typed: dict[str, str], refusal: Refusal | None = None
    ) -> web.Response:
        def welcome(_: Visit) -> Context:
            return {"typed": typed, "least": LEAST_PASSWORD}

        return pages.bare(request, self._store, welcome, refusal)
