"""Arguments and options that several commands share."""

import gc
from pathlib import Path
from typing import Any, Final

import click

from streams.address import Address
from streams.cores import usable_cores


class _AddressType(click.ParamType):
    name = "HOST:PORT"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> Address:
        try:
            return value if isinstance(value, Address) else Address.parse(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _check_store(ctx: click.Context, param: click.Parameter, url: str | None) -> str | None:
    if url and "://" not in url:
        raise click.BadParameter("it must look like postgresql://USER@HOST:PORT/DATABASE")
    return url or None


def _all_cores_unless(ctx: click.Context, param: click.Parameter, jobs: int | None) -> int:
    return jobs or usable_cores()


FOLDER: Final = click.Path(file_okay=False, path_type=Path)
FILE: Final = click.Path(dir_okay=False, path_type=Path)

fleet_file: Final = click.argument("fleet_file", metavar="FLEET", type=FILE)
files: Final = click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
jobs: Final = click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(min=1),
    callback=_all_cores_unless,
    help="How many processes share the sites; else one for each core. The results are the same.",
)
listen: Final = click.option(
    "--listen",
    type=_AddressType(),
    default="127.0.0.1:8080",
    show_default=True,
    help="Where to serve the status page, the API and the metrics.",
)
store: Final = click.option(
    "--store",
    metavar="URL",
    envvar="PVWATCH_STORE",
    show_envvar=True,
    callback=_check_store,
    help="A shared store, postgresql://USER@HOST/DATABASE, in place of the data folder's.",
)
smtp: Final = click.option(
    "--smtp",
    metavar="URL",
    envvar="PVWATCH_SMTP",
    show_envvar=True,
    help="The mail server for the owners' reports, as smtps://USER:PASSWORD@HOST.",
)
routes_file = click.option(
    "--routes",
    "routes_file",
    metavar="FILE",
    type=FILE,
    envvar="PVWATCH_ROUTES",
    show_envvar=True,
    help="Which crew, customer and person is told of which sites.",
)


def collect_seldom() -> None:
    """Until the command ends. The garbage collector takes up to a sixth of a long batch's time."""
    usual = gc.get_threshold()
    click.get_current_context().call_on_close(lambda: gc.set_threshold(*usual))
    gc.set_threshold(200_000, *usual[1:])
