"""The pages on which an admin adds, changes and removes logins."""

import logging
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from aiohttp import web

from detectors.fleet.text import suggest
from streams.errors import InputError
from streams.store.limited import Limit
from streams.web import users
from streams.web.pages import Pages
from streams.web.pages.editing.preview import refusing
from streams.web.pages.visit import Context, Redirect, Refusal, Visit
from streams.web.rights import Rights, Role, limit_to

log = logging.getLogger(__name__)

_ADMIN = Rights(Role.ADMIN)


class LoginsPage:
    """Its views block, as all views do."""

    def __init__(self, pages: Pages, path: Path | None) -> None:
        self._pages, self._path = pages, path
        self._turn = threading.Lock()  # or two admins could remove each other

    def add_routes(self, app: web.Application) -> None:
        for path, view in ("/logins", self.logins), ("/logins/{name:.+}", self.one_login):
            app.router.add_get(path, partial(self._pages.show, view))
            app.router.add_post(path, partial(self._pages.submit, view))

    def logins(self, visit: Visit) -> Context | Redirect:
        with self._held(visit) as (path, known):
            if visit.is_post:
                with refusing(visit):
                    name = visit.form.get("username", "").strip()
                    if name in known:
                        raise InputError(f"{name} has a login already")
                    rights = _rights(visit, None)
                    _write(path, name, visit.form.get("password", ""), rights)
                    log.info("%s has made %r %s", _who(visit), name, rights.in_words())
                    return Redirect(visit.link("logins"))
        names = sorted(known, key=str.casefold)
        return _choices(visit, None) | {"logins": known, "names": visit.paged("logins", 50, names)}

    def one_login(self, visit: Visit) -> Context | Redirect:
        with self._held(visit) as (path, known):
            if (login := known.get(name := visit.name)) is None:
                raise Refusal(404, f"There is no login “{name}”.")
            if visit.is_post:
                with refusing(visit):
                    removes = visit.form.get("do") == "remove"
                    rights = None if removes else _rights(visit, login.rights)
                    _keep_an_admin(known, name, rights)
                    if rights:
                        _write(path, name, visit.form.get("password") or None, rights)
                    else:
                        users.remove_login(path, name)
                    outcome = f"it is {rights.in_words()}" if rights else "it is removed"
                    log.info("%s has changed the login %r: %s", _who(visit), name, outcome)
                    return Redirect(visit.link("logins"))
        return _choices(visit, login.rights)

    @contextmanager
    def _held(self, visit: Visit) -> Iterator[tuple[Path, dict[str, users.Login]]]:
        if self._path is None:
            advice = "Start it with “pvwatch start”, or give “pvwatch run” the option --users."
            raise Refusal(409, f"This pvwatch has no file of logins. {advice}")
        try:
            with self._turn:
                yield self._path, users.read_users(self._path, lambda _: None)
        except OSError as error:
            verb = "written" if visit.is_post else "read"
            raise Refusal(409, f"The file of logins cannot be {verb}: {error.strerror}.") from None


def _write(path: Path, name: str, password: str | None, rights: Rights) -> None:
    users.set_password(path, name, password, *rights, all_sites=rights.limit is None)


def _who(visit: Visit) -> str:
    return repr(visit.user) if visit.user else "an admin"


def _keep_an_admin(known: dict[str, users.Login], name: str, rights: Rights | None) -> None:
    """One without a password does not count while this one has one: there may be no proxy."""
    own = known[name]
    heirs = (each for other, each in known.items() if other != name and (each.hash or not own.hash))
    if own.rights == _ADMIN != rights and not any(each.rights == _ADMIN for each in heirs):
        raise InputError(f"{name} is the last admin of all sites; make another one first")


def _rights(visit: Visit, had: Rights | None) -> Rights:
    """An owner or a label that no site has is most likely mistyped."""
    if (role := Role.__members__.get(visit.form.get("role", "").upper())) is None:
        raise InputError("choose a role")
    owners, labels = _typed(visit, "owner"), _typed(visit, "label")
    fleets, kept = _in_fleet(visit), _texts(had.limit if had else None)
    for kind, given in ("owner", owners), ("label", labels):
        for text in given:
            if text not in (known := fleets[kind] + kept[kind]):
                raise InputError(f"no site has the {kind} {text!r}{suggest(text, known)}")
    pairs = (label.partition("=")[::2] for label in labels)
    return Rights(role, limit_to(owners, [(name, value) for name, value in pairs]))


def _typed(visit: Visit, kind: str) -> list[str]:
    texts = (text.strip() for key, text in visit.form.items() if key.startswith(f"{kind}-"))
    return [*dict.fromkeys(filter(None, texts))]


def _in_fleet(visit: Visit) -> dict[str, list[str]]:
    sites = visit.scope.sites()
    owners = {site.owner for site in sites} - {""}
    labels = {pair for site in sites for pair in site.labels.items()}
    return _texts(Limit(tuple(sorted(owners)), tuple(sorted(labels))))


def _texts(limit: Limit | None) -> dict[str, list[str]]:
    owners, labels = limit or Limit()
    return {"owner": [*owners], "label": [f"{name}={value}" for name, value in labels]}


def _choices(visit: Visit, rights: Rights | None) -> Context:
    """What the form is filled with, and what it offers."""
    chosen: dict[str, Collection[str]] = {**_texts(rights.limit if rights else None)}
    role = str(rights.role if rights else Role.VIEWER)
    if visit.is_post:
        chosen, role = {kind: _typed(visit, kind) for kind in chosen}, visit.form.get("role", role)
    return {
        "offered": _in_fleet(visit),
        "chosen": chosen,
        "role": role,
        "least": users.LEAST_PASSWORD,
    }
