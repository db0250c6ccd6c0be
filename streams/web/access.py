"""Who a request is from, and whether they may read, act or send telemetry."""

import base64
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from pathlib import Path
from typing import Final, assert_never

from aiohttp import web
from yarl import URL

from streams.address import Address
from streams.errors import InputError
from streams.web.logins import Logins, Proof
from streams.web.rights import Role
from streams.web.rules import Rule
from streams.web.visitor import VISITOR, Visitor

LOOPBACK: Final = (ip_network("127.0.0.0/8"), ip_network("::1/128"))
CHALLENGE: Final = {"WWW-Authenticate": 'Basic realm="pvwatch", charset="UTF-8"'}

_FORWARDED: Final = ("Forwarded", "X-Forwarded-For", "X-Real-IP")


class Denied(Exception):
    """A request that is not let through, and why."""

    def __init__(self, status: int, reason: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(reason)
        self.status, self.headers = status, headers or {}


@dataclass
class Access:
    """How access has been set up, and what follows from it for a request."""

    loopback: bool = True  # that is all that the server listens on
    token: str = ""
    users_file: Path | None = None
    private: bool = False  # reading needs a login too
    user_header: str | None = None
    proxies: Sequence[IPv4Network | IPv6Network] = LOOPBACK  # trusted to name a user or a client
    external_url: str | None = None
    invitation: str = ""  # a secret that makes the first admin
    has_guests: bool = False  # as in the demo, whose logins are only there to be tried
    logins: Logins = field(init=False)

    def __post_init__(self) -> None:
        if self.private and not self.has_logins:
            raise InputError("--private needs --users, --user-header or PVWATCH_TOKEN")
        self.logins = Logins(self.token, self.users_file)

    @property
    def has_passwords(self) -> bool:
        return bool(self.token or self.users_file)

    @property
    def has_logins(self) -> bool:
        return self.has_passwords or bool(self.user_header)

    @property
    def takes_local_writes(self) -> bool:
        """Whether a program on this machine may send telemetry when there is no token.

        A proxy on this machine can make any stranger look like such a program. So it may not where
        pvwatch is private, or where its logins are reached through a proxy.
        """
        proxied = self.user_header or (self.users_file and self.external_url)
        return self.loopback and not self.private and not proxied

    def awaits_admin(self) -> bool:
        """Whether the `invitation` holds. It does only while there is no login at all."""
        return bool(self.invitation) and self.logins.are_none()

    def guest(self, request: web.Request) -> Visitor | None:
        """Who a request counts as that shows no login."""
        role = Role.ADMIN if self.is_local(request) else Role.VIEWER
        return Visitor("", role, is_guest=True) if self.has_guests else None

    def may_read(self, visitor: Visitor | None) -> bool:
        """A limit would mean nothing if its user could see everything by logging out."""
        return visitor is not None or not (self.private or self.logins.have_limits())

    def would_admit(self, rule: Rule, request: web.Request) -> bool:
        """Whether a page should offer what needs `ACT`, `SITE_ADMIN` or `ADMIN`."""
        if visitor := request.get(VISITOR):
            return not _lack(rule, visitor)
        return not self.has_logins and self.is_local(request)

    def admit(self, rule: Rule, request: web.Request, visitor: Visitor | None) -> None:
        """Raise `Denied` unless the request meets the rule."""
        match rule:
            case Rule.STATIC | Rule.PROBE:
                pass
            case Rule.READ:
                if not self.may_read(visitor):
                    raise Denied(401, "this needs a login", CHALLENGE)
            case Rule.LOG_IN:
                if request.method == "POST" and self._is_cross_site(request):
                    raise Denied(403, "this was sent from another site's page; see --external-url")
            case Rule.ACT | Rule.SITE_ADMIN | Rule.ADMIN:
                self._check_actor(request, visitor)
                if visitor and (lack := _lack(rule, visitor)):
                    raise Denied(403, lack)
            case Rule.SEND:
                self._check_sender(request)
                if visitor and (visitor.limit or visitor.role is Role.VIEWER):
                    raise Denied(403, "a viewer or a limited login may not send or reload")
            case _:
                assert_never(rule)

    async def visitor(self, request: web.Request) -> Visitor | None:
        """None if its headers prove nothing. Raises `Paused`."""
        if self._has_token(request):
            return Visitor("", Role.OPERATOR)  # Every logger holds it, so it makes no admin.
        named = request.headers.get(self.user_header, "").strip() if self.user_header else ""
        if named and self._is_from_proxy(request):
            return self.logins.vouched_for(named)
        proof = await self.check(request, *_basic(request))
        return proof and proof.visitor

    async def check(self, request: web.Request, name: str, password: bytes) -> Proof | None:
        """None if the password is wrong. Raises `Paused`."""
        return await self.logins.check(name, password, self._address(request))

    def _check_actor(self, request: web.Request, visitor: Visitor | None) -> None:
        if self._has_token(request):  # no browser adds that by itself
            return
        if request.method not in ("GET", "HEAD") and self._is_cross_site(request):
            raise Denied(403, "an action is not taken from another site's page")
        if self.loopback and not self._is_own_host(request):
            raise Denied(403, f"{request.host} is not this server's name; see --external-url")
        if visitor is None and self.has_logins:
            raise Denied(401, "an action needs a login or the token", CHALLENGE)
        if visitor is None and not self.is_local(request):
            raise Denied(403, "off loopback, actions need a login: see --users and PVWATCH_TOKEN")

    def _check_sender(self, request: web.Request) -> None:
        if self.token:
            if not self._has_token(request):
                reason = "writing needs the header `Authorization: Bearer` with PVWATCH_TOKEN"
                raise Denied(401, reason, {"WWW-Authenticate": "Bearer"})
        elif not (self.takes_local_writes and self.is_local(request)):
            where = "off loopback, behind a proxy or with --private"
            raise Denied(403, f"{where}, pvwatch must be given PVWATCH_TOKEN to take writes")
        elif "Origin" in request.headers:  # any web page can make a browser post to loopback
            raise Denied(403, "a web page may write only with a token; set PVWATCH_TOKEN")

    def is_local(self, request: web.Request) -> bool:
        """Whether it comes from this machine, and through no proxy that says so."""
        forwarded = any(name in request.headers for name in _FORWARDED)
        # A proxy may put its own `Host`, but leaves the page that a browser names as the origin.
        hosts = request.host, request.headers.get("Origin", "").partition("://")[2] or request.host
        return self.loopback and not forwarded and all(_is_loopback(_host(h)) for h in hosts)

    def _is_own_host(self, request: web.Request) -> bool:
        """Another name that leads to loopback may be a web page's, by DNS rebinding."""
        host = _host(request.host)
        return _is_loopback(host) or host == URL(self.external_url or "").host

    def _is_cross_site(self, request: web.Request) -> bool:
        """Browsers say where a request is from. They send `Sec-Fetch-Site` only to safe origins."""
        if site := request.headers.get("Sec-Fetch-Site"):
            return site not in ("same-origin", "none")
        origin = request.headers.get("Origin")
        if origin is None or origin.partition("://")[2] == request.host:
            return False
        return not self.external_url or origin != str(URL(self.external_url).origin())

    def _is_from_proxy(self, request: web.Request) -> bool:
        return self._is_proxy(request.remote) and (not self.loopback or self._is_own_host(request))

    def _has_token(self, request: web.Request) -> bool:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        sent = given.strip().encode(errors="surrogateescape")
        return scheme.lower() == "bearer" and self.logins.is_token(sent)

    def _is_proxy(self, address: str | None) -> bool:
        return bool(address) and any(ip_address(address or "") in near for near in self.proxies)

    def _address(self, request: web.Request) -> str:
        """The client's. A proxy adds it to whatever the client itself has put into the header."""
        passed_on = request.headers.getall("X-Forwarded-For", [""])[-1].rpartition(",")[2].strip()
        return passed_on if passed_on and self._is_proxy(request.remote) else request.remote or ""


def _lack(rule: Rule, visitor: Visitor) -> str:
    """Why a login is not enough for a rule that changes something, or nothing if it is."""
    needed = Role.OPERATOR if rule is Rule.ACT else Role.ADMIN
    if visitor.role < needed:
        return f"this needs the role {needed}, and yours is {visitor.role}"
    if rule is Rule.ADMIN and visitor.limit:
        return "this concerns the whole fleet, and your login is limited to some of its sites"
    return ""


def actor_of(request: web.Request) -> str:
    """The name that an action is taken under, or "" if the action may give its own."""
    visitor = request.get(VISITOR)
    return visitor.name if visitor else ""


def token_from_environment() -> str:
    return os.environ.get("PVWATCH_TOKEN", "").strip()


def _basic(request: web.Request) -> tuple[str, bytes]:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    try:
        name, _, password = base64.b64decode(given.strip(), validate=True).partition(b":")
        return (name.decode(), password) if scheme.lower() == "basic" else ("", b"")
    except ValueError:
        return "", b""


def _is_loopback(host: str) -> bool:
    return Address(host, 0).is_loopback


def _host(authority: str) -> str:
    try:
        return URL.build(scheme="http", authority=authority).host or ""
    except ValueError:
        return ""
