"""Operators' actions and the work list, in SQLite and in PostgreSQL."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from msgspec.structs import replace

from detectors.incidents.wording import CAUSES
from detectors.results import Output
from streams.store import Store, Update, actions, work
from streams.store.actions import Refused, Request, act
from tests.runtime.make_fixture import FIXTURES
from tests.web.results import HOSTILE, ROOF, at, incident


@pytest.fixture(params=["sqlite", "postgresql"])
def store(request, tmp_path):
    location = tmp_path if request.param == "sqlite" else request.getfixturevalue("postgres_url")
    with Store.open(location, create=True) as store:
        store.put_sites([ROOF])
        put(store, incident("a"))
        yield store


def put(store, *incidents):
    store.write(Update(each.site, Output(incidents=[each])) for each in incidents)


def do(store, verb, id="a", **fields):
    return act(store, id, Request(action=verb, **{"by": "Kim"} | fields))


def ids(store, state="open", **filters):
    return [job.incident.id for job in work.jobs(store, state, **filters)]


def test_actions_outlast_the_monitors_writes_and_can_be_taken_back(store):
    do(store, "acknowledge")
    do(store, "note", text=f"{HOSTILE}\r\nsecond line")
    answer = do(store, "dismiss", by=" Åsa ")
    assert answer == store.incident("a")
    put(store, incident("a", updated_at=at(13)))
    found = store.incident("a")
    assert [(a.action, a.by, a.text) for a in found.actions] == [
        ("acknowledge", "Kim", ""),
        ("note", "Kim", f"{HOSTILE}\nsecond line"),
        ("dismiss", "Åsa", ""),
    ]
    assert (found.is_firing, found.suppressed_by, store.totals().open_incidents) == (
        False,
        "dismissed",
        0,
    )
    assert (ids(store), ids(store, "closed"), actions.rate(store)) == ([], ["a"], (1, 1))

    found = do(store, "undo")
    assert found == store.incident("a")
    assert (found.is_firing, found.suppressed_by, store.totals().open_incidents) == (True, None, 1)
    assert (ids(store, "acknowledged"), ids(store, "new"), actions.rate(store)) == (
        ["a"],
        [],
        (1, 0),
    )
    do(store, "undo", undoes=found.actions[0].id)
    assert [a.undone for a in store.incident("a").actions] == [True, False, True, False, False]
    assert ids(store, "new") == ["a"]


def test_what_is_announced_anew_or_louder_needs_a_new_answer(store):
    put(store, incident("b", severity="warning"))
    do(store, "accept")
    do(store, "acknowledge", "b")
    assert (ids(store, "new"), actions.rate(store)) == ([], (2, 0))
    put(store, incident("a", alerted_at=at(12)), incident("b"))
    assert sorted(ids(store, "new")) == ["a", "b"]


@pytest.mark.parametrize(
    ("verb", "fields", "reason"),
    [
        ("note", {"id": "b\0", "text": "x"}, "no such incident"),
        ("dismiss", {"by": " "}, "say who you are"),
        ("dismiss", {"by": "a\nb"}, "U\\+000A"),
        ("dismiss", {"by": "x" * 101}, "limit is 100"),
        ("note", {}, "needs a text"),
        ("note", {"text": "é" * 2001}, "2,001 characters, and the limit is 2,000"),
        ("note", {"text": "a\0b"}, "U\\+0000"),
        ("attribute", {"cause": "goblins"}, "one of internal, external, zero_efficiency"),
        ("dismiss", {"cause": "snow"}, "only `attribute`"),
        ("note", {"text": "x", "undoes": 1}, "only `undo`"),
        ("assign", {"to": " "}, "needs `to`"),
        ("note", {"text": "x", "to": "Lee"}, "only `assign`"),
        ("snooze", {}, "needs `until`"),
        ("snooze", {"until": "Monday"}, "must look like"),
        ("snooze", {"until": "0001-01-01T00:00+14:00"}, "within the next 365 days"),
        ("snooze", {"until": "9999-12-31"}, "within the next 365 days"),
        ("undo", {}, "no action to take back"),
    ],
)
def test_a_refused_action_says_why_and_changes_nothing(store, verb, fields, reason):
    with pytest.raises(Refused, match=reason):
        do(store, verb, **fields)
    assert actions.heads(store) == []


def test_a_snooze_ends_at_the_sites_midnight_or_when_the_alert_gets_louder(store):
    put(store, incident("b", severity="warning", lost_wh=1e6))
    day = datetime.now(UTC).date() + timedelta(3)
    snoozed = do(store, "snooze", "b", until=str(day))
    assert (ids(store), ids(store, "new"), ids(store, "snoozed")) == (["a", "b"], ["a"], ["b"])
    end = datetime.fromisoformat(f"{day}T00:00+09:00")
    assert store.incident("b").actions[0].until.isoformat() == end.isoformat()
    assert [work.answer(snoozed, end - timedelta(seconds=s)) for s in (1, 0)] == ["snoozed", "new"]
    put(store, incident("b", severity="critical", lost_wh=1e6))
    assert ids(store, "new") == ["b", "a"]
    do(store, "assign", to="Åsa")
    assert [job.incident.id for job in work.assigned(store, "åsa", site="ROO")] == ["a"]
    do(store, "dismiss")
    with pytest.raises(Refused, match="only an open alert"):
        do(store, "snooze", until=str(day))


def test_of_many_who_take_one_action_back_at_once_one_succeeds(store):
    id = do(store, "dismiss").actions[0].id
    do(store, "note", text="so that there is something else to take back")
    with ThreadPoolExecutor(6) as pool:
        tries = [pool.submit(do, store, "undo", undoes=id) for _ in range(6)]
    assert (
        sorted(type(each.exception()).__name__ for each in tries) == ["NoneType"] + ["Refused"] * 5
    )


def test_a_log_that_is_full_of_notes_still_takes_a_dismissal(store):
    for _ in range(actions.MAX_NOTES):
        do(store, "note", text="x")
    with pytest.raises(Refused, match="80 entries"):
        do(store, "note", text="x")
    assert do(store, "dismiss").closure


def test_a_second_dismissal_and_a_cause_for_no_loss_are_refused(store):
    put(store, incident("s", kind="sensor_fault"))
    do(store, "dismiss")
    with pytest.raises(Refused, match="dismissed already, by Kim"):
        do(store, "dismiss", by="Åsa")
    with pytest.raises(Refused, match="no loss to attribute"):
        do(store, "attribute", "s", cause="external")


def test_one_that_was_held_back_can_be_closed_and_keeps_its_reason(store):
    put(store, incident("h", alerted_at=None, suppressed_by="minor"))
    put(store, do(store, "accept", "h"))
    assert (ids(store, "held"), ids(store, "closed")) == ([], ["h"])
    assert do(store, "undo", "h").suppressed_by == "minor"
    assert (ids(store, "held"), ids(store, "closed")) == (["h"], [])


def costing(id, wh_per_day, **fields):
    return incident(id, evidence={"lost_wh_per_day": wh_per_day}, **fields)


def test_the_work_list_has_the_unanswered_first_and_then_the_dearest(store):
    barn = replace(ROOF, id="barn", price_per_kwh=1.0, labels={"team": 'no"rth', "x": "1"})
    store.put_sites([barn])
    put(store, costing("a", 9e4), costing("b", 3e4, kind="shading"), costing("c", 1e4, site="barn"))
    assert ids(store) == ["a", "c", "b"]
    do(store, "acknowledge")
    assert ids(store) == ["c", "b", "a"]
    assert (
        ids(store, site="AR") == ids(store, label='team=no"rth') == ids(store, label="x=1") == ["c"]
    )
    assert ids(store, kind="shading") == ["b"]
    assert ids(store, label="team=no") == ids(store, label='"=') == ids(store, site="%") == []
    store.put_sites([replace(barn, currency="JPY")])
    assert ids(store) == ["b", "c", "a"]  # two currencies, so by energy


def test_what_has_ended_is_listed_by_label_too(store):
    store.put_sites([replace(ROOF, id="barn", labels={"team": "north"})])
    put(store, incident("b", ended_at=at(12)), incident("c", site="barn", ended_at=at(12)))
    assert ids(store, "ended") == ["b", "c"]
    assert ids(store, "ended", label="team=north") == ["c"]
    assert ids(store, "ended", label="team=south") == ids(store, label="team=north") == []


def test_a_flood_is_one_line_at_the_cost_of_all_behind_it(store):
    held = {"alerted_at": None, "suppressed_by": "flood", "part_of": "all"}
    summary = incident("all", unit="", lost_wh=0.0, likely_cause=CAUSES["flood"])
    put(store, costing("a", 5e4), summary, costing("x", 4e4, **held), costing("y", 3e4, **held))
    assert [(j.incident.id, j.wh_per_day) for j in work.jobs(store, "open")] == [
        ("all", 7e4),
        ("a", 5e4),
    ]
    assert (ids(store, "held"), work.count(store, "held")) == (["x", "y"], 2)

    other = replace(summary, id="other")  # of the same kind, for another symptom
    over = costing("z", 2e4, lost_wh=17_000.0, ended_at=at(11), **held | {"part_of": "other"})
    put(store, other, over, costing("w", 1e4, **held | {"part_of": "other"}))
    costs = {j.incident.id: (j.wh_per_day, j.lost_wh) for j in work.jobs(store, "open")}
    assert (costs["all"], costs["other"]) == ((7e4, 32_000), (1e4, 33_000))
    assert [part.id for part in work.behind(store, other)] == ["z", "w"]


def test_a_fault_with_no_stake_of_its_own_costs_its_mean():
    assert work.daily_cost(incident("a", started_at=at(-84))) == 16_000 / 4
    assert work.daily_cost(costing("b", 9e4, lost_wh=0.0, suppressed_by="snow")) == 0


def test_a_store_of_format_1_is_read_without_actions_and_gains_them(tmp_path):
    folder = shutil.copytree(
        next((FIXTURES / "format-1").rglob("pvwatch.sqlite")).parent, tmp_path / "d"
    )
    with Store.open(folder) as store:
        (id,) = ids(store)
        assert store.totals().open_incidents == 1
    with Store.open(folder, create=True) as store:
        assert do(store, "dismiss", id).closure
