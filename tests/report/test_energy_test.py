from datetime import date, timedelta

import msgspec
import numpy as np
import pytest

from detectors.evaluation.arithmetic import Unsupported
from detectors.evaluation.evaluate import evaluate
from detectors.evaluation.period.history import History
from detectors.evaluation.period.timing import timed
from detectors.evaluation.terms import Terms
from detectors.results import CAUSES, Reason
from tests.report.plants import DERATE, JUNE, Plant, at, incident, site


def findings(plant, **options):
    return evaluate(plant.history(), Terms(), **options).findings


def test_annex_a():
    """Table A.1 of IEC TS 61724-3, as hourly records of ten inverters through a year."""
    plant = Plant(site(10, pdc0=1e5 / DERATE), 365, date(2025, 1, 1), seconds=3600)
    rows = [  # days, kWh/m², °C (at which the model gives the table's energy), measured/expected
        (181, 1000, 50, 910 / 900),
        (2, 10, 25, 1),
        (21, 100, 25, 0.99),
        (4, 20, 25, 1),
        (157, 800, 25, 801 / 800),
    ]
    poa, temperature, factor = (np.zeros_like(plant.poa) for _ in range(3))
    spans, start = [], 0
    for days, irradiation, degrees, share in rows:
        spans.append(span := plant.during(start, days=days))
        poa[span] = plant.poa[span] * 1000 * irradiation / plant.poa[span].sum()
        temperature[span], factor[span] = degrees, share
        start += days
    plant.shine(poa, temperature, factor)
    plant.lose("inv1", spans[1], "zero_efficiency")
    for inverter in plant.site.inverters:
        plant.lose(inverter.id, spans[3], "grid_event")

    found = findings(plant)
    total = found.energy_test.total
    assert total.expected_available_wh == pytest.approx(1809e6, rel=1e-5)
    assert total.unavailable_internal_wh == pytest.approx(1e6, rel=1e-5)
    assert total.unavailable_external_wh == pytest.approx(20e6, rel=1e-5)
    assert total.expected_wh == pytest.approx(1830e6, rel=1e-5)
    assert total.measured_wh == pytest.approx(1819e6, rel=1e-5)
    assert round(100 * total.energy_availability, 1) == 98.9
    assert round(100 * total.epi_all_in, 1) == 99.4
    assert round(100 * total.epi_all_in_without_external, 1) == 100.5
    assert round(100 * total.epi_in_service, 1) == 100.6
    assert total.energy_availability_without_external == pytest.approx(1809 / 1810)
    assert found.capacity_factor == pytest.approx(1819e6 / (1e6 / DERATE * 8760))
    assert found.energy_test.missing.rejected_hours == 0


def test_the_learned_model_has_no_say():
    plant = Plant(site())
    lost = plant.lose("inv1", plant.during(2, 10, 14), "zero_efficiency")
    before = findings(plant).energy_test
    for unit in plant.units.values():
        unit["expected"][:] = 123.0
        unit["lost_wh"] *= 3
    assert findings(plant).energy_test == before
    assert before.total.unavailable_internal_wh == pytest.approx(lost)


@pytest.mark.parametrize(
    ("unit", "cause", "keep", "side"),
    [
        ("inv1", "zero_efficiency", 0, "internal"),
        ("inv1.a", "mppt_dropout", 0, "internal"),
        ("inv1.a", "mppt_dropout", 0.6, "internal"),
        ("inv1", "grid_event", 0, "external"),
        ("inv1", "curtailment", 0.3, None),
        ("inv1", "maintenance", 0, "external"),
        ("inv1.a", "maintenance", 0, "external"),
        ("inv1.a", "shading", 0.5, None),
        ("inv1.a", "underperformance", 0.5, None),
        ("inv1", "snow", 0, None),
    ],
)
def test_each_cause_is_internal_external_or_in_service(unit, cause, keep, side):
    plant = Plant(site(mppts="ab"), days=2)
    lost = plant.lose(unit, plant.during(1, 10, 14), cause, keep)
    total = findings(plant).energy_test.total
    assert total.unavailable_internal_wh == pytest.approx(
        lost if side == "internal" else 0, rel=1e-5
    )
    assert total.unavailable_external_wh == pytest.approx(
        lost if side == "external" else 0, rel=1e-5
    )
    assert total.expected_wh - total.measured_wh == pytest.approx(lost, rel=1e-5)
    assert (total.epi_in_service == pytest.approx(1)) == (side is not None)


