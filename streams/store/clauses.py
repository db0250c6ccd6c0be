"""The conditions that the store's queries are built from."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date, timedelta
from typing import Any, Final, NamedTuple, Self

import sqlalchemy as sa

from detectors.fleet import LABEL_NAME
from streams.store import schema

_BATCH: Final = 5000  # names in one statement, whose parameters are limited
_MOST_DATES: Final = 366  # likewise


def one_of(column: sa.Column[str], names: Iterable[str]) -> Iterator[sa.ColumnElement[bool]]:
    """Conditions that together select these names, each short enough for one statement."""
    listed = list(names)
    return (column.in_(listed[at : at + _BATCH]) for at in range(0, len(listed), _BATCH))


def each_date(column: sa.ColumnElement[date], first: date, last: date) -> sa.ColumnElement[bool]:
    """These dates of the ledger, for a query about one unit of one site.

    Given them one by one, the database looks up the unit's rows. Given a range, it reads the rows
    of all the site's units.
    """
    if (count := (last - first).days + 1) > _MOST_DATES:
        return column.between(first, last)
    return column.in_([first + timedelta(days) for days in range(count)])


class Dates(NamedTuple):
    """Those from `first` to `last`, or `only` some of them."""

    first: date
    last: date
    only: Collection[date] = ()

    @classmethod
    def of(cls, some: Collection[date]) -> Self:
        """There must be one at least. Of very many, those in between are selected too."""
        return cls(min(some), max(some), some if len(some) <= _BATCH else ())

    def hold(self, column: sa.ColumnElement[date]) -> sa.ColumnElement[bool]:
        """Like `each_date`."""
        return column.in_(self.only) if self.only else each_date(column, self.first, self.last)


def part_of(column: sa.ColumnElement[str], unit: str) -> sa.ColumnElement[bool]:
    """Whether a row is of this unit or of one of its inputs. The empty unit is the whole site."""
    if not unit:
        return sa.true()
    if "." in unit:  # It has no inputs, and so the database can look its rows up.
        return column == unit
    return (column == unit) | (sa.func.substr(column, 1, len(unit) + 1) == f"{unit}.")


def safe_text(text: str) -> str:
    """A caller's text without what no stored name holds and a driver would refuse."""
    return text.replace("\0", "\ufffd").encode(errors="backslashreplace").decode()


def matches(search: str) -> sa.ColumnElement[bool]:
    """Whether a site's id or name contains this text."""
    if not search:
        return sa.true()
    names = schema.sites.c.site, as_json(schema.sites.c.definition)["name"].as_string()
    return sa.or_(*(name.icontains(safe_text(search), autoescape=True) for name in names))


def labelled(label: str) -> sa.ColumnElement[bool]:
    """Whether a site has this label, given as NAME=VALUE."""
    if not label:
        return sa.true()
    name, _, value = (safe_text(part.strip()) for part in label.partition("="))
    if not LABEL_NAME.fullmatch(name):  # no site has such a label, and a path could not hold it
        return sa.false()
    stated: sa.ColumnElement[str] = as_json(schema.sites.c.definition)["labels", name].as_string()
    return stated == value


def as_json(column: sa.ColumnElement[str]) -> sa.ColumnElement[Any]:
    """PostgreSQL needs text cast to JSON, and SQLite would make a number of it."""
    return sa.type_coerce(sa.cast(column, sa.Text().with_variant(sa.JSON(), "postgresql")), sa.JSON)


def closed(*verbs: str) -> sa.Exists:
    """Whether such an action stands on an incident."""
    actions, incidents = schema.actions, schema.incidents
    same_alert = actions.c.alerted_at.is_not_distinct_from(incidents.c.alerted_at)
    own = actions.c.incident == incidents.c.id, same_alert
    return sa.exists().where(*own, actions.c.verb.in_(verbs), ~actions.c.undone)
