"""One cause for each shortfall, and each watt-hour booked once."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.base.detector import Findings
from detectors.incidents.table import TABLE
from detectors.ledger.accounts import lost
from tests.detectors.incidents.desk import Desk

HOUR_DOWN = 11_520  # Wh: 19.2 kW at 60%


def test_the_table_names_only_its_own_symptoms():
    assert {name for rule in TABLE.values() for name in rule.explains | rule.corrects} <= set(TABLE)


def test_a_grid_event_explains_a_trip_away():
    desk = Desk(inverters=1)
    desk.give("inv1", 0)
    desk.see(60, ("trip", "inv1"), ("grid_trip", ""))
    assert [(i.kind, i.lost_wh) for i in desk.incidents] == [("grid_event", HOUR_DOWN)]


def test_snow_explains_a_fade_away_until_it_is_gone_and_never_a_trip():
    desk = Desk(inverters=2)
    desk.give("inv1", 0)
    desk.give("inv2", 0)
    desk.see(60, ("snow", ""), ("no_start", "inv1"), ("trip", "inv2"))
    held = {i.unit: i.suppressed_by for i in desk.incidents if i.kind == "zero_efficiency"}
    assert held["inv1"] == "snow"
    assert held["inv2"] != "snow"
    desk.see(15, ("no_start", "inv1"))
    assert "inv1" in [alert.unit for alert in desk.alerts]


def test_what_was_established_is_not_explained_away_by_what_comes_later():
    desk = Desk()
    desk.give("inv1", 0)
    desk.see(30, ("no_start", "inv1")).see(30, ("no_start", "inv1"), ("snow", ""))
    assert [(i.kind, i.suppressed_by, i.lost_wh) for i in desk.incidents] == [
        ("zero_efficiency", None, HOUR_DOWN)
    ]


def test_a_shadow_takes_over_the_drop_that_it_was_taken_for():
    desk = Desk()
    desk.give("inv1.a", 0.3)
    desk.see(60, ("drop", "inv1.a")).see(60).see(60, ("shade", "inv1.a"))
    assert [(i.kind, i.alerted_as) for i in desk.incidents] == [("shading", "underperformance")]


def test_under_snow_a_stop_costs_what_its_neighbours_give():
    desk = Desk(inverters=2)
    desk.give("inv1", 0)
    desk.give("inv2", 0.15)
    desk.see(60, ("snow", ""), ("trip", "inv1"))
    assert desk.booked() == pytest.approx(
        {"zero_efficiency": HOUR_DOWN / 4, "snow": 2 * HOUR_DOWN * 3 / 4}
    )


@pytest.mark.parametrize(("uncertainty", "stands"), [(0.05, True), (1.0, False)])
def test_a_guess_at_snow_that_is_never_proven_is_taken_back(uncertainty, stands):
    desk = Desk(inverters=1)
    desk.give("inv1", 0.1)
    for unit in desk.view.units:
        unit.expectation.uncertainty = uncertainty
    findings = Findings("snow", desk.view, desk.found)
    findings.suspect(desk.view.site, "snow")
    desk.see(5)
    desk.registers["snow"] = findings  # The next frame ends it.
    desk.see(5).journal.heed()
    assert (desk.incidents, desk.booked()["snow"] > 0) == ([], True)
    assert (lost(desk.accounts.all()).get("snow", 0) > 1) == stands


SEEN = st.sampled_from(
    [(symptom, "") for symptom in ("snow", "curtailment", "grid_trip", "clipping", "maintenance")]
    + [(symptom, "inv1") for symptom in ("trip", "no_start", "cut_off", "drop")]
    + [(symptom, "inv1.a") for symptom in ("dead_input", "stuck_tracker", "loss", "shade")]
)


@given(st.lists(st.tuples(st.floats(0, 0.6), st.lists(SEEN, unique=True, max_size=5)), max_size=8))
def test_whatever_is_seen_incidents_hold_no_more_than_the_ledger_nor_that_than_is_missing(steps):
    desk, missing = Desk(inverters=2), 0.0
    for p_norm, symptoms in steps:
        desk.give("inv1", p_norm)
        desk.see(15, *symptoms)
        missing += (0.6 - p_norm) * 19_200 / 4
        booked = sum(desk.booked().values())
        assert sum(incident.lost_wh for incident in desk.incidents) <= booked + 1
        assert booked <= missing + 1


@pytest.mark.parametrize(
    ("seen", "hidden"),
    [
        (
            ("snow", ""),
            {"late_start", "derating", "shade", "site_loss", "stuck_drive"}
            | {"bad_sensor", "stuck_sensor"},
        ),
        (("clipping", "inv1"), {"derating", "shade", "stuck_drive"}),
        (("drop", "inv1.a"), {"derating", "low_from_start"}),
        (("drop", "inv2.a"), set()),
    ],
)
def test_a_symptom_hides_others_on_its_own_devices_while_it_lasts(seen, hidden):
    desk = Desk(inverters=2)
    verdict = desk.see(30, seen)["inv1.a"].verdict
    assert set(filter(verdict.hides, TABLE)) == hidden
    desk.see(60)
    assert not any(map(verdict.hides, TABLE))
