"""Choosing some of the sites, and the table of their totals over a period."""

import csv
import io
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Final, TypeVar

import msgspec
import sqlalchemy as sa

from detectors.fleet import Site
from detectors.fleet.text import suggest
from detectors.results import CAUSES
from streams.errors import InputError
from streams.store import schema
from streams.store.database import Database
from streams.store.export import number, text
from streams.store.figures import Figures

_ENERGIES: Final = ("energy_wh", "expected_wh", "budget_wh", "over_budget_wh", "weather_wh")
_SHARES: Final = ("specific_yield", "time_availability", "energy_availability", "data_availability")
_DAYS: Final = (
    "days", "days_with_energy", "days_expected", "days_with_sensor", "days_timed",
    "days_ac_assumed",
)  # fmt: skip
COLUMNS: Final = (
    *("site", "name", "owner", "rating_w", *_ENERGIES, "lost_wh", *_SHARES),
    *("value", "cost", "currency", *(f"lost_{cause}_wh" for cause in CAUSES), *_DAYS),
)


class Listed(msgspec.Struct, gc=False):
    """As much of a `Site` as it is chosen and listed by. Its equipment is slow to read."""

    id: str
    name: str = ""
    owner: str = ""
    labels: dict[str, str] = {}
    currency: str = ""


Chosen = TypeVar("Chosen", Site, Listed)
_decode_listed: Final = msgspec.json.Decoder(Listed).decode


def listed(store: Database) -> list[Listed]:
    """Every site, by id. It blocks, and raises `StoreError`."""
    query = sa.select(schema.sites.c.definition).order_by(schema.sites.c.site)
    with store.connect() as connection:
        return list(map(_decode_listed, connection.scalars(query).all()))


def choose(
    sites: Sequence[Chosen],
    ids: Collection[str] = (),
    owners: Collection[str] = (),
    labels: Collection[tuple[str, str]] = (),
) -> list[Chosen]:
    """The sites that are named or belong to one of the owners, and that have all of the labels.

    With no id and no owner, all sites are candidates. A name that fits no site is an error.
    """
    if not sites:
        raise InputError("the store has no sites yet")
    _must_exist("site", ids, {site.id for site in sites})
    _must_exist("owner", owners, {site.owner for site in sites if site.owner})
    pairs = {f"{key}={value}" for site in sites for key, value in site.labels.items()}
    _must_exist("label", [f"{key}={value}" for key, value in labels], pairs)
    chosen = [
        site
        for site in sites
        if (site.id in ids or site.owner in owners or not (ids or owners))
        and all(site.labels.get(key) == value for key, value in labels)
    ]
    if not chosen:
        raise InputError("none of these sites has all of those labels")
    return chosen


def _must_exist(what: str, names: Collection[str], known: set[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"the store has no {what} {name!r}{suggest(name, sorted(known))}")


def rows(sites: Sequence[Site | Listed], figures: Mapping[str, Figures]) -> Iterator[list[str]]:
    """The cells under `COLUMNS` for each site. What is unknown is empty."""
    for site in sites:
        own = figures[site.id]
        none = 0.0 if own.days_with_energy or own.lost_wh else None
        yield [
            *map(text, (site.id, site.name, site.owner)),
            number(own.rating_w, 1),
            *(number(getattr(own, name), 1) for name in _ENERGIES),
            number(own.lost_total_wh or none, 1),
            *(number(getattr(own, name), 5) for name in _SHARES),
            *(number(money.get(site.currency), 2) for money in (own.value, own.cost)),
            text(site.currency),
            *(number(own.lost_wh.get(cause, none), 1) for cause in CAUSES),
            *(str(getattr(own, name)) for name in _DAYS),
        ]


def to_csv(sites: Sequence[Site | Listed], figures: Mapping[str, Figures]) -> str:
    """The whole table, with its heading."""
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([COLUMNS, *rows(sites, figures)])
    return table.getvalue()
