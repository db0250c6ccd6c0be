"""The sites that a visitor is shown."""

from detectors.fleet import Site
from streams.store import Store


class Scope:
    """Every total, and every list of totals, takes its sites from here. Each method blocks."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def site(self, id: str) -> Site | None:
        return self._store.site(id)

    def sites(self) -> list[Site]:
        """All of them, by id."""
        return self._store.sites()

    def has_unit(self, site: Site, unit: str) -> bool:
        """One that has left the fleet file still has its past."""
        return unit in site.unit_names() or bool(self._store.days(site.id, unit=unit, limit=1))
