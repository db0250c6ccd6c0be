"""Which copy of the fleet rules, whatever is done to the others."""

import errno
import random
from datetime import date, datetime

import pytest
from msgspec.structs import replace

from detectors.fleet import Inverter, Maintenance, Meter
from detectors.fleet.file import FleetError
from detectors.fleet.prices import Price
from streams.errors import InputError
from streams.runtime.editor import Author, Clash, Editor, Forbidden
from streams.runtime.fleet_copy import FleetCopy
from streams.store import Store
from streams.store.backup import backup
from streams.store.fleet_log import FleetLog, fleet_with
from streams.store.folder import fleet_name
from tests.editing.rig import FLEET, Desk

SHED = {"latitude": 50.0, "longitude": 8.0, "name": "Shed"}


def work(day, unit=""):
    start, end = (datetime.fromisoformat(f"2027-03-{day:02} {hour}:00") for hour in ("08", "16"))
    return Maintenance(start=start, end=end, unit=unit, note="cleaning")


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "data", create=True) as store:
        yield store


@pytest.fixture
def worker(store, tmp_path):
    def start(name="one", text=FLEET):
        if not (path := tmp_path / f"{name}.yaml").exists() and text:
            path.write_text(text)
        return Desk(store, path, name)

    return start


@pytest.fixture
def desk(worker):
    return worker()


