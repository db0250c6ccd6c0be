"""`pvwatch send`."""

import asyncio
import os
from pathlib import Path

import click

from streams.cli import options
from streams.logs import quiet_kafka


@click.command()
@options.fleet_file
@options.files
@click.option("--to", metavar="URL", required=True, help="kafka://HOST:PORT or http://HOST:PORT.")
def command(fleet_file: Path, files: tuple[Path, ...], to: str) -> None:
    """Publish files as telemetry. Over HTTP, PVWATCH_TOKEN is sent if it is set."""
    from streams.cli.progress import Progress
    from streams.fleet_file import load_fleet
    from streams.send import send

    quiet_kafka()
    fleet = load_fleet(fleet_file)
    with Progress() as progress:
        readings = progress.reading(fleet, files, "Sending")
        outcome = asyncio.run(send(readings, to, os.environ.get("PVWATCH_TOKEN", "").strip()))
    click.echo(f"Sent {outcome.accepted:,} messages.")
    if outcome.rejected:
        reasons = "".join(f"\n  {reason}" for reason in outcome.reasons)
        raise click.ClickException(f"{outcome.rejected:,} more were refused, such as:{reasons}")
