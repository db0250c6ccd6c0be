"""What `init` makes of columns, and what it asks where they could mean two things."""

import json
import math
from datetime import date, datetime, timedelta

import pytest

from streams.cli import init
from streams.errors import InputError
from streams.sources.draft import sample
from streams.sources.files import grids, workbooks
from tests.sources import portals
from tests.sources.newcomer import first_run

DAY = "2025-06-20"
TIMES = [datetime.fromisoformat(DAY) + timedelta(minutes=15 * n) for n in range(96)]
SUN = [
    max(0, math.cos((n / 4 - 13.3) / 15.5 * math.pi)) ** 2 * (abs(n / 4 - 13.3) < 7.7)
    for n in range(96)
]
HOURS = sum(SUN) / 4  # of full power


def sunny(peak):
    return [peak * share for share in SUN]


def counted(peak, start=0):
    return [start + sum(sunny(peak)[: n + 1]) / 4 for n in range(96)]


def table(columns, stamp="%Y-%m-%d %H:%M", rows=range(96), time="Time"):
    def cell(value):
        return value if isinstance(value, str) else f"{value:.4f}"

    lines = (
        ",".join([f"{TIMES[n]:{stamp}}", *(cell(each[n]) for each in columns.values())])
        for n in rows
    )
    return "\n".join([",".join([time, *columns]), *lines, ""])


def peak_of(outcome, day=DAY):
    """The peak power that the day's energy stands for."""
    return pytest.approx(outcome.energy_wh[day] / HOURS, rel=0.01)


@pytest.fixture
def run(tmp_path):
    def run(content, *flags, **options):
        content = table(content) if isinstance(content, dict) else content
        return first_run(tmp_path, {"export.csv": content}, *flags, **options)

    return run


LOAD = [400 + 90 * (n % 7) for n in range(96)]
PLAIN = {  # each of 4 kW
    "phases and their total": {f"Pac{n} (W)": sunny(4000 / 3) for n in "123"}
    | {"Pac (W)": sunny(4000)},
    "phases alone": {f"Power L{n} (W)": sunny(4000 / 3) for n in "123"},
    "unused phases": {"Power L1 (W)": sunny(4000), "Power L2 (W)": [""] * 96},
    "a meter and its inverters": {
        "Meter (kW)": sunny(3.95),
        "INV 1 (kW)": sunny(2),
        "INV 2 (kW)": sunny(2),
    },
    "one inverter as large as two": {f"WR{n} [kW]": sunny(p) for n, p in enumerate([2, 1, 1], 1)},
    "serial numbers": {"7G0123Q1 Power (kW)": sunny(3), "7E0456T2 Power (kW)": sunny(1)},
    "devices in different units": {"Inverter 1 (kW)": sunny(3), "Inverter 2 (W)": sunny(1000)},
    "a house": {"Power (W)": LOAD, "Feed-in (W)": sunny(3000), "PV (W)": sunny(4000)},
    "a battery": {"Output power (W)": LOAD, "Battery (W)": sunny(900), "PV power (W)": sunny(4000)},
    "a forecast": {"Forecast power (W)": sunny(5000), "Power (W)": sunny(4000)},
    "DC beside AC": {"PV power (W)": sunny(4300), "AC power (W)": sunny(4000)},
    "negative production": {"Solar (W)": sunny(-4000)},
    "a code for no value": {"Power (kW)": [each or 65535 for each in sunny(4)]},
    "a counter that drops out": {
        "Total yield (kWh)": [c * (s > 0) for c, s in zip(counted(4, 9000), SUN, strict=True)]
    },
    "a coarse counter and a fine one": {
        "Total yield (kWh)": [*map(round, counted(4, 900))],
        "Yield today (kWh)": counted(4),
    },
    "no unit, but a counter": {"ac_power": sunny(4), "Yield (kWh)": counted(4, 50)},
    "energy or power, by a counter": {"Production": sunny(1000), "Yield (kWh)": counted(4, 50)},
    "no unit, but volts and amperes": {"P": sunny(4), "Uac": [230] * 96, "Iac": sunny(17.4)},
    "units in the cells": {
        "Power": [f"{w:.0f} W" if w < 1000 else f"{w / 1000:.4f} kW" for w in sunny(4000)]
    },
}


