import asyncio
import math
import subprocess
from copy import deepcopy
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import Mock

import pytest
from msgspec.structs import replace
from prometheus_client.parser import text_string_to_metric_families

from detectors.results import Day, Judging, Output, SiteStatus, UnitStatus
from streams.sinks.exposition import FAMILIES
from streams.sinks.health import Health
from streams.sinks.metrics import Metrics
from streams.store import Store, StoreError, Update
from tests.servers import ROOT, require
from tests.sinks.scene import SITE, Monitor, outage
from tests.sinks.test_answers import after

GOLDEN = Path(__file__).with_name("metrics.golden")
NOON = datetime(2026, 6, 1, 12, tzinfo=UTC)
STATUS = SiteStatus(
    site="oslo",
    time=NOON,
    last_reading=NOON,
    daylight=True,
    conditions=("curtailment",),
    counts={"frames": 720, "range": 3},
    judging=Judging(
        neighbours=6, weather=True, hours_waiting=2, learning=False, level=0.4, uncertainty=0.03
    ),
    units=[
        UnitStatus(unit="", level="site", power_w=9000, lost_total_wh={"curtailment": 2.0}),
        UnitStatus(unit="inv1", level="inverter", power_w=9000, ppi=math.nan),
        UnitStatus(
            unit="inv1.a",
            level="mppt",
            rating_w=12000,
            power_w=9400,
            expected_w=10000,
            voltage_v=470,
            current_a=20,
            poa_wm2=812,
            relative_yield=0.98,
            ppi=0.94,
            energy_wh={"today": 100},
            specific_yield={"today": 2.5},
            pr={"today": 0.8},
            pr_stc={"today": 0.9},
        ),
    ],
)


@pytest.fixture
def monitors():
    incidents = [outage(NOON, lost_wh=10.0), outage(NOON, id="quiet", alerted_at=None)]
    return {"oslo": Monitor(incidents=incidents, state=STATUS)}


async def scrape(monitors, minutes=2, **options):
    health = Health()
    for family in (health.deliveries, health.failed_deliveries, health.pending_deliveries):
        family.labels("alertmanager-1")
    now = (NOON + timedelta(minutes=minutes)).timestamp()
    return (await Metrics(monitors, health, clock=lambda: now, **options).render()).decode()


def samples(text):
    return [s for family in text_string_to_metric_families(text) for s in family.samples]


async def test_the_text_is_the_golden_one(monitors):
    """Names and labels are a promise to users: a line of the golden file may be added, not lost."""
    lines = (await scrape(monitors)).splitlines()
    stable = [line for line in lines if "pvwatch_" in line and "{version=" not in line]
    assert stable == GOLDEN.read_text().splitlines()


async def test_a_site_has_no_level_while_it_learns_or_is_behind(monitors):
    async def names(minutes=2):
        return {sample.name for sample in samples(await scrape(monitors, minutes))}

    ratios = {"pvwatch_judged_output_ratio", "pvwatch_judged_uncertainty_ratio"}
    known = await names()
    assert ratios <= known - await names(minutes=60)
    monitors["oslo"].state = replace(STATUS, judging=Judging(neighbours=6, weather=False))
    assert known - await names() == ratios
    monitors["oslo"].state = replace(STATUS, judging=None)
    counts = {"pvwatch_neighbours", "pvwatch_unjudged_daylight_seconds"}
    assert known - await names() == ratios | counts


@pytest.fixture
async def with_a_past(monitors, tmp_path):
    """A scrape after 40 days that were planned at 1 kWh. Yesterday a stop cost half of 1.2."""
    site = replace(SITE, budget_kwh=(31, 28, 31, 30, 31, 30) * 2)
    dates = [NOON.date() - timedelta(ago) for ago in range(41)]
    days = [
        Day(site="oslo", unit="", date=on, energy_wh=1200.0, expected_wh=1200.0) for on in dates
    ]
    days[1] = replace(days[1], energy_wh=600.0, lost_wh={"zero_efficiency": 600.0})
    monitors["oslo"].site, monitors["oslo"].closed_until = site, int(NOON.timestamp())
    monitors["oslo"].state = deepcopy(STATUS)
    with Store.open(tmp_path, create=True) as store:
        store.put_sites([site])
        store.write([Update("oslo", Output(days=days))])
        return await scrape(monitors, store=store)


