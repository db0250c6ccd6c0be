"""`pvwatch replay`."""

from pathlib import Path

import click

from streams.cli import options
from streams.cli.weather_options import Weather, print_credit, weather_options


@click.command()
@options.fleet_file
@options.files
@click.option("--out", metavar="DIR", required=True, type=options.FOLDER, help="The data folder.")
@click.option("--samples", is_flag=True, help="Also write each daylight interval to samples.csv.")
@options.jobs
@weather_options
def command(
    fleet_file: Path, files: tuple[Path, ...], out: Path, samples: bool, jobs: int, weather: Weather
) -> None:
    """Run files through the monitor, into a data folder that `run` can continue from.

    What an earlier replay left in the folder is replaced. To add to a folder, see `backfill`.
    """
    options.collect_seldom()  # also while the libraries are imported
    from streams.cli.progress import Progress
    from streams.cli.replay_summary import print_doubts, print_summary
    from streams.fleet_file import load_fleet
    from streams.runtime.replay import replay
    from streams.sources.mapping.audit import Audit
    from streams.store import Store

    fleet = load_fleet(fleet_file)
    audit, history = Audit(fleet), weather.history(fleet, out)
    with Progress() as progress:
        readings = progress.reading(fleet, files, "Replaying")
        merged = history.merged(audit.watch(readings))
        counts = replay(history.fleet, merged, out, samples, jobs)
    with Store.open(out) as store:
        print_summary(store, fleet, +counts)
    print_doubts(audit.doubts())
    print_credit(history)
    written = "incidents.jsonl, daily.csv" + (", samples.csv" if samples else "")
    click.echo(f"\nWrote {written} and the store to {out}")