@pytest.mark.parametrize("name", PLAIN)
def test_all_production_counts_once_and_needs_no_question(run, name):
    outcome = run(PLAIN[name])
    assert peak_of(outcome) == 4000
    assert "Warning" not in outcome.said + outcome.replayed


BOTH = ["--production=East (kW)", "--production=West (kW)"]
OPEN = {  # the columns, the question, and the flags that make it 4 kW
    "no unit": ({"Power": sunny(4)}, "--unit W or --unit kW", ["--unit=kW"]),
    "no unit, until rated": ({"Power": sunny(4)}, "states no unit", ["--rating=5"]),
    "energy or power": ({"Power (kWh)": sunny(4)}, "named as power but says kWh", ["--unit=kW"]),
    "a counter in another unit": (
        {"Power (W)": sunny(4), "Yield (kWh)": counted(4)},
        "only in kW",
        ["--unit=kW"],
    ),
    "powers that all say kWh": (
        {
            "Solar (kWh)": sunny(4),
            "Battery (kWh)": sunny(1),
            "Battery (V)": [50] * 96,
            "Battery (A)": sunny(20),
        },
        "only in kW",
        ["--unit=kW"],
    ),
    "an array beside an inverter": (
        {"Inverter 1 (kW)": sunny(3), "Garage (kW)": sunny(1)},
        "'Garage (kW)'",
        ["--production=Inverter 1 (kW)", "--production=Garage (kW)"],
    ),
    "only where it went": (
        {"PV to home (kW)": sunny(1), "PV to grid (kW)": sunny(3)},
        "left after consumption",
        ["--production=PV to home (kW)", "--production=PV to grid (kW)"],
    ),
    "parts or flows": ({"East (kW)": sunny(3), "West (kW)": sunny(1)}, "may be parts", BOTH),
    "only the surplus": (
        {"Export (kW)": sunny(4)},
        "left after consumption",
        ["--production=Export (kW)"],
    ),
    "two productions": (
        {"Solar (kW)": sunny(4), "AC power (kW)": sunny(2)},
        "do not measure the same",
        ["--production=Solar (kW)"],
    ),
    "an unnamed sum": (
        {"Barn (kW)": sunny(4), "East (kW)": sunny(3), "West (kW)": sunny(1)},
        "may be their sum",
        BOTH,
    ),
    "lettered inverters": (
        {f"Inverter {c} power (kW)": sunny(4 / 3) for c in "ABG"},
        "Inverter G",
        [f"--production=Inverter {c} power (kW)" for c in "ABG"],
    ),
}


@pytest.mark.parametrize("name", OPEN)
def test_two_readings_stop_the_draft_until_a_flag_settles_them(run, name):
    columns, question, flags = OPEN[name]
    outcome = run(columns)
    assert question in outcome.said.partition("Question: ")[2]
    assert "# CHECK" in outcome.draft
    assert "Error: " in outcome.replayed
    assert peak_of(run(columns, *flags)) == 4000


def test_at_a_terminal_it_asks(run, monkeypatch):
    monkeypatch.setattr(init, "at_terminal", lambda: True)
    outcome = run({"Power": sunny(4)}, typed="2\n")
    assert "2. kW, a peak of 3.99 kW" in outcome.said
    assert peak_of(outcome) == 4000
    assert "CHECK" not in outcome.draft


