"""`pvwatch demo`."""

import asyncio
import logging
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Final

import click

from streams.address import Address
from streams.cli import options

_PASSWORD: Final = "sunshine"  # of the owner, who can only read simulated sites
_TOUR: Final = """\
Things to try:
  Assign an alert   Open one in the work list, type a name and press Assign.
  Change a site     Its page has Edit, Replace an inverter and Plan maintenance.
  Import sites      Under Manage, import {table}
  Load an export    Then upload {export}
                    for the new site {bakery}.
  Be a customer     Log in as {owner}, with the password {password}.
"""


@click.command()
@options.listen
def command(listen: Address) -> None:
    """Watch a simulated fleet: two weeks of history at full speed, then live.

    The readings go through the same monitor as real ones. On this machine you are an admin without
    logging in, and can change all of it. Nothing is kept afterwards.
    """
    logging.basicConfig(format="%(levelname)s %(message)s")
    with tempfile.TemporaryDirectory(prefix="pvwatch-demo-") as folder:
        asyncio.run(_demo(Path(folder), listen))


async def _demo(folder: Path, listen: Address) -> None:
    from rich.console import Console
    from rich.progress import Progress

    from detectors.fleet import Fleet
    from detectors.kinds import CONDITIONS, name_of
    from streams.runtime.embedded import Embedded
    from streams.service import serving
    from streams.simulator import demo, office
    from streams.simulator.files import write_fleet
    from streams.simulator.operator import answer_some
    from streams.sinks.digest import digest
    from streams.store.limited import Limit
    from streams.web.access import Access, token_from_environment
    from streams.web.rights import Role
    from streams.web.users import set_password

    console = Console(markup=False, highlight=False, soft_wrap=True)
    runner = Embedded(Fleet(sites=demo.SITES), folder)
    write_fleet(fleet_file := folder / "fleet.yaml", demo.SITES)
    set_password(
        users := folder / "users", demo.OWNER, _PASSWORD, Role.VIEWER, Limit((demo.OWNER,))
    )
    access = Access(listen.is_loopback, token_from_environment(), users, has_guests=True)
    async with serving(runner, listen, fleet_file=fleet_file, access=access) as service:
        console.print(f"A simulated fleet of {len(demo.SITES)} sites. Status page: {service.url}")
        now = time.time()
        batches = demo.paced(demo.readings(now), size=200)
        history = demo.HISTORY_DAYS * 86_400
        with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task(f"Judging {demo.HISTORY_DAYS} days of history", total=history)
            async for batch in batches:
                await runner.submit(batch)
                bar.update(task, completed=max(history - (now - batch[-1].time), 0))
                if now - batch[-1].time < demo.INTERVAL:
                    break
            await runner.settle()

        console.print(f"{demo.HISTORY_DAYS} days of history are in. Found so far:")
        for incident in await asyncio.to_thread(runner.store.incidents):
            if incident.alerted_at or incident.kind in CONDITIONS:
                place, state = (
                    f"{incident.site} {incident.unit}",
                    "ended" if incident.ended_at else "open",
                )
                console.print(
                    f"  {name_of(incident.kind):<14}{place:<22}{state:<6}"
                    f"{incident.lost_wh / 1000:8,.1f} kWh lost"
                )
        await asyncio.to_thread(answer_some, runner.store)
        today = datetime.now(UTC)
        title, body = await asyncio.to_thread(digest, runner.store, "day", today)
        console.print(f"\n{title}\n\n{body}\n")
        office.write_site_table(table := folder / "new-sites.csv", office.NEW_SITES)
        export = folder / "bakery-export.csv"
        await asyncio.to_thread(office.write_export, export, office.BAKERY, now)
        named = {"owner": demo.OWNER, "password": _PASSWORD, "bakery": office.BAKERY.title}
        console.print(_TOUR.format(table=table, export=export, **named))
        console.print(f"Its data folder, to try `pvwatch digest` or `backup` on: {folder}")
        console.print(f"Now live at {service.url}. Ctrl-C stops the demo.")
        async for batch in batches:
            await runner.submit(batch)
