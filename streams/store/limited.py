"""The store as it looks to someone who may see only some of its sites.

Each query is given a WITH clause that stands in for every table, and holds only the rows of those
sites. So no query has to remember the limit, and neither has one that is written later. A table
that does not say which site a row belongs to looks empty, unless it is named in `_COMMON`.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any, Final, NamedTuple

import msgspec
import sqlalchemy as sa

from detectors.fleet import Site
from streams.store import schema
from streams.store.reads import as_json, safe_text
from streams.store.store import Store

_COMMON: Final = (schema.about, schema.layouts, schema.uptime)  # these tell nothing of any site
_IDS: Final = "visible_ids"


class Limit(NamedTuple):
    """The sites of any of these owners that have, for each label's name, one of its values."""

    owners: tuple[str, ...] = ()
    labels: tuple[tuple[str, str], ...] = ()

    def covers(self, site: Site) -> bool:
        """Whether a site, as it is or as an edit would leave it, lies within the limit."""
        labelled = all(site.labels.get(name) in among for name, among in self.values().items())
        return labelled and (not self.owners or site.owner in self.owners)

    def values(self) -> dict[str, list[str]]:
        """The labels' values, by name."""
        values = defaultdict[str, list[str]](list)
        for name, value in self.labels:
            values[name].append(value)
        return values


class LimitedStore(Store):
    """It can only be read. Make one for each request: it finds its sites once."""

    def __init__(self, whole: Store, limit: Limit) -> None:
        super().__init__(whole.engine, whole.name)
        self._whole, self._limit = whole, limit

    @cached_property
    def ids(self) -> list[str]:
        """Those of its sites, in order."""
        sites, limit = schema.sites.c, self._limit
        stated, query = as_json(sites.definition), sa.select(sites.site).order_by(sites.site)
        if limit.owners:
            query = query.where(stated["owner"].as_string().in_([*map(safe_text, limit.owners)]))
        for name, values in limit.values().items():
            query = query.where(stated["labels", name].as_string().in_([*map(safe_text, values)]))
        with self._whole.connect() as connection:
            return list(connection.scalars(query))

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        ids = {_IDS: msgspec.json.encode(self.ids).decode()}
        with self._whole.connect() as connection:
            stand_ins = _stand_ins(connection.dialect.name, connection.dialect.default_schema_name)

            @sa.event.listens_for(connection, "before_execute", retval=True)
            def add_stand_ins(_: object, statement: Any, many: Any, one: Any, options: Any) -> Any:
                if not isinstance(statement, sa.Select | sa.CompoundSelect):
                    raise TypeError("a store that is limited to some sites can only be read")
                return statement.add_cte(*stand_ins), many, {**one, **ids}

            yield connection


@cache
def _stand_ins(database: str, namespace: str | None) -> list[sa.CTE]:
    ids = sa.bindparam(_IDS, type_=sa.Text)
    if database == "sqlite":
        listed = sa.func.json_each(ids)
    else:
        listed = sa.func.json_array_elements_text(sa.cast(ids, sa.JSON))
    visible = sa.select(listed.table_valued("value").c.value).cte("visible")
    stand_ins = []
    for table in schema.metadata.sorted_tables:
        if table in _COMMON:
            continue
        stored = sa.table(table.name, *map(sa.column, table.c.keys()), schema=namespace)
        own = stored.c.site.in_(sa.select(visible)) if "site" in stored.c else sa.false()
        # Not materialised, it is merged into the query, which can then use the table's indexes.
        query = sa.select(stored).where(own)
        stand_ins.append(query.cte(table.name).prefix_with("NOT MATERIALIZED"))
    return stand_ins
