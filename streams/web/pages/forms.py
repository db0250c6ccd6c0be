"""The form on an incident's page."""

import asyncio
import re
from urllib.parse import quote, unquote

import msgspec
from aiohttp import web

from streams.store import actions
from streams.web.scope import Scope

_NAME_COOKIE = "pvwatch_name"  # only fills the form in; it proves nothing
_NAMES = {
    "by": "your name",
    "text": "the text",
    "undo": "taking back",
    "to": "the name to assign it to",
    "until": "the end of the snooze",
}
_NEEDED = {
    "cause": "choose a cause to attribute it to",
    "to": "say whom to assign it to",
    "until": "choose the day on which the snooze ends",
}
_YEAR_S = 365 * 86_400


async def read(request: web.Request, most_bytes: int = actions.MAX_BYTES) -> dict[str, str]:
    """What was typed. Raises `Refused`."""
    try:
        form = await request.clone(client_max_size=most_bytes).post()
    except web.HTTPRequestEntityTooLarge:
        raise actions.TooLong from None
    except (ValueError, LookupError, web.RequestPayloadError, ConnectionError) as error:
        raise actions.Malformed(error) from None
    return {name: value for name, value in form.items() if isinstance(value, str)}


async def act(request: web.Request, scope: Scope, form: dict[str, str], name: str) -> web.Response:
    """Take the action, and lead back to the page. Raises `Refused` or `StoreError`."""
    verb = "undo" if "undoes" in form else form.get("action", "")
    # All its buttons share the one form, so the fields of the others come with each.
    fields = {key: value for key, value in form.items() if actions.FIELDS.get(key, verb) == verb}
    fields = {key: value for key, value in fields.items() if key != "seen"} | {"action": verb}
    for field, missing in _NEEDED.items():
        if actions.FIELDS[field] == verb and not fields.get(field, "").strip():
            raise actions.Refused(missing)
    try:
        asked = msgspec.convert(fields, actions.Request, strict=False)
        seen = msgspec.convert(form.get("seen"), int | None, strict=False)
    except msgspec.ValidationError as error:
        raise actions.Malformed(error) from None
    asked.by, id = name or asked.by, request.match_info["name"]
    await asyncio.to_thread(scope.act, id, asked, seen)
    up = "../" * (request.rel_url.raw_path.count("/") - 1)
    response = see(f"{up}incidents/{quote(id, safe='')}#answer")
    if not name:
        remember_name(response, asked.by or "")
    return response


def reason(refused: actions.Refused) -> str:
    """Why an action was refused, with the fields and buttons named as the form names them."""
    if isinstance(refused, actions.Malformed):
        return "the form did not arrive as this page sends it"
    return re.sub(r"`(\w+)`", lambda name: _NAMES.get(name[1], name[1]), str(refused))


def remember_name(response: web.Response, name: str) -> None:
    typed = quote(name.strip(), safe="", errors="replace")
    response.set_cookie(_NAME_COOKIE, typed, max_age=_YEAR_S, httponly=True, samesite="Lax")


def remembered_name(request: web.Request) -> str:
    return unquote(request.cookies.get(_NAME_COOKIE, ""))


def see(location: str) -> web.Response:
    return web.Response(status=303, headers={"Location": location})
