"""All that can be checked of the files in deploy/ without a container engine."""

import contextlib
import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from streams.cli.run import command as run_command
from tests.servers import ROOT, require, unavailable

DEPLOY = ROOT / "deploy"
BIN = Path(sys.executable).parent
SECRETS = dict.fromkeys(["POSTGRES_PASSWORD", "PVWATCH_TOKEN", "GRAFANA_PASSWORD"], "secret")


def check(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def compose_program():
    for program in ["docker", "compose"], [ROOT / ".tools/compose/bin/docker-compose"]:
        with contextlib.suppress(OSError):
            if subprocess.run([*program, "version"], capture_output=True).returncode == 0:
                return program
    unavailable("Docker Compose is missing: install it, or micromamba for tests/get-servers")


def compose(secrets):
    command = [*compose_program(), "-f", DEPLOY / "compose.yml", "--env-file", os.devnull]
    command += ["--profile", "simulator", "config", "--format", "json"]
    kept = {name: os.environ[name] for name in os.environ.keys() & {"PATH", "HOME"}}
    return subprocess.run(command, capture_output=True, text=True, env=kept | secrets)


@pytest.fixture(scope="module")
def services():
    result = compose(SECRETS)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)["services"]


def run_flags(arguments):
    """The arguments of `pvwatch run`, through its own parser."""
    assert arguments[0] == "run"
    context = run_command.context_class(run_command)
    options, rest, _ = run_command.make_parser(context).parse_args(arguments[1:])
    assert rest == []
    return options


def test_the_rules_pass_their_timelines():
    promtool = require("prometheus", "promtool")
    check(promtool, "check", "config", DEPLOY / "prometheus/prometheus.yml")
    check(promtool, "test", "rules", DEPLOY / "prometheus/rules.test.yml")


def test_the_rules_name_metrics_that_exist_and_each_has_a_timeline():
    rules = (DEPLOY / "prometheus/rules.yml").read_text()
    published = re.findall(r"pvwatch_\w+", (ROOT / "tests/sinks/metrics.golden").read_text())
    assert set(re.findall(r"pvwatch_\w+", rules)) <= set(published)
    tested = re.findall(r"alertname: (\w+)", (DEPLOY / "prometheus/rules.test.yml").read_text())
    assert set(re.findall(r"alert: (\w+)", rules)) == set(tested)


@pytest.mark.parametrize(
    ("labels", "receiver"),
    [
        ("alertname=ZeroEfficiency severity=critical", "pager"),
        ("alertname=GridEvent severity=critical team=north", "pager-north"),
        ("alertname=Underperformance severity=warning team=north", "tickets"),
        ("alertname=Shading severity=info", "tickets"),
    ],
)
def test_the_example_routes(labels, receiver):
    amtool = require("prometheus-alertmanager", "amtool")
    path = DEPLOY / "alertmanager/alertmanager.yml"
    check(amtool, "check-config", path)
    routed = check(amtool, "config", "routes", "test", f"--config.file={path}", *labels.split())
    assert routed.splitlines()[0] == receiver


def test_compose_pins_watches_and_keeps_each_service(services):
    for name, service in services.items():
        assert "build" in service or re.search(r":v?\d+\.\d+", service["image"]), name
        assert {port["host_ip"] for port in service.get("ports", [])} <= {"127.0.0.1"}, name
        mounts = service.get("volumes", [])
        for mount in mounts:
            if mount["type"] == "bind" and mount["target"] != "/etc/pvwatch":
                assert Path(mount["source"]).is_dir(), name
        if name != "simulator":
            assert "volume" in {mount["type"] for mount in mounts}, name
            assert "build" in service or service["healthcheck"]["test"], name
    assert [name for name in services if services[name].get("profiles")] == ["simulator"]


@pytest.mark.parametrize(("name", "least"), [("prometheus", (3, 13)), ("grafana", (12, 4))])
def test_no_image_is_of_a_release_whose_support_is_known_to_have_ended(name, least):
    services = yaml.safe_load((DEPLOY / "compose.yml").read_text())["services"]
    release = re.search(r":v?(\d+)\.(\d+)", services[name]["image"]).groups()
    assert tuple(map(int, release)) >= least


@pytest.mark.parametrize("secret", SECRETS)
def test_compose_has_no_default_secret(secret):
    result = compose({name: value for name, value in SECRETS.items() if name != secret})
    assert result.returncode != 0
    assert f"required variable {secret}" in result.stderr


def test_compose_s_workers_have_real_flags_and_are_all_scraped(services):
    workers = [name for name in services if name.startswith("worker")]
    for name in workers:
        assert run_flags(services[name]["command"])["listen"] == "0.0.0.0:8080"
    (job,) = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    assert job["static_configs"] == [{"targets": [f"{name}:8080" for name in workers]}]


def test_the_dockerfile():
    check(BIN / "hadolint", DEPLOY / "Dockerfile")
    text = (DEPLOY / "Dockerfile").read_text()
    assert int(re.findall(r"^USER (\d+)", text, re.M)[-1]) > 0
    run_flags(json.loads(re.search(r"^CMD (.*)", text, re.M)[1]))
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert set(re.search(r'"\.\[(.*)\]"', text)[1].split(",")) == set(extras) - {"dev"}


def test_the_systemd_unit(tmp_path):
    text = (DEPLOY / "pvwatch.service").read_text()
    run_flags(shlex.split(re.search(r"^ExecStart=(.*) \$PVWATCH_OPTIONS", text, re.M)[1])[1:])
    unit = tmp_path / "pvwatch.service"
    unit.write_text(text.replace("/opt/pvwatch/bin", str(BIN)))
    report = check(require("systemd", "systemd-analyze"), "verify", unit)
    assert "pvwatch.service" not in report  # an unknown key is only a warning


def test_the_service_has_a_home_that_it_may_read():
    unit, manual = (
        (ROOT / name).read_text() for name in ("deploy/pvwatch.service", "docs/deploy.md")
    )
    state = "/var/lib/" + re.search(r"^StateDirectory=(.*)", unit, re.M)[1]
    assert re.search(r"^Environment=HOME=(.*)", unit, re.M)[1] == state
    assert re.search(r"^useradd .*--home-dir (\S+)", manual, re.M)[1] == state


def test_the_manual_reloads_a_worker_and_signals_no_container(services):
    commands = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/deploy.md").read_text(), re.S))
    ports = [each["ports"][0]["published"] for name, each in services.items() if "worker" in name]
    assert re.search(rf"POST.*:{ports[0]}/-/reload", commands)
    assert " kill " not in commands
