"""`pvwatch start`: `run`, with all its files in the current folder."""

from pathlib import Path
from typing import Any, Final

import click

from streams.cli import run
from streams.errors import InputError

_FLEET: Final = Path("fleet.yaml")
_USERS: Final = Path("users")
_DATA: Final = Path("data")
_FIXED: Final = {
    "fleet_file": _FLEET,
    "data": _DATA,
    "inbox": Path("inbox"),
    "users": _USERS,
    "private": True,
}


@click.command(params=[each for each in run.command.params if each.name not in _FIXED])
@click.pass_context
def command(context: click.Context, /, **options: Any) -> None:
    """Monitor the fleet of this folder. In an empty folder, begin a new one on the pages.

    The folder holds fleet.yaml, the logins in `users`, the results in `data`, and an `inbox` for
    files. Every page needs a login. The first start prints a link that makes the first admin.
    """
    from streams.editing import PREFACE

    if not _FLEET.exists():
        if _DATA.is_dir() and any(_DATA.iterdir()):
            raise InputError(
                f"this folder has `{_DATA}` but no {_FLEET}; put the fleet file back, or begin a "
                "new fleet in an empty folder"
            )
        _FLEET.write_text(PREFACE, "utf-8")
    _USERS.touch(0o600)
    context.invoke(run.command, **options, **_FIXED, may_be_new=True)
