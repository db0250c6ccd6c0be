import json
import math
import re
import subprocess
import time

import pytest

from grafana import build
from tests.deploy.noon import Noon
from tests.servers import get_json, require, wait_for

DASHBOARDS = {path.name: path.read_text() for path in build.FOLDER.iterdir()}
BUILT_IN = {"__range": "24h", "__interval": "2m", "__rate_interval": "2m"}


def test_the_json_is_up_to_date():
    assert build.render() == DASHBOARDS, "run `make dashboards`"


@pytest.mark.parametrize("name", DASHBOARDS)
def test_links_lead_to_dashboards_and_variables_exist(name):
    text, dashboard = DASHBOARDS[name], json.loads(DASHBOARDS[name])
    uids = {json.loads(other)["uid"] for other in DASHBOARDS.values()}
    assert set(re.findall(r"/d/([\w-]+)", text)) <= uids
    assert dashboard["links"][0]["tags"] == dashboard["tags"] == ["pvwatch"]
    variables = {variable["name"] for variable in dashboard["templating"]["list"]}
    assert set(re.findall(r"\$\{?([a-z]\w*)", text)) == variables


def test_no_map_has_tiles_that_need_a_key():
    panels = [panel for text in DASHBOARDS.values() for panel in json.loads(text)["panels"]]
    maps = [panel["options"]["basemap"]["type"] for panel in panels if panel["type"] == "geomap"]
    assert maps == ["osm-standard"]


def test_only_the_value_of_a_ranking_has_a_unit():
    panels = [panel for text in DASHBOARDS.values() for panel in json.loads(text)["panels"]]
    tables = [panel["fieldConfig"] for panel in panels if panel["type"] == "table"]
    assert len(tables) == 4
    for fields in tables:
        units = {
            override["matcher"]["options"]: each["value"]
            for override in fields["overrides"]
            for each in override["properties"]
            if each["id"] == "unit"
        }
        assert fields["defaults"]["unit"] == "string"
        assert units in ({"lost": "watth"}, {"by time": "percentunit"})


def test_a_first_loss_counts_whole_if_the_site_was_watched_before(tmp_path):
    """At the detail `fleet`, the series of "old" begins with its loss. "new" comes with a past."""
    lost = 'pvwatch_lost_energy_joules_total{{site="{}", level="site", cause="{}"}}'
    series = {
        'pvwatch_site_info{site="old"}': "1x20",
        lost.format("old", "snow"): "_x14 500x5",
        lost.format("old", "shading"): "100+1x20",
        'pvwatch_site_info{site="new"}': "_x14 1x5",
        lost.format("new", "snow"): "_x14 900 900 900 907x2",
    }
    query = {"expr": build.lost_joules(build.SITES, "site", "630s"), "eval_time": "20m"}
    query["exp_samples"] = [
        {"labels": '{site="old"}', "value": 510},
        {"labels": '{site="new"}', "value": 7},
    ]
    inputs = [{"series": name, "values": values} for name, values in series.items()]
    case = {"interval": "1m", "input_series": inputs, "promql_expr_test": [query]}
    (path := tmp_path / "case.yml").write_text(json.dumps({"tests": [case]}))
    subprocess.run([require("prometheus", "promtool"), "test", "rules", path], check=True)


@pytest.mark.parametrize(
    ("detail", "names"), [("mppt", list(DASHBOARDS)), ("fleet", ["fleet.json", "pipeline.json"])]
)
def test_every_query_and_variable_has_data(detail, names, alertmanager, prometheus, tmp_path):
    noon = Noon(tmp_path, trip_minutes_ago=(30, -60), lone_roof=True)
    with noon.worker("--alertmanager", alertmanager.url, "--metrics-detail", detail) as worker:
        scraper = prometheus(worker.address)
        wait_for(lambda: scraper.query("up == 1"), "a scrape from which the rates can rise")
        noon.send(worker.url, until=time.time())
        wait_for(lambda: scraper.query("count(pvwatch_data_age_seconds < 240) >= 3"), timeout=180)

        assert scraper.query("pvwatch_page_info")[0]["metric"]["url"] == worker.url

        def empty():
            return [q for name in names for q in without_data(scraper, DASHBOARDS[name])]

        deadline = time.monotonic() + 30  # rates need a few scrapes
        while empty() and time.monotonic() < deadline:
            time.sleep(0.5)
        assert empty() == []


def without_data(scraper, text):
    """The queries of a dashboard that give no number, whatever is chosen in its variables."""
    dashboard = json.loads(text)
    choices = [BUILT_IN]
    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(
                r"label_values\((.*), (\w+)\)", variable["query"]
            ).groups()
            url = f"{scraper.url}/api/v1/label/{label}/values"
            choices = [
                chosen | {variable["name"]: value}
                for chosen in choices
                for value in get_json(url, **{"match[]": fill(selector, chosen)})["data"]
            ]
            if not choices:
                yield variable["query"]
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    queries += [marker["expr"] for marker in dashboard["annotations"].get("list", [])]
    for query in queries:
        results = (row for chosen in choices for row in scraper.query(fill(query, chosen)))
        if not any(math.isfinite(float(row["value"][1])) for row in results):
            yield query


def fill(query, variables):
    return re.sub(r"\$(\w+)", lambda match: variables[match[1]], query)
