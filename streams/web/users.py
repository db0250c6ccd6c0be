"""A file of logins in the format of `htpasswd -B`: `NAME:HASH` or `NAME:HASH:COMMENT` on each line.

Only bcrypt hashes are accepted. A line that cannot be used shuts out its own user and nobody else.

A role and a limit stand in brackets before the hash, as in `anna:[viewer,owner=berg]HASH`. No
comment can be taken for them there. And a program that does not know of limits, such as an earlier
release, finds no hash in such a line, so it does not let that user see everything.
"""

import logging
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Final, NamedTuple

import bcrypt

from detectors.fleet.text import OR_WESTERN, marked_encoding
from streams.errors import InputError
from streams.limits import read_whole
from streams.store.limited import Limit
from streams.web.rights import Rights, Role

log = logging.getLogger(__name__)

MAX_PASSWORD: Final = 72  # bytes: bcrypt reads no more
LEAST_PASSWORD: Final = 8  # characters
MAX_FILE_MB: Final = 10  # about 100,000 logins

_NAME: Final = r"[^:#\s\x00-\x1f][^:\x00-\x1f]{0,99}"
_ENTRY: Final = re.compile(
    rf"(?P<name>{_NAME}):\s*(\[(?P<rights>[^]]*)(?P<closed>\]?))?(?P<hash>[^:\s]*)(?P<comment>.*)"
)
# The salt's last letter holds only two bits, and bcrypt raises an error for any other letter there.
_BCRYPT: Final = re.compile(r"\$2[aby]\$(0[4-9]|1\d)\$[./A-Za-z0-9]{21}[.Oeu][./A-Za-z0-9]{31}")
_ANY_HASH: Final = re.compile(r"\$\w+\$.+|\{\w+\}.+|[./A-Za-z0-9]{13}")  # the last is crypt(3)


class Login(NamedTuple):
    hash: bytes  # empty for a user who has no password, and comes through a proxy
    rights: Rights | None  # None if the line states some, and cannot be used

    @property
    def is_limited(self) -> bool:
        """Rights that cannot be read may have been meant as a limit."""
        return self.rights is None or self.rights.limit is not None


_SHUT_OUT: Final = Login(b"", None)


def read_users(path: Path, warn: Callable[[str], None] = log.warning) -> dict[str, Login]:
    """Each name's login. Raises `OSError`, or `InputError` if it has lines and none can be used."""
    users: dict[str, Login] = {}
    problems = []
    for number, line in _stated(_lines(path)):
        entry = _ENTRY.fullmatch(line)
        try:
            login = _login(entry) if entry else None
        except InputError as error:
            login = _SHUT_OUT
            problems.append(f"{path}:{number}: {error}")
        if not (entry and login):
            problems.append(_problem(path, number))
            continue
        name = entry["name"].rstrip()
        earlier = users.get(name, login).rights
        users[name] = login if earlier == login.rights else _SHUT_OUT
        if earlier and login.rights and earlier != login.rights:
            problems.append(f"{path}:{number}: this name has other rights above, so it is shut out")
    if problems and not any(login.rights for login in users.values()):
        raise InputError(problems[0])
    for problem in problems:
        warn(f"{problem}. The line is ignored, and the other logins work.")
    return users


def set_password(
    path: Path,
    name: str,
    password: str | None,
    role: Role | None = None,
    limit: Limit | None = None,
    all_sites: bool = False,
) -> None:
    """Add a login, or change what is given of it. Its comment and the file's other lines stay."""
    if not is_name(name):
        raise InputError("a name has 1 to 100 characters, no colon, and does not begin with #")
    lines = _lines(path) if path.exists() else []
    entries = {number: _ENTRY.fullmatch(line) for number, line in _stated(lines)}
    if entries and not any(map(_is_a_login, entries.values())):
        raise InputError(_problem(path, min(entries)))  # it is some other kind of file
    own = {number: e for number, e in entries.items() if e and e["name"].rstrip() == name}
    if not (role and (limit or all_sites)):
        had = _rights_so_far(path, own) or Rights(Role.VIEWER if limit else Role.OPERATOR)
        role, limit = role or had.role, limit or (None if all_sites else had.limit)
    if password is None:
        hash = next((e["hash"] for e in reversed(own.values()) if _BCRYPT.fullmatch(e["hash"])), "")
    elif len(password) < LEAST_PASSWORD or len(password.encode()) > MAX_PASSWORD:
        raise InputError(f"a password has from {LEAST_PASSWORD} characters to {MAX_PASSWORD} bytes")
    else:
        hash = bcrypt.hashpw(password.encode(), bcrypt.gensalt()).decode()
    rights = Rights(role, limit)
    stated = "" if hash and rights == Rights() else f"[{rights.written()}]"
    login = f"{name}:{stated}{hash}"
    for number, entry in own.items():
        lines[number - 1] = login + entry["comment"]
    _overwrite(path, "".join(f"{line}\n" for line in (lines if own else [*lines, login])).encode())


