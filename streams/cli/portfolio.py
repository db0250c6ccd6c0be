"""`pvwatch portfolio`."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from pathlib import Path

import click
from rich.console import Console
from rich.table import Column, Table

from streams import formats
from streams.cli import choice, options
from streams.errors import InputError
from streams.sources.weather.sensor import CREDIT, weather_sensor
from streams.store import Store, periods, portfolio
from streams.store.figures import Figures
from streams.web import totals
from streams.web.totals import Line


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@choice.sites
@choice.month
@choice.dates
@click.option("--by", metavar="owner|label:KEY", help="Print a row for each group of sites.")
@click.option(
    "--rank",
    type=click.Choice(list(totals.RANKINGS)),
    default="lost",
    show_default=True,
    help="The figure by which a row is bad.",
)
@click.option(
    "--worst", metavar="N", type=click.IntRange(1), default=10, help="Print so many rows."
)
@click.option(
    "--csv",
    "csv_file",
    type=options.FILE,
    help="Also write a row for every site. With -, print only that.",
)
@options.store
def command(
    folder: Path,
    ids: tuple[str, ...],
    owners: tuple[str, ...],
    labels: tuple[tuple[str, str], ...],
    month: datetime | None,
    first: datetime | None,
    last: datetime | None,
    by: str | None,
    rank: str,
    worst: int,
    csv_file: Path | None,
    store: str | None,
) -> None:
    """Print the sites' totals and the worst sites: energy, budget, availability and money."""
    if month and (first or last):
        raise click.UsageError("give either --month, or --from and --to")
    start, end = choice.days(first, last, "--from", "--to")
    with Store.open(store or folder) as source:
        sites = portfolio.choose(source.sites(), ids, owners, labels)
        if not (start or end):
            start = month.date() if month else choice.latest_month(source)
            end = periods.month_end(start)
        lines = totals.of_sites(source, sites, start or date.min, end or date.max)
    whole = totals.joined(lines).totals
    if not whole.days:
        raise InputError("no site has readings in that period")
    table = portfolio.to_csv(sites, {line.key: line.totals for line in lines}) if csv_file else ""
    if csv_file == Path("-"):
        click.echo(table.encode(), nl=False)
        return
    ranked = totals.worst_first(totals.grouped(sites, lines, by) if by else lines, rank)
    since, until = start or "the first day", end or "the latest day"
    click.echo(f"{formats.plural(len(sites), 'site')}, from {since} to {until}")
    for name, text in _summary(whole, lines):
        click.echo(f"{name:<11}{text}")
    click.echo()
    Console(markup=False, highlight=False, emoji=False).print(_table(ranked, worst))
    click.echo("\n".join(["", *whole.basis(), *[CREDIT] * any(map(weather_sensor, sites))]))
    if csv_file:
        csv_file.parent.mkdir(parents=True, exist_ok=True)
        csv_file.write_bytes(table.encode("utf-8-sig"))  # Excel needs the mark to show accents
        click.echo(f"Wrote {csv_file}")


def _summary(whole: Figures, lines: Sequence[Line]) -> Iterator[tuple[str, str]]:
    made = f"{formats.kwh(whole.energy_wh)} kWh", formats.number(whole.specific_yield, 1, "kWh/kWp")
    yield "Made", ", ".join([*made, *_amounts(whole.value)])
    yield "Lost", ", ".join([formats.energy(whole.lost_total_wh), *_amounts(whole.cost)])
    by_time, by_energy = map(formats.percent, (whole.time_availability, whole.energy_availability))
    yield "Available", f"{by_time} by time, {by_energy} by energy"
    if whole.budget_wh is not None:
        planned = formats.plural(sum(line.totals.budget_wh is not None for line in lines), "site")
        yield "Budget", f"{formats.energy(whole.budget_wh)}, for {planned}"
        over, weather = _signed(whole.over_budget_wh), _signed(whole.weather_wh)
        yield "Difference", f"{over} kWh, of which the weather {weather}"
    if silent := [line.name for line in lines if line.totals.energy_wh is None]:
        yield "No data", formats.some(silent)


def _table(ranked: Sequence[Line], most: int) -> Table:
    headings = (
        "Made\nkWh",
        "kWh/\nkWp",
        "Budget\n± kWh",
        "Lost\nkWh",
        "Avail.\ntime",
        "Avail.\nenergy",
    )
    figures = (Column(heading, justify="right", no_wrap=True) for heading in (*headings, "Cost"))
    shown = f"Worst {most:,} of {len(ranked):,}" if len(ranked) > most else "Worst first"
    table = Table(Column(shown, overflow="fold"), *figures, box=None, pad_edge=False)
    for line in ranked[:most]:
        own = line.totals
        table.add_row(
            line.name or "(none)",
            formats.kwh(own.energy_wh),
            formats.number(own.specific_yield, 1),
            _signed(own.over_budget_wh),
            formats.kwh(own.lost_total_wh if own.days_with_energy or own.lost_wh else None),
            formats.percent(own.time_availability),
            formats.percent(own.energy_availability),
            "\n".join(_amounts(own.cost)) or formats.DASH,
        )
    return table


def _signed(wh: float | None) -> str:
    return ("+" if wh and wh > 0 else "") + formats.kwh(wh)


def _amounts(money: dict[str, float]) -> list[str]:
    return [formats.number(amount, 2, currency) for currency, amount in money.items()]
