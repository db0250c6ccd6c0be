"""`pvwatch backfill`."""

from pathlib import Path

import click

from streams.cli import options
from streams.cli.weather_options import Weather, print_credit, weather_options


@click.command()
@options.fleet_file
@options.files
@click.option("--data", metavar="DIR", required=True, type=options.FOLDER, help="The data folder.")
@options.store
@click.option(
    "--replace-estimates",
    is_flag=True,
    help="Also fill a hole whose energy the monitor has estimated from counters.",
)
@options.jobs
@weather_options
def command(
    fleet_file: Path,
    files: tuple[Path, ...],
    data: Path,
    store: str | None,
    replace_estimates: bool,
    jobs: int,
    weather: Weather,
) -> None:
    """Add older history to a data folder, also while `run` is using it.

    It adds the days that the folder lacks, with their incidents. It pages nobody, and doing it
    twice changes nothing.
    """
    options.collect_seldom()  # also while the libraries are imported
    from streams.cli.backfill_summary import describe
    from streams.cli.progress import Progress
    from streams.cli.replay_summary import print_doubts
    from streams.fleet_file import load_fleet
    from streams.runtime.backfill import backfill
    from streams.runtime.backfill.job import look_back
    from streams.sources.mapping.audit import Audit

    former = look_back(load_fleet(fleet_file), data, store)
    fleet = former.fleet
    audit, history = Audit(fleet), weather.history(fleet, data)
    with Progress() as progress:
        readings = progress.reading(fleet, files, "Judging")
        merged = history.merged(audit.watch(former.credited(readings)))
        outcomes = backfill(
            history.fleet,
            merged,
            data,
            store,
            replace_estimates=replace_estimates,
            jobs=jobs,
            progress=progress.stage("Adding the days"),
        )
    for outcome in outcomes:
        click.echo("\n  ".join(describe(outcome)))
    print_doubts(audit.doubts())
    print_credit(history)
