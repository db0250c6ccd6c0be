"""The alert policy."""

import pytest

from detectors.fleet import Alerts
from tests.detectors.incidents.desk import Desk
from tests.detectors.rig import DAY


@pytest.mark.parametrize(
    ("inverters", "light", "minutes", "severity"),
    [(2, 0.6, 10, "critical"), (10, 0.6, 60, "warning"), (2, 0.05, 30, "warning")],
    ids=["half the site", "a tenth", "at dawn"],
)
def test_severity_follows_what_is_lost(inverters, light, minutes, severity):
    desk = Desk(inverters=inverters)
    desk.shine(light)
    assert [alert.severity for alert in desk.trip(minutes, "inv1").alerts] == [severity]


def test_a_few_watt_hours_are_recorded_and_priced_and_not_told():
    desk = Desk()
    desk.shine(0.05)
    (incident,) = desk.trip(15, "inv1").incidents
    assert (incident.alerted_at, incident.suppressed_by, incident.lost_wh) == (None, "minor", 240)


@pytest.mark.parametrize(
    ("alerts", "told"),
    [
        (Alerts(), ["warning"]),
        (Alerts(least_kwh_per_day=80), []),
        (Alerts(least_cost_per_day=8), []),
        (Alerts(least_cost_per_day=7), ["warning"]),
        (Alerts(critical_cost_per_day=7), ["critical"]),
    ],
)
def test_the_owner_can_say_what_is_worth_an_alert(alerts, told):
    """An inverter makes 76.8 kWh, worth 7.68, on a day of four sun hours."""
    desk = Desk(price_per_kwh=0.1, alerts=alerts).trip(60, "inv1")
    assert [alert.severity for alert in desk.alerts] == told
    assert desk.incidents[0].evidence["lost_wh_per_day"] == 76_800


def daily_trips(count):
    desk = Desk()
    for _ in range(count):
        desk.trip(15, "inv1", then=1)
    return desk


def test_a_fault_that_keeps_coming_back_is_told_once_and_its_returns_are_one_incident():
    first, returns = daily_trips(12).incidents
    assert (first.alerted_at is not None, first.ended_at is not None) == (True, True)
    assert (returns.alerted_at, returns.suppressed_by) == (None, "recurring")
    assert (returns.episodes, returns.ended_at, returns.lost_wh) == (11, None, 11 * 2880)


def test_it_is_told_again_when_it_gets_much_worse():
    desk = daily_trips(6)
    assert len(desk.trip(25, "inv1", then=1).alerts) == 1
    assert len(desk.trip(90, "inv1", then=1).alerts) == 2
    assert len(desk.trip(90, "inv1", then=1).alerts) == 2


def test_returns_that_have_cost_much_are_told_once_together():
    alerts = daily_trips(120).alerts
    assert [alert.episodes for alert in alerts] == [1, 119]


def test_after_a_quiet_time_it_is_news_again():
    desk = daily_trips(4).trip(15, "inv1", then=90).trip(15, "inv1")
    assert len(desk.alerts) == 2
    assert all(incident.ended_at for incident in desk.incidents)


@pytest.mark.parametrize("symptom", ["trip", "loss", "bad_sensor"])
@pytest.mark.parametrize(("days", "told"), [(0.5, 1), (1.5, 2)])
def test_a_fault_that_comes_back_after_a_repair_is_news(symptom, days, told):
    desk = Desk(inverters=2)
    for _ in range(2):
        desk.trip(400, "inv1", then=days, symptom=symptom)
    assert len(desk.alerts) == told


def test_a_string_that_opens_again_on_the_day_after_its_repair_is_news():
    desk = Desk(inverters=2)
    for _ in range(2):
        desk.give("inv1.a", 0.3)
        desk.see(600, ("drop", "inv1.a"))
        desk.registers["drop"].on(desk["inv1.a"]).symptom = "loss"
        desk.see(5).view.now += DAY + 3600
    assert len(desk.alerts) == 2


def test_a_faint_loss_that_comes_and_goes_was_not_repaired():
    desk = Desk(inverters=2)
    for _ in range(2):
        desk.give("inv1.a", 0.54)
        desk.see(600, ("loss", "inv1.a")).see(5).view.now += 3 * DAY
    assert [incident.suppressed_by for incident in desk.incidents] == [None, "recurring"]


def test_after_three_repairs_that_did_not_hold_it_is_one_fault():
    desk = Desk(inverters=2)
    for _ in range(8):
        desk.trip(45, "inv1", then=1.5)
    assert len(desk.alerts) == 3


def test_an_inverter_that_keeps_tripping_and_then_starts_late_has_one_fault():
    assert len(daily_trips(4).trip(15, "inv1", symptom="no_start").alerts) == 1


def test_one_fault_pages_twice_as_critical_and_then_only_if_it_outlasts_those():
    desk = Desk(inverters=2)
    for _ in range(5):
        desk.trip(60, "inv1", then=20)
    desk.trip(60, "inv2", then=1).trip(100, "inv1")
    assert "".join(alert.severity[0] for alert in desk.alerts) == "ccwwwcc"


