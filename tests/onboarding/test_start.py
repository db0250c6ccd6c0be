"""What `start` and `run` make of a fleet file that is missing, new or piped."""

import os
import socket
from unittest.mock import AsyncMock

import pytest
from click.testing import CliRunner

from detectors import parse_fleet
from detectors.fleet import Fleet
from streams.cli import main
from streams.editing import PREFACE
from streams.runtime.embedded import Embedded
from streams.runtime.reloading import Reloader
from tests.editing.rig import FLEET

EXPORT = "time,AC power (W)\n" + "".join(
    f"2026-06-01 {hour:02}:{minute:02},{max(0, 5000 - 100 * (hour + minute / 60 - 11) ** 2):.0f}\n"
    for hour in range(24)
    for minute in range(0, 60, 15)
)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Gives a command's runner, once `meanwhile` has been awaited beside it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("streams.cli.run.start_logging", lambda: None)

    def invoke(*words, meanwhile=None):
        runners = []

        async def serve(runner, serving, _):
            async with serving:
                await runner.ready.wait()
                runners.append(runner)
                if meanwhile:
                    await meanwhile(runner)

        monkeypatch.setattr("streams.cli.run._serve", serve)
        outcome = CliRunner().invoke(main, [*words, "--listen", "127.0.0.1:0"])
        assert outcome.exit_code == 0, (outcome.output, outcome.exception)
        return runners[0]

    return invoke


def test_results_without_their_fleet_file_are_not_taken_for_a_new_fleet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    (tmp_path / "data/pvwatch.sqlite").touch()
    outcome = CliRunner().invoke(main, ["start"])
    assert (outcome.exit_code, "put the fleet file back" in outcome.output) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


def test_run_still_needs_a_fleet_file_with_sites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (tmp_path / "blank.yaml").write_text("# nothing yet\n")
    for name, said in ("flet.yaml", "flet.yaml: No such file"), ("blank.yaml", "is empty"):
        outcome = CliRunner().invoke(main, ["run", name, "--data", "data"])
        assert (outcome.exit_code, said in outcome.output) == (1, True)
    assert not (tmp_path / "data").exists()


def test_a_fleet_file_from_a_pipe_is_watched(command):
    reading, writing = os.pipe()
    with open(writing, "w") as pipe:
        pipe.write(FLEET)
    with open(reading):
        runner = command("run", f"/dev/fd/{reading}", "--data", "data")
    assert [site.id for site in runner.fleet.sites] == ["barn", "school"]


async def test_new_fleets_that_share_a_store_do_not_share_their_log(tmp_path):
    (path := tmp_path / "fleet.yaml").write_text(PREFACE)

    async def name_of(folder):
        with Embedded(Fleet(sites=()), tmp_path / folder, tmp_path / "shared") as runner:
            await Reloader(runner, path).begin()
            return runner.seat(None).fleet

    assert await name_of("north") != await name_of("south")


def test_init_adds_to_the_file_that_start_has_made(command, tmp_path):
    command("start")
    (tmp_path / "shed.csv").write_text(EXPORT)
    words = "init", "shed.csv", "--out", "fleet.yaml", "--latitude", "48", "--longitude", "11"
    outcome = CliRunner().invoke(main, [*words, "--timezone", "UTC"])
    assert "If pvwatch is running, reload the fleet" in outcome.output, outcome.output
    assert [site.id for site in command("start").fleet.sites] == ["shed"]


def test_the_digest_goes_by_the_zone_of_the_sites_that_are_added_later(command, monkeypatch):
    monkeypatch.setattr("streams.sinks.digest_schedule.keep_sending", sending := AsyncMock())
    options = "start", "--digest", "day", "--notify"
    with socket.create_server(("127.0.0.1", 0)) as hook:
        url = f"json://127.0.0.1:{hook.getsockname()[1]}"
        command(*options, url, meanwhile=lambda runner: runner.reload(parse_fleet(FLEET)))
    (schedule,) = sending.call_args.args[0]
    assert (schedule.due().hour, str(schedule.due().tzinfo)) == (7, "Europe/Berlin")