def test_a_dropout_under_curtailment_is_shared_out_once():
    plant = Plant(site(1, "ab"), days=1)
    noon = plant.during(0, 10, 14)
    dropped = plant.lose("inv1.a", noon, "mppt_dropout")
    curtailed = plant.lose("inv1.b", noon, "curtailment", keep=0.5)
    plant["inv1"]["cause"][noon] = CAUSES.index("mppt_dropout")
    limit = incident("x", at(0, 10), at(0, 14), curtailed, kind="curtailment")
    unavailable = plant.found([limit]).energy_test.unavailable_wh
    assert unavailable["mppt_dropout"] == pytest.approx(dropped, rel=1e-5)
    assert unavailable["held_down"] == pytest.approx(curtailed, rel=1e-5)


def test_the_first_minutes_of_a_grid_event_are_external_in_hindsight():
    plant = Plant(site(3), days=1)
    own = plant.lose("inv3", plant.during(0, 8, 15), "zero_efficiency")
    grid = sum(
        plant.lose(unit, plant.during(0, *hours), cause)
        for unit in ("inv1", "inv2")
        for hours, cause in (((10, 10.25), "zero_efficiency"), ((10.25, 12), "grid_event"))
    )
    plant["inv1"]["voltage"][plant.during(0, 10, 12)] = 0
    incidents = [
        incident("own", at(0, 8), at(0, 15), own, unit="inv3"),
        incident("grid", at(0, 10), at(0, 12), grid, unit="", kind="grid_event"),
    ]
    total = evaluate(plant.history(incidents=incidents), Terms()).findings.energy_test.total
    assert total.unavailable_internal_wh == pytest.approx(own)
    assert total.unavailable_external_wh == pytest.approx(grid)


def test_clipping_is_in_the_model_and_hides_a_dropout():
    plant = Plant(site(1, "ab", pac0=5000), days=1)
    noon = plant.during(0, 11, 13)
    plant["inv1.a"]["power"][noon], plant["inv1.a"]["cause"][noon] = 0, CAUSES.index("mppt_dropout")
    found = findings(plant)
    assert found.energy_test.total.epi_all_in == pytest.approx(1)
    assert found.energy_test.total.unavailable_internal_wh == 0
    assert found.capacity_factor == pytest.approx(found.yields.energy_wh / (5000 * 24))


def test_an_inverter_that_dies_silently_is_unavailable_and_not_missing():
    plant = Plant(site(), days=2)
    lost = plant.lose("inv1", plant.during(1), "zero_efficiency")
    plant.blank("power", plant.during(1), ["inv1"])
    test = findings(plant).energy_test
    assert test.total.unavailable_internal_wh == pytest.approx(lost)
    assert test.missing.rejected_hours == 0


@pytest.mark.parametrize(
    ("stream", "field", "accepted", "rejected"),
    [
        ("power", "coverage", 0.91, 0.9),
        ("irradiance", "light_coverage", 0.91, 0.9),
        ("temperature", "temp_coverage", 0.81, 0.8),
        ("wind", "wind_coverage", 0.51, 0.5),
    ],
)
def test_how_much_of_an_hour_may_be_missing(stream, field, accepted, rejected):
    plant = Plant(site(1), days=1)
    plant.weather["temp_module"][:], plant.weather["wind_coverage"][:] = np.nan, 1
    series = plant["inv1"][field] if stream == "power" else plant.weather[field]
    series[plant.during(0, 10, 11)], series[plant.during(0, 12, 13)] = accepted, rejected
    missing = findings(plant).energy_test.missing
    assert missing.rejected_hours == missing.rejected_hours_by_stream[stream] == 1


def test_without_weather_the_expected_energy_is_the_measured():
    plant = Plant(site(1), days=2)
    plant.shine(plant.poa, factor=0.5)
    plant.blank("poa", plant.during(1))
    test = findings(plant).energy_test
    first, second = test.days.values()
    assert second.expected_wh == second.measured_wh == second.substituted_wh > 0
    assert (first.epi_all_in, second.epi_all_in) == (pytest.approx(0.5), None)
    assert test.missing.equivalent_days == pytest.approx(1, abs=0.01)
    assert test.missing.over_a_week_a_year


