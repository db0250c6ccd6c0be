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
from msgspec.structs import replace
from sqlalchemy.dialects.postgresql import JSONB

from detectors.fleet import Site
from detectors.results import CLOSING, Incident, JudgedHour
from streams.store import schema
from streams.store.reads import as_json, safe_text
from streams.store.store import Store

_COMMON: Final = (schema.about, schema.layouts, schema.uptime)  # these tell nothing of any site
# An owner reads only these, and so nothing that is added later for the crew's work.
_OWNERS: Final = (
    *(schema.sites, schema.site_versions, schema.corrections, schema.overview, schema.statuses),
    *(schema.incidents, schema.actions, schema.days, schema.entries, schema.episodes),
    *(schema.added_energy, schema.records, schema.hours, schema.shade_maps, schema.retention),
)
_OWNERS_VERBS: Final = (*CLOSING, "acknowledge", "attribute")  # they change a state or a figure
_ANONYMOUS: Final = '{"by": "the crew", "text": ""}'
_MANY: Final = 500  # sites; with more, a query is not led by looking each of them up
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

    def __init__(self, whole: Store, limit: Limit, *, for_owner: bool = False) -> None:
        """An owner gets none of the crew's notes, names, assignments or messages."""
        super().__init__(whole.engine, whole.name)
        self._whole, self._limit, self._for_owner = whole, limit, for_owner

    @cached_property
    def ids(self) -> list[str]:
        """Those of its sites, in order."""
        sites, limit = schema.sites.c, self._limit
        stated, query = as_json(sites.definition), sa.select(sites.site).order_by(sites.site)
        needs = [(stated["labels", name], values) for name, values in limit.values().items()]
        for field, values in needs + ([(stated["owner"], [*limit.owners])] if limit.owners else []):
            texts = [*map(safe_text, values)]
            # Searching the text first spares the parsing of most sites, which takes longer.
            written = (sites.definition.contains(_json(text), autoescape=True) for text in texts)
            query = query.where(sa.or_(*written), field.as_string().in_(texts))
        with self._whole.connect() as connection:
            return list(connection.scalars(query))

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        ids, are_many = {_IDS: _json(self.ids)}, len(self.ids) > _MANY
        with self._whole.connect() as connection:
            dialect = connection.dialect
            stand_ins = _stand_ins(
                dialect.name, dialect.default_schema_name, self._for_owner, are_many
            )

            @sa.event.listens_for(connection, "before_execute", retval=True)
            def add_stand_ins(_: object, statement: Any, many: Any, one: Any, options: Any) -> Any:
                if not isinstance(statement, sa.Select | sa.CompoundSelect):
                    raise TypeError("a store that is limited to some sites can only be read")
                return statement.add_cte(*stand_ins), many, {**one, **ids}

            yield connection

    def hours(self, *args: Any, **kwargs: Any) -> list[JudgedHour]:
        """Without what each neighbour alone implied, as that follows another site's output."""
        return [replace(hour, witnesses_w=[]) for hour in super().hours(*args, **kwargs)]

    def _incident(self, text: str) -> Incident:
        """A monitor saves an incident with a copy of its actions."""
        incident = super()._incident(text)
        return replace(incident, actions=[]) if self._for_owner else incident


@cache
def _stand_ins(
    database: str, namespace: str | None, for_owner: bool, are_many: bool
) -> list[sa.CTE]:
    """If the sites `are_many`, their column is hidden from its index in an expression."""
    ids = sa.bindparam(_IDS, type_=sa.Text)
    if database == "sqlite":
        listed = sa.func.json_each(ids)
    else:
        listed = sa.func.json_array_elements_text(sa.cast(ids, sa.JSON))
    visible = sa.select(sa.select(listed.table_valued("value").c.value).cte("visible"))

    def stored(table: sa.Table) -> sa.TableClause:
        return sa.table(table.name, *map(sa.column, table.c.keys()), schema=namespace)

    def is_visible(rows: sa.TableClause) -> sa.ColumnElement[bool]:
        if "site" not in rows.c:
            return sa.false()
        return (rows.c.site.concat("") if are_many else rows.c.site).in_(visible)

    def own_rows(table: sa.Table) -> sa.Select[Any]:
        rows = stored(table)
        if for_owner and table not in _OWNERS:
            return sa.select(rows).where(sa.false())
        if table is schema.tellings:
            incidents = stored(schema.incidents)
            own = sa.exists().where(incidents.c.id == rows.c.incident, is_visible(incidents))
            return sa.select(rows).where(own)
        query = sa.select(rows).where(is_visible(rows))
        return _unsigned(query, database) if for_owner and table is schema.actions else query

    # Not materialised, each is merged into the query, which can then use the table's indexes.
    return [
        own_rows(table).cte(table.name).prefix_with("NOT MATERIALIZED")
        for table in schema.metadata.sorted_tables
        if table not in _COMMON
    ]


def _unsigned(actions: sa.Select[Any], database: str) -> sa.Select[Any]:
    """The actions that stand and that an owner's pages depend on, without names and texts."""
    row = actions.selected_columns
    blank: sa.ColumnElement[Any] = sa.func.json_patch(row.action, _ANONYMOUS)
    if database != "sqlite":
        patch = sa.cast(sa.literal(_ANONYMOUS, sa.Text), JSONB)
        blank = sa.cast(sa.cast(row.action, JSONB).concat(patch), sa.Text)
    columns = (blank.label("action") if column is row.action else column for column in row)
    return actions.with_only_columns(*columns).where(row.verb.in_(_OWNERS_VERBS), ~row.undone)


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
