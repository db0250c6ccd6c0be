"""The store's tables. Each change to them also goes into the newest module of `revisions`."""

from typing import Final

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

FORMAT: Final = 3

# The `as_of` of all that a backfill writes. It marks the rows, and any write of a monitor is later.
BACKFILLED: Final = -1

DAY_FIGURES: Final = (
    "energy_wh",
    "expected_wh",
    "specific_yield",
    "relative_yield",
    "pr",
    "pr_stc",
    "ppi",
    "data_availability",
)

DAY_BASIS: Final = ("daylight_s", "running_s", "stopped_s", "ac_assumed", "absorbed_wh")

# The rows of `days` that are indexed by date. A planner sees that only in this very text.
WHOLE_SITE: Final = text("unit = ''")

metadata = MetaData()

about = Table("pvwatch", metadata, Column("format", Integer, primary_key=True, autoincrement=False))

sites = Table(
    "sites",
    metadata,
    Column("site", Text, primary_key=True),
    Column("definition", Text, nullable=False),  # a `Site`, as JSON
)

site_versions = Table(
    "site_versions",
    metadata,
    Column("site", Text, primary_key=True),
    Column("start", Date, primary_key=True),  # the first local date for which it holds
    Column("definition", Text, nullable=False),  # a `Site` as the fleet file had it, as JSON
    Column("replanned", Boolean, nullable=False),  # the site has had several budgets or currencies
)

corrections = Table(
    "corrections",
    metadata,
    Column("site", Text, primary_key=True),
    Column("number", Integer, primary_key=True),  # A later one overrules an earlier.
    Column("correction", Text, nullable=False),  # a `Correction`, as JSON
)

