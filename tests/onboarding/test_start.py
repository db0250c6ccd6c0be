"""What `start` and `run` make of a folder that lacks its fleet file."""

from click.testing import CliRunner

from streams.cli import main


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
