"""The sites that a visitor is shown."""

from collections.abc import Callable, Iterable
from typing import Final

from aiohttp import web

from detectors.fleet import Site
from detectors.results import Incident
from streams.sinks.troubles import Trouble
from streams.store import Store, actions
from streams.store.limited import LimitedStore
from streams.web.visitor import VISITOR, Visitor

_NO_CAUSE: Final = {"": "What you see may be out of date"}


class Scope:
    """A handler reads only `store`, which holds nothing of the other sites. Most methods block."""

    def __init__(self, whole: Store, visitor: Visitor | None = None) -> None:
        self._whole = self.store = whole
        self.limit = visitor.limit if visitor else None
        self.is_owner = visitor is not None and visitor.is_owner
        if self.limit:
            self.store = LimitedStore(whole, self.limit, for_owner=self.is_owner)

    def covers(self, site: Site) -> bool:
        """For a site that does not come from `store`, such as one of the fleet file."""
        return self.limit is None or self.limit.covers(site)

    def site(self, id: str) -> Site | None:
        return self.store.site(id)

    def sites(self) -> list[Site]:
        """All of them, by id."""
        return self.store.sites()

    def ids(self) -> list[str] | None:
        """Those of its sites, for what is not read from `store`. None stands for all."""
        return self.store.ids if isinstance(self.store, LimitedStore) else None

    def has_unit(self, site: Site, unit: str) -> bool:
        """One that has left the fleet file still has its past."""
        return unit in site.unit_names() or bool(self.store.days(site.id, unit=unit, limit=1))

    def act(self, incident: str, request: actions.Request, seen: int | None = None) -> Incident:
        """`actions.act`, to which another site's incident does not exist."""
        if self.limit and self.store.incident(incident) is None:
            raise actions.UnknownIncident
        return actions.act(self._whole, incident, request, seen)

    def troubles(self, all: Iterable[Trouble]) -> list[Trouble]:
        """A cause can name any site. With a limit, one learns only that faults may go untold."""
        if self.limit is None:
            return list(all)
        return [trouble._replace(causes=_NO_CAUSE) for trouble in all if trouble.rule.blinds]


Scopes = Callable[[web.Request], Scope]  # what a handler is given in place of the store


def scope_of(request: web.Request, whole: Store) -> Scope:
    return Scope(whole, request.get(VISITOR))
