"""Who a name and a password belong to, with a pause for those who guess."""

import asyncio
import hashlib
import hmac
import logging
import math
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Final, NamedTuple

from limits import RateLimitItemPerMinute
from limits.storage import MemoryStorage
from limits.strategies import MovingWindowRateLimiter

from streams.errors import InputError
from streams.web.rights import Role
from streams.web.users import MAX_PASSWORD, Login, is_name, is_right, read_users
from streams.web.visitor import Visitor

log = logging.getLogger(__name__)

# Wrong passwords for one name. The second is more than one address can reach under the first.
FROM_ONE_ADDRESS: Final = RateLimitItemPerMinute(5)
FROM_ALL_ADDRESSES: Final = RateLimitItemPerMinute(100, multiples=15)


class Paused(Exception):
    """A password that was not looked at, because too many before it were wrong."""

    def __init__(self, seconds: int) -> None:
        wait = f"{math.ceil(seconds / 60)} minutes" if seconds > 60 else "a minute"
        super().__init__(f"there were too many wrong passwords for this name; try again in {wait}")
        self.headers = {"Retry-After": str(seconds)}


class Proof(NamedTuple):
    """A visitor, with the secret that their password is held against."""

    visitor: Visitor
    secret: bytes  # it changes whenever the password does


class Logins:
    """The token, and the file of users as it is now. Use it from the event loop's thread."""

    def __init__(self, token: str, path: Path | None) -> None:
        """Raises `InputError` or `OSError` if the file cannot be read."""
        self._token, self._path = token.encode(errors="surrogateescape"), path
        self._users: dict[str, Login] = {}
        self._version: tuple[int, ...] = ()
        self._problem = ""  # why the file cannot be read now
        self._had_limits = False
        self._proven: set[bytes] = set()  # digests of the logins that were right
        self._usual: set[tuple[str, str]] = set()  # the names and addresses of those
        self._guesses = MovingWindowRateLimiter(MemoryStorage())
        # One at a time, so that wrong passwords cannot take the processor from the monitor.
        self._checker, self._turn = ThreadPoolExecutor(1, "logins"), asyncio.Lock()
        if path:
            self._read(path)

    def have_limits(self) -> bool:
        """Whether a login has been limited since the start. A file that is lost opens nothing."""
        self._current()
        return self._had_limits

    def are_none(self) -> bool:
        """Whether the file can be read, and has no login."""
        return not (self._current() or self._problem)

    def is_token(self, given: bytes) -> bool:
        return bool(self._token) and hmac.compare_digest(self._token, given)

    def vouched_for(self, name: str) -> Visitor | None:
        """The user whom a proxy names.

        Once there are limits, a name that is not listed may be a customer's that was mistyped.
        """
        if login := self._current().get(name):
            return login.rights and Visitor(name, *login.rights)
        return None if self._had_limits or self._problem else Visitor(name)

    def proofs(self, name: str) -> list[Proof]:
        """Each way in which this name can log in now."""
        by_token = [self._by_token(name)] if self._token else []
        return by_token + ([own] if (own := self._by_password(name)) else [])

    async def check(self, name: str, password: bytes, address: str) -> Proof | None:
        """None if it is wrong. Raises `Paused`."""
        if name and self.is_token(password):
            return self._by_token(name)
        if not (is_name(name) and len(password) <= MAX_PASSWORD and (users := self._current())):
            return None
        proof = self._by_password(name)
        digest = hashlib.sha256((proof.secret if proof else b"") + password).digest()
        self._wait_out(name, address)  # even for the right password, or guessing could go on
        if digest not in self._proven:
            async with self._turn:
                self._wait_out(name, address)
                loop = asyncio.get_running_loop()
                if not await loop.run_in_executor(self._checker, is_right, users, name, password):
                    self._count_guess(name, address)
                    return None
            self._proven.add(digest)
        if proof:
            self._usual.add((name, address))
        return proof

    def _wait_out(self, name: str, address: str) -> None:
        """Guesses from elsewhere do not pause an address from which the name has logged in."""
        counts = [(FROM_ONE_ADDRESS, (address, name)), (FROM_ALL_ADDRESSES, (name,))]
        for most, key in counts[: 1 if (name, address) in self._usual else 2]:
            if not self._guesses.test(most, *key):
                until = self._guesses.get_window_stats(most, *key).reset_time
                raise Paused(max(math.ceil(until - time.time()), 1))

    def _count_guess(self, name: str, address: str) -> None:
        self._guesses.hit(FROM_ONE_ADDRESS, address, name)
        self._guesses.hit(FROM_ALL_ADDRESSES, name)
        # A name that is not listed may be a password in the wrong field, so it is not logged.
        if name in self._users and not self._guesses.test(FROM_ONE_ADDRESS, address, name):
            log.warning("too many wrong passwords for %r from %r, which must wait", name, address)

    def _by_token(self, name: str) -> Proof:
        return Proof(Visitor(name, Role.OPERATOR), self._token)

    def _by_password(self, name: str) -> Proof | None:
        login = self._current().get(name)
        if login and login.hash and login.rights:
            return Proof(Visitor(name, *login.rights), login.hash)
        return None

    def _current(self) -> dict[str, Login]:
        try:
            if self._path:
                self._read(self._path)
            self._problem = ""
        except (InputError, OSError) as error:
            if str(error) != self._problem:
                log.warning("nobody can log in: %s", error)
            self._users, self._version, self._problem = {}, (), str(error)
        return self._users

    def _read(self, path: Path) -> None:
        status = path.stat()
        if (version := (status.st_mtime_ns, status.st_size, status.st_ino)) != self._version:
            self._users, self._version = read_users(path), version
            if not self._had_limits and any(login.is_limited for login in self._users.values()):
                log.info("%s limits a login to some sites, so all reading needs a login", path)
                self._had_limits = True
