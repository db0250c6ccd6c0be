"""What a visitor asked for, and the links that lead on from there."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any, Final, Generic, NamedTuple, Self, TypeVar
from urllib.parse import quote, urlencode

from yarl import URL

from detectors.fleet import Site
from detectors.results import SiteStatus
from streams.runtime.reloading import Reloader
from streams.sinks.troubles import Trouble
from streams.store import Store, windows
from streams.web.pages.calendar import Calendar, Period
from streams.web.pages.kept import Kept
from streams.web.scope import Scope
from streams.web.totals import RANKINGS

T = TypeVar("T")
Context = dict[str, Any]

_SETTINGS: Final = ("owner", "label", "by", "level", "sort")


class Refusal(Exception):
    """A page that cannot be shown, and why."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status

    @classmethod
    def of(cls, mistake: Exception, status: int = 400) -> Self:
        """For a mistake in what was asked."""
        text = str(mistake)
        return cls(status, text[0].upper() + text[1:] + ("" if text.endswith("?") else "."))


class Download(NamedTuple):
    """A table or a file that is saved, in place of its page."""

    name: str
    text: str
    kind: str = "text/csv"


class Redirect(NamedTuple):
    """Another page, in place of this one."""

    location: str
    follows_change: bool = False  # It waits until this worker runs the fleet's latest change.


@dataclass
class Page(Generic[T]):
    """Part of a list, with the links to the parts on either side."""

    items: Sequence[T]
    number: int
    previous: str | None
    next: str | None


@dataclass
class Visit:
    scope: Scope
    name: str  # of the site or incident
    url: URL
    troubles: Sequence[Trouble] = ()  # of the worker that answers
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    unit: str = ""
    kept: Kept = field(default_factory=Kept)
    user: str = ""  # who has logged in
    may_act: bool = False  # as `Rule.ACT` asks
    may_edit: bool = False  # the sites in `scope`, as `Rule.SITE_ADMIN` asks
    may_edit_fleet: bool = False  # as `Rule.ADMIN` asks
    may_log_in: bool = False
    may_log_out: bool = False
    form: dict[str, str] = field(default_factory=dict)  # what the form is filled with
    refusal: Refusal | None = None  # of the action that was just asked for
    is_post: bool = False  # `form` has been sent
    reloader: Reloader | None = None  # if the fleet has a file

    @property
    def store(self) -> Store:
        """As much of it as the visitor may see."""
        return self.scope.store

    def site(self) -> Site:
        """The site that was asked for. Raises `Refusal`."""
        if (site := self.scope.site(self.name)) is None:
            raise Refusal(404, f"There is no site “{self.name}”.")
        return site

    def status(self, site: Site, unit: str = "") -> SiteStatus:
        """A site's latest figures. Its own windows, or this unit's, agree with the stored days."""
        status = self.store.status(site.id) or SiteStatus(site=site.id)
        if status.time:
            today = windows.today_of(status.time, site)
            windows.restate(status, windows.of_unit(self.store, site.id, unit, today))
        return status

    def given(self, key: str) -> str:
        """A parameter, or nothing."""
        return self.url.query.get(key, "").strip()

    def choice(self, key: str, choices: Collection[str]) -> str:
        """A parameter that is one of these, or nothing."""
        if (text := self.given(key)) and text not in choices:
            raise Refusal(400, f"“{key}” must be one of {', '.join(choices)}, not “{text}”.")
        return text

    def day(self, key: str) -> date | None:
        """A parameter that is a date, or nothing."""
        try:
            return date.fromisoformat(text) if (text := self.given(key)) else None
        except ValueError:
            raise Refusal(400, f"“{key}” must look like {self.now.date()}, not “{text}”.") from None

    def link(self, folder: str = "", name: str | None = None) -> str:
        """A relative link, which also holds behind a proxy that adds a prefix."""
        root = "../" * (self.url.raw_path.count("/") - 1) or "./"
        return root + folder + ("" if name is None else "/" + quote(name, safe=""))

    def unit_link(self, site: str, unit: str) -> str:
        return self._dated(f"{self.link('sites', site)}/units/{quote(unit, safe='')}")

    def site_link(self, site: str) -> str:
        return self._dated(self.link("sites", site))

    def _dated(self, link: str) -> str:
        """The date that was chosen here goes along."""
        return f"{link}?date={quote(key)}" if (key := self.given("date")) else link

    def tab(self, key: str, value: str, paged: str, part: str = "") -> str:
        """A link to the first page of the list `paged`, with one parameter changed.

        It leads to that list, or to another `part` of the page.
        """
        url = self.url.without_query_params(paged).update_query({key: value})
        return f"?{url.raw_query_string}#{part or paged}"

    def settings(self) -> list[tuple[str, str]]:
        """The parameters that go on holding when another date is chosen."""
        return [(key, self.given(key)) for key in _SETTINGS if self.given(key)]

    def changed(self, **changes: str | None) -> str:
        """A link to the top of this page, with other settings or another date."""
        kept = dict(self.settings(), date=self.given("date")) | changes
        return f"?{urlencode({key: value for key, value in kept.items() if value})}"

    def at(self, date: str | None) -> str:
        """A link to this page for another period, or for the present."""
        return self.changed(date=date)

    def varied(self, key: str, value: object) -> str:
        """A link to this page with one parameter changed, and to the part that it governs."""
        return f"?{self.url.update_query({key: str(value)}).raw_query_string}#{key}"

    def page(self, key: str, size: int, fetch: Callable[[int, int], Sequence[T]]) -> Page[T]:
        """The page that the parameter `key` names, of what ``fetch(offset, limit)`` gives."""
        text = self.url.query.get(key, "1")
        if not (text.isdecimal() and len(text) < 8 and (number := int(text))):
            raise Refusal(400, f"“{key}” must be a page number from 1, not “{text}”.")
        items = fetch((number - 1) * size, size + 1)
        return Page(
            items=items[:size],
            number=number,
            previous=self.varied(key, number - 1) if number > 1 else None,
            next=self.varied(key, number + 1) if len(items) > size else None,
        )

    def paged(self, key: str, size: int, items: Sequence[T]) -> Page[T]:
        """The same of a list that is at hand."""
        return self.page(key, size, lambda offset, limit: items[offset : offset + limit])

    def calendar(self, stored: tuple[date, date] | None) -> Calendar:
        """The period that was asked for, among the stored days from the first to the last."""
        first, last = stored or (self.now.date(), self.now.date())
        text = self.given("date")
        try:
            return Calendar(first, last, Period.named(text) if text else None)
        except ValueError:
            like = f"{last}, {last:%Y-%m} or {last.year}"
            raise Refusal(400, f"“date” must look like {like}, not “{text}”.") from None

    def ranking(self) -> str:
        """What a table of totals is ordered by."""
        return self.choice("sort", RANKINGS) or "lost"
