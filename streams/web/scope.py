"""The sites that a visitor is shown."""

from aiohttp import web

from detectors.fleet import Site
from streams.store import Store
from streams.store.limited import Limit, LimitedStore
from streams.web.visitor import VISITOR


class Scope:
    """A handler reads only `store`, which holds nothing of the other sites. Most methods block."""

    def __init__(self, whole: Store, limit: Limit | None = None) -> None:
        self.limit = limit
        self.store = whole if limit is None else LimitedStore(whole, limit)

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


def scope_of(request: web.Request, whole: Store) -> Scope:
    visitor = request.get(VISITOR)
    return Scope(whole, visitor.limit if visitor else None)
