"""`pvwatch init`: draft a fleet file from an export, or from an account at a service."""

import asyncio
import shlex
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import click

from detectors.fleet import Site
from detectors.fleet.text import suggest
from detectors.fleet.zones import zone_problem
from streams.cli.init_target import Target
from streams.cli.proposals import at_terminal, editing_options
from streams.editing import FleetFile
from streams.sources.asking import Clock
from streams.sources.draft import Draft, draft_fleet
from streams.sources.draft.account import account
from streams.sources.draft.adding import outline, site_called
from streams.sources.draft.candidates import ENERGIES, POWERS
from streams.sources.draft.naming import SeveralPlants, by_plant, name_of
from streams.sources.draft.questions import Answers, Question, either
from streams.sources.files.times import ORDERS
from streams.sources.places import is_at_sea, zone_at
from streams.sources.polled.connectors import connector_of
from streams.sources.polled.draft import Wanted, draft_sites

Paths = Sequence[Path]


def _zone(ctx: click.Context, param: click.Parameter, zone: str | None) -> str | None:
    if zone is not None and (problem := zone_problem(zone)):
        raise click.BadParameter(problem, param_hint=f"--{param.name}")
    return zone


def _day(ctx: click.Context, param: click.Parameter, day: datetime | None) -> str | None:
    return day.date().isoformat() if day else None


def _options(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in each for each in given):
        raise click.BadParameter("write it as NAME=VALUE", param_hint="--option")
    return dict(each.partition("=")[::2] for each in given)


@click.command()
@click.argument("files", nargs=-1, type=click.Path(path_type=Path))
@click.option("--latitude", type=click.FloatRange(-90, 90), help="Degrees north.")
@click.option("--longitude", type=click.FloatRange(-180, 180), help="Degrees east.")
@click.option(
    "--timezone",
    metavar="ZONE",
    callback=_zone,
    help="Such as Europe/Oslo.  [default: by the position]",
)
@click.option("--site", metavar="ID", help="The one site that all the files are of.")
@click.option("--separate", is_flag=True, help="Draft a site for each name among the files.")
@click.option("--from", "service", metavar="SERVICE", help="Ask this service, such as solaredge.")
@click.option("--url", metavar="URL", help="The service's address, where it has no usual one.")
@click.option("--account", "login", metavar="NAME", help="Tells your accounts there apart.")
@click.option(
    "--option",
    "options",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_options,
    help="A setting of the service, such as database=solar.",
)
@click.option("--plant", "plants", metavar="ID", multiple=True, help="Draft only these plants.")
@click.option(
    "--out",
    "--into",
    "out",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The fleet file to write, or to add to.",
)
@click.option(
    "--rating",
    metavar="KWP",
    type=click.FloatRange(0.01, 1e7),
    help="The plant's size in kWp, which settles units and gives the specific yield.",
)
@click.option(
    "--production",
    metavar="COLUMN",
    multiple=True,
    help="A column with AC power or energy; give each of those that add up.",
)
@click.option(
    "--unit", type=click.Choice([*POWERS, *ENERGIES]), help="Of the production's columns."
)
@click.option("--date-order", type=click.Choice(ORDERS), help="Of day, month and year.")
@click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    callback=_day,
    help="Of a table that has only times of day.",
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark.")
@click.option(
    "--clock", metavar="ZONE", callback=_zone, help="The logger's zone, if not the site's."
)
@click.option(
    "--timestamps",
    type=click.Choice(["start", "end"]),
    help="Which end of its interval a stamp marks.",
)
@click.option("--daily-totals", is_flag=True, help="The files have only a row for each day.")
@editing_options
def command(
    files: tuple[Path, ...],
    latitude: float | None,
    longitude: float | None,
    timezone: str | None,
    out: Path,
    service: str | None,
    url: str | None,
    login: str | None,
    options: dict[str, str],
    plants: tuple[str, ...],
    separate: bool,
    dry_run: bool,
    yes: bool,
    **flags: Any,
) -> None:
    """Draft a fleet file from a logger's or portal's export, or from an account at a service.

    FILES need --latitude and --longitude, unless the fleet file has their site. It prints what it
    has understood, and a day's energy to hold against the portal. What the files leave open it asks
    at a terminal; elsewhere it marks that CHECK, and names the flag to give.

    If the fleet file exists, the site is added to it, and all else in it stays as it is.

    With --from it lists the account's plants, and drafts a site for each.
    """
    target = Target(out, dry_run, yes)
    if service:
        if files or separate or any(flags.values()):
            raise click.UsageError("--from takes no files, and none of the options for files")
        wanted = Wanted(service, login or "", url, options, plants, latitude, longitude, timezone)
        return _from_service(wanted, target)
    if url or login or options or plants:
        raise click.UsageError("--url, --account, --option and --plant need --from")
    if not files:
        raise click.UsageError("Missing argument 'FILES...', or else give --from.")
    if separate and flags["site"]:
        raise click.UsageError("--site says that the files are of one site, and --separate not")
    _from_files(files, _Position(latitude, longitude, timezone), Answers(**flags), separate, target)


