"""Each fault gets one alert, with its kind, unit and price, and ends when it is mended."""

from itertools import islice

import pytest
from msgspec.structs import replace

from benchmarks.accuracy import plants
from streams.simulator import Simulation, bare, faults, typical_site
from tests.detectors.rig import DAY, HOUR, JANUARY, JUNE, Run, at, edited, watch

SUNNY = ["clear", "broken"]
QUICK = [
    (faults.Trip("inv1", at(2, 10), at(2, 13)), "zero_efficiency", 30),
    (faults.Flapping("inv1", at(2, 9), at(2, 15), period=3600, down=1800), "zero_efficiency", 30),
    (faults.DeadInverter("inv2", at(2, 10), at(2, 14)), "zero_efficiency", 45),
    (faults.LinkDown("inv2", at(2, 10), at(2, 14)), "data_gap", 45),
    (faults.GridOutage("", at(2, 10), at(2, 12)), "grid_event", 30),
    (faults.Overvoltage("", at(2, 10), at(2, 12)), "grid_event", 30),
    (faults.OpenInput("inv1.b", at(2, 10), at(3, 9)), "mppt_dropout", 30),
    (faults.LostTracking("inv2.a", at(2, 10), at(2, 14)), "mppt_dropout", 30),
    (faults.FrozenSensor("poa", at(2, 9), at(3, 9)), "sensor_fault", 90),
    (faults.ZeroDc("inv1.a", at(2, 9), at(3, 9)), "sensor_fault", 90),
]


@pytest.mark.parametrize(("interval", "latitude"), [(60, 52), (300, -25), (900, 38)])
@pytest.mark.parametrize(
    ("fault", "kind", "minutes"), QUICK, ids=[type(case[0]).__name__ for case in QUICK]
)
def test_a_sudden_fault(fault, kind, minutes, interval, latitude):
    site = typical_site(interval=interval, latitude=latitude, dc_ac_ratio=1.0)
    simulation, run = watch(site, 4, fault, sky=["clear", "broken", "clear", "clear"])
    assert run.named == [(kind, fault.unit)]
    (alert,) = run.alerts
    assert 0 < alert.alerted_at.timestamp() - fault.start <= minutes * 60
    assert alert.ended_at.timestamp() == pytest.approx(fault.end, abs=HOUR)
    assert alert.lost_wh == pytest.approx(simulation.lost_wh(fault), rel=0.15, abs=1)


@pytest.mark.parametrize(
    ("fault", "days", "hours", "cause"),
    [
        (faults.OpenString("inv1.a", at(4, 8), at(6, 12)), 9, 5, "open string"),
        (faults.ShortedSubstrings("inv2.b", at(8, 8), at(14), share=0.05), 19, 72, "substrings"),
        (faults.ShortedSubstrings("inv2.b", at(16, 8), at(28), share=0.025), 34, 240, "substrings"),
        (faults.Soiling("", at(10), at(16), share=0.15), 20, 72, "soiling"),
    ],
    ids=["string", "5%", "2.5%", "site"],
)
def test_a_lasting_loss(fault, days, hours, cause):
    site = typical_site(interval=300, inverters=3, dc_ac_ratio=1.0)
    simulation, run = watch(site, days, fault, sky=SUNNY * days)
    assert run.named == [("underperformance", fault.unit)]
    (alert,) = run.alerts
    assert alert.alerted_at.timestamp() - fault.start <= hours * HOUR
    assert cause in alert.likely_cause
    assert alert.severity != "critical"
    assert alert.ended_at.timestamp() == pytest.approx(fault.end, abs=1.5 * DAY)
    assert alert.lost_wh == pytest.approx(simulation.lost_wh(fault), rel=0.25)


