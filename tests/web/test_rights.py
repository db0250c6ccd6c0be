"""Roles and limits: how the file of users states them, and what each role may do."""

import pytest
from click.testing import CliRunner

from streams.cli import main
from streams.store.limited import Limit
from streams.web.rights import Rights, Role
from streams.web.users import read_users
from tests.web.people import HASH, PASSWORD, login, write_users
from tests.web.served import served
from tests.web.test_access import API, ASKED

BERG = Limit(owners=("berg",))


def passwd(path, *arguments, typed=False):
    more = () if typed else ("--no-password",)
    return CliRunner().invoke(
        main, ["passwd", str(path), *arguments, *more], input=f"{PASSWORD}\n" * 2
    )


@pytest.mark.parametrize(
    "comment", ["", ":admin", ":[admin]", " [viewer,owner=berg]", ":role=viewer:owner=berg"]
)
def test_a_comment_is_never_a_role_or_a_limit(tmp_path, comment):
    (path := tmp_path / "users").write_text(f"kim:{HASH}{comment}\n")
    assert read_users(path)["kim"].rights == Rights(Role.OPERATOR, None)
    passwd(path, "kim", "--role", "admin")
    assert path.read_text() == f"kim:[admin]{HASH}{comment}\n"
    passwd(path, "kim", "--role", "operator")
    assert path.read_text() == f"kim:{HASH}{comment}\n"


def test_passwd_changes_only_what_it_is_given(tmp_path):
    path, north = write_users(tmp_path, anna=""), Limit(labels=(("team", "north"),))
    for options, rights in (
        ("--owner berg", Rights(Role.VIEWER, BERG)),
        ("", Rights(Role.VIEWER, BERG)),
        ("--role admin", Rights(Role.ADMIN, BERG)),
        ("--label team=north", Rights(Role.ADMIN, north)),
        ("--all-sites", Rights(Role.ADMIN, None)),
    ):
        said = passwd(path, "anna", *options.split(), typed=not options).output
        assert read_users(path)["anna"].rights == rights
        assert rights.in_words() in said
    assert read_users(path)["anna"].hash not in (b"", HASH.encode())


def test_an_owner_or_a_label_may_hold_any_text(tmp_path):
    odd = "Müller, Söhne: [50%2C]\u2028x=y\nkim"
    assert (
        passwd(path := tmp_path / "users", "a", "--owner", odd, "--label", f"k={odd}").exit_code
        == 0
    )
    assert read_users(path) == {"a": (b"", (Role.VIEWER, Limit((odd,), (("k", odd),))))}


@pytest.mark.parametrize(
    "options",
    [["--owner", " "], ["--label", "north"], ["--label", "a b=c"], ["--label", "team="]],
)
def test_passwd_refuses_a_limit_that_it_cannot_keep(tmp_path, options):
    assert passwd(tmp_path / "users", "anna", *options).exit_code != 0
    assert not (tmp_path / "users").exists()


@pytest.mark.parametrize(
    "line",
    [
        f"anna:[viewer,onwer=berg]{HASH}",
        f"anna:[veiwer]{HASH}",
        f"anna:[owner=berg]{HASH}",
        f"anna:[viewer,owner=]{HASH}",
        f"anna:[viewer,owner=berg{HASH}",
        f"anna:[]{HASH}",
        f"anna:[viewer,owner=berg]{HASH}\nanna:{HASH}",
    ],
    ids=lambda line: line.replace(HASH, ""),  # The hash has a random salt.
)
async def test_a_mistyped_limit_shuts_its_user_out(tmp_path, line, caplog):
    (path := tmp_path / "users").write_text(before := f"kim:{HASH}\n{line}\n")
    async with served(tmp_path / "data", users_file=path, user_header="X-User") as (client, _):
        for headers in login("anna"), {"X-User": "anna"}, {}:
            assert (await client.get("/api/v1/sites", headers=headers)).status == 401
        assert (await client.get("/api/v1/sites", headers=login("kim"))).status == 200
    assert f"{path}:" in caplog.text
    assert "--role" in passwd(path, "anna").output
    assert path.read_text() == before
    passwd(path, "anna", "--role", "viewer", "--owner", "berg")
    assert read_users(path)["anna"].rights == Rights(Role.VIEWER, BERG)


async def test_the_first_limit_shuts_out_those_without_a_login(tmp_path):
    path = write_users(tmp_path, kim="", eve="viewer")
    async with served(tmp_path / "data", users_file=path, user_header="X-User") as (client, _):

        async def sites(name=""):
            answer = await client.get("/api/v1/sites", headers={"X-User": name})
            return len(await answer.json()) if answer.ok else answer.status

        assert [await sites(), await sites("unlisted")] == [2, 2]
        assert (await client.post(API, json=ASKED, headers={"X-User": "unlisted"})).status == 201
        assert (await client.post(API, json=ASKED, headers={"X-User": "eve"})).status == 403
        passwd(path, "anna", "--owner", "nobody")
        names = "", "unlisted", "anna", "kim"
        assert [await sites(name) for name in names] == [401, 401, 0, 2]
        assert (await client.get("/", headers=login("anna"))).status == 401  # she has no password
        path.unlink()
        assert [await sites(name) for name in names] == [401] * 4
