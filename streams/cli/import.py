"""`pvwatch import`."""

from datetime import datetime
from pathlib import Path

import click

from streams.cli import options
from streams.cli.proposals import editing_options, settle


@click.command()
@click.argument("table", metavar="SITES", type=options.FILE)
@click.option("--into", required=True, metavar="FLEET", type=options.FILE, help="The fleet file.")
@editing_options
def command(table: Path, into: Path, dry_run: bool, yes: bool) -> None:
    """Add sites to a fleet file, or update them, from a spreadsheet or a CSV file.

    The table has a row for each site, and columns such as id, name, owner, latitude, longitude,
    timezone and kWp. You can import it again whenever it has changed. An empty cell changes
    nothing, no site is removed, and the fleet file keeps its comments.
    """
    from streams.editing import FleetFile
    from streams.formats import some
    from streams.sources.site_table import BadRows, propose, read_sites

    def warn(warning: str) -> None:
        click.echo(f"Warning: {warning}.", err=True)

    file = FleetFile(into)
    listing = read_sites(table, file, datetime.now().astimezone().date(), warn)
    proposal = propose(listing, file)
    if listing.mistakes:
        raise BadRows(listing.mistakes)
    if absent := [id for id in file.sites if id not in listing.edits]:
        click.echo(f"Not in the table, and left as they are: {some(absent, 5)}.")
    settle(proposal, dry_run, yes)