def test_it_says_what_it_understood(run):
    said = run({"Load (W)": LOAD, "Yield (Wh)": sunny(1000)}, "--rating=5").said
    assert "p_ac in Wh: 'Yield (Wh)' (runs only by day; unit, an energy for each interval" in said
    assert "left out: 'Load (W)' (consumption, by its name)" in said
    assert f"On {DAY} it produced {4 * HOURS:.1f} kWh, {4 * HOURS / 5:.2f} kWh/kWp." in said


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"Inverter 1 (MW)": sunny(4000)}, "says MW, but no inverter is that large"),
        ({"Power (W)": sunny(3300), "Yield (kWh)": counted(4)}, "less energy than the counter"),
        ({"DC power (W)": sunny(4000)}, "DC is a few percent more"),
    ],
)
def test_a_likely_reading_is_marked(run, columns, warning):
    outcome = run(columns, "--rating=5")
    assert warning in outcome.said
    assert "# CHECK" in outcome.draft
    assert peak_of(outcome) == 4000


POWER = {"Power (W)": sunny(4000)}
SERIES = [
    (f"{time:%Y-%m-%dT%H:%M}+02:00", watts) for time, watts in zip(TIMES, sunny(4000), strict=True)
]
METERS = [
    {"type": name, "values": [{"date": time, "value": watts * share} for time, watts in SERIES]}
    for name, share in [("FeedIn", 0.5), ("Production", 1)]
]
SHAPES = {
    "date in the title": ("f.csv", "Plant report for 20 June 2025\n" + table(POWER, "%H:%M")),
    "date in the name": ("roof_2025_06_20.csv", table(POWER, '="%H:%M"')),
    "a column for each number": (
        "f.csv",
        table(POWER, "%Y,%m,%d,%H,%M", time="Jahr,Monat,Tag,Stunde,Minute"),
    ),
    "time before date": ("f.csv", table(POWER, "%H:%M %d/%m/%Y")),
    "Finnish month": ("f.csv", table(POWER, "%d. kesäkuuta %Y %H.%M")),
    "JSON with a series for each meter": (
        "f.json",
        json.dumps({"power": {"unit": "W", "meters": METERS}}),
    ),
    "JSON of pairs": ("f.json", json.dumps({"unit": "W", "power": SERIES})),
    "JSON by time": ("f.json", json.dumps({"watts": dict(SERIES), "unit": "W"})),
    "JSON of lists": ("f.json", json.dumps({"t": [*dict(SERIES)], "pac_w": sunny(4000)})),
    "JSON Lines": ("f", "\n".join(json.dumps({"at": t, "pv": {"power_W": w}}) for t, w in SERIES)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_the_table_is_found(tmp_path, name):
    outcome = first_run(tmp_path, dict([SHAPES[name]]))
    assert peak_of(outcome) == 4000
    assert "Warning" not in outcome.said


def test_times_without_any_date_need_the_flag(run):
    assert "--date" in run(table(POWER, "%H:%M")).said
    assert peak_of(run(table(POWER, "%H:%M"), "--date=2025-06-21"), "2025-06-21") == 4000


def test_the_length_of_the_day_settles_day_and_month(run):
    outcome = run(table(POWER, "12/06/2025 %H:%M"))
    assert "dates are dmy (production lasts too long" in outcome.said
    assert peak_of(outcome, "2025-06-12") == 4000
    assert "--date-order dmy or --date-order mdy" in run(table(POWER, "07/06/2025 %H:%M")).said


def test_a_dotted_date_has_the_day_first_and_says_so(run):
    outcome = run(table(POWER, "07.06.2025 %H:%M"))
    assert "may be 7 June 2025 or 6 July 2025, and is taken for the first" in outcome.said
    assert peak_of(outcome, "2025-06-07") == 4000


def test_the_sun_shows_a_clock_in_utc(run):
    outcome = run(portals.export(portals.Style(clock="UTC")))
    assert "timezone: UTC" in outcome.draft
    assert "--clock UTC or --clock Europe/Berlin" in outcome.said


@pytest.mark.parametrize(("shift", "end"), [(0, "start"), (1, "end")])
def test_the_sun_shows_which_end_of_an_hour_is_stamped(run, shift, end):
    rows = (f"{DAY} {h + shift:02}:00,{sum(sunny(1000)[4 * h : 4 * h + 4])}" for h in range(23))
    assert f"timestamps: {end}" in run("\n".join(["Time,Yield (Wh)", *rows])).draft


def test_an_energy_is_for_its_own_files_interval(read):
    files = "{channels: {inv2.p_ac: {column: E, unit: Wh}}}"
    assert read(table({"E": [100] * 96}), files=files)[0].values == {"inv2.p_ac": 400}
    fives = "Time,E\n" + "".join(f"{DAY} 12:{5 * n:02},100\n" for n in range(12))
    assert read(fives, files=files)[0].values == {"inv2.p_ac": 1200}
    with pytest.raises(InputError, match="not evenly spaced"):
        read(table({"E": [100] * 96}, rows=[*range(8), *range(8, 96, 4)]), files=files)


def test_files_of_one_plant_add_up_once(tmp_path):
    def of(peak, name="Power (kW)"):
        return table({name: sunny(peak)})

    files = {"east.csv": of(3), "west.csv": of(1), "house.csv": table({"Load (W)": LOAD})}
    outcome = first_run(tmp_path, files)
    assert peak_of(outcome) == 4000
    assert "house.csv is left out" in outcome.replayed
    assert "counted twice" in first_run(tmp_path, files | {"all.csv": of(4)}).said
    brands = {"a.csv": of(3), "b.csv": of(1, "Leistung (kW)")}
    assert "differ in their production" in first_run(tmp_path, brands).said


def test_a_long_table_is_judged_by_some_of_its_days(run, monkeypatch):
    monkeypatch.setattr(sample, "_MAX_ROWS", 150)
    style = portals.Style(first_day=date(2025, 3, 4), days=20, minutes=60, measure="daily")
    energy = run(portals.export(style)).energy_wh["2025-03-04"]
    assert energy == pytest.approx(portals.true_energy_wh(style), rel=0.01)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (table({"Power (W)": LOAD}), [], "'Power (W)': not zero at night"),
        (table(POWER), ["--production=Powr (W)"], "did you mean 'Power (W)'?"),
        ("Day,Yield (kWh)\n2025-06-20,31\n2025-06-21,12\n2025-06-22,8\n", [], "over an hour apart"),
        ("<html><table><tr><td>1</td></tr></table>", [], "save it as xlsx or CSV"),
        ('{"energy": {"values": [{"date": "2025', [], "JSON is cut off or damaged"),
    ],
    ids=range(5),
)
def test_a_refusal_names_its_cause(run, content, flags, message):
    outcome = run(content, *flags)
    assert message in outcome.said
    assert not outcome.draft


