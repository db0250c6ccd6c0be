"""No outage is excused, and no gap in the data is taken for one."""

from datetime import timedelta

import numpy as np
import pytest

from detectors.evaluation.acceptance.responsibility import Word
from detectors.fleet import Maintenance
from detectors.incidents import wording
from detectors.results import Action, Output, Reason
from streams.report.summary import answer
from streams.store import Store, Update
from streams.store.actions import Request, act
from tests.report.plants import JUNE, Plant, at, incident, site
from tests.report.test_report_command import report


def rulings(found):
    return {(r.cause, r.external, r.basis): r.wh for r in found.energy_test.rulings}


def stop_all(plant, when, volts):
    lost = sum(plant.lose(name, when, "grid_event") for name in plant.units)
    for unit in plant.units.values():
        unit["voltage"][when] = volts
    return lost


@pytest.mark.parametrize(
    ("volts", "ruling"),
    [
        (230, ("joint_stop", False, "none")),
        (np.nan, ("joint_stop", False, "none")),
        (0, ("grid_event", True, "voltage")),
        (258, ("grid_event", True, "voltage")),
    ],
)
def test_a_joint_stop_is_the_grids_only_if_the_voltage_shows_it(volts, ruling):
    plant = Plant(site())
    lost = stop_all(plant, plant.during(3, days=3), volts)
    found = plant.found()
    assert rulings(found) == {ruling: pytest.approx(lost)}
    assert found.verdict.result == ("pass" if ruling[1] else "fail")


def test_a_short_power_cut_does_not_excuse_the_days_after_it():
    plant = Plant(site())
    excused = plant.power()[plant.during(3, 10, 11.5)].sum() * plant.hours  # with half an hour more
    lost = stop_all(plant, plant.during(3, 10) | plant.during(4, days=2), 230)
    plant["inv1"]["voltage"][plant.during(3, 10, 11)] = 0
    total = plant.found().energy_test.total
    assert total.unavailable_external_wh == pytest.approx(excused)
    assert total.unavailable_internal_wh == pytest.approx(lost - excused)


def attributed(cause, **fields):
    return Action(id=1, action="attribute", by="Kim", at=at(9, 12), cause=cause, **fields)


@pytest.mark.parametrize(
    ("cause", "undone", "booked", "ruling"),
    [
        ("maintenance", False, "maintenance", ("maintenance", True, "operator")),
        ("curtailment", False, "curtailment", ("curtailment", True, "operator")),
        ("zero_efficiency", False, "zero_efficiency", ("zero_efficiency", False, "operator")),
        ("maintenance", True, "grid_event", ("joint_stop", False, "none")),
    ],
)
def test_a_corrected_cause_moves_the_loss(cause, undone, booked, ruling):
    plant = Plant(site())
    lost = stop_all(plant, plant.during(3), 230)
    said = [attributed(cause, undone=undone)]
    stop = incident("x", at(3, 0), at(4, 0), lost, unit="", kind="grid_event", actions=said)
    found = plant.found([stop])
    assert rulings(found) == {ruling: pytest.approx(lost)}
    assert [cost.cause for cost in found.incidents] == [booked]


@pytest.mark.parametrize("cause", ["external", "maintenance"])
def test_a_word_on_a_recurring_fault_excuses_no_outage_between_its_episodes(cause):
    plant = Plant(site())
    trips = plant.during(2, 10, 11) | plant.during(4, 10, 11)
    small, large = (
        plant.lose("inv1", when, "zero_efficiency") for when in (trips, plant.during(3))
    )
    recurring = incident("x", at(2, 10), at(4, 11), small, actions=[attributed(cause)])
    total = plant.found([recurring, incident("y", at(3, 0), at(4, 0), large)]).energy_test.total
    assert total.unavailable_external_wh == pytest.approx(small)
    assert total.unavailable_internal_wh == pytest.approx(large)


def test_a_word_on_a_silence_holds_for_the_stop_in_it():
    plant = Plant(site())
    lost = plant.lose("inv1", plant.during(3), "zero_efficiency")
    gap = incident("x", at(3, 0), at(4, 0), 0.0, kind="data_gap", actions=[attributed("external")])
    assert rulings(plant.found([gap])) == {("attributed", True, "operator"): pytest.approx(lost)}


def test_the_report_says_who_decided(tmp_path):
    plant = Plant(site())
    lost = stop_all(plant, plant.during(3), 230)
    stop = incident("x", at(3, 0), at(4, 0), lost, unit="", kind="grid_event")
    with Store.open(plant.save(tmp_path), create=True) as store:
        store.write([Update("roof", Output(incidents=[stop]))])
        words = "<b>the relay test</b>"
        act(store, "x", Request(action="attribute", cause="maintenance", by="Kim", text=words))
    page = report(tmp_path)[1]
    assert "Attributed to maintenance by Kim: &lt;b&gt;the relay test" in page
    assert "The word of Kim: &lt;b&gt;the relay test" in page