@pytest.fixture
def read_only(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr("streams.runtime.fleet_copy.write", refuse)


def test_a_change_is_logged_once_and_written_into_the_file_with_its_comments(desk):
    draft = desk.draft(barn={"price_per_kwh": 0.2})
    assert desk.path.read_text() == FLEET
    assert [desk.confirm(draft), desk.confirm(draft)] == [2, 2]
    assert desk.path.read_text() == FLEET.replace("0.11", "0.2")
    desk.reload()
    latest, first = desk.log.entries()
    assert (latest.change.by, latest.change.source, first.change.source) == ("Kim", "pages", "file")


def edits_of(sites):
    inv1, inv2 = sites["barn"].inverters
    day = date(2027, 3, 1)
    replaced = replace(inv1, until=day), inv2, Inverter(id="inv1", pdc0=12e3, since=day)
    return [
        {"barn": {"inverters": replaced}},
        {"barn": {"maintenance": (work(1), work(2, "inv2.east"))}},
        {"school": {"name": 'The "old" school: #1', "labels": {"team": "north", "roof": "flat"}}},
        {"school": {"budget_kwh": (100.0,) * 12, "currency": "CHF", "latitude": 52.12345678901}},
        {"school": {"price_per_kwh": (Price(start=day, price=0.1),)}},
        {"barn": {"price_per_kwh": 0.3}, "shed": SHED, "hut": SHED},
    ]


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("seed", range(3))
def test_changes_are_taken_back_in_any_order_and_leave_the_file_as_it_was(worker, seed, newline):
    desk = worker(text=FLEET.replace("\n", newline))
    before = desk.path.read_bytes()
    numbers = [desk.change(**edits) for edits in edits_of(desk.sites)]
    assert desk.path.read_text().count("#") == FLEET.count("#") + 1
    for number in random.Random(seed).sample(numbers, len(numbers)):
        desk.take_back(number)
    assert desk.path.read_bytes() == before


def test_a_removed_site_comes_back_with_its_comments(desk):
    barn = desk.sites["barn"]
    number = desk.confirm(desk.draft(removed=["barn"]))
    assert "huber" not in desk.path.read_text()
    desk.take_back(number)
    assert desk.sites["barn"] == barn
    assert sorted(desk.path.read_text().splitlines()) == sorted(FLEET.splitlines())


def test_one_visit_is_cancelled_and_the_comments_on_the_others_stay(worker):
    visits = "".join(
        f"      - {{start: 2027-03-0{n} 08:00, end: 2027-03-0{n} 16:00, note: cleaning}}  # {n}\n"
        for n in (1, 2, 3)
    )
    desk = worker(text=f"{FLEET}    maintenance:\n{visits}")
    desk.change(school={"maintenance": (work(1), work(3))})
    first, _, last = visits.splitlines(keepends=True)
    assert desk.path.read_text() == f"{FLEET}    maintenance:\n{first}{last}"


def test_what_a_later_change_has_touched_is_not_taken_back(desk):
    first = desk.change(barn={"price_per_kwh": 0.2})
    second = desk.change(barn={"price_per_kwh": 0.3})
    with pytest.raises(Clash, match=r"change 3 by Kim has since .* \(Price of a kWh: 0.2 → 0.3\)"):
        desk.take_back(first)
    desk.take_back(second)
    with pytest.raises(Clash, match="change 4 has taken this back already"):
        desk.take_back(second)
    desk.take_back(first)
    assert desk.path.read_text() == FLEET


def test_two_admins_at_once_both_get_their_way_unless_they_differ(worker):
    one, two = worker("one"), worker("two")
    named = two.draft(barn={"name": "Barn", "maintenance": (work(2),)})
    priced = two.draft(barn={"price_per_kwh": 0.3})
    one.change(barn={"price_per_kwh": 0.2, "maintenance": (work(1),)})
    two.confirm(named)
    with pytest.raises(Clash, match="change 2 by Kim"):
        two.confirm(priced)
    barn = one.sites["barn"]
    assert (barn.name, barn.price_per_kwh, barn.maintenance) == ("Barn", 0.2, (work(1), work(2)))


def test_a_worker_that_was_down_catches_up_and_undoes_nothing(worker):
    one = worker("one")
    worker("two")
    one.change(shed=SHED)
    one.edit_file("pdc0: 30000", "pdc0: 31000")
    one.reload()
    two = worker("two")
    assert (two.log.latest(), two.path.read_text()) == (3, one.path.read_text())


def test_a_new_worker_whose_image_has_the_old_file_undoes_nothing(worker):
    worker("one").change(shed=SHED)
    assert "shed" in worker("two").sites


@pytest.mark.parametrize("dies_in", ["fleet_copy.write", "fleet_copy.FleetCopy._is_known"])
def test_a_worker_that_is_killed_before_it_has_written_its_file_does_so_later(
    worker, monkeypatch, dies_in
):
    desk = worker()
    with monkeypatch.context() as patch:
        patch.setattr(f"streams.runtime.{dies_in}", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            desk.change(shed=SHED)
    assert ("Shed" in worker().path.read_text(), desk.log.latest()) == (True, 2)


def test_a_file_that_was_written_just_before_a_kill_is_no_edit(worker):
    one, two = worker("one"), worker("two")
    one.change(barn={"price_per_kwh": 0.2})
    two.path.write_text(one.path.read_text())
    one.change(barn={"price_per_kwh": 0.3})
    assert (worker("two").sites["barn"].price_per_kwh, one.log.latest()) == (0.3, 3)


def test_a_read_only_file_goes_on_being_deployed_beside_the_pages(worker, read_only):
    desk = worker()
    lines = ["- id: shed  # from its export", "  latitude: 50", "  longitude: 8", "  name: Shed"]
    proposal = desk.editor.file().propose({"shed": SHED, "barn": {"name": "Barn"}}, {"shed": lines})
    desk.confirm(desk.editor.draft(proposal, "Add", Author()))
    assert desk.copy.lack == "pvwatch cannot write it (Read-only file system)"
    desk.edit_file("0.11  # the contract of 2019", "0.12  # the new contract")
    desk = worker()
    barn, text = desk.sites["barn"], desk.editor.file().text
    assert (barn.name, barn.price_per_kwh) == ("Barn", 0.12)
    assert "# the new contract" in text
    assert "# from its export" in text
    desk.path.write_text(text)  # as it is downloaded and committed
    desk.reload()
    assert (desk.copy.lack, desk.log.latest(), desk.log.unsettled()) == ("", 3, [])


def test_an_edit_that_has_not_been_read_is_neither_overwritten_nor_run(desk):
    desk.edit_file("pdc0: 30000", "pdc0: 31000")
    desk.change(barn={"name": "Barn"})
    assert "edits of its own" in desk.copy.lack
    assert desk.sites["school"].rating == 30000
    desk.reload()
    assert desk.path.read_text() == FLEET.replace("30000", "31000").replace("Huber's barn", "Barn")
    assert (desk.sites["school"].rating, desk.log.unsettled()) == (31000, [])


def test_a_checkout_of_the_old_file_wins_but_is_told_and_can_be_taken_back(desk):
    desk.change(shed=SHED)
    desk.change(barn={"maintenance": (work(1),)})
    changed = desk.path.read_text()
    desk.path.write_text(FLEET)
    desk.reload()
    assert "shed" not in desk.sites
    assert [(each.number, each.overrules) for each in desk.log.unsettled()] == [(4, (2, 3))]
    desk.take_back(4)
    assert (desk.path.read_text(), desk.log.unsettled()) == (changed, [])


def test_editing_a_value_from_the_pages_is_told_only_if_the_file_never_had_it(worker):
    one, two = worker("one"), worker("two")
    one.change(barn={"price_per_kwh": 0.2})
    one.edit_file("0.2 ", "0.3 ")
    one.reload()
    assert one.log.unsettled() == []
    one.change(barn={"price_per_kwh": 0.4})
    two.edit_file("0.11", "0.5")
    two.reload()
    assert [each.overrules for each in one.log.unsettled()] == [(4,)]
    assert one.sites["barn"].price_per_kwh == 0.5


def test_work_on_an_inverter_that_the_file_has_lost_is_told(desk, read_only):
    desk.change(barn={"maintenance": (work(1, "inv1"),)}, school={"name": "School"})
    desk.edit_file("      - {id: inv1, pdc0: 10000}  # in the shed\n", "")
    desk.reload()
    assert (desk.sites["barn"].maintenance, desk.sites["school"].name) == ((), "School")
    assert [each.overrules for each in desk.log.unsettled()] == [(2,)]


def test_those_who_never_use_the_pages_never_have_their_file_written(worker):
    one, two = worker("one"), worker("two")
    for old, new in ("0.11", "0.2"), ("0.2 ", "0.11 "):  # and `git revert`
        one.edit_file(old, new)
        one.reload()
        two.reload()
        assert two.sites["barn"].price_per_kwh == float(new)
        assert two.path.read_text() == FLEET
        assert two.copy.lack == ("another worker has read a later one" if new == "0.2" else "")


def test_the_file_can_say_that_it_alone_rules(desk, read_only):
    waiting = desk.draft(school={"name": "School"})
    desk.change(shed=SHED)
    desk.edit_file("sites:", "editable: false\nsites:")
    desk.reload()
    assert (desk.editor.file().text, desk.copy.lack) == (desk.path.read_text(), "")
    assert [each.overrules for each in desk.log.unsettled()] == [(2,)]
    for attempt in lambda: desk.confirm(waiting), lambda: desk.change(shed=SHED):
        with pytest.raises(Forbidden, match="editable: false"):
            attempt()


@pytest.mark.parametrize("text", ["", "# nothing\n", "sites: [{id: barn}]"])
def test_a_file_with_a_mistake_changes_nothing(desk, text):
    desk.path.write_text(text)
    with pytest.raises((FleetError, InputError), match=r"one\.yaml"):
        desk.reload()
    desk.change(shed=SHED)
    assert (len(desk.sites), desk.path.read_text()) == (3, text)


def test_the_first_change_makes_the_file(worker):
    desk = worker(text=None)
    number = desk.change(shed=SHED | {"timezone": "UTC"})
    assert "id: shed" in desk.path.read_text()
    desk.take_back(number)
    assert worker().sites == {}


def test_a_backup_has_the_log_and_brings_a_lost_file_back(desk, tmp_path):
    desk.change(shed=SHED)
    backup(tmp_path / "data", tmp_path / "copy")
    with Store.open(tmp_path / "copy", create=True) as store:
        restored = Desk(store, tmp_path / "elsewhere" / "fleet.yaml", "one")
        assert restored.path.read_text() == desk.path.read_text()
        assert restored.log.entries() == desk.log.entries()


def test_fleets_that_share_a_store_keep_their_logs_apart(store, tmp_path):
    def log_of(folder, text):
        (tmp_path / folder).mkdir(exist_ok=True)
        (path := tmp_path / f"{folder}.yaml").write_text(text)
        log = FleetLog(store, fleet_name(tmp_path / folder, fleet_with(store, text)))
        FleetCopy(Editor(log, path), path, "file").take_in()
        return log.latest()

    other = FLEET.replace("barn", "mill").replace("school", "hall")
    assert [log_of("a", FLEET), log_of("b", other), log_of("a", f"{FLEET}# more")] == [1, 1, 2]
    assert log_of("a, after its folder was lost", f"{FLEET}# more") == 2


def test_a_list_at_the_end_grows_while_a_key_is_added_below_it(desk):
    desk.change(barn={"maintenance": (work(1),)})
    desk.change(barn={"maintenance": (work(1), work(2)), "meters": (Meter(id="grid"),)})
    assert (len(desk.sites["barn"].maintenance), len(desk.sites["barn"].meters)) == (2, 1)


def test_a_rename_beside_a_change_from_the_pages_keeps_the_order_and_the_comments(desk):
    inv1, inv2 = desk.sites["barn"].inverters
    desk.edit_file("{id: inv1, pdc0: 10000}", "{id: wr1, known_as: inv1, pdc0: 10000}")
    renamed = desk.path.read_text()
    desk.change(barn={"inverters": (inv1, replace(inv2, pac0=8500.0))})
    desk.reload()
    assert desk.path.read_text() == renamed.replace("8000", "8500")
