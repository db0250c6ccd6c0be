"""Takes back what a site's monitor wrote of a time that has not come yet."""

from datetime import datetime
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from streams.store import books, schema, versions
from streams.store.store import Store


def set_back(store: Store, site_id: str, time: int) -> None:
    """Make `time` the site's latest. It blocks, raises `StoreError`, and may be repeated.

    No write replaces a later state, so the rows that stay are marked as being of that time.
    """
    if (site := store.site(site_id)) is None:
        return
    today = datetime.fromtimestamp(time - 1, ZoneInfo(site.timezone)).date()
    days, records, hours, incidents = schema.days, schema.records, schema.hours, schema.incidents
    states = schema.overview, schema.statuses, schema.shade_maps
    entries, added = schema.entries, schema.added_energy
    with store.connect() as connection:
        ahead = days.c.site == site_id, days.c.date > today, days.c.as_of != schema.BACKFILLED
        if connection.scalar(sa.select(sa.exists().where(*ahead))):
            books.seal(connection, site_id, today)
        connection.execute(added.delete().where(added.c.site == site_id, added.c.date > today))
        for table, to_come in (
            (days, days.c.date > today),
            (entries, entries.c.date > today),
            (records, records.c.end_at > time),
            (hours, hours.c.end_at > time),
            (incidents, incidents.c.started_at >= time),
        ):
            monitored = table.c.site == site_id, table.c.as_of != schema.BACKFILLED
            connection.execute(table.delete().where(*monitored, to_come))
        versions.set_back(connection, site_id, today)
        for table in days, records, entries, schema.episodes, hours, incidents, *states:
            later = table.update().where(table.c.site == site_id, table.c.as_of > time)
            connection.execute(later.values(as_of=time))