@pytest.mark.parametrize("sensors", ["poa", "ghi", "none"])
@pytest.mark.parametrize("layout", ["fixed", "east_west", "bifacial", "tracker"])
@pytest.mark.parametrize("stated", [True, False], ids=["stated", "bare"])
def test_a_healthy_site_is_quiet_until_an_input_dies(layout, sensors, stated):
    site = typical_site(interval=900, layout=layout, sensors=sensors, latitude=-33)
    fault = faults.OpenInput("inv1.a", at(11, 11), at(11, 14))
    sky = [None] * 11 + ["clear"]
    _, run = watch(site, 12, fault, stated=site if stated else bare(site), sky=sky)
    assert run.named == [("mppt_dropout", "inv1.a")]


def test_ratings_are_learned():
    site = typical_site(interval=300, layout="east_west", sensors="none", dc_ac_ratio=1.0)
    _, run = watch(site, 6, stated=bare(site), sky=SUNNY * 3)
    ratings = [unit.rating_w for unit in run.monitor.status().units if unit.level == "mppt"]
    assert ratings == pytest.approx([10_000] * 4, rel=0.2)


def test_shade_is_announced_once_and_hides_no_new_fault():
    shade = faults.Obstacle("inv1.a", at(3))
    dead = faults.OpenInput("inv1.a", at(12, 9), at(12, 16))
    site = typical_site(interval=300, dc_ac_ratio=1.0)
    simulation, run = watch(site, 16, shade, dead, sky="clear")
    assert run.named == [("shading", "inv1.a"), ("mppt_dropout", "inv1.a")]
    shading = run.alerts[0]
    assert shading.ended_at is None
    assert shading.severity != "critical"
    assert shading.evidence["azimuth"] == pytest.approx(shade.azimuth, abs=15)
    assert shading.lost_wh == pytest.approx(simulation.lost_wh(shade), rel=0.2)


def test_shade_ends_when_the_obstacle_is_gone():
    shade = faults.Obstacle("inv1.a", at(3), at(9))
    _, run = watch(typical_site(interval=300), 17, shade, sky="clear")
    assert run.named == [("shading", "inv1.a")]
    assert run.alerts[0].ended_at is not None


def test_an_outage_during_a_milder_incident_is_a_new_alert():
    string = faults.OpenString("inv1.a", at(3, 8), at(9))
    _, run = watch(typical_site(interval=300), 6, string, faults.Trip("inv1", at(5, 10), at(5, 12)))
    assert run.named == [("underperformance", "inv1.a"), ("zero_efficiency", "inv1")]


def test_an_outage_holds_through_the_night_and_becomes_sustained():
    _, run = watch(typical_site(interval=300), 4, faults.Trip("inv1", at(1, 10)))
    (alert,) = run.alerts
    assert alert.ended_at is None
    assert "more than a day" in alert.summary


def test_an_inverter_that_is_dead_from_the_first_sample():
    site = typical_site(interval=300, inverters=3, sensors="none")
    _, run = watch(site, 1, faults.Trip("inv3"), stated=bare(site))
    assert run.named == [("zero_efficiency", "inv3")]


def test_a_lone_inverter_that_trips_with_no_sensor():
    site = typical_site(inverters=1, sensors="none")
    _, run = watch(site, 1, faults.Trip("inv1", at(0, 11), at(0, 12)))
    assert run.named == [("zero_efficiency", "inv1")]
    assert run.alerts[0].alerted_at.timestamp() == at(0, 11) + 600


def test_an_inverter_that_stays_off_after_a_grid_event():
    grid = faults.GridOutage("", at(1, 10), at(1, 11))
    site = typical_site(interval=300)
    _, run = watch(site, 2, grid, faults.Trip("inv2", at(1, 10.5), at(1, 15)), sky="clear")
    assert run.named == [("grid_event", ""), ("zero_efficiency", "inv2")]


def test_a_fault_at_dawn_in_a_northern_winter():
    site = typical_site(interval=300, latitude=60, inverters=3)
    fault = faults.OpenInput("inv2.a", at(3, start=JANUARY))
    _, run = watch(site, 4, fault, start=JANUARY, sky="clear")
    assert run.named == [("mppt_dropout", "inv2.a")]


