"""`pvwatch correct`."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Final

import click

from streams.cli import options
from streams.cli.field_options import Finite
from streams.errors import InputError

_DATE: Final = click.DateTime(["%Y-%m-%d"])
_WATTS: Final = Finite(100, 1e10)  # Less is no module, and most likely meant as kW.


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--site", "id", required=True, metavar="ID", help="The site.")
@click.option("--unit", default="", metavar="NAME", help="An inverter, or an MPPT such as inv1.a.")
@click.option("--pdc0", type=_WATTS, metavar="W", help="The true DC rating.")
@click.option("--pac0", type=_WATTS, metavar="W", help="The inverter's true AC rating.")
@click.option("--price", "price_per_kwh", type=Finite(-1e6, 1e6), help="The true price of a kWh.")
@click.option(
    "--budget",
    "budget_kwh",
    type=Finite(0, 1e12),
    nargs=12,
    metavar="KWH...",
    help="The true budget, as twelve numbers from January on.",
)
@click.option("--from", "first", type=_DATE, metavar="DATE", help="[default: the first day]")
@click.option("--to", "last", type=_DATE, metavar="DATE", help="Included.  [default: the latest]")
@click.option("--reason", required=True, metavar="TEXT", help="Why. Reports of those days say it.")
@click.option("--by", default="", metavar="NAME", help="Who makes the correction.")
@options.store
def command(
    folder: Path,
    store: str | None,
    id: str,
    unit: str,
    first: datetime | None,
    last: datetime | None,
    reason: str,
    by: str,
    **values: Any,
) -> None:
    """Correct a rating, a price or a budget that was wrong in the past, also while `run` runs.

    An edit of the fleet file holds from the day on which you make it. This changes earlier days.
    """
    from detectors.fleet.changes import correction_in_words
    from detectors.fleet.timeline import Correction, Timeline
    from streams.store import Store, portfolio, versions

    given: dict[Any, Any] = {key: value for key, value in values.items() if value is not None}
    if not given:
        raise click.UsageError("Give the true value, with --pdc0, --pac0, --price or --budget.")
    if not reason.strip() or not (reason + by).isprintable():
        raise click.UsageError("--reason and --by each take one line of text.")
    Store.open(store or folder).close()  # A mistyped folder must not become a new store.
    with Store.open(store or folder, create=True) as target:
        (site,) = portfolio.choose(target.sites(), [id])
        if (recorded := target.dates(id)) is None:
            raise InputError(f"{id} has no past yet, so it is enough to edit the fleet file")
        start = first.date() if first else date.min
        end = min(last.date() if last else date.max, recorded[1])
        if start > end:
            limit = f"--to {end}" if last and last.date() == end else f"the latest day, {end}"
            raise InputError(f"--from {start} is after {limit}")
        common: dict[str, Any] = {"site": id, "unit": unit, "first": start, "last": end}
        common |= {"reason": reason.strip(), "by": by, "at": datetime.now(UTC)}
        corrections = [Correction(key=key, value=value, **common) for key, value in given.items()]
        versions.correct(target, corrections)
        stated = Timeline.of(versions.timeline(target, site).latest)
    for each in corrections:
        click.echo(f"{id}, {correction_in_words(each)}")
        if end == recorded[1] and Timeline(stated.versions, [each]).on(end) != stated.on(end):
            click.echo(f"For the days after {end}, also change `{each.key}` in the fleet file.")
