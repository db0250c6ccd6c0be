"""`pvwatch digest`."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click

from streams.cli import options
from streams.errors import InputError

if TYPE_CHECKING:
    from streams.sinks.digest import Period


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--period", type=click.Choice(["day", "week"]), default="day", show_default=True)
@click.option(
    "--to",
    "last",
    metavar="DATE",
    type=click.DateTime(["%Y-%m-%d"]),
    help="The period's last date. Without it, the period ends with the latest data.",
)
@options.routes_file
@click.option("--route", "name", metavar="NAME", help="Print the digest that this route gets.")
@options.store
def command(
    folder: Path,
    period: "Period",
    last: datetime | None,
    routes_file: Path | None,
    name: str | None,
    store: str | None,
) -> None:
    """Say what is new, open, fixed and costly, also while `run` is using the folder."""
    from streams.sinks.digest import digest, latest, usual_zone
    from streams.sinks.routes import EVERYTHING
    from streams.sinks.routes_file import load_routes, named
    from streams.store import Store

    if name and not routes_file:
        raise click.UsageError("--route needs --routes, the file in which it is")
    route = named(load_routes(routes_file), name).route if name and routes_file else EVERYTHING
    with Store.open(store or folder) as source:
        if (end := latest(source)) is None:
            raise InputError(f"{source.name}: nothing has been recorded yet")
        zone, stale = usual_zone(source.sites()), datetime.now(UTC) - end > timedelta(days=1)
        if last is not None:
            if not 1971 < last.year < 2200:
                raise click.BadParameter("that is no date of a plant's", param_hint="--to")
            end = last.replace(tzinfo=zone) + timedelta(days=1)
        title, body = digest(source, period, end.astimezone(zone), route=route)
    click.echo(f"{title}\n\n{body}")
    if stale and last is None:
        click.echo("\nNothing has been judged since then.")