def test_a_unit_that_is_low_from_the_start():
    site = typical_site(interval=300, inverters=3, dc_ac_ratio=1.0)
    _, run = watch(site, 12, faults.ShortedSubstrings("inv2.a", share=0.1), sky=SUNNY * 6)
    assert run.named == [("underperformance", "inv2.a")]
    assert "always" in run.alerts[0].likely_cause


@pytest.mark.parametrize(
    ("fault", "state"),
    [
        (faults.OpenInput("inv1.a"), "no_output"),
        (faults.OpenString("inv1.a"), "low_output"),
        (faults.Obstacle("inv1.a"), "shading"),
    ],
)
def test_an_accepted_state_is_not_announced_and_accepting_it_ends_its_alert(fault, state):
    site = typical_site(interval=900, inverters=3)
    first, *others = site.inverters
    mppts = (replace(first.mppts[0], accept=(state,)), *first.mppts[1:])
    accepting = replace(site, inverters=(replace(first, mppts=mppts), *others))
    assert watch(site, 8, fault, stated=accepting, sky="clear")[1].named == []

    _, run = watch(site, 8, fault, sky="clear")
    assert [alert.ended_at for alert in run.alerts] == [None]
    assert run.restart(accepting).alerts[0].ended_at is not None


@pytest.mark.parametrize(
    ("fault", "unit", "cause"),
    [
        (faults.FouledSensor("poa", at(6), share=0.3), "poa", "less light"),
        (faults.DetachedSensor("poa", at(6)), "poa", "loose"),
        (faults.ClockOffset("", seconds=2 * HOUR), "", "clock"),
    ],
)
def test_a_bad_sensor_is_one_alert_and_blames_no_unit(fault, unit, cause):
    _, run = watch(typical_site(interval=300, dc_ac_ratio=1.0), 11, fault, sky=SUNNY * 6)
    assert run.named == [("sensor_fault", unit)]
    assert cause in run.alerts[0].likely_cause


def test_dust_is_not_taken_for_another_orientation_where_none_is_stated():
    """This plant's dusty days, mixed with its clean ones, look like a flatter roof's."""
    case = plants.draw(417, 14)
    fleet = case.fleet()
    run = Run(fleet.sites[0], islice(case.readings(fleet), 38 * DAY // 900))
    assert run.named[-1] == ("underperformance", "")


def test_a_sensor_that_is_shaded_each_morning():
    site = typical_site(interval=300, dc_ac_ratio=1.0)
    readings = Simulation(site, JUNE, at(10), sky="clear")

    def shade(values):
        values["poa.poa_global"] /= 4

    for day in range(3, 10):
        readings = edited(readings, at(day, 8), at(day, 10), shade)
    run = Run(site, readings)
    assert run.named == [("sensor_fault", "poa")]
    assert "shadow" in run.alerts[0].likely_cause


def test_a_named_cec_module_changes_the_first_expectation():
    site = typical_site(interval=900, inverters=1, mppts=0)
    inverter = replace(site.inverters[0], module="Canadian_Solar_Inc__CS5P_220M")
    readings = list(Simulation(site, JUNE, at(0, 6), sky="clear"))
    plain, diode = (
        Run(stated, readings, samples=True).samples[-1].expected_w
        for stated in (site, replace(site, inverters=(inverter,)))
    )
    assert diode != plain
    assert diode == pytest.approx(plain, rel=0.1)


def test_an_input_that_reads_nothing_is_no_dead_one_at_dawn_either():
    site = typical_site(interval=300, inverters=1, mppts=4)
    _, run = watch(site, 7, faults.ZeroDc("inv1.a", at(2, 11), at(7)))
    assert run.named == [("sensor_fault", "inv1.a")]
    assert run.of_kind("mppt_dropout") == []


def test_stops_that_straddle_the_frames_are_no_derating():
    flapping = faults.Flapping("inv2", at(3, 9.1), at(3, 15), period=3600, down=1800)
    _, run = watch(typical_site(interval=900), 4, flapping, sky="clear")
    assert run.named == [("zero_efficiency", "inv2")]