@pytest.mark.parametrize(
    ("earlier", "symptom", "ran_today", "minutes", "told"),
    [
        ("no_start", "no_start", False, 60, 2),
        ("no_start", "no_start", False, 150, 3),
        ("trip", "no_start", False, 60, 2),
        ("trip", "trip", True, 10, 2),
        ("trip", "trip", True, 15, 3),
        ("trip", "trip", False, 60, 2),
        ("cut_off", "trip", True, 10, 3),
    ],
)
def test_what_the_site_has_often_got_over_must_last(earlier, symptom, ran_today, minutes, told):
    desk = Desk(inverters=3)
    for name in ("inv1", "inv2"):
        desk.trip(15, name, then=70, symptom=earlier)
    desk["inv3"].operation.ran_today = ran_today
    assert len(desk.trip(minutes, "inv3", symptom=symptom).alerts) == told


@pytest.mark.parametrize(("earlier", "minutes", "told"), [(1, 60, 2), (2, 60, 2), (2, 150, 3)])
def test_a_link_has_the_patience_that_the_others_at_its_site_have_earned(earlier, minutes, told):
    desk = Desk(inverters=3)
    for name in ("inv1", "inv2")[:earlier]:
        desk.trip(90, name, then=70, symptom="silence")
    assert len(desk.trip(minutes, "inv3", symptom="cut_off").alerts) == told


def test_a_logger_that_drops_out_earns_no_patience_for_a_single_device():
    desk = Desk(inverters=2)
    for _ in range(2):
        desk.see(60, ("cut_off", "")).trip(0, then=20)
    assert desk.trip(30, "inv1", symptom="cut_off").alerts[-1].unit == "inv1"


@pytest.mark.parametrize(("symptom", "told"), [("cut_off", 2), ("silent_sensor", 1)])
def test_only_a_silence_that_can_hide_a_stop_is_told_however_usual_it_is(symptom, told):
    desk = Desk(inverters=2)
    for _ in range(2):
        desk.trip(800, "inv1", then=3, symptom=symptom)
    assert len(desk.alerts) == told


def test_one_cause_on_several_units_is_one_incident():
    (alert,) = Desk().trip(60, "inv2", "inv3", "inv7").incidents
    assert (alert.unit, alert.units) == ("", ["inv2", "inv3", "inv7"])
    assert (alert.severity, alert.episodes, alert.lost_wh) == ("critical", 1, 3 * 11_520)
    assert [alert.covers(name) for name in ("inv2.a", "inv1")] == [True, False]


def flood():
    desk = Desk()
    for number in range(1, 10):
        desk.trip(45, f"inv{number}")
    return desk


def test_a_flood_becomes_one_summary_and_each_of_it_is_still_priced():
    desk = flood()
    *alone, summary = desk.alerts
    assert [alert.unit for alert in alone] == ["inv1", "inv2", "inv3"]
    assert (summary.units, summary.lost_wh) == ([f"inv{n}" for n in range(4, 10)], 0)
    held = [incident.lost_wh for incident in desk.incidents if incident.suppressed_by == "flood"]
    assert held == [8640] * 6
    assert [incident.part_of for incident in desk.incidents].count(summary.id) == 6


def test_a_summary_ends_with_the_last_incident_behind_it():
    desk = flood()
    desk.view.now += 44 * 3600
    summary = desk.see(5).alerts[-1]
    assert summary.ended_at is None  # It may only have been a dull day.
    desk.view.now += 5 * 3600
    behind = [incident for incident in desk.see(5).incidents if incident.part_of == summary.id]
    assert desk.states[summary.id].ended_at == max(incident.ended_at for incident in behind)


def test_one_incident_on_much_of_the_site_needs_no_summary():
    desk = Desk()
    for name in ("inv1", "inv2", "inv3"):
        desk.trip(45, name, then=0.05)
    desk.trip(45, *(f"inv{number}" for number in range(4, 11)))
    assert [incident.suppressed_by for incident in desk.incidents] == [None] * 4


def test_one_incident_alone_gets_no_summary_though_its_like_are_frequent():
    desk = Desk()
    for number in range(1, 7):
        desk.trip(15, f"inv{number}", then=5)
    assert [alert.unit for alert in desk.alerts] == [f"inv{number}" for number in range(1, 7)]


def test_a_stop_that_comes_and_goes_costs_its_mean_and_not_a_day_of_standing_still():
    desk = Desk()
    for _ in range(5):
        desk.trip(30, "inv1", then=1)
    first, returns = desk.incidents
    assert first.evidence["lost_wh_per_day"] == 4 * 19_200  # a day has four hours of full sun
    assert returns.evidence["lost_wh_per_day"] == pytest.approx(first.lost_wh, rel=0.1)


