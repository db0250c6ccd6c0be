"""The contacts file: the firm that signs the reports, and the owners who get them."""

import re
from pathlib import Path
from typing import Annotated, Final

from msgspec import Meta

from detectors.fleet.entry import Entry
from detectors.fleet.file import FleetError, parse_typed
from detectors.fleet.typed_yaml import Mistake, Place
from streams.errors import InputError
from streams.limits import read_whole
from streams.owners.language import language

_MOST_MB: Final = 10
_ADDRESS: Final = re.compile(
    r"[\w!#$%&'*+/=?^`{|}~-]+(\.[\w!#$%&'*+/=?^`{|}~-]+)*@[\w-]+(\.[\w-]+)*"
)


class Firm(Entry, frozen=True, kw_only=True):
    """Who looks after the sites."""

    name: str
    email: str = ""  # which the reports come from
    phone: str = ""
    language: str = "en"  # of the owners who have none of their own
    # By the fifth, a weekend's uploads and the weather service's last hours have come.
    send_on: Annotated[int, Meta(ge=2, le=20)] = 5  # the day of the month


class Owner(Entry, frozen=True, kw_only=True):
    """A customer. The `id` is what sites give as their `owner`."""

    id: str
    name: str = ""
    email: tuple[str, ...] = ()
    language: str = ""


class Contacts(Entry, frozen=True, kw_only=True):
    """A whole contacts file."""

    firm: Firm
    owners: tuple[Owner, ...] = ()


def load_contacts(path: Path) -> Contacts:
    """Read and check the file. Raises `InputError` or `OSError`."""
    content = read_whole(path, "a contacts file", _MOST_MB)
    try:
        return parse_typed(content, str(path), Contacts, _check, "a `firm` with a `name`")
    except FleetError as error:
        raise InputError(str(error)) from None


def in_ascii(address: str) -> str:
    """An address with its domain as mail servers know it."""
    mailbox, _, domain = address.partition("@")
    return f"{mailbox}@{domain.encode('idna').decode()}"


def _check(contacts: Contacts) -> None:
    firm = contacts.firm
    if not firm.name:
        raise Mistake(("firm", "name"), "the firm needs a name, as the reports go under it")
    _check_language(firm.language, ("firm", "language"))
    if firm.email:
        _check_address(firm.email, ("firm", "email"))
    seen = set()
    for index, owner in enumerate(contacts.owners):
        if owner.id in seen:
            raise Mistake(("owners", index, "id"), f"duplicate id: {owner.id!r} is used twice")
        seen.add(owner.id)
        _check_language(owner.language or firm.language, ("owners", index, "language"))
        for address in owner.email:
            _check_address(address, ("owners", index, "email"))
        if owner.email and not firm.email:
            raise Mistake(("firm",), "the firm needs an `email`, from which the reports are sent")


def _check_language(code: str, place: Place) -> None:
    try:
        language(code)
    except InputError as error:
        raise Mistake(place, str(error)) from None


def _check_address(address: str, place: Place) -> None:
    try:
        valid = _ADDRESS.fullmatch(address) and in_ascii(address)
    except UnicodeError:
        valid = None
    if not valid:
        advice = "write one as kim@example.org, and several as [kim@example.org, lee@example.org]"
        raise Mistake(place, f"{address!r} is no e-mail address; {advice}")