def remove_login(path: Path, name: str) -> None:
    """The file's other lines stay."""
    lines = _lines(path)
    entries = ((number, _ENTRY.fullmatch(line)) for number, line in _stated(lines))
    own = {number for number, entry in entries if entry and entry["name"].rstrip() == name}
    kept = (line for number, line in enumerate(lines, 1) if number not in own)
    _overwrite(path, "".join(f"{line}\n" for line in kept).encode())


def is_name(name: str) -> bool:
    return bool(re.fullmatch(_NAME, name)) and name == name.strip()


def is_right(users: dict[str, Login], name: str, password: bytes) -> bool:
    """Slow on purpose, and no faster for a name that is not there."""
    own = users[name].hash if name in users else b""
    hash = own or next((login.hash for login in users.values() if login.hash), b"")
    return bool(hash) and bcrypt.checkpw(password, hash) and bool(own)


def _login(entry: re.Match[str]) -> Login | None:
    """None if it has no usable hash. Raises `InputError` instead if it states rights."""
    hash, rights = entry["hash"], _rights(entry)
    if _BCRYPT.fullmatch(hash) or (rights and not hash):
        return Login(hash.encode(), rights or Rights())
    if rights:
        raise InputError("the brackets are not followed by a bcrypt hash")
    return None


def _rights(entry: re.Match[str]) -> Rights | None:
    """Those that it states. Raises `InputError`."""
    if entry["rights"] is None:
        return None
    if not entry["closed"]:
        raise InputError("the bracket is not closed")
    return Rights.parse(entry["rights"])


def _is_a_login(entry: re.Match[str] | None) -> bool:
    """Whether it is one in any program's eyes, even if it cannot be used here."""
    if entry is None:
        return False
    role = (entry["rights"] or "").partition(",")[0].strip().upper()
    return role in Role.__members__ or bool(_ANY_HASH.fullmatch(entry["hash"]))


def _rights_so_far(path: Path, own: dict[int, re.Match[str]]) -> Rights | None:
    """Those that a name's lines state. Raises `InputError` if they are in doubt."""
    advice = "To state the rights anew, give --role with --owner, --label or --all-sites"
    found = set()
    for number, entry in own.items():
        try:
            found.add(_rights(entry))
        except InputError as error:
            raise InputError(f"{path}:{number}: {error}. {advice}") from None
        if len(found) > 1:
            raise InputError(f"{path}:{number}: an earlier line gives other rights. {advice}")
    return found.pop() if found else None


def _lines(path: Path) -> list[str]:
    content = read_whole(path, "a file of users", MAX_FILE_MB)
    return content.decode(marked_encoding(content) or "utf-8", OR_WESTERN).splitlines()


def _stated(lines: list[str]) -> list[tuple[int, str]]:
    """The lines that are neither empty nor a comment, with their numbers."""
    stripped = enumerate((line.strip().lstrip("\ufeff") for line in lines), 1)
    return [(number, line) for number, line in stripped if line and not line.startswith("#")]


def _problem(path: Path, number: int) -> str:
    """It does not quote the line, which may hold a password."""
    advice = f"`pvwatch passwd {path} NAME` writes one"
    return f"{path}:{number}: this is not a name with a bcrypt hash; {advice}"


def _overwrite(path: Path, content: bytes) -> None:
    """Write into the file itself, and put back what it held if that fails, as on a full disk.

    A new file that is moved over the old one would lose its owner, group and access list, and
    would reach neither a link's target nor a container that has the file mounted.
    """
    with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b", buffering=0) as file:

        def write(rest: bytes) -> None:
            file.seek(0)
            while rest:
                rest = rest[file.write(rest) :]
            file.truncate()
            os.fsync(file.fileno())

        before = file.readall()
        try:
            write(content)
        except OSError:
            write(before)
            raise
