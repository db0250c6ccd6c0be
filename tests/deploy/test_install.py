"""pvwatch as users get it: installed outside the checkout, with no extra."""

import json
import sys
import sysconfig
import zipfile
from datetime import UTC, datetime, timedelta

import pytest

from streams.simulator import Simulation, faults, typical_site, write_csv, write_fleet
from tests.servers import Server, free_port, get, require, wait_for
from tests.wheel import ENVIRONMENT, built, copy_tree, run

pytestmark = pytest.mark.server


def install(folder, *arguments, **variables):
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python"]
    run(*pip, "install", "--no-compile", *arguments, cwd=folder, **variables)
    return folder


def packages(environment):
    return environment / f"lib/python{sysconfig.get_python_version()}/site-packages"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The work tree as a repository of its own, without what git ignores."""
    git, folder = require("git"), copy_tree(tmp_path_factory.mktemp("source") / "pvwatch")
    run(git, "init", cwd=folder)
    run(git, "add", ".", cwd=folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    run(git, *author, "commit", "--no-gpg-sign", "--no-verify", "-m", "Work tree", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def from_git(source, tmp_path_factory):
    """Pure Python, with its declared dependencies."""
    return install(tmp_path_factory.mktemp("git"), f"git+{source.as_uri()}", PVWATCH_COMPILE="0")


@pytest.fixture(scope="module")
def wheel():
    require("gcc", "cc")
    (path,) = built().glob("*.whl")
    return path


@pytest.fixture(scope="module")
def from_wheel(from_git, wheel, tmp_path_factory):
    """Compiled. To save time, it borrows the dependencies of the other installation."""
    folder = install(tmp_path_factory.mktemp("wheel"), "--no-deps", wheel)
    (packages(folder) / "borrowed.pth").write_text(str(packages(from_git)))
    return folder


@pytest.mark.parametrize("installed", ["from_git", "from_wheel"])
def test_the_demo_serves_its_pages(installed, request, tmp_path):
    port = free_port()
    program = request.getfixturevalue(installed) / "bin/pvwatch"
    command = [program, "demo", "--listen", f"127.0.0.1:{port}"]
    with Server(tmp_path, port, command, cwd=tmp_path, env=ENVIRONMENT) as demo:
        wait_for(lambda: "pvwatch_data_age_seconds" in get(demo.url + "/metrics"), "readings")
        assert "simulated" in get(demo.url).lower()
        assert 'id="zero_efficiency"' in get(demo.url + "/runbook")
    assert demo.process.returncode == 0
    assert "Traceback" not in demo.log


def test_replay_gives_the_same_compiled_and_not(from_wheel, from_git, tmp_path):
    site, noon = typical_site(interval=300), datetime(2026, 6, 5, 12, tzinfo=UTC)
    trip = faults.Trip("inv1", noon, noon + timedelta(hours=1))
    write_fleet(tmp_path / "fleet.yaml", [site])
    days = Simulation(site, noon - timedelta(days=4), noon + timedelta(hours=9), [trip], seed=1)
    write_csv(tmp_path / "data.csv", days)

    results = []
    for environment, suffix in ((from_wheel, ".so"), (from_git, ".py")):
        probe = "import detectors.pipeline as m; print(m.__file__, end='')"
        module = run(environment / "bin/python", "-c", probe, cwd=tmp_path)
        assert module.startswith(str(environment))
        assert module.endswith(suffix)
        out = tmp_path / environment.name
        replay = ["replay", "fleet.yaml", "data.csv", "--samples", "--out", out]
        run(environment / "bin/pvwatch", *replay, cwd=tmp_path)
        names = ("incidents.jsonl", "daily.csv", "samples.csv")
        results.append([(out / name).read_text().splitlines() for name in names])

    assert results[0] == results[1]
    announced = [i for i in map(json.loads, results[0][0]) if i["alerted_at"]]
    assert [(i["unit"], i["kind"]) for i in announced] == [("inv1", "zero_efficiency")]


def test_the_wheel_holds_every_file_of_the_packages_and_no_other_package(source, wheel):
    packed = set(zipfile.ZipFile(wheel).namelist())
    assert set(run("git", "ls-files", "detectors", "streams", cwd=source).splitlines()) <= packed
    folders = {name.split("/")[0] for name in packed if "/" in name and "dist-info" not in name}
    assert folders == {"detectors", "streams"}
