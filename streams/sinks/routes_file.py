"""The routes file: who hears of which sites. It may hold secrets, so no message quotes a URL."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Final, Literal, NamedTuple

from msgspec import field

from detectors.fleet import Site
from detectors.fleet.entry import Entry
from detectors.fleet.file import FleetError, decode, parse_typed, tidied
from detectors.fleet.text import suggest
from detectors.fleet.typed_yaml import Mistake, Place
from detectors.results import Severity
from streams.errors import InputError
from streams.limits import read_whole
from streams.sinks.notify import Notifier
from streams.sinks.routes import Route

_MOST_MB: Final = 10
_NAME: Final = re.compile(r"\w[\w .@-]{0,59}")
_RESERVED: Final = re.compile(r"(notify|alertmanager)-\d+")  # the names of the options' URLs
_VARIABLE: Final = re.compile(r"\$\{?(\w+)\}?")
# A URL without quotes ends at a space, less the punctuation of a list around it.
_URL: Final = re.compile(r"""(["'])(\w[\w+.-]*://.*?)\1|(\w[\w+.-]*://\S*?)(?=[,\]}]*(?:\s|$))""")
_NEXT_URL: Final = re.compile(r",(?=\w[\w+.-]*://)")


class _Written(Entry, frozen=True, kw_only=True):
    name: str
    notify: tuple[str, ...]
    owner: tuple[str, ...] = ()
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    rest: bool = False
    severity: Severity | None = None
    people: tuple[str, ...] = ()
    customer: bool = False
    alerts: bool = True
    digest: Literal["day", "week", "none"] | None = None

    @property
    def is_personal(self) -> bool:
        """Whether it asks for nothing but its people's assignments."""
        return bool(self.people) and not (self.owner or self.labels or self.rest or self.severity)


class _File(Entry, frozen=True, kw_only=True):
    routes: tuple[_Written, ...]


class NamedRoute(NamedTuple):
    """An entry of the file."""

    name: str
    route: Route
    addresses: tuple[str, ...]  # each is a URL, or $VARIABLE
    is_safety_net: bool  # With it, no site can be left without anyone who hears of it.

    def notifiers(self, base_url: str) -> list[Notifier]:
        """One for each of its URLs. Raises `InputError`."""
        names = [self.name, *(f"{self.name} ({n})" for n in range(2, len(self.addresses) + 1))]
        return [
            Notifier(name, self._url(address), base_url, self.route)
            for name, address in zip(names, self.addresses, strict=True)
        ]

    def _url(self, address: str) -> str:
        if not (variable := _VARIABLE.fullmatch(address)):
            return address
        if url := os.environ.get(variable[1], "").strip():
            return url
        raise InputError(f"route {self.name}: the environment variable {variable[1]} is not set")


def load_routes(path: Path) -> list[NamedRoute]:
    """Read and check the file. Raises `InputError` or `OSError`."""
    content = read_whole(path, "a routes file", _MOST_MB)
    try:
        text, urls = _without_urls(tidied(decode(content, str(path))))
        file = parse_typed(text, str(path), _File, partial(_check, urls), "a list of `routes`")
    except FleetError as error:
        raise InputError(str(error)) from None
    routes = [_route(written) for written in file.routes]
    crews = tuple(r for r in routes if r.chooses_sites and r.alerts and not r.customer)
    return [
        NamedRoute(
            written.name,
            replace(route, besides=crews) if written.rest else route,
            tuple(urls.get(address, address) for address in written.notify),
            route.alerts and (written.rest or not (route.chooses_sites or written.severity)),
        )
        for written, route in zip(file.routes, routes, strict=True)
    ]


def named(routes: Sequence[NamedRoute], name: str) -> NamedRoute:
    """The route with this name. Raises `InputError`."""
    by_name = {each.name: each for each in routes}
    if name not in by_name:
        raise InputError(f"there is no route {name!r}{suggest(name, by_name)}")
    return by_name[name]


def doubts(routes: Sequence[NamedRoute], sites: Sequence[Site]) -> Iterator[str]:
    """What looks like a slip of the pen, beside the fleet."""
    for name, route, *_ in routes:
        wanted = [("owner", route.owners, {site.owner for site in sites})]
        for label, values in route.labels.items():
            wanted.append((label, values, {site.labels.get(label, "") for site in sites}))
        for key, values, known in wanted:
            for value in (each for each in values if each not in known):
                yield f"route {name}: no site has the {key} {value!r}{suggest(value, known - {''})}"


def _route(written: _Written) -> Route:
    return Route(
        owners=written.owner,
        labels=written.labels,
        severity=written.severity or "info",
        alerts=written.alerts and not written.is_personal,
        people=written.people,
        customer=written.customer,
        digest="none" if written.is_personal else written.digest,
    )


def _without_urls(text: str) -> tuple[str, dict[str, str]]:
    """The text with a stand-in for each URL, which the parser then cannot quote or cut apart."""
    urls: dict[str, str] = {}

    def hide(found: re.Match[str]) -> str:
        listed = [found[2]] if found[2] else _NEXT_URL.split(found[3])
        hidden = {f"<URL {number}>": url for number, url in enumerate(listed, len(urls) + 1)}
        urls.update(hidden)
        return ", ".join(hidden)

    return _URL.sub(hide, text), urls


def _check(urls: Mapping[str, str], file: _File) -> None:
    if not file.routes:
        raise Mistake(("routes",), "the list of routes is empty")
    seen = set()
    for index, written in enumerate(file.routes):
        place = "routes", index
        if not _NAME.fullmatch(written.name) or _RESERVED.fullmatch(written.name):
            raise Mistake(
                (*place, "name"), "give it a short name of letters and digits, such as north"
            )
        if written.name in seen:
            raise Mistake((*place, "name"), f"two routes are named {written.name!r}")
        seen.add(written.name)
        if not (
            written.notify and all(a in urls or _VARIABLE.fullmatch(a) for a in written.notify)
        ):
            forms = "a URL such as ntfys://TOPIC, a $VARIABLE that holds one, or a list in [ ]"
            raise Mistake((*place, "notify"), f"it takes {forms}; put a URL with spaces in quotes")
        _check_choice(written, place)


def _check_choice(written: _Written, place: Place) -> None:
    chooses = written.owner or written.labels
    if written.rest and chooses:
        raise Mistake(place, "`rest` takes what the others leave, so it has no `owner` or `labels`")
    if written.customer and not chooses:
        raise Mistake(place, "a customer's route needs `owner` or `labels`, or it gets every site")
    if written.is_personal and written.digest not in (None, "none"):
        raise Mistake(place, "a route with only `people` has no sites to make a digest of")