# The log of a fleet's changes. `fleet` tells apart the fleets that share a store.
fleet_changes = Table(
    "fleet_changes",
    metadata,
    Column("fleet", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("source", Text, nullable=False),
    Column("undoes", Integer),
    Column("token", Text),  # of the draft that it was
    Column("digest", Text, nullable=False),  # of the text that it left the fleet with
    Column("read_digest", Text),  # of the edited file that it came from
    Column("unsettled", Boolean, nullable=False),
    Column("change", Text, nullable=False),  # the whole `Change`, as JSON
)

site_changes = Table(
    "site_changes",
    metadata,
    Column("fleet", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("site", Text, primary_key=True, index=True),
    Column("change", Text, nullable=False),  # a `SiteChange`, as JSON
)

# The text of the fleet that runs, and of each worker's file as it was last seen.
fleet_copies = Table(
    "fleet_copies",
    metadata,
    Column("fleet", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("number", Integer, nullable=False),
    Column("text", Text, nullable=False),  # JSON, which has no character that a database refuses
)

fleet_drafts = Table(
    "fleet_drafts",
    metadata,
    Column("fleet", Text, primary_key=True),
    Column("token", Text, primary_key=True),
    Column("at", BigInteger, nullable=False),
    Column("draft", Text, nullable=False),  # a `Draft`, as JSON
)

# The site's own figures, apart from its status so that ranking a fleet reads few pages.
overview = Table(
    "overview",
    metadata,
    Column("site", Text, primary_key=True),
    Column("as_of", BigInteger, nullable=False),  # POSIX end of the latest frame included
    Column("daylight", Boolean, nullable=False),
    Column("conditions", Text, nullable=False),  # separated by spaces
    Column("rating_w", Double),
    Column("power_w", Double),
    Column("expected_w", Double),
    Column("energy_today_wh", Double),
    Column("expected_today_wh", Double),
    Column("lost_today_wh", Double, nullable=False),
)

statuses = Table(
    "statuses",
    metadata,
    Column("site", Text, primary_key=True),
    Column("as_of", BigInteger, nullable=False),
    Column("status", LargeBinary, nullable=False),  # a packed `SiteStatus`
)

incidents = Table(
    "incidents",
    metadata,
    Column("id", Text, primary_key=True),
    Column("site", Text, nullable=False),
    Column("unit", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("started_at", BigInteger, nullable=False),
    Column("ended_at", BigInteger),
    Column("alerted_at", BigInteger),
    Column("as_of", BigInteger, nullable=False),
    Column("lost_wh", Double, nullable=False),
    Column("incident", Text, nullable=False),  # the whole `Incident`, as JSON
    Index("incidents_by_site", "site", "started_at"),
    Index("incidents_by_start", "started_at"),
    Index(
        "incidents_by_end",
        "ended_at",
        sqlite_where=text("ended_at IS NOT NULL"),
        postgresql_where=text("ended_at IS NOT NULL"),
    ),
    Index(
        "incidents_open",
        "site",
        sqlite_where=text("ended_at IS NULL"),
        postgresql_where=text("ended_at IS NULL"),
    ),
)

actions = Table(
    "actions",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("incident", Text, nullable=False, index=True),
    Column("site", Text, nullable=False, index=True),
    Column("verb", Text, nullable=False),
    Column("alerted_at", BigInteger),  # of the incident, when it was answered
    Column("undone", Boolean, nullable=False),
    Column("action", Text, nullable=False),  # the whole `Action` as it was taken, as JSON
)

digests = Table(
    "digests",
    metadata,
    Column("name", Text, primary_key=True),  # its period and its destination
    Column("sent", BigInteger, nullable=False),  # when the last that was sent had fallen due
    Column("claimed_at", BigInteger, nullable=False),  # when a worker last set about it
    Column("unsent", Text),  # JSON: the parts that some recipient still lacks
)

mailings = Table(
    "mailings",  # the owners' monthly reports
    metadata,
    Column("month", Date, primary_key=True),  # its first day
    Column("owner", Text, primary_key=True),
    Column("since", BigInteger, nullable=False),  # when it was first found to be due
    Column("claimed_at", BigInteger, nullable=False),  # by a worker that is still at it, or 0
    Column("sent_at", BigInteger),
)

days = Table(
    "days",
    metadata,
    Column("site", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("unit", Text, primary_key=True),
    Column("as_of", BigInteger, nullable=False),
    *(Column(name, Double) for name in DAY_FIGURES),
    Column("lost_wh", Text, nullable=False),  # JSON, by cause
    Column("filtered", Text, nullable=False),  # JSON, by filter
    *(Column(name, Integer) for name in ("daylight_s", "running_s", "stopped_s")),
    Column("ac_assumed", Boolean),
    Column("absorbed_wh", Double, nullable=False, server_default=text("0")),
    Index("days_of_sites", "date", sqlite_where=WHOLE_SITE, postgresql_where=WHOLE_SITE),
    sqlite_with_rowid=False,
)

# Each row is an `Entry`. The losses in `days` are their sums, which `books.settle` sees to.
entries = Table(
    "entries",
    metadata,
    Column("site", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    *(Column(name, Text, primary_key=True) for name in ("unit", "episode", "cause", "reason")),
    Column("at", BigInteger, primary_key=True),
    Column("as_of", BigInteger, nullable=False),
    Column("wh", Double, nullable=False),
    Index("entries_by_episode", "site", "episode"),
    sqlite_with_rowid=False,
)

# Each row is an episode's latest `Filing`.
episodes = Table(
    "episodes",
    metadata,
    Column("site", Text, primary_key=True),
    Column("episode", Text, primary_key=True),
    Column("as_of", BigInteger, nullable=False),
    Column("incident", Text, nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("retracted", Boolean, nullable=False),
    Column("at", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

# What has been added to a site's energy since the day ended.
added_energy = Table(
    "added_energy",
    metadata,
    Column("site", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("reason", Text, primary_key=True),
    Column("at", BigInteger, nullable=False),
    Column("energy_wh", Double, nullable=False),
    sqlite_with_rowid=False,
)

records = Table(
    "records",
    metadata,
    Column("site", Text, primary_key=True),
    Column("end_at", BigInteger, primary_key=True),
    Column("as_of", BigInteger, nullable=False),
    Column("layout", BigInteger, nullable=False),
    Column("record", LargeBinary, nullable=False),  # see `packing.pack_record`
)

hours = Table(
    "judged_hours",
    metadata,
    Column("site", Text, primary_key=True),
    Column("end_at", BigInteger, primary_key=True),
    Column("as_of", BigInteger, nullable=False),
    Column("hour", LargeBinary, nullable=False),  # see `packing.pack_hour`
    sqlite_with_rowid=False,
)

layouts = Table(
    "layouts",
    metadata,
    Column("layout", BigInteger, primary_key=True, autoincrement=False),
    Column("units", Text, nullable=False),  # JSON: the names of a record's rows
)

shade_maps = Table(
    "shade_maps",
    metadata,
    Column("site", Text, primary_key=True),
    Column("unit", Text, primary_key=True),
    Column("as_of", BigInteger, nullable=False),
    Column("map", LargeBinary, nullable=False),  # a packed `ShadeMap`
)

checkpoints = Table(
    "checkpoints",
    metadata,
    Column("site", Text, primary_key=True),
    Column("checkpoint", LargeBinary, nullable=False),
)

# The regional stage's table, if the runner is the embedded one. Kafka keeps it in a topic.
region_rows = Table(
    "region_rows",
    metadata,
    Column("name", Text, primary_key=True),  # a site's id, or a name that begins with a dot
    Column("packed", LargeBinary, nullable=False),
)

damaged = Table(
    "damaged_checkpoints",
    metadata,
    Column("site", Text, primary_key=True),
    Column("as_of", BigInteger, nullable=False),
    Column("reason", Text, nullable=False),
    Column("checkpoint", LargeBinary, nullable=False),
    Column("days", LargeBinary, nullable=False),  # the packed rows of the day that it cut short
)

alerts = Table(
    "alerts",
    metadata,
    Column("incident", Text, primary_key=True),
    Column("site", Text, nullable=False),
    Column("body", Text, nullable=False),  # an `Alert` as JSON
)

tellings = Table(
    "tellings",
    metadata,
    Column("incident", Text, primary_key=True),
    Column("destination", Text, primary_key=True),  # empty if `state` is why nobody was told
    Column("state", Text, primary_key=True),
    Column("partly", Integer, primary_key=True),
    Column("turn", BigInteger, primary_key=True),  # `at`, or 0 for what is recorded only once
    Column("at", BigInteger, nullable=False),
    Index("tellings_by_time", "at"),
)

taken_files = Table(
    "taken_files",
    metadata,
    Column("inbox", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("version", Text, nullable=False),  # its size and the time of its last change
)

taken_spans = Table(
    "taken_spans",
    metadata,
    Column("site", Text, primary_key=True),
    Column("spans", LargeBinary, nullable=False),  # a packed `Coverage`
)

# The spells in which a worker was listening to a log of readings, in POSIX seconds.
uptime = Table(
    "attendance",
    metadata,
    Column("log", Text, primary_key=True),
    Column("since", BigInteger, primary_key=True),
    Column("until", BigInteger, nullable=False),
)

# The days that backfills have written: how much of each their files covered, and its incidents.
backfilled_days = Table(
    "backfilled_days",
    metadata,
    Column("site", Text, primary_key=True),
    Column("date", Date, primary_key=True),
    *(Column(name, BigInteger, nullable=False) for name in ("seconds", "first", "last", "learned")),
    Column("pieces", LargeBinary, nullable=False),  # a packed list of `backfilled.Piece`
)

# What is remembered of each account at a polled service: its calls, and each site's cursor.
polling = Table(
    "polling",
    metadata,
    Column("account", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("body", Text, nullable=False),  # JSON
)

# Who has logged in on the login page, and has not logged out.
sessions = Table(
    "sessions",
    metadata,
    Column("digest", Text, primary_key=True),  # of the cookie
    Column("name", Text, nullable=False),
    Column("began_at", BigInteger, nullable=False),
)

retention = Table(
    "retention",
    metadata,
    Column("site", Text, primary_key=True),
    Column("days", Integer, nullable=False),  # that were last asked for
    Column("pruned_until", Date),  # the latest date whose records were deleted
)
