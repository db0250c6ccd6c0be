"""A kind that claims no energy reaches the pages, the report and the metrics under its own name."""

import asyncio
import json

from detectors.fleet import Fleet
from streams.runtime.replay import replay
from streams.simulator import Simulation, equipment, typical_site
from streams.store import Store
from tests.detectors.rig import JUNE, Run, at
from tests.report import test_report_command
from tests.servers import ROOT
from tests.sinks.test_metrics import scrape
from tests.web.test_pages import text

SITE = typical_site(interval=900, mppts=0)
WEAK = Simulation(SITE, JUNE, at(3), [equipment.WeakGrid("inv2", at(1))], sky="clear")


def test_high_grid_voltage_is_on_the_pages_and_in_the_report(tmp_path, serve):
    replay(Fleet(sites=(SITE,)), WEAK, tmp_path)
    with Store.open(tmp_path) as store:
        (warning,), url = store.incidents(), serve(store)
        assert "High grid voltage roof · inv2" in text(url)
        page = text(f"{url}/incidents/{warning.id}")
    for words in "AC voltage of inv2", "highest AC voltage 26", "to the grid operator":
        assert words in page
    assert "Lost so far" not in page
    report = test_report_command.text(test_report_command.report(tmp_path)[1])
    assert "Recorded at no cost in energy: High grid voltage (1)" in report
    assert "High grid voltage on inv2, since" in report


def test_it_is_in_the_metric_by_which_the_dashboards_list_incidents():
    metric = "pvwatch_incident_lost_energy_joules"
    lines = asyncio.run(scrape({SITE.id: Run(SITE, WEAK).monitor})).splitlines()
    (line,) = [line for line in lines if line.startswith(metric)]
    assert line.endswith('kind="high_grid_voltage",severity="warning",site="roof",unit="inv2"} 0.0')
    for name in "fleet", "site":
        dashboard = json.loads((ROOT / f"grafana/dashboards/{name}.json").read_text())
        assert f"kind, severity, incident) ({metric}{{" in str(dashboard)
