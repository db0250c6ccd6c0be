import csv
from datetime import date
from pathlib import Path

from click.testing import CliRunner

from streams.cli import main
from tests.owners.rig import keep, roof


def test_the_totals_the_worst_sites_and_a_sheet_without_formulas(store, tmp_path):
    stopped = {"energy_wh": 0.0, "lost_wh": {"zero_efficiency": 50e3}}
    priced = {"price_per_kwh": 0.1, "currency": "EUR", "pdc0": 10_000}
    keep(store, roof("a", "kim", name="=1+[b]é", budget_kwh=(1200,) * 12, **priced))
    keep(store, roof("b", "lee", labels={"team": "n"}, **priced), changes={3: stopped, 4: stopped})
    keep(store, roof("c", "lee"), first=date(2025, 1, 1))

    def run(*options):
        command = ["portfolio", str(Path(store.name).parent), *options]
        return " ".join(CliRunner().invoke(main, command).output.split())

    said = run("--csv", str(tmp_path / "june.csv"))
    assert said.startswith(
        "3 sites, from 2025-06-01 to 2025-06-30 Made 2,900 kWh, 145.0 kWh/kWp, 290.00 EUR "
        "Lost 100 kWh, 10.00 EUR Available 96.7% by time, 96.7% by energy "
        "Budget 1,200 kWh, for 1 site Difference +300 kWh, of which the weather +300 No data c "
    )
    assert "b 1,400 140.0 – 100 93.3% 93.3% 10.00 EUR =1+[b]é 1,500" in said
    assert "Cost lee 1,400" in run("--by", "owner")
    assert run("--label", "team=n", "--from", "2025-06-04").startswith("1 site, from 2025-06-04")
    with (tmp_path / "june.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["site"], row["name"], row["lost_wh"]) for row in csv.DictReader(file)]
    assert rows == [("a", "'=1+[b]é", "0"), ("b", "", "100000"), ("c", "", "")]