@pytest.mark.parametrize(("volts", "external"), [(230, True), (0, False)])
def test_an_operators_word_overrules_the_evidence(volts, external):
    plant = Plant(site())
    lost = stop_all(plant, plant.during(3), volts)
    word = Word(external=external, by="Kim", text="as the grid's log shows")
    said = attributed("external" if external else "internal", text=word.text)
    stop = incident("x", at(3, 0), at(4, 0), lost, unit="", kind="grid_event", actions=[said])
    (ruling,) = plant.found([stop]).energy_test.rulings
    assert (ruling.external, ruling.basis, ruling.word) == (external, "operator", word)
    assert ruling.wh == pytest.approx(lost)


@pytest.mark.parametrize(
    ("inverters", "held", "cause", "ruling"),
    [
        (3, 1, "held", ("held_down", False, "none")),
        (3, 1, "setpoint", ("held_down", False, "none")),
        (1, 1, "held", ("held_down", False, "none")),
        (1, 1, "setpoint", ("curtailment", True, "setpoint")),
        (3, 2, "held", ("curtailment", True, "together")),
    ],
)
def test_an_inverter_held_down_alone_is_no_curtailment(inverters, held, cause, ruling):
    plant = Plant(site(inverters), days=2)
    names = list(plant.units)[:held]
    lost = sum(plant.lose(name, plant.during(1, 10, 14), "curtailment", 0.4) for name in names)
    words = wording.tense(wording.CAUSES[cause], past=inverters == 1)
    fields = {"unit": "", "kind": "curtailment", "likely_cause": words}
    limit = incident("x", at(1, 10), at(1, 14), lost, **fields)
    assert rulings(plant.found([limit])) == {ruling: pytest.approx(lost)}


def test_giving_way_to_high_voltage_is_the_grids_and_excuses_no_trip_meanwhile():
    plant = Plant(site())
    noons = plant.during(2, 11, 13) | plant.during(4, 11, 13)
    held = plant.lose("inv1", noons, "grid_event", 0.4)
    plant["inv1"]["reasons"][noons] = Reason.CURTAILMENT
    plant["inv1"]["voltage"][noons] = 250
    tripped = plant.lose("inv1", plant.during(3), "zero_efficiency")
    fields = {"kind": "grid_event", "evidence": {"highest_v_ac": 257.0}}
    high = incident("x", at(2, 11), at(4, 13), held, **fields)
    assert rulings(plant.found([high, incident("y", at(3, 0), at(4, 0), tripped)])) == {
        ("grid_event", True, "voltage"): pytest.approx(held),
        ("zero_efficiency", False, "none"): pytest.approx(tripped),
    }


@pytest.mark.parametrize(
    ("inverters", "ruling"),
    [(1, ("curtailment", True, "setpoint")), (2, ("held_down", False, "none"))],
)
def test_a_limit_that_stays_at_zero_is_ruled_on_like_any_other(inverters, ruling):
    plant = Plant(site(inverters), days=3)
    lost = plant.lose("inv1", plant.during(1), "zero_efficiency")
    shut = incident("x", at(1, 0), at(2, 0), lost, evidence={"p_limit": 0.0})
    plant["inv1"]["reasons"][plant.during(1)] = Reason.CURTAILMENT
    assert rulings(plant.found([shut])) == {ruling: pytest.approx(lost)}


def silent_stop(plant):
    """As earlier releases stored it: all in the first record after the counter's return."""
    lost = plant.silence("inv1", plant.during(2, days=4))
    back = np.flatnonzero(plant.during(6))[0]
    for field, value in (("lost_wh", lost), ("cause", 0), ("expected", 1.0)):
        plant["inv1"][field][back] = value
    return lost, incident("x", at(2, 0), at(6, 0), lost)


def test_a_silent_stop_counts_on_the_days_that_it_lasted():
    plant = Plant(site())
    lost, stop = silent_stop(plant)
    found = plant.found([stop])
    assert rulings(found) == {("zero_efficiency", False, "none"): pytest.approx(lost)}
    steps = {step.name: step.wh for step in found.waterfall}
    assert steps["zero_efficiency"] == pytest.approx(lost, rel=1e-4)
    assert abs(steps["unexplained"]) < 0.002 * steps["nameplate"]


def test_a_silent_stop_in_a_maintenance_window_is_planned():
    plant = Plant(site(maintenance=(Maintenance(start=at(2, 0), end=at(6, 0), unit="inv1"),)))
    lost, stop = silent_stop(plant)
    assert rulings(plant.found([stop])) == {("maintenance", True, "planned"): pytest.approx(lost)}


def test_a_gap_within_a_recurring_stop_is_not_one():
    plant = Plant(site())
    lost = sum(plant.lose("inv1", plant.during(day, 10, 11), "zero_efficiency") for day in (1, 8))
    plant.silence("inv1", plant.during(4))
    trips = incident("x", at(1, 10), at(8, 11), lost, episodes=2)
    gap = incident("y", at(4, 0), at(5, 0), 0, kind="data_gap")
    total = plant.found([trips, gap]).energy_test.total
    assert total.unavailable_internal_wh == pytest.approx(lost)


