"""Dull days and snow show little, and that little must not be taken for more."""

import pytest

from streams.simulator import Simulation, bare, faults, typical_site
from tests.detectors.rig import DAY, JANUARY, Run, at, edited, watch

SITE = typical_site(interval=900, inverters=3, mppts=0, dc_ac_ratio=1.0)
DULL_START = ["overcast"] * 7 + ["clear"] * 20


def test_a_rating_from_dull_days_blames_no_sensor():
    _, run = watch(SITE, 12, stated=bare(SITE), sky=DULL_START)
    assert run.named == []


def test_a_sensor_that_never_shows_sunshine_is_blamed_in_the_end():
    dark = faults.FouledSensor("met", share=0.6)
    site = typical_site(interval=1800, sensors="ghi", dc_ac_ratio=1.0)
    _, run = watch(site, 24, dark, stated=bare(site), sky="clear")
    assert run.named == [("sensor_fault", "met")]


def test_what_dull_days_said_of_the_orientation_is_dropped():
    site = typical_site(interval=900, layout="east_west", sensors="none", dc_ac_ratio=1.0)
    _, run = watch(site, 12, stated=bare(site), sky=DULL_START)
    found = {unit.name: unit.nameplate.azimuth for unit in run.monitor._pipeline.view.units}
    assert found == pytest.approx({name: a.azimuth for name, _, a in site.arrays()}, abs=25)


def test_peers_keep_their_baselines_when_the_sun_shows_them_all_to_be_larger():
    string = faults.OpenString("inv1", at(13))
    sky = ["overcast"] * 12 + ["clear"] * 4
    _, run = watch(SITE, 16, string, stated=bare(SITE), sky=sky)
    assert run.named == [("underperformance", "inv1")]


def test_a_dirty_sensor_is_found_in_a_dull_week():
    dirty = faults.FouledSensor("poa", at(10, start=JANUARY))
    sky = ["clear"] * 10 + ["overcast", "overcast", "broken", "overcast"]
    _, run = watch(SITE, 14, dirty, start=JANUARY, sky=sky)
    assert run.named == [("sensor_fault", "poa")]


def test_a_cloud_that_stops_inverters_under_thin_snow_is_no_trip():
    site, start = typical_site(interval=300, mppts=0, dc_ac_ratio=1.0), JANUARY + 45 * DAY
    snow = faults.Snow("", at(2, start=start), at(8, start=start))
    readings = Simulation(
        site, start, at(4, start=start), [snow], sky="clear", omit=["status", "energy_total"]
    )

    def let_through(share):
        def change(values):
            for name in ("inv1", "inv2"):
                values[f"{name}.p_ac"] = share * 10 * values["poa.poa_global"]

        return change

    thin = edited(readings, at(2, 0, start), at(4, 0, start), let_through(0.3))
    run = Run(site, edited(thin, at(3, 12, start), at(3, 12.5, start), let_through(0)))
    assert (run.named, len(run.of_kind("snow"))) == ([], 1)