def test_an_outage_at_a_time_of_day_that_never_had_weather_is_stated_and_not_priced():
    plant = Plant(site(1), days=2)
    plant.lose("inv1", plant.during(1, 10, 13), "zero_efficiency")
    plant.blank("poa", plant.during(0, 10, 13, days=2))
    test = findings(plant).energy_test
    assert (test.total.unavailable_internal_wh, test.missing.unpriced_outage_hours) == (0, 3)


def test_time_without_records_is_missing_and_a_counter_fills_its_energy():
    plant = Plant(site(), days=4)
    plant.stored = ~plant.during(0) & ~plant.during(2)
    plant.counted_wh[JUNE + timedelta(days=2)] = 77_000.0
    found = findings(plant)
    assert found.yields.data_availability == pytest.approx(0.5, abs=0.01)
    assert found.energy_test.total.substituted_wh == pytest.approx(77_000, abs=1)
    assert found.energy_test.total.epi_all_in == pytest.approx(1)


def test_snow_lowers_the_index_and_is_also_shown_apart():
    plant = Plant(site(1), days=2)
    plant.lose("inv1", plant.during(0), "snow")
    plant["inv1"]["reasons"][plant.during(0)] = Reason.SNOW
    test = findings(plant).energy_test
    assert test.total.epi_in_service == pytest.approx(0.5, abs=0.01)
    assert test.without_snow.epi_in_service == pytest.approx(1)


def test_a_frozen_regression_needs_no_rating_and_sees_a_later_loss():
    plant = Plant(site(pdc0=None), days=10)
    plant.shine(plant.poa, factor=np.where(plant.during(5, days=5), 0.7, 0.8))
    plant.lose("inv1", plant.during(1), "zero_efficiency")  # which must not be learned
    baseline = plant.history(last=JUNE + timedelta(days=4))
    found = evaluate(plant.history(JUNE + timedelta(days=5)), Terms(), baseline=baseline).findings
    assert found.model.name == "regression"
    assert found.energy_test.total.epi_all_in == pytest.approx(0.7 / 0.8, abs=1e-4)
    assert "pdc0" in found.left_out["capacity_tests"]


def test_a_baseline_that_is_too_short_is_refused():
    plant = Plant(site(), days=3)
    with pytest.raises(Unsupported, match=r"inv1 ran freely .* a regression needs 20"):
        findings(plant, baseline=plant.history(last=JUNE))


def test_a_named_module_takes_the_single_diode_model_and_its_area():
    plant = Plant(site(1, array={"module": "Canadian_Solar_Inc__CS5P_220M"}), days=1)
    found = findings(plant)
    assert 1e-3 < abs(found.energy_test.total.epi_all_in - 1) < 0.03
    assert found.yields.system_efficiency == pytest.approx(220 / 1700 * DERATE, rel=0.01)


def test_units_may_come_and_go_within_a_period():
    early, late = Plant(site(1), days=1), Plant(site(2), days=1, first=JUNE + timedelta(days=1))
    records, days = early.records() + late.records(), early.days() + late.days()
    history = timed(History(late.site, early.first, late.last, records, days))
    test = evaluate(history, Terms()).findings.energy_test
    assert test.inverters["inv1"].measured_wh == pytest.approx(
        2 * test.inverters["inv2"].measured_wh, 0.01
    )
    assert test.total.epi_all_in == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "blank", "reason"),
    [
        ({"sensors": ()}, "poa", "the site has no irradiance sensor"),
        ({}, "poa", "no irradiance was measured"),
        ({}, "temp_cell", "neither air nor module temperature"),
        ({"inverters": site(pdc0=None).inverters}, "r_iso", "no rating (pdc0) for inv1 and inv2"),
    ],
)
def test_what_cannot_be_known_is_left_out_with_the_reason(change, blank, reason):
    plant = Plant(msgspec.structs.replace(site(), **change), days=2)
    plant.blank(blank)
    found = findings(plant)
    assert (found.energy_test, found.commissioning) == (None, {})
    assert reason in found.left_out["energy_test"]
    assert reason in found.left_out["operating_losses"]
    assert [step.name for step in found.waterfall] == ["attainable", "meter"]
