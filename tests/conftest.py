"""How the tests are divided and ordered, and fixtures for the servers in `tests.servers`."""

import contextlib
import gc
import os
import re
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

import streams
from streams.store import Store
from tests import forking, servers

# The same examples on every run, and no timing.
settings.register_profile("seeded", derandomize=True, deadline=None)
settings.load_profile("seeded")

# The work tree, or the wheel. A process that a test starts runs the same, wherever it stands.
UNDER_TEST = Path(streams.__file__).parent.parent
os.environ["PYTHONPATH"] = os.pathsep.join(map(str, (UNDER_TEST, servers.ROOT)))
os.environ["PYTHONSAFEPATH"] = "1"

gc.set_threshold(50_000)  # At the usual 700, collections take a fifth of the time to find tests.

SERVERS = {
    "broker",
    "kafka",
    "postgres",
    "postgres_url",
    "alertmanager",
    "prometheus",
    "mosquitto",
    "influxdb",
    "chromium",
}
SLOW = (
    "detectors/hourly/test_arrival.py",
    "detectors/hourly/test_daily_totals.py",
    "detectors/hourly/test_losses.py",
    "detectors/hourly/test_plants.py",
    "detectors/hourly/test_stops.py",
    "detectors/plants",
    "detectors/incidents/test_answers.py",
    "detectors/ledger/test_days.py",
    "runtime/test_backfill.py",
    "runtime/test_everything_at_once.py",
    "simulator/test_demo.py",
    "sources/test_any_export.py",
)


def pytest_addoption(parser):
    about = "run only the tests that are marked server or slow, or only the others"
    parser.addoption("--part", choices=("quick", "slow"), help=about)


def pytest_report_header():
    return f"pvwatch: {UNDER_TEST}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Mark the tests that have a server as a fixture, or as a parameter's name, and slow ones."""
    for item in items:
        names = {*item.fixturenames, *re.split(r"[][-]", item.name.lower())[1:]}
        if names & {*SERVERS, "postgresql"}:
            item.add_marker("server")
        if item.nodeid.removeprefix("tests/").startswith(SLOW):
            item.add_marker("slow")
    if wanted := config.getoption("part"):
        config.hook.pytest_deselected(items=[item for item in items if part_of(item) != wanted])
        items[:] = [item for item in items if part_of(item) == wanted]
    # The detectors' tests wait for nothing. They go last, so that no core is idle at the end.
    items.sort(key=lambda item: item.nodeid.startswith("tests/detectors/"))


def part_of(item):
    return "slow" if any(map(item.get_closest_marker, ("server", "slow"))) else "quick"


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # No later collection need look at the modules.


def pytest_sessionfinish(session):
    """In CI, a test that was skipped for any reason fails the run."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nNo test may be skipped in CI.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session", autouse=True)
def _template(tmp_path_factory):
    servers.Server.template = forking.Template(tmp_path_factory.mktemp("exit_codes"))
    yield
    servers.Server.template.close()


@pytest.fixture(scope="session")
def _kafka(tmp_path_factory):
    with servers.Kafka(tmp_path_factory.mktemp("kafka")) as server:
        yield server


@pytest.fixture
def kafka(_kafka):
    """One broker serves all tests, topics included. It is started again if a test stopped it."""
    return _kafka if _kafka.process.poll() is None else _kafka.start()


@pytest.fixture(scope="session")
def _postgres():
    with tempfile.TemporaryDirectory() as folder, servers.Postgres(folder) as server:
        yield server


@pytest.fixture
def postgres(_postgres):
    """One server serves all tests. It is started again if a test stopped it."""
    return _postgres if _postgres.process.poll() is None else _postgres.start()


@pytest.fixture
def postgres_url(postgres):
    """The URL of an empty database."""
    return postgres.new_database()


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "data", create=True) as store:
        yield store


@pytest.fixture
def webhook():
    with servers.Webhook() as catcher:
        yield catcher


@pytest.fixture
def alertmanager(tmp_path_factory, webhook):
    """An Alertmanager that notifies `webhook`."""
    with servers.Alertmanager(tmp_path_factory.mktemp("alertmanager"), webhook.url) as server:
        yield server


@pytest.fixture
def prometheus(tmp_path_factory):
    """`prometheus("HOST:PORT", ...)` starts one that scrapes these."""
    with contextlib.ExitStack() as stack:
        yield lambda *targets: stack.enter_context(
            servers.Prometheus(tmp_path_factory.mktemp("prometheus"), targets)
        )


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    with servers.InfluxDb(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture
def mosquitto(tmp_path_factory):
    with servers.Mosquitto(tmp_path_factory.mktemp("mosquitto")) as server:
        yield server


@pytest.fixture(scope="module")
def chromium():
    """A Playwright browser that can reach loopback only.

    Playwright holds the thread's event loop until the module ends, so a module that uses this
    can have no async test.
    """
    from playwright.sync_api import sync_playwright

    program = servers.require("chromium", "chromium", "chromium-browser", "google-chrome")
    flags = ["--disable-gpu", "--disable-quic", "--no-proxy-server"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def replayed_town(tmp_path_factory):
    """The data folder of `tests.town.TOWN`. Copy it before you change it."""
    from streams.runtime.replay import replay
    from tests.town import TOWN

    folder = tmp_path_factory.mktemp("town")
    replay(TOWN.fleet, TOWN, folder)
    return folder