@pytest.mark.parametrize("named", ["", "inv2"])
def test_a_blackout_is_priced_by_the_weather_around_it(named):
    """The monitor may name only those inverters whose counters came back first."""
    plant = Plant(site())
    dark = plant.during(3, days=3)
    lost = plant.power()[dark].sum() * plant.hours
    plant.stored = ~dark
    found = plant.found([incident("x", at(3, 0), at(6, 0), lost, unit=named)])
    assert found.energy_test.total.unavailable_internal_wh == pytest.approx(lost, rel=0.01)
    assert found.energy_test.missing.estimated_outage_wh == pytest.approx(lost, rel=0.01)
    assert found.verdict.result == "fail"


@pytest.mark.parametrize(("latitude", "source"), [(45.05, "barn"), (46, None)])
def test_a_blackout_in_dull_weather_is_priced_by_a_site_nearby(tmp_path, latitude, source):
    plant, other = Plant(site()), Plant(site(1, id="barn", latitude=latitude))
    for each in (plant, other):
        each.shine(each.poa * np.where(each.during(3, days=3), 0.5, 1))
    lost = float(plant.power()[plant.during(3, days=3)].sum() * plant.hours)
    plant.stored = ~plant.during(3, days=3)
    plant.save(other.save(tmp_path), incidents=[incident("x", at(3, 0), at(6, 0), lost, unit="")])
    roof = report(tmp_path, "--site", "roof")[2]["roof"]
    assert roof["energy_test"]["missing"]["weather_from"] == source
    assert roof["unavailable_internal_wh"] == pytest.approx(lost * (1 if source else 2), rel=0.01)


def test_an_outage_without_weather_follows_the_inverters_that_ran():
    plant = Plant(site())
    plant.shine(plant.poa * np.where(plant.during(4), 0.3, 1))
    lost = plant.lose("inv1", plant.during(4), "zero_efficiency")
    plant.blank("poa", plant.during(4))
    assert plant.found().energy_test.total.unavailable_internal_wh == pytest.approx(lost, rel=0.01)


@pytest.mark.parametrize("share", [1.0, 0.5])
def test_a_counter_shows_what_a_silent_inverter_made(share):
    plant = Plant(site(1))
    made = plant.silence("inv1", plant.during(4))
    plant.counted_wh[JUNE + timedelta(days=4)] = share * made
    test = plant.found().energy_test
    assert test.total.expected_wh - test.total.measured_wh == pytest.approx(
        (1 - share) * made, abs=1
    )
    assert (test.missing.rejected_hours, test.missing.counted_wh) == (
        0,
        pytest.approx(share * made),
    )


def test_backlog_for_half_of_a_gap_is_no_loss_of_the_other_half():
    plant = Plant(site(1))
    day = JUNE + timedelta(days=4)
    plant.counted_wh[day], plant.availability[day] = plant.silence("inv1", plant.during(4)) / 2, 0.5
    assert plant.found().energy_test.total.epi_all_in == pytest.approx(1, abs=1e-3)


def test_there_is_no_verdict_when_too_much_was_substituted():
    plant = Plant(site())
    plant.blank("poa", plant.during(2, days=2))
    found = plant.found()
    assert (found.verdict.result, found.verdict.withheld) == (None, "substituted")
    said = answer(plant.site, found).paragraphs[0]
    assert "Data is missing for 20% of the sunlight, above all that of irradiance" in said


def test_there_is_no_pass_that_an_unexplained_silence_could_overturn():
    plant = Plant(site())
    plant.shine(plant.poa, factor=0.93)
    plant.silence("inv1", plant.during(9))
    verdict = plant.found().verdict
    assert (verdict.withheld, verdict.at_worst) == ("unaccounted", pytest.approx(0.883, abs=0.002))


@pytest.mark.parametrize("stands_for", [slice(-3, 1), slice(0, 1), slice(0, 4)])
def test_hourly_weather_is_used_whatever_its_stamp_stands_for(stands_for):
    plant = Plant(site())
    plant.shine(plant.poa, factor=0.8)
    lost = plant.lose("inv1", plant.during(4, 7, 10), "zero_efficiency") / 0.8
    padded, read = np.pad(plant.poa, 4), plant.times.minute < 15
    means = [
        padded[at + 4 + stands_for.start : at + 4 + stands_for.stop].mean()
        for at in range(len(read))
    ]
    for unit in plant.units.values():
        unit["poa"][:], unit["temp_cell"][~read] = np.where(read, means, np.nan), np.nan
    for name in ("temp_air", "temp_module"):
        plant.weather[name][~read] = np.nan
    plant.weather["light_coverage"][~read] = plant.weather["temp_coverage"][~read] = 0
    test = plant.found().energy_test
    assert (test.missing.weather_seconds, test.missing.rejected_hours) == (3600, 0)
    assert test.total.epi_in_service == pytest.approx(0.8, abs=0.005)
    assert test.total.unavailable_internal_wh == pytest.approx(lost, rel=0.01)


def test_weather_once_in_each_record_is_whole():
    plant = Plant(site())
    plant.weather["light_coverage"][:] = plant.weather["temp_coverage"][:] = 0.2
    assert plant.found().energy_test.missing.rejected_hours == 0
