"""`pvwatch changes`."""

from pathlib import Path

import click

from streams.cli import options


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--site", "ids", metavar="ID", multiple=True, help="Only this site. May be repeated.")
@options.store
def command(folder: Path, store: str | None, ids: tuple[str, ...]) -> None:
    """List how each site's equipment and prices have changed, and what has been corrected."""
    from detectors.fleet.changes import history
    from detectors.fleet.timeline import Timeline
    from streams.store import Store, portfolio, versions

    with Store.open(store or folder) as source:
        sites = portfolio.choose(source.sites(), ids)
        edited = versions.timelines(source, [site.id for site in sites])
    found = {site.id: history(edited.get(site.id) or Timeline.of(site)) for site in sites}
    listed = ["\n  ".join([id, *lines]) for id, lines in found.items() if lines]
    click.echo("\n".join(listed) or "Nothing has changed.")