@pytest.mark.parametrize(
    ("container", "module", "limit"),
    [("json", grids, "MAX_JSON_MB"), ("xlsx", workbooks, "MAX_WORKBOOK_MB")],
)
def test_what_is_read_whole_has_a_limit(run, monkeypatch, container, module, limit):
    monkeypatch.setattr(module, limit, 0)
    assert "is read whole" in run(portals.export(portals.Style(container=container))).said


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (table({"inv1.p_ac": LOAD}), "of the energy comes while the sun is down"),
        (
            table({"inv1.p_ac": sunny(4000), "inv1.energy_total": counted(4400, 9)}),
            "by its counter",
        ),
        (table({"inv1.p_ac": sunny(4)}), "never exceeds 4 W"),
        (table({"inv1.p_ac": sunny(4e9)}), "exceeds 100 MW"),
        (table({"inv1.p_ac": sunny(4000)}, rows=[*range(50), *range(56, 96)]), "has gaps by day"),
        (table({"inv1.p_ac": sunny(4000)}) + table({"inv1.p_ac": sunny(900)}), "different powers"),
        (table({"inv1.a.v_dc": sunny(400)}), "no energy is counted"),
    ],
    ids=range(7),
)
def test_replay_warns_of_an_implausible_outcome(run, content, warning):
    assert warning in run(content).replayed.partition("Warning: site ")[2]