def test_availability_and_budget_are_those_of_the_30_days_before_today(with_a_past):
    found = {(s.name[8:], s.labels.get("basis")): s.value for s in samples(with_a_past)}
    for name in "time_availability_ratio", "energy_availability_ratio":
        assert found[name, None] == pytest.approx(59 / 60)
    kwh = [found[f"{n}_energy_joules", None] / 3.6e6 for n in ("budget", "over_budget", "weather")]
    assert kwh == pytest.approx([30, 5.4, 6])
    days = [found["availability_basis_ratio", basis] for basis in ("recorded", "expected", "timed")]
    assert days == [1, 1, 0]


async def test_promtool_finds_nothing(with_a_past):
    text = with_a_past
    assert {f"pvwatch_{name}" for name in FAMILIES} <= {s.name for s in samples(text)}
    command = [require("prometheus", "promtool"), "check", "metrics"]
    result = subprocess.run(command, input=text, capture_output=True, text=True)  # noqa: ASYNC221
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_every_metric_is_in_the_manual():
    manual = (ROOT / "docs/metrics.md").read_text()
    names = [line.split()[2] for line in GOLDEN.read_text().splitlines() if "# TYPE" in line]
    names += [f"pvwatch_{name}" for name in FAMILIES]
    assert [name for name in names if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("detail", "units"),
    [("site", [""]), ("inverter", ["", "inv1"]), ("mppt", ["", "inv1", "inv1.a"])],
)
async def test_detail_chooses_the_units(monitors, detail, units):
    found = samples(await scrape(monitors, detail=detail))
    assert [s.labels["unit"] for s in found if s.name == "pvwatch_power_watts"] == units
    assert "pvwatch_incident_lost_energy_joules" in {s.name for s in found}


async def test_an_alert_is_unanswered_again_once_its_snooze_has_run_out(monitors):
    given = after(outage(NOON), "assign", to="Kim")
    monitors["oslo"].incidents = [after(given, "snooze", until=NOON + timedelta(minutes=5))]
    for minutes, answer in (4, "snoozed"), (5, "new"):
        line = f'pvwatch_incident_answer_info{{answer="{answer}",assigned="true",incident="a1"'
        assert line in await scrape(monitors, minutes)


async def test_the_detail_fleet_has_a_few_of_the_same_series(monitors):
    whole = UnitStatus(unit="", level="site", power_w=9, expected_w=10, energy_wh={"today": 5})
    monitors["oslo"].state = replace(STATUS, units=[replace(whole, lost_total_wh={"snow": 2.0})])
    brief, full = [samples(await scrape(monitors, detail=each)) for each in ("fleet", "site")]
    brief = [sample for sample in brief if "site" in sample.labels]
    assert [sample for sample in brief if sample not in full] == []
    assert [sample.name.removeprefix("pvwatch_") for sample in brief] == [
        *("site_info", "data_age_seconds", "daylight", "condition", "open_incidents"),
        *("incident_lost_energy_joules", "incident_answer_info", "judged_output_ratio"),
        *("power_watts", "expected_power_watts", "energy_joules", "lost_energy_joules_total"),
    ]


async def test_the_detail_fleet_counts_only_what_this_worker_has_set_aside(monitors):
    metrics = Metrics(monitors, Health(), "fleet")

    async def set_aside():
        found = samples((await metrics.render()).decode())
        return [s.value for s in found if s.labels == {"reason": "range"}]

    assert await set_aside() == [0]
    monitors["oslo"].state = replace(STATUS, counts={"range": 5})
    monitors["taken over"] = Monitor(state=replace(STATUS, site="other", counts={"range": 900}))
    assert await set_aside() == [2]
    del monitors["oslo"]
    assert await set_aside() == [2]


async def test_a_fleet_that_is_slow_to_read_holds_up_no_scrape(monitors, monkeypatch):
    clock, goes_on, ready = Mock(), asyncio.Event(), asyncio.Event()

    async def held(sites):
        await goes_on.wait()
        for site in sites:
            yield site

    async def power(at, watts):
        clock.monotonic.return_value = at
        whole = UnitStatus(unit="", level="site", power_w=watts)
        monitors["oslo"].state = replace(STATUS, units=[whole])
        found = samples((await metrics.render()).decode())
        return [each.value for each in found if each.name == "pvwatch_power_watts"]

    monkeypatch.setattr("streams.sinks.metrics.time", clock)
    monkeypatch.setattr("streams.sinks.metrics.in_turns", held)
    monkeypatch.setattr("streams.sinks.metrics.PATIENCE_S", 0.2)
    metrics = Metrics(monitors, Health(), "fleet", NOON.timestamp)
    clock.monotonic.return_value = 0
    goes_on.set()
    ready.set()
    await metrics.prepare(ready)
    goes_on.clear()
    assert await power(30, 1) == [9000]
    goes_on.set()
    assert await power(33, 2) == [2]
    assert await power(60, 3) == [2], "that took 3 s, so the worker rests"
    assert await power(90, 4) == [2]
    await asyncio.sleep(0)
    goes_on.clear()
    assert await power(120, 5) == [4]
    goes_on.set()
    await asyncio.sleep(0)
    goes_on.clear()
    asyncio.get_running_loop().call_later(0.3, goes_on.set)
    assert await power(900, 6) == [6], "what is too old is never given"


