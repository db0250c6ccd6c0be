"""The store as it looks to someone who may see only some of its sites.

Each query is given a WITH clause that stands in for every table, and holds only the rows of those
sites. So no query has to remember the limit, and neither has one that is written later. A table
that does not say which site a row belongs to looks empty, unless it is named in `_COMMON`.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any, Final, NamedTuple

import sqlalchemy as sa
from msgspec.structs import replace
from sqlalchemy.dialects.postgresql import JSONB

from detectors.fleet import Site
from detectors.results import CLOSING, Incident, JudgedHour
from streams.store import schema
from streams.store.clauses import as_json, safe_text
from streams.store.packing import json_text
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
            written = (
                sites.definition.contains(json_text(text), autoescape=True) for text in texts
            )
            query = query.where(sa.or_(*written), field.as_string().in_(texts))
        with self._whole.connect() as connection:
            return list(connection.scalars(query))

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        ids, are_many = json_text(self.ids), len(self.ids) > _MANY
        with self._whole.connect() as connection:
            clause = _with_clause(connection.dialect, self._for_owner, are_many)

            # As text, since SQLAlchemy would take longer over the clause than most queries do.
            @sa.event.listens_for(connection, "before_cursor_execute", retval=True)
            def put_before(_: object, __: object, sql: str, values: Any, *___: object) -> Any:
                if not sql.startswith("SELECT"):
                    raise TypeError("a store that is limited to some sites takes only a SELECT")
                is_named = isinstance(values, dict)
                return clause + sql, {**values, _IDS: ids} if is_named else (ids, *values)

            yield connection

    def hours(self, *args: Any, **kwargs: Any) -> list[JudgedHour]:
        """Without what each neighbour alone implied, as that follows another site's output."""
        return [replace(hour, witnesses_w=[]) for hour in super().hours(*args, **kwargs)]

    def _incident(self, text: str) -> Incident:
        """A monitor saves an incident with a copy of its actions."""
        incident = super()._incident(text)
        return replace(incident, actions=[]) if self._for_owner else incident


@lru_cache(maxsize=16)
def _with_clause(dialect: sa.Dialect, for_owner: bool, are_many: bool) -> str:
    """Its one parameter is the sites' ids. If they `are_many`, an expression hides their index."""
    database, namespace = dialect.name, dialect.default_schema_name
    if database == "sqlite":
        listed = sa.func.json_each(sa.literal_column(_IDS))
    else:
        listed = sa.func.json_array_elements_text(sa.cast(sa.literal_column(_IDS), sa.JSON))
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
    stand_ins = [
        own_rows(table).cte(table.name).prefix_with("NOT MATERIALIZED")
        for table in schema.metadata.sorted_tables
        if table not in _COMMON
    ]
    query = sa.select(sa.null()).add_cte(*stand_ins)
    text = str(query.compile(dialect=dialect, compile_kwargs={"literal_binds": True}))
    place = "?" if dialect.positional else f"%({_IDS})s"
    return text.rpartition("SELECT")[0].replace(_IDS, place)


def _unsigned(actions: sa.Select[Any], database: str) -> sa.Select[Any]:
    """The actions that stand and that an owner's pages depend on, without names and texts."""
    row = actions.selected_columns
    blank: sa.ColumnElement[Any] = sa.func.json_patch(row.action, _ANONYMOUS)
    if database != "sqlite":
        patch = sa.cast(sa.literal(_ANONYMOUS, sa.Text), JSONB)
        blank = sa.cast(sa.cast(row.action, JSONB).concat(patch), sa.Text)
    columns = (blank.label("action") if column is row.action else column for column in row)
    return actions.with_only_columns(*columns).where(row.verb.in_(_OWNERS_VERBS), ~row.undone)
