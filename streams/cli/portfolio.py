"""`pvwatch portfolio`."""

from datetime import date, datetime
from pathlib import Path

import click

from streams.cli import choice, options
from streams.errors import InputError


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--out", type=options.FILE, help="The CSV file to write.  [default: print it]")
@choice.sites
@click.option("--month", type=choice.MONTH, metavar="YYYY-MM", help="In place of --from and --to.")
@choice.dates
@options.store
def command(
    folder: Path,
    out: Path | None,
    ids: tuple[str, ...],
    owners: tuple[str, ...],
    labels: tuple[tuple[str, str], ...],
    month: datetime | None,
    first: datetime | None,
    last: datetime | None,
    store: str | None,
) -> None:
    """Write a row for each site, as CSV: energy, budget, losses, availability and money."""
    from streams.store import Store, periods, portfolio

    if month and (first or last):
        raise click.UsageError("give either --month, or --from and --to")
    start, end = choice.days(first, last, "--from", "--to")
    if month:
        start, end = month.date(), periods.month_end(month.date())
    with Store.open(store or folder) as source:
        sites = portfolio.choose(source.sites(), ids, owners, labels)
        figures = periods.by_site(source, sites, start or date.min, end or date.max)
    if not any(each.days for each in figures.values()):
        raise InputError("no site has readings in that period")
    table = portfolio.to_csv(sites, figures).encode()
    if out is None:
        click.echo(table, nl=False)
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(table)
    click.echo(f"Wrote {out}")
