"""The cookie of someone who has used the login page.

The store lists it until they log out. It is signed with the hash of their password, and with the
time, so it stops working when the password changes, when the user is removed, and when it is old.
"""

import asyncio
import hashlib
import logging
import secrets
import time
from datetime import timedelta
from typing import Final

from aiohttp import web
from itsdangerous import BadSignature, TimestampSigner

from streams.store import Store, StoreError, sessions
from streams.web.logins import Logins, Proof
from streams.web.visitor import Visitor

log = logging.getLogger(__name__)

COOKIE: Final = "pvwatch_session"
LIFETIME_S: Final = int(timedelta(days=14).total_seconds())  # more than a turn on call

# Without a path, a browser takes the folder of the login page, and so a proxy's prefix.
_PATH: Final = ""


class Sessions:
    def __init__(self, store: Store, logins: Logins) -> None:
        self._store, self._logins = store, logins
        self._seen: dict[str, str] = {}  # names by digest, for when the store is away

    async def visitor(self, request: web.Request) -> Visitor | None:
        cookie = request.cookies.get(COOKIE, "")
        if cookie and (name := await self._name(_digest(cookie))):
            for visitor, secret in self._logins.proofs(name):
                if _holds(cookie, secret):
                    return visitor
        return None

    async def begin(self, request: web.Request, proof: Proof, response: web.Response) -> None:
        """Raises `StoreError`."""
        cookie = _signer(proof.secret).sign(secrets.token_urlsafe(32)).decode()
        row = _digest(cookie), proof.visitor.name, int(time.time()), LIFETIME_S
        await asyncio.to_thread(sessions.begin, self._store, *row)
        response.set_cookie(
            COOKIE,
            cookie,
            max_age=LIFETIME_S,
            path=_PATH,
            secure=request.headers.get("Origin", "").startswith("https://"),
            httponly=True,
            samesite="Lax",
        )

    async def end(self, request: web.Request, response: web.Response) -> None:
        response.del_cookie(COOKIE, path=_PATH)
        if cookie := request.cookies.get(COOKIE):
            self._seen.pop(_digest(cookie), None)
            try:
                await asyncio.to_thread(sessions.end, self._store, _digest(cookie))
            except StoreError as error:
                log.warning("a logout has only removed the browser's cookie: %s", error)

    async def _name(self, digest: str) -> str | None:
        """While the store is away, those who were logged in can still read why."""
        try:
            name = await asyncio.to_thread(sessions.name_of, self._store, digest)
        except StoreError:
            return self._seen.get(digest)
        if name:
            self._seen[digest] = name
        else:
            self._seen.pop(digest, None)
        return name


def _holds(cookie: str, secret: bytes) -> bool:
    """`max_age` would refuse a new cookie from a worker whose clock is a second ahead."""
    try:
        _, signed_at = _signer(secret).unsign(cookie, return_timestamp=True)
    except BadSignature:
        return False
    return time.time() - signed_at.timestamp() < LIFETIME_S


def _signer(secret: bytes) -> TimestampSigner:
    return TimestampSigner(secret, COOKIE, digest_method=hashlib.sha256)


def _digest(cookie: str) -> str:
    return hashlib.sha256(cookie.encode(errors="replace")).hexdigest()
