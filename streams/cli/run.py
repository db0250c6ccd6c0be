"""`pvwatch run`."""

import asyncio
import logging
import re
import secrets
import signal
import socket
from contextlib import AbstractAsyncContextManager
from datetime import datetime, tzinfo
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import TYPE_CHECKING

import click

from streams.address import Address
from streams.cli import options
from streams.cli.weather_options import Weather, weather_options
from streams.logs import start_logging

if TYPE_CHECKING:
    from streams.runtime.runner import Runner
    from streams.service import Chore, Service
    from streams.sinks.digest import Period
    from streams.sinks.metrics import Detail
    from streams.web.access import Access

logger = logging.getLogger(__name__)


@click.command()
@options.fleet_file
@click.option("--data", metavar="DIR", required=True, type=options.FOLDER, help="The data folder.")
@click.option("--broker", metavar="HOST:PORT", help="Consume from Kafka; commas separate brokers.")
@click.option(
    "--inbox",
    metavar="DIR",
    type=options.FOLDER,
    help="Read the files that appear here. Those in DIR/SITE belong to that site.",
)
@click.option(
    "--inbox-keep",
    metavar="DAYS",
    type=click.IntRange(1),
    help="Delete older files from the inbox, if they have been read.",
)
@options.listen
@options.store
@click.option(
    "--alertmanager",
    metavar="URL",
    multiple=True,
    envvar="PVWATCH_ALERTMANAGER",
    show_envvar=True,
    help="Push alerts here. Give it once for each instance of a cluster.",
)
@click.option(
    "--notify",
    metavar="URL",
    multiple=True,
    envvar="PVWATCH_NOTIFY",
    show_envvar=True,
    help="Send alerts by e-mail, chat or webhook, to an Apprise URL. May be repeated.",
)
@options.routes_file
@click.option(
    "--heartbeat",
    metavar="URL",
    envvar="PVWATCH_HEARTBEAT",
    show_envvar=True,
    help="Request this each minute while all works, for a dead man's switch.",
)
@click.option("--external-url", metavar="URL", help="The status page's address in alerts' links.")
@click.option(
    "--metrics-detail",
    type=click.Choice(["fleet", "site", "inverter", "mppt"]),
    default="mppt",
    show_default=True,
    help="The smallest unit that gets series of its own. With fleet, a site gets only a few.",
)
@click.option(
    "--digest",
    type=click.Choice(["day", "week"]),
    help="Send a digest through --notify and --routes: each day, or on Mondays.",
)
@click.option(
    "--digest-at",
    metavar="HH:MM",
    type=click.DateTime(["%H:%M"]),
    default="07:00",
    show_default=True,
    help="In the time zone that most sites have.",
)
@click.option(
    "--owner-reports",
    metavar="FILE",
    type=options.FILE,
    help="Mail each owner in this contacts file a monthly report, through --smtp.",
)
@options.smtp
@click.option(
    "--keep-records",
    metavar="DAYS",
    type=click.IntRange(1),
    help="Delete older five-minute records. Days and incidents stay for good.",
)
@click.option(
    "--users",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Who may log in, as `pvwatch passwd` writes it.",
)
@click.option("--private", is_flag=True, help="Reading needs a login or the token too.")
@click.option(
    "--user-header", metavar="NAME", help="Trust this header of a proxy to name the user."
)
@click.option(
    "--trusted-proxy",
    metavar="NETWORK",
    multiple=True,
    type=ip_network,
    help="Where your proxy is, as 10.0.0.0/24; else on loopback. May be repeated.",
)
@weather_options
def command(
    fleet_file: Path,
    data: Path,
    broker: str | None,
    inbox: Path | None,
    inbox_keep: int | None,
    listen: Address,
    store: str | None,
    alertmanager: tuple[str, ...],
    notify: tuple[str, ...],
    routes_file: Path | None,
    heartbeat: str | None,
    external_url: str | None,
    metrics_detail: "Detail",
    digest: "Period | None",
    digest_at: datetime,
    owner_reports: Path | None,
    smtp: str | None,
    keep_records: int | None,
    users: Path | None,
    private: bool,
    user_header: str | None,
    trusted_proxy: tuple[IPv4Network | IPv6Network, ...],
    weather: Weather,
    may_be_new: bool = False,  # as for `start`: no site and no login need exist yet
) -> None:
    """Monitor a fleet: as a Faust worker on Kafka with --broker, else in this one process.

    SIGHUP or POST /-/reload reads the fleet file again. Off loopback, telemetry needs the token in
    PVWATCH_TOKEN, and an operator's action needs that or a login.
    """
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is a fleet to reload
    if external_url and not external_url.startswith(("http://", "https://")):
        raise click.BadParameter(
            "it must begin with http:// or https://", None, None, "--external-url"
        )
    if digest and not (notify or routes_file):
        raise click.UsageError("--digest needs --notify or --routes, to be sent through")
    if owner_reports and not smtp:
        raise click.UsageError("--owner-reports needs --smtp, to be sent through")
    if inbox_keep and not inbox:
        raise click.UsageError("--inbox-keep needs --inbox")
    if trusted_proxy and not (user_header or users):
        raise click.UsageError("--trusted-proxy needs --user-header or --users")

    from streams.editing import FleetFile
    from streams.fleet_file import load_fleet
    from streams.runtime.embedded import Embedded
    from streams.runtime.inbox.chore import Inbox
    from streams.runtime.retention import keep_pruning
    from streams.service import serving
    from streams.sinks.digest import usual_zone
    from streams.sinks.digest_schedule import keep_sending, schedules
    from streams.sinks.dispatcher import destinations
    from streams.sinks.heartbeat import Heartbeat
    from streams.sinks.routes_file import doubts, load_routes
    from streams.web.access import LOOPBACK, Access, token_from_environment

    fleet = weather.equip(FleetFile(fleet_file).fleet if may_be_new else load_fleet(fleet_file))
    host = socket.gethostname() if listen.host in ("0.0.0.0", "::") else listen.host
    base_url = external_url or f"http://{Address(host, listen.port)}"
    routes = load_routes(routes_file) if routes_file else []
    targets = destinations(alertmanager, notify, base_url, routes)
    pulse = Heartbeat(heartbeat) if heartbeat else None
    access = Access(
        loopback=listen.is_loopback,
        token=token_from_environment(),
        users_file=users,
        private=private,
        user_header=user_header,
        proxies=trusted_proxy or LOOPBACK,
        external_url=external_url,
        invitation=secrets.token_urlsafe(16) if may_be_new else "",
    )

    def zone() -> tzinfo:
        return usual_zone(runner.fleet.sites)

    chores: list[Chore] = weather.chores(data)
    if digests := schedules(targets, digest, digest_at.time(), zone, base_url):
        chores.append(lambda r: keep_sending(digests, r.store, r.ready, r.health.troubles))
    if owner_reports and smtp:
        from streams.owners.mail import MailServer
        from streams.owners.sending import Mailer, Schedule

        monthly = Schedule(owner_reports, Mailer(MailServer(smtp)), zone)
        chores.append(lambda r: monthly.run(r.store, r.ready, r.health.troubles))
    if inbox:
        chores.append(Inbox(inbox, data, inbox_keep).run)
    if keep_records:
        chores.append(lambda r: keep_pruning(r.store, keep_records, r.engine.watches))
    runner: Runner
    if broker is None:
        runner = Embedded(fleet, data, store, targets)
    else:
        from streams.runtime.kafka.cluster import Cluster
        from streams.runtime.kafka.worker import Worker

        runner = Worker(Cluster.from_environment(broker), fleet, data, store, targets)
    runner.equip = weather.equip
    runner.health.page.info({"url": base_url.rstrip("/")})
    start_logging()
    for doubt in doubts(routes, fleet.sites):
        logger.warning("%s: %s", routes_file, doubt)
    service = serving(
        runner,
        listen,
        detail=metrics_detail,
        fleet_file=fleet_file if fleet_file.is_file() else None,  # A pipe can be read only once.
        heartbeat=pulse,
        access=access,
        chores=chores,
    )
    asyncio.run(_serve(runner, service, access))


async def _serve(
    runner: "Runner", serving: "AbstractAsyncContextManager[Service]", access: "Access"
) -> None:
    async with serving as service:
        logger.info("listening on %s, with the store %s", service.url, runner.store.name)
        await runner.ready.wait()
        logger.info("ready; sites watched: %d", len(runner.engine.monitors))
        if access.awaits_admin():
            url = (access.external_url or service.url).rstrip("/")
            url = re.sub(r"//(0\.0\.0\.0|\[::\])", f"//{socket.gethostname()}", url)
            click.echo(
                f"\nOpen this link to begin:\n\n    {url}/welcome?code={access.invitation}\n"
            )
        await asyncio.Event().wait()
