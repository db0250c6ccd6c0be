"""Figures of whole sites, across the fleet. Each function blocks, and raises `StoreError`."""

from datetime import date
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from streams.store import schema
from streams.store.database import Database


class SiteDay(NamedTuple):
    """What a site made and lost on one local date."""

    site: str
    day: date
    energy_wh: float
    lost_wh: dict[str, float]  # by cause


def latest_frame(store: Database) -> int:
    """The POSIX end of the latest frame that any site has saved, or 0."""
    with store.connect() as connection:
        return connection.scalar(sa.select(sa.func.max(schema.overview.c.as_of))) or 0


def site_days(store: Database, first: date, last: date) -> list[SiteDay]:
    """By site, and then by date."""
    days = schema.days.c
    query = sa.select(days.site, days.date, days.energy_wh, days.lost_wh)
    with store.connect() as connection:
        rows = connection.execute(query.where(days.date.between(first, last), schema.WHOLE_SITE))
        return sorted(
            SiteDay(site, day, wh or 0.0, msgspec.json.decode(lost)) for site, day, wh, lost in rows
        )


def dates(store: Database) -> tuple[date, date] | None:
    """The first and the last date in any site's ledger."""
    day = schema.days.c.date
    ends = (sa.select(end(day)).where(schema.WHOLE_SITE) for end in (sa.func.min, sa.func.max))
    with store.connect() as connection:
        first, last = connection.execute(sa.select(*(e.scalar_subquery() for e in ends))).one()
    return None if first is None else (first, last)
