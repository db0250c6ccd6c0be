import asyncio
from datetime import time, timedelta

import pytest
import sqlalchemy as sa

from detectors.results import Output
from streams.runtime.watch import abandoned
from streams.sinks.digest import digest
from streams.sinks.digest_schedule import DigestSchedule
from streams.sinks.notify import Notifier
from streams.sinks.troubles import Troubles
from streams.store import Store, Update
from streams.store.actions import Request, act
from tests.runtime.rig import cli
from tests.web.results import HOSTILE, MIDNIGHT, ROOF, TOKYO, at, fill, incident

HOUR = 3600


@pytest.fixture
def filled(store):
    fill(store)
    more = [
        incident("fixed", unit="inv2", ended_at=at(11), lost_wh=4000.0),
        incident("old", kind="data_gap", started_at=at(-99), alerted_at=at(-98), lost_wh=0.0),
        incident("long ago", started_at=at(-99), alerted_at=at(-98), ended_at=at(-90)),
        incident("small", unit="inv2.b", alerted_at=None, suppressed_by="minor", lost_wh=80.0),
    ]
    store.write([Update("roof", Output(incidents=more))])
    act(store, "shade", Request(action="accept", by="Kim", text="the\nchimney"))
    act(store, "old", Request(action="acknowledge", by="Åsa"))
    return store


def test_a_day_has_what_is_new_open_fixed_small_and_costly(filled, tmp_path):
    lines = [line for line in cli("digest", tmp_path / "data").splitlines() if HOSTILE not in line]
    assert lines == [
        "pvwatch, the day to Tue 10 Jun 2025 12:00 JST: 2 new, 1 still open, 1 fixed",
        "",
        "New (2)",
        "- No output at roof inv1: critical, since 10 Jun 10:00, 16.0 kWh (4.00 EUR) a day, "
        "16.0 kWh (4.00 EUR) so far. Nobody has answered.",
        "",
        "Still open (1)",
        "- No data at roof inv1: critical, since 5 Jun 21:00. Acknowledged by Åsa.",
        "",
        "Fixed (1)",
        "- No output at roof inv2: from 10 Jun 10:00 to 10 Jun 11:00, 4.0 kWh (1.00 EUR) lost.",
        "",
        "Dismissed or accepted (1)",
        "- Shading at roof inv2.a: since 31 May 10:00, 90.0 kWh (22.50 EUR) lost. "
        "Accepted by Kim: the chimney",
        "",
        "Held back, and paged nobody (1)",
        "- No output at roof inv2.b: since 10 Jun 10:00, 0.08 kWh (0.02 EUR) lost (minor).",
        "",
        "Produced 96.0 kWh, and lost 18.0 kWh, in whole local days",
        "- Shading: 18.0 kWh",
        "",
        "The costliest sites",
        "- roof: 9.0 kWh (2.25 EUR)",
        "",
        "This includes simulated sites.",
        "",
        "Nothing has been judged since then.",
    ]


def test_a_week_and_a_day_in_the_past(filled, tmp_path):
    week = cli("digest", tmp_path / "data", "--period", "week")
    assert "3 new, 0 still open, 2 fixed" in week
    assert "- roof: 63.0 kWh (15.75 EUR)" in week
    assert "2 new, 0 still open, 0 fixed" in cli("digest", tmp_path / "data", "--to", "2025-06-05")


def test_one_that_was_lost_track_of_is_not_simply_fixed(store):
    store.write([Update("roof", Output(incidents=abandoned([incident("a")])))])
    assert "it may not be fixed" in digest(store, "day", at(13)).body


def test_a_long_list_is_cut_and_an_empty_store_is_named(store, tmp_path):
    assert "nothing has been recorded yet" in cli("digest", tmp_path / "data", code=1)
    store.write([Update("roof", Output(incidents=[incident(str(n)) for n in range(25)]))])
    assert "- and 15 more" in digest(store, "day", at(12)).body


@pytest.mark.parametrize(("period", "sent"), [("day", 8), ("week", 1)])
async def test_two_workers_send_each_digest_once(postgres_url, webhook, period, sent):
    now, troubles = MIDNIGHT.timestamp(), Troubles()
    notifier = Notifier("notify-1", f"json://{webhook.address}", "http://pv.test")
    schedule = DigestSchedule(
        period, time(7), lambda: TOKYO, [notifier], "http://pv.test", lambda: now
    )
    with Store.open(postgres_url, create=True) as store:
        fill(store)
        for _ in range(8 * 6):
            await asyncio.gather(schedule.round(store, troubles), schedule.round(store, troubles))
            now += 4 * HOUR
    assert len(webhook.bodies) == sent
    assert f"the {period} to Mon 16 Jun 2025 07:00 JST" in webhook.bodies[-min(sent, 2)]["title"]
    assert "http://pv.test/incidents/outage" in webhook.bodies[-1]["message"]


async def test_one_that_was_refused_is_a_trouble_until_it_has_gone(store, webhook):
    now, troubles = MIDNIGHT, Troubles()
    notifier = Notifier("notify-1", f"json://{webhook.address}", "")
    schedule = DigestSchedule(
        "day", time(7), lambda: TOKYO, [notifier], "", lambda: now.timestamp()
    )
    store.put_sites([ROOF])
    seen = []
    for minutes, webhook.status in (0, 200), (480, 500), (1, 200), (5, 200), (1, 200):
        now += timedelta(minutes=minutes)
        await schedule.round(store, troubles)
        seen.append((troubles.count("delivery"), len(webhook.bodies)))
    assert seen == [(0, 0), (1, 0), (1, 0), (1, 1), (0, 1)]


async def test_digests_go_on_after_a_clock_that_was_a_year_ahead(store, webhook):
    notifier = Notifier("notify-1", f"json://{webhook.address}", "")
    schedule = DigestSchedule("day", time(7), lambda: TOKYO, [notifier], "")
    store.put_sites([ROOF])
    sent = []
    for days in 0, 365, 0, 1:
        schedule.clock = (MIDNIGHT + timedelta(days)).timestamp
        await schedule.round(store, Troubles())
        sent.append(len(webhook.bodies))
    assert sent == [0, 1, 1, 2]


def test_a_digest_needs_somewhere_to_go(tmp_path):
    assert "needs --notify" in cli("run", "f.yaml", "--data", tmp_path, "--digest", "day", code=2)


def test_it_reads_no_table_that_grows_with_the_years_from_end_to_end(filled):
    steps = []

    def plan(connection, cursor, statement, parameters, *_):
        if statement.startswith("SELECT"):
            rows = cursor.connection.execute(f"EXPLAIN QUERY PLAN {statement}", parameters)
            steps.extend(row[-1] for row in rows)

    sa.event.listen(sa.Engine, "before_cursor_execute", plan)
    try:
        digest(filled, "day", at(12))
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", plan)
    assert any("days_of_sites" in step for step in steps)
    scans = {step for step in steps if step.startswith("SCAN")}
    assert scans <= {"SCAN incidents USING INDEX incidents_open"}
