"""The first admin, and the logins that an admin makes."""

import asyncio

import bcrypt
import pytest

from streams.store.limited import Limit
from streams.web.rights import Rights, Role
from streams.web.users import read_users
from tests.onboarding.rig import office
from tests.web.people import PASSWORD, write_users

FLEET = """\
sites:
  - {id: barn, name: Barn, owner: "Berg, Kim", latitude: 48, longitude: 11, timezone: UTC}
  - {id: mill, name: Mill, labels: {team: north}, latitude: 49, longitude: 11, timezone: UTC}
"""
KIM = {"username": "kim", "password": PASSWORD}


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    salt = bcrypt.gensalt(4)
    monkeypatch.setattr(bcrypt, "gensalt", lambda: salt)


def rights(path):
    return {name: login.rights for name, login in read_users(path).items()}


async def test_only_the_code_makes_the_first_admin_and_only_once(tmp_path):
    (users := tmp_path / "users").touch()
    form = KIM | {"again": PASSWORD, "code": "sesame"}
    async with office(tmp_path, users_file=users, private=True, invitation="sesame") as o:
        stranger = await o.get("/import")
        assert stranger.path == "/welcome"
        assert "sesame" not in stranger.html
        for wrong, status in ({"code": ""}, 403), ({"code": "ö"}, 403), ({"again": "x"}, 400):
            assert (await o.post("/welcome", **form | wrong)).status == status
        assert rights(users) == {}

        await asyncio.gather(
            o.post("/welcome", **form), o.post("/welcome", **form | {"username": "b"})
        )
        assert [*rights(users).values()] == [Rights(Role.ADMIN)]
        assert "Import a spreadsheet" in (await o.get("/")).text
        users.write_text("")
        await o.post("/welcome", **form)
        assert rights(users) == {}


@pytest.mark.parametrize(("logins", "invitation"), [({"ole": ""}, "sesame"), ({}, "")])
async def test_nobody_is_invited_where_there_is_a_login_or_no_code(tmp_path, logins, invitation):
    users = write_users(tmp_path, **logins)
    async with office(tmp_path, users_file=users, private=True, invitation=invitation) as o:
        assert (await o.post("/welcome", **KIM, again=PASSWORD, code=invitation)).path == "/login"
        assert rights(users).keys() == logins.keys()


async def test_an_admin_adds_changes_and_removes_logins(tmp_path):
    (tmp_path / "fleet.yaml").write_text(FLEET)
    users = write_users(tmp_path, kim="admin")
    users.write_text(f"# our people\n{users.read_text()}")
    new = {"username": "a/<b>", "password": PASSWORD, "role": "viewer", "owner-1": "Berg, Kim"}
    path = "/logins/a%2F%3Cb%3E"
    async with office(tmp_path, users_file=users) as o:
        await o.post("/login", **KIM)
        for wrong, said in (
            ({"owner-1": "Berg Kim"}, "no site has the owner 'Berg Kim'; did you mean 'Berg, Kim'"),
            ({"label-1": "north"}, "no site has the label 'north'"),
            ({"username": "kim"}, "kim has a login already"),
            ({"password": ""}, "a password has from 8 characters"),
        ):
            page = await o.post("/logins", **new | wrong)
            assert (page.status, said in page.text) == (400, True), page.text
            assert PASSWORD not in page.html
        listed = await o.post("/logins", **new)
        assert "a/<b> is a viewer of the sites with the owner Berg, Kim." in listed.text
        assert 'value="Berg, Kim" list' in (await o.get(path)).html

        before = read_users(users)["a/<b>"].hash
        await o.post(path, role="operator", **{"label-1": "team=north"})
        north = Rights(Role.OPERATOR, Limit(labels=(("team", "north"),)))
        assert read_users(users)["a/<b>"] == (before, north)
        await o.post(path, role="operator", password="another one")
        login = read_users(users)["a/<b>"]
        assert (bcrypt.checkpw(b"another one", login.hash), login.rights) == (True, Rights())
        await o.post(path, do="remove")
        assert [*rights(users)] == ["kim"]
        assert users.read_text().startswith("# our people\n")


async def test_the_last_admin_of_all_sites_stays(tmp_path):
    (tmp_path / "fleet.yaml").write_text(FLEET)
    users = write_users(tmp_path, kim="admin", boss="admin,label.team=north")
    users.write_text(f"{users.read_text()}proxied:[admin]\n")
    async with office(tmp_path, users_file=users) as o:
        await o.post("/login", **KIM)
        for form in (
            {"do": "remove"},
            {"role": "viewer"},
            {"role": "admin", "label-1": "team=north"},
        ):
            assert "kim is the last admin" in (await o.post("/logins/kim", **form)).text
        await o.post("/logins/boss", role="admin")
        assert (await o.post("/logins/kim", do="remove")).path == "/login"


async def test_a_guest_of_the_demo_may_edit_only_from_this_machine_and_can_log_in(tmp_path):
    (tmp_path / "fleet.yaml").write_text(FLEET)
    users = write_users(tmp_path, kim="viewer,owner=Berg%2C Kim")
    async with office(tmp_path, users_file=users, has_guests=True) as o:
        assert (await o.get("/import")).status == 200
        afar = {"X-Forwarded-For": "192.0.2.1"}
        assert (await o.session.get("/", headers=afar)).status == 200
        assert (await o.session.get("/import", headers=afar)).status == 403
        assert (await o.get("/login")).path == "/login"
        home = await o.post("/login", **KIM)
        assert ("Barn" in home.text, "Mill" in home.text) == (True, False)
