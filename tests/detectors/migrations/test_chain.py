"""No change to the code loses what an earlier release has saved, unless a migration says so."""

import doctest
import sys

import msgspec
import pytest

from detectors import SiteMonitor, checkpoint, migrations
from detectors.migrations import edits
from streams.fleet_file import load_fleet
from streams.simulator import typical_site
from tests.detectors.migrations import make_checkpoints, saved_names
from tests.test_imports import imports

FROZEN = sorted(make_checkpoints.FOLDERS.glob("format-*/*.checkpoint"))
FIRST_SITE = typical_site(interval=600, inverters=3)
NEWEST = f"detectors/migrations/format{checkpoint.FORMAT}.py"


def leaves(state, path=""):
    """Each saved value as bytes, so that NaN equals itself, by its path.

    Compiled code turns a 30 into 30.0 where it expects a float, and that loses nothing.
    """
    if isinstance(state, list) and state:
        state = dict(enumerate(state))
    if not isinstance(state, dict):
        return {path[1:]: msgspec.msgpack.encode(float(state) if type(state) is int else state)}
    return {p: v for key, part in state.items() for p, v in leaves(part, f"{path}/{key}").items()}


def lost(path):
    """The paths of a checkpoint's values that the monitor does not save again as it got them."""
    old, fleet = checkpoint.unpack(path.read_bytes()), f"{path.name.partition('.')[0]}.yaml"
    site = load_fleet(path.with_name(fleet)).sites[0] if old["format"] > 1 else FIRST_SITE
    given = leaves(migrations.upgrade(old["state"], old["format"]))
    again = checkpoint.unpack(SiteMonitor.restore(site, path.read_bytes()).checkpoint())
    assert len(given) > 500
    return sorted(path for path, _ in given.items() - leaves(again["state"]).items())


def test_the_chain_reaches_the_present_format():
    assert list(migrations.UPGRADES) == list(range(2, checkpoint.FORMAT + 1))
    released = {f"format-{number}" for number in range(1, checkpoint.FORMAT)}
    assert {path.parent.name for path in FROZEN} >= released


def test_a_migration_imports_only_other_migrations_and_the_standard_library():
    own = [
        name
        for module, name in imports()
        if module[:2] == ("detectors", "migrations") and module[2] != "renames"
    ]
    others = {name[:2] for name in own if name[0] not in sys.stdlib_module_names}
    assert others == {("detectors", "migrations")}
    assert [name for name in own if "renames" in name] == []


@pytest.mark.slow  # So it runs on the wheel, which refuses a value of the wrong type.
@pytest.mark.parametrize("path", FROZEN, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_all_that_a_release_has_saved_is_taken_up(path):
    paths = lost(path)
    assert not paths, f"Rename or drop these in {NEWEST}:\n" + "\n".join(paths[:40])


def test_the_checkpoints_for_the_next_release_can_be_made(tmp_path):
    make_checkpoints.make(tmp_path / "made")
    assert [lost(path) for path in tmp_path.glob("made/*.checkpoint")] == [[]] * 8


def test_an_attribute_that_is_no_longer_kept_is_noticed(monkeypatch):
    from detectors.base.view import Plane

    monkeypatch.setattr(Plane, "KEPT", Plane.KEPT[1:])
    assert lost(FROZEN[0])
    assert saved_names.listed() - saved_names.in_code()


def test_no_saved_name_has_gone():
    """This also covers names that are newer than the frozen checkpoints."""
    gone = sorted(saved_names.listed() - saved_names.in_code())
    assert not gone, f"Rename or drop {gone} in {NEWEST}; then take them out of saved_names.txt."


def test_every_saved_name_is_listed():
    new = sorted(saved_names.in_code() - saved_names.listed())
    assert not new, f"To list {new}, run: python -m {saved_names.__name__}"


def test_the_example_of_the_edits_runs():
    assert doctest.testmod(edits) == (0, 4)