class _Position(NamedTuple):
    latitude: float | None
    longitude: float | None
    timezone: str | None

    def site(self, name: str, file: FleetFile | None) -> Site:
        """The one that a draft begins from. The fleet file may know it, and where it is."""
        known = site_called(file, name) if file else None
        if known and (not known.inverters or self.latitude is None):
            return outline(known)
        if self.latitude is None or self.longitude is None:
            flag = "--latitude" if self.latitude is None else "--longitude"
            hint = f" The fleet has no site {name!r}{suggest(name, file.sites)}" if file else ""
            raise click.UsageError(f"Missing option '{flag}'.{hint}")
        zone = self.timezone or zone_at(self.latitude, self.longitude)
        if not self.timezone and is_at_sea(zone):
            raise click.UsageError("That position is at sea. Check it, or give --timezone.")
        return Site(id=name, latitude=self.latitude, longitude=self.longitude, timezone=zone)


def _from_service(wanted: Wanted, target: Target) -> None:
    def warn(warning: str) -> None:
        click.echo(f"Warning: {warning}.", err=True)

    target.keep_edits(b"")  # before any of the account's calls is spent
    sites = asyncio.run(draft_sites(wanted, Clock(), click.echo, warn))
    if target.take(sites, [connector_of(wanted.service).title], ()):
        click.echo(f"Next: pvwatch run {shlex.quote(str(target.path))} --data data")


def _from_files(
    files: Paths, position: _Position, answers: Answers, separate: bool, target: Target
) -> None:
    known = target.file.sites if target.file else {}

    def drafted(name: str, paths: Paths, is_sure: bool) -> Draft:
        base = position.site(name, target.file)
        awaits = base.id in known and not known[base.id].inverters
        given = replace(answers, site=base.id) if is_sure or awaits else answers
        alone = len(paths) == len(files) and not awaits and known.keys() <= {base.id}
        return _draft(paths, base, given, alone)

    drafts, name = [], answers.site or name_of(files)
    try:
        if not separate:
            drafts = [drafted(name, files, bool(answers.site))]
    except SeveralPlants as several:
        if not at_terminal():
            raise
        if _ask(Question(several.doubt, "", either("a site each", "one site"), True)) == "one site":
            drafts = [drafted(name, files, True)]
    drafts = drafts or [drafted(id, own, True) for id, own in by_plant(files).items()]
    sites = [site for draft in drafts for site in draft.sites]
    if len(drafts) > 1 and len(new := [each for each in sites if each.site.id not in known]) > 1:
        doubt = "all these sites have got the same position; give each its own"
        click.echo(f"Warning: {doubt}.", err=True)
        for each in new:
            each.doubts.append(doubt)
    kinds = list(dict.fromkeys(kind for draft in drafts for kind in draft.kinds))
    if target.take(sites, kinds, files):
        shown = shlex.join(map(str, files)) if len(files) <= 3 else "FILE..."
        click.echo(f"Next: pvwatch replay {shlex.quote(str(target.path))} {shown} --out data")


def _draft(files: Paths, base: Site, answers: Answers, alone: bool) -> Draft:
    """Ask what the files leave open, at a terminal, and say what has been understood."""
    while True:
        warnings: list[str] = []
        draft = draft_fleet(files, base, answers, warnings.append, alone=alone)
        askable = (q for q in draft.questions if q.is_open(answers))
        if not at_terminal() or (question := next(askable, None)) is None:
            _summarise(draft, warnings)
            return draft
        answer: dict[str, Any] = {question.answer: _ask(question)}
        answers = replace(answers, **answer)


def _ask(question: Question) -> str | tuple[str, ...]:
    click.echo(f"{question.text[0].upper()}{question.text[1:]}.")
    for number, label in enumerate(question.choices, 1):
        click.echo(f"  {number}. {label}")
    numbers = click.IntRange(1, len(question.choices))
    chosen: int = click.prompt("Which is right", None if question.blocks else 1, type=numbers)
    return list(question.choices.values())[chosen - 1]


def _summarise(draft: Draft, warnings: list[str]) -> None:
    for line in account(draft):
        click.echo(line)
    doubts = [f"{doubt}." for site in draft.sites for doubt in site.doubts]
    for warning in dict.fromkeys([*warnings, *doubts]):
        click.echo(f"Warning: {warning}", err=True)
    for text, blocks in {str(each): each.blocks for each in draft.questions}.items():
        click.echo(f"{'Question' if blocks else 'Warning'}: {text}.", err=True)