def test_what_stays_down_is_not_lost_in_a_flood():
    assert flood().trip(240, "inv10").alerts[-1].unit == "inv10"


@pytest.mark.parametrize(("p_norm", "told"), [(0.594, []), (0.57, ["info"])])
def test_a_habit_is_mentioned_once_if_it_costs_much(p_norm, told):
    desk = Desk(inverters=2)
    desk.give("inv1.a", p_norm)
    assert [alert.severity for alert in desk.see(3600, ("shade", "inv1.a")).alerts] == told
    assert desk.incidents[0].lost_wh > 0


def shaded(desk, **p_norms):
    """Go on with a shadow on the first input of each of these inverters."""
    for name, p_norm in p_norms.items():
        desk.give(f"{name}.a", p_norm)
    return desk.see(600, *(("shade", f"{name}.a") for name in p_norms))


def test_what_a_plant_has_always_done_is_one_alert_and_each_unit_keeps_its_price():
    desk = Desk(inverters=5)
    desk.standing = {f"inv{n}.a" for n in range(1, 6)}
    shaded(desk, inv1=0.54)
    (alert,) = shaded(desk, inv1=0.54, inv2=0.51, inv3=0.54, inv4=0.54, inv5=0.54).alerts
    assert (alert.unit, alert.units) == ("inv1.a", sorted(desk.standing))
    assert alert.summary.startswith("inv1.a loses")
    assert "the like on inv2.a, inv3.a, inv4.a, inv5.a." in alert.summary
    held = [each for each in desk.incidents if each.suppressed_by == "standing"]
    assert [(each.part_of, each.lost_wh > 0) for each in held] == [(alert.id, True)] * 4


@pytest.mark.parametrize(("standing", "p_norm"), [(False, 0.54), (True, 0.1)], ids=["new", "worse"])
def test_a_change_is_news_on_a_plant_with_many_standing_traits(standing, p_norm):
    desk, old = Desk(inverters=6), {f"inv{n}": 0.54 for n in range(1, 6)}
    desk.standing = {f"{name}.a" for name in old} | ({"inv6.a"} if standing else set())
    shaded(desk, **old)
    _, news = shaded(desk, **old, inv6=p_norm).alerts
    assert (news.unit, news.units) == ("inv6.a", [])


def test_a_trait_that_was_left_to_the_digest_is_told_when_it_has_grown():
    desk = Desk(inverters=2)
    desk.standing = {"inv1.a", "inv2.a"}
    assert len(shaded(desk, inv1=0.54, inv2=0.55).alerts) == 1
    assert shaded(desk, inv1=0.54, inv2=0.2).alerts[-1].unit == "inv2.a"


def test_a_new_shadow_is_news_on_a_unit_that_has_always_had_one():
    desk = Desk(inverters=2)
    desk.standing = {"inv1.a"}
    shaded(desk, inv1=0.54).standing.clear()
    assert len(shaded(desk, inv1=0.5).alerts) == 2


@pytest.mark.parametrize(("guessed", "told"), [(False, []), (True, ["curtailment"])])
def test_a_condition_that_is_only_guessed_is_told_once_when_it_has_cost_much(guessed, told):
    desk = Desk(inverters=1)
    desk.give("inv1", 0.1)
    desk.see(60, ("curtailment", "")).arbiter.episodes[0].finding.guessed = guessed
    assert desk.see(600, ("curtailment", "")).alerts == []
    assert [alert.kind for alert in desk.see(3000, ("curtailment", "")).alerts] == told


def test_a_price_that_is_a_guess_has_a_range():
    desk = Desk()
    for unit in desk["inv1"].units:
        unit.expectation.uncertainty = float("nan")
    desk.trip(60, "inv1", then=1).trip(60, "inv2")
    assert [alert.lost_wh_range for alert in desk.alerts] == [(5760, 17_280), None]


def test_a_dull_day_does_not_stretch_the_patience_with_a_stop_beyond_it():
    desk = Desk(inverters=3)
    for name in ("inv1", "inv2"):
        desk.trip(60, name, then=20, symptom="no_start")
    desk.shine(0.04)
    assert len(desk.trip(23 * 60, "inv3", then=90, symptom="no_start").alerts) == 2
    assert len(desk.trip(25 * 60, "inv1", symptom="no_start").alerts) == 3


@pytest.mark.parametrize(("hours", "held"), [(11, "minor"), (13, None)])
def test_a_silent_sensor_is_given_twelve_hours(hours, held):
    (gap,) = Desk().see(hours * 60, ("silent_sensor", "poa")).incidents
    assert gap.suppressed_by == held


@pytest.mark.parametrize(("hours", "told"), [(6, 1), (13, 2)])
def test_a_sensor_that_sticks_again_is_news_only_after_more_than_a_day_of_sun(hours, told):
    desk = Desk().see(60, ("stuck_sensor", "poa")).trip(0, then=0.5)
    assert len(desk.see(hours * 60, ("stuck_sensor", "poa")).alerts) == told
