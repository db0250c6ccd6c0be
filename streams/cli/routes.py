"""`pvwatch routes`."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from streams.cli import options
from streams.errors import InputError

if TYPE_CHECKING:
    from detectors.fleet import Site
    from streams.sinks.routes import Route


@click.command()
@options.fleet_file
@click.argument("routes_file", metavar="ROUTES", type=options.FILE)
@click.option("--test", "tested", metavar="NAME", help="Send this route a test message.")
def command(fleet_file: Path, routes_file: Path, tested: str | None) -> None:
    """Check the file that `run --routes` reads, and say what each route gets. No URL is shown."""
    from streams.fleet_file import load_fleet
    from streams.sinks.alert import DeliveryError
    from streams.sinks.routes_file import doubts, load_routes, named

    sites, routes = load_fleet(fleet_file).sites, load_routes(routes_file)
    for each in routes:
        each.notifiers("")  # It refuses a URL that Apprise does not understand.
        click.echo(f"{each.name}: {_described(each.route, sites)}")
    for doubt in doubts(routes, sites):
        click.echo(f"Warning: {doubt}", err=True)
    if not any(each.is_safety_net for each in routes):
        advice = "no route has `rest: true`, so `run` needs --notify or --alertmanager as well"
        click.echo(f"Warning: {advice}", err=True)
    for notifier in named(routes, tested).notifiers("") if tested else ():
        body = f"This is the route {tested}. It gets {_described(notifier.route, sites)}."
        try:
            asyncio.run(notifier.tell("pvwatch test", body, set()))
        except DeliveryError as error:
            raise InputError(f"{notifier.name}: {error}") from None
        click.echo(f"{notifier.name} has taken the test message.")


def _described(route: "Route", sites: Sequence["Site"]) -> str:
    from streams.formats import plural, some

    alerts = {"info": "all", "warning": "warning and critical", "critical": "critical"}
    kinds = [f"{alerts[route.severity]} alerts"] if route.alerts else []
    if route.digest in ("day", "week"):
        kinds.append(f"a digest each {route.digest}")
    own = [site.id for site in sites if route.has_site(site)]
    which = plural(len(own), "site") + (f" ({some(own, 3)})" if 0 < len(own) < len(sites) else "")
    parts = [f"{' and '.join(kinds)} of {which}"] if kinds else []
    if route.people:
        parts.append(f"what is assigned to {' or '.join(route.people)}")
    return "; ".join(parts) or f"only the digest of --digest, of {which}"