async def test_stale_values_are_withheld(monitors):
    async def names():
        return {s.name.removeprefix("pvwatch_") for s in samples(await scrape(monitors, 20))}

    behind = await names()
    assert behind >= {"data_age_seconds", "open_incidents", "lost_energy_joules_total"}
    assert not behind & {"power_watts", "ppi_ratio", "energy_joules", "condition", "daylight"}

    monitors["oslo"].state = replace(STATUS, time=NOON + timedelta(minutes=18))
    silent = await names()
    assert silent >= {"energy_joules", "daylight"}
    assert not silent & {"power_watts", "ppi_ratio"}


async def test_the_windows_are_the_stored_days_unless_the_store_is_away(tmp_path, monkeypatch):
    """The monitor began today. A backfill has added 40 days of 1 kWh."""
    own = dict.fromkeys(("today", "7d", "30d"), 100.0)
    unit = UnitStatus(unit="inv1", level="inverter", rating_w=1000, energy_wh=own)
    days = [
        Day(site="oslo", unit="inv1", date=NOON.date() - timedelta(ago), energy_wh=1000.0)
        for ago in range(41)
    ]

    async def windows(store, name="energy_joules"):
        status = deepcopy(replace(STATUS, units=[unit]))
        monitors = {"oslo": Monitor(closed_until=int(NOON.timestamp()), state=status)}
        found = samples(await scrape(monitors, store=store))
        return {s.labels["window"]: s.value / 3600 for s in found if s.name == f"pvwatch_{name}"}

    with Store.open(tmp_path, create=True) as store:
        store.write([Update("oslo", Output(days=days))])
        assert await windows(store) == {"today": 100, "7d": 6100, "30d": 29_100}
        assert await windows(store, "specific_yield_seconds") == {"7d": 6.1, "30d": 29.1}
        monkeypatch.setattr(store, "connect", Mock(side_effect=StoreError("away")))
        assert await windows(store) == own


async def test_series_leave_with_their_site(monitors):
    metrics = Metrics(monitors, Health())
    assert b'site="oslo"' in await metrics.render()
    monitors.clear()
    assert b"site=" not in await metrics.render()


async def test_a_scrape_of_some_sites_has_nothing_of_the_others_or_of_the_worker(monitors):
    monitors["bergen"] = Monitor(replace(SITE, id="bergen"), state=replace(STATUS, site="bergen"))
    metrics = Metrics(monitors, Health())
    _, own = await asyncio.gather(metrics.render(), metrics.render({"bergen", "elsewhere"}))
    assert {s.labels.get("site") for s in samples(own.decode())} == {"bergen"}
    assert await metrics.render(set()) == b""


async def test_a_large_scrape_is_shared_and_warned_of_once(monitors, monkeypatch, caplog):
    monkeypatch.setattr("streams.sinks.metrics.MANY_SERIES", 10)
    metrics = Metrics(monitors, Health())
    status = monitors["oslo"].status = Mock(wraps=monitors["oslo"].status)
    both = await asyncio.gather(metrics.render(), metrics.render())
    assert status.call_count == 1
    assert all(b'site="oslo"' in each for each in both)
    await metrics.render()
    assert status.call_count == 2
    assert caplog.text.count("--metrics-detail") == 1


async def test_a_site_with_an_odd_name_and_no_reading_yet():
    name = 'Tromsø "øst"} 1 \\'
    text = await scrape({name: Monitor(replace(SITE, id=name), state=SiteStatus(site=name))})
    assert {s.labels["site"] for s in samples(text) if "site" in s.labels} == {name}
    assert "pvwatch_data_age_seconds" not in text


async def test_a_name_that_looks_like_a_format_stays_text():
    name = '100%b "%s" {site}'
    status = replace(STATUS, units=[UnitStatus(unit=name, level="inverter", power_w=1.5e21)])
    text = await scrape({name: Monitor(replace(SITE, id=name), state=status)})
    (power,) = (each for each in samples(text) if each.name == "pvwatch_power_watts")
    assert (power.labels["site"], power.labels["unit"], power.value) == (name, name, 1.5e21)
