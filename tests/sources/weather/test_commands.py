"""`--weather` on `replay`, `backfill` and `run`, always with the stand-in's URL."""

import pytest

from detectors import SiteMonitor
from streams.reading import Reading
from streams.sources.weather.sensor import weather_sensor
from streams.store import Store
from tests.runtime.rig import Run, cli
from tests.runtime.test_kafka import Topics
from tests.servers import get, wait_for
from tests.sources.weather.stand_in import StandIn

SITE = """\
  - {{id: {}, latitude: {}, longitude: 11.58, timezone: UTC, interval: 3600,
     inverters: [{{id: inv, pdc0: 5000}}]}}
"""
KEY = "hush-hush"
LINK = '<a href="https://open-meteo.com/"'


@pytest.fixture
def server():
    with StandIn() as stand_in:
        yield stand_in


@pytest.fixture
def flags(server):
    return "--weather", "open-meteo", "--weather-url", server.url


@pytest.fixture
def fleet(tmp_path):
    (path := tmp_path / "fleet.yaml").write_text("sites:\n" + SITE.format("roof", 48.12))
    return path


@pytest.fixture
def table(tmp_path):
    rows = (f"2024-06-01T{h:02}:00Z,{max(0, 3000 - 60 * (h - 12) ** 2)}\n" for h in range(24))
    (path := tmp_path / "day.csv").write_text("time,inv.p_ac\n" + "".join(rows))
    return path


@pytest.fixture
def fed(monkeypatch):
    """The readings that reach the monitors."""
    readings, feed = [], SiteMonitor.feed

    def noting(monitor, time, values):
        readings.append(Reading(monitor.site.id, time, values))
        return feed(monitor, time, values)

    monkeypatch.setattr(SiteMonitor, "feed", noting)
    return readings


def has_weather(folder):
    with Store.open(folder) as store:
        return [site.id for site in store.sites() if weather_sensor(site)]


@pytest.mark.parametrize(("command", "folder"), [("replay", "--out"), ("backfill", "--data")])
def test_files_get_their_weather(command, folder, server, flags, fleet, table, tmp_path, fed):
    arguments = command, fleet, table, folder, tmp_path / "data", *flags
    server.key = KEY
    with Store.open(tmp_path / "data", create=True):
        pass
    output = cli(*arguments, PVWATCH_WEATHER_KEY=f"{KEY}\n")
    assert [next(iter(r.values)) for r in fed] == ["open-meteo.ghi", "inv.p_ac"] * 24
    assert has_weather(tmp_path / "data") == ["roof"]
    assert output.count("It is sent the position of each site that has no sensor") == 1
    assert "Weather data by Open-Meteo.com (https://open-meteo.com/), under CC BY 4.0" in output
    assert command == "backfill" or "24 readings of roof" in output
    assert KEY not in output
    assert not any(KEY.encode() in p.read_bytes() for p in tmp_path.rglob("*") if p.is_file())
    cli(*arguments)
    assert server.places == [[(48.1, 11.6)]]


@pytest.mark.parametrize("wanted", [True, False])
def test_the_report_gives_credit_if_it_is_due(wanted, flags, fleet, table, tmp_path):
    cli("replay", fleet, table, "--out", tmp_path / "data", *(flags if wanted else ()))
    cli("report", tmp_path / "data", "--out", report := tmp_path / "report.html")
    assert (LINK in report.read_text()) == wanted


def test_folders_can_share_a_cache(server, flags, fleet, table, tmp_path):
    for out in "one", "two":
        cli("replay", fleet, table, "--out", tmp_path / out, *flags, "--weather-cache", tmp_path)
    assert len(server.requests) == 1


def test_it_is_off_until_asked_for(server, fleet, table, tmp_path, fed):
    replay = "replay", fleet, table, "--out", tmp_path / "data"
    assert "need --weather open-meteo" in cli(*replay, "--weather-url", server.url, code=2)
    assert "Open-Meteo" not in cli(*replay)
    assert (len(fed), has_weather(tmp_path / "data"), server.requests) == (24, [], [])


def test_a_refusal_ends_a_replay_and_leaves_the_earlier_one(server, flags, fleet, table, tmp_path):
    replay, server.key = ("replay", fleet, table, "--out", tmp_path / "data"), KEY
    cli(*replay)
    before = (tmp_path / "data/daily.csv").read_bytes()
    assert "answered 401 for /v1/archive: API key required" in cli(*replay, *flags, code=1)
    assert (tmp_path / "data/daily.csv").read_bytes() == before


@pytest.mark.slow
def test_run_logs_the_weather_also_of_a_site_that_a_reload_adds(server, flags, fleet, tmp_path):
    server.key = KEY
    with Run(tmp_path / "run", fleet, *flags, PVWATCH_WEATHER_KEY=KEY) as run:
        wait_for((run.data / "weather/sent.json").exists, "the weather in the log")
        server.key = "another"
        fleet.write_text(fleet.read_text() + SITE.format("barn", 52.5))
        run.reload()
        wait_for(lambda: run.metric('trouble{kind="weather"}'), "the trouble")
        page = get(run.url)
        assert "The supplied API key is invalid" in page
        assert LINK in page
        assert LINK in get(f"{run.url}/sites/roof")
        assert has_weather(run.data) == ["barn", "roof"]
        assert (52.5, 11.6) in server.places[-1]
    assert KEY not in page + run.log
    assert run.log.count("It is sent the position") == 1


def test_each_kafka_worker_fetches_the_weather_of_its_own_sites(
    kafka, postgres_url, server, flags, tmp_path
):
    topics, latitudes = Topics(kafka, tmp_path), [40.0 + n for n in range(6)]
    topics.fleet.write_text("sites:\n" + "".join(SITE.format(f"s{n:.0f}", n) for n in latitudes))
    first, second = (topics.worker(name, "--store", postgres_url, *flags) for name in "ab")
    with first:
        wait_for((first.data / "weather/sent.json").exists, "the weather to be sent")
        assert sum(b"open-meteo.ghi" in r.value for r in topics.read("telemetry")) >= 6 * 119
        assert [latitude for latitude, _ in server.places[0]] == latitudes
        with second:
            # It has no record of what was sent, so it asks for the sites that it takes over.
            wait_for(lambda: 0 < second.metric("sites") == len(server.places[-1]) < 6, "a request")
