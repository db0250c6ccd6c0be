"""Small files in the shapes of real exports, each with a habit of its own."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from streams.sources.files import cells, times
from tests.sources.conftest import utc
from tests.sources.newcomer import first_run
from tests.sources.test_understanding import DAY, SUN, TIMES, counted, peak_of, sunny, table


def test_times_as_formulas_with_points_between_thousands(tmp_path):
    rows = [
        f'"=""{time + timedelta(minutes=15):%H:%M}""";'
        + f"{round(watts, -1):,.0f}".replace(",", ".")
        for time, watts in zip(TIMES, sunny(4000), strict=True)
    ]
    content = "\n".join([" ;PV-Erzeugung / Mittelwerte [W]", *rows])
    outcome = first_run(tmp_path, {"Bilanz_2025_06_20.csv": content})
    assert peak_of(outcome) == 4000
    assert not outcome.asked


@pytest.mark.parametrize(
    ("first", "midnight"), [("00:15", "2026-06-02T00:00"), ("00:00", "2026-06-01T00:00")]
)
def test_midnight_ends_a_day_that_began_after_it(read, first, midnight):
    clocks = dict.fromkeys([first, "06:00", "12:00", "18:00", "00:00"])
    rows = "".join(f"{clock},{7 if clock == '00:00' else 1}\n" for clock in clocks)
    readings = read(f"2026-06-01\ntime,inv1.p_ac\n{rows}")
    assert [r.time for r in readings if r.values["inv1.p_ac"] == 7] == [utc(midnight) - 7200]


@pytest.mark.parametrize(
    ("column", "mark"),
    [
        (["262", "2.030"], ","),
        (["-262", "2,030"], "."),
        (["0", "2.030"], None),  # a writer of three decimals may spare them on zero
        (["262", "2.031"], None),
        (["2620", "2.030"], None),
    ],
)
def test_whole_numbers_beside_padded_ones_show_thousands(column, mark):
    assert cells.mark_by_grouping(column) == mark


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-06-01 10:15 (UTC+00:00)",
        "2026-06-01 10:15:00(UTC)",
        "01.06.2026 05:15 (GMT-05:00)",
        "2026-06-01 12:15 (CEST)",
        "2026-06-01 12:15 (UTC+02:00) Athens, Bucharest",
        "2026-06-01T12:15:00+02:00[Europe/Oslo]",
        "Mon Jun 01 2026 12:15:00 GMT+0200 (Central European Summer Time)",
        '="2026-06-01 12:15"',
    ],
)
def test_a_stamp_may_end_in_its_zone(stamp):
    assert times.is_stamp(stamp)
    assert times.Clock().posix(stamp, ZoneInfo("Europe/Oslo"), None) == utc("2026-06-01T10:15")


def test_an_unknown_unit_costs_only_its_column(tmp_path):
    columns = {"Pac (Watt)": sunny(4000), "Udc1 (Volt)": [400] * 96, "Udc2 (Volt)": [400] * 96}
    columns |= {"Idc1 (Amp)": sunny(5), "Idc2 (Ampr)": sunny(5)}
    outcome = first_run(tmp_path, {"export.csv": table(columns)})
    assert peak_of(outcome) == 4000
    assert 'pv1.i_dc: {column: "Idc1 (Amp)", unit: A}' in outcome.draft
    assert "'Idc2 (Ampr)' (its unit is not known)" in outcome.said


@pytest.mark.parametrize("energies", [sunny(-1000), counted(-4000, -50_000)], ids=["each", "sum"])
def test_negative_energy_is_production(tmp_path, energies):
    outcome = first_run(tmp_path, {"export.csv": table({"Solar (Wh)": energies})})
    assert peak_of(outcome) == 4000


def test_energies_that_fill_whole_days_are_stamped_at_their_start(tmp_path):
    centred = [0] * 26 + sunny(4000)[26:81] + [0] * 15  # on noon, so the sun cannot tell
    content = table({"Solar (Wh)": centred}, rows=range(0, 96, 2))
    assert "start (so the rows fill whole days)" in first_run(tmp_path, {"e.csv": content}).said


def test_hourly_rows_before_frequent_ones_are_no_gaps(tmp_path):
    def rows(day, step):
        when = (TIMES[0] + timedelta(days=day, minutes=minute) for minute in range(0, 1440, step))
        return [f"{t:%F %R},{4000 * SUN[t.hour * 4 + t.minute // 15] + t.minute:.1f}" for t in when]

    lines = [*(row for day in range(-3, 0) for row in rows(day, 60)), *rows(0, 5), *rows(1, 5)]
    outcome = first_run(tmp_path, {"export.csv": "\n".join(["Time,PV power (W)", *lines])})
    assert "a reading every 300 s" in outcome.said
    assert outcome.energy_wh["2025-06-19"] == pytest.approx(outcome.energy_wh[DAY], rel=0.04)
    assert "not counted" not in outcome.said + outcome.replayed


DAILY = [31.5, 32, 30.5, 33, 31, 32.5]  # kWh, as steady as a counter


@pytest.mark.parametrize(
    "columns",
    [
        {"Yield (kWh)": DAILY, "Consumption (kWh)": [9] * 6, "Irradiance (W/m2)": [250] * 6},
        {"Total yield (kWh)": [8000 + sum(DAILY[: n + 1]) for n in range(6)]},
        {"inv1.energy_interval": [1000 * kwh for kwh in DAILY]},
    ],
    ids=["each day's", "a counter", "our own names"],
)
def test_a_row_for_each_day_is_drafted_if_asked_for(tmp_path, columns):
    rows = (
        ",".join([f"2025-06-{20 + n}", *(str(c[n]) for c in columns.values())]) for n in range(6)
    )
    files = {"export.csv": "\n".join([",".join(["time", *columns]), *rows])}
    assert "add --daily-totals" in first_run(tmp_path, files).said
    outcome = first_run(tmp_path, files, "--daily-totals")
    found = [outcome.energy_wh[f"2025-06-{20 + n}"] / 1000 for n in range(1, 6)]
    assert found == pytest.approx(DAILY[1:], abs=0.01)
    assert "Warning" not in outcome.said + outcome.replayed


def test_a_row_for_each_change_leaves_no_gaps(tmp_path):
    when = [TIMES[0] + timedelta(minutes=m) for m in range(1440) if m % 20 > 3]
    power = {t: 4000 * SUN[t.hour * 4 + t.minute // 15] for t in when}
    lines = [f"{t:%F %R},{watts + t.minute:.1f}" for t, watts in power.items() if watts]
    outcome = first_run(tmp_path, {"export.csv": "\n".join(["Time,PV power (W)", *lines])})
    assert outcome.energy_wh[DAY] == pytest.approx(1000 * sum(SUN), rel=0.04)
    assert "not counted" not in outcome.said + outcome.replayed


@pytest.mark.parametrize("ac", [{}, {"AC power (W)": sunny(3900)}], ids=["alone", "beside AC"])
@pytest.mark.parametrize("name", ["MPPT{} Power (W)", "PV{} power (W)"])
def test_each_mppt_gets_its_power(tmp_path, name, ac):
    columns = {name.format(1): sunny(2500), name.format(2): sunny(1500)} | ac
    outcome = first_run(tmp_path, {"export.csv": table(columns)})
    assert peak_of(outcome) == (3900 if ac else 4000)
    for number in (1, 2):
        assert (
            f'inv1.pv{number}.p_dc: {{column: "{name.format(number)}", unit: W}}' in outcome.draft
        )
