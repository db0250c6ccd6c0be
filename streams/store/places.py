"""Where the sites are. It blocks, and raises `StoreError`."""

from typing import Final

import msgspec
import sqlalchemy as sa

from streams.store import schema
from streams.store.clauses import labelled, matches
from streams.store.database import Database


class Place(msgspec.Struct, gc=False):
    """As much of a `Site` as a map needs."""

    id: str
    latitude: float
    longitude: float
    name: str = ""
    interval: int = 60
    as_of: int | None = None  # the POSIX end of its latest frame

    @property
    def title(self) -> str:
        return self.name or self.id


_decode: Final = msgspec.json.Decoder(Place).decode


def places(store: Database, *searches: str, label: str = "") -> list[Place]:
    """The sites whose id or name contains each of these texts, by id. `label` is NAME=VALUE."""
    sites, overview = schema.sites, schema.overview
    query = sa.select(sites.c.definition, overview.c.as_of).order_by(sites.c.site)
    query = query.select_from(sites.outerjoin(overview, overview.c.site == sites.c.site))
    found = []
    with store.connect() as connection:
        chosen = query.where(labelled(label), *map(matches, searches))
        for definition, as_of in connection.execute(chosen).all():
            found.append(place := _decode(definition))
            place.as_of = as_of
    return found
