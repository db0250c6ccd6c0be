"""`pvwatch init`: draft a fleet file from an export, or from an account at a service."""

import asyncio
import shlex
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from detectors.fleet import Site
from detectors.fleet.zones import zone_problem
from streams.errors import InputError
from streams.sources.asking import Clock
from streams.sources.draft import Draft, draft_fleet
from streams.sources.draft.account import account
from streams.sources.draft.candidates import ENERGIES, POWERS
from streams.sources.draft.questions import Answers, Question
from streams.sources.draft.writing import write
from streams.sources.files.times import ORDERS
from streams.sources.polled.connectors import connector_of
from streams.sources.polled.draft import Wanted, draft_sites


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
@click.option("--timezone", metavar="ZONE", callback=_zone, help="Such as Europe/Oslo.")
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
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The fleet file to write.",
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
    **flags: Any,
) -> None:
    """Draft a fleet file from a logger's or portal's export, or from an account at a service.

    FILES need --latitude, --longitude and --timezone. It prints what it has understood, and a day's
    energy to hold against the portal. What the files leave open it asks at a terminal; elsewhere it
    marks that CHECK, and names the flag to give.

    With --from it lists the account's plants, and drafts a site for each.
    """
    if service:
        if files or any(flags.values()):
            raise click.UsageError("--from takes no files, and none of the options for files")
        wanted = Wanted(service, login or "", url, options, plants, latitude, longitude, timezone)
        return _from_service(wanted, out)
    if url or login or options or plants:
        raise click.UsageError("--url, --account, --option and --plant need --from")
    if not files:
        raise click.UsageError("Missing argument 'FILES...', or else give --from.")
    if latitude is None or longitude is None or timezone is None:
        place = {"--latitude": latitude, "--longitude": longitude, "--timezone": timezone}
        missing = next(flag for flag, value in place.items() if value is None)
        raise click.UsageError(f"Missing option '{missing}'.")
    base = Site(id="plant", latitude=latitude, longitude=longitude, timezone=timezone)
    _from_files(files, base, Answers(**flags), out)


def _from_service(wanted: Wanted, out: Path) -> None:
    def warn(warning: str) -> None:
        click.echo(f"Warning: {warning}.", err=True)

    _keep_edits(out, b"")  # before any of the account's calls is spent
    sites = asyncio.run(draft_sites(wanted, Clock(), click.echo, warn))
    text = write(sites, [connector_of(wanted.service).title])
    _write(out, text)
    _say_written(out, text)
    click.echo(f"Next: pvwatch run {shlex.quote(str(out))} --data data")


def _keep_edits(out: Path, content: bytes) -> None:
    if out.is_file() and out.read_bytes() not in (b"", content):
        raise InputError(f"{out} exists and may hold your edits; remove it or choose another --out")


def _write(out: Path, text: str) -> None:
    _keep_edits(out, text.encode())
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_bytes(text.encode())


def _say_written(out: Path, text: str) -> None:
    marks = text.count("# CHECK")
    click.echo(
        f"Wrote {out}." + (f" Look at what is marked CHECK ({marks}) first." if marks else "")
    )


def _from_files(files: tuple[Path, ...], base: Site, answers: Answers, out: Path) -> None:
    while True:
        warnings: list[str] = []
        draft = draft_fleet(files, base, answers, warnings.append)
        askable = (q for q in draft.questions if q.choices and not getattr(answers, q.answer))
        if not _at_terminal() or (question := next(askable, None)) is None:
            break
        answer: dict[str, Any] = {question.answer: _ask(question)}
        answers = replace(answers, **answer)
    _write(out, draft.text)
    _summarise(draft, warnings, out)
    shown = shlex.join(map(str, files)) if len(files) <= 3 else "FILE..."
    click.echo(f"Next: pvwatch replay {shlex.quote(str(out))} {shown} --out data")


def _at_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def _ask(question: Question) -> str | tuple[str, ...]:
    click.echo(f"{question.text[0].upper()}{question.text[1:]}.")
    for number, label in enumerate(question.choices, 1):
        click.echo(f"  {number}. {label}")
    numbers = click.IntRange(1, len(question.choices))
    chosen: int = click.prompt("Which is right", None if question.blocks else 1, type=numbers)
    return list(question.choices.values())[chosen - 1]


def _summarise(draft: Draft, warnings: list[str], out: Path) -> None:
    for line in account(draft):
        click.echo(line)
    doubts = [f"{doubt}." for site in draft.sites for doubt in site.doubts]
    for warning in dict.fromkeys([*warnings, *doubts]):
        click.echo(f"Warning: {warning}", err=True)
    for text, blocks in {str(each): each.blocks for each in draft.questions}.items():
        click.echo(f"{'Question' if blocks else 'Warning'}: {text}.", err=True)
    _say_written(out, draft.text)
    if any(question.blocks for question in draft.questions):
        click.echo(
            "Nothing runs until the questions are settled: edit it, or remove it and run again."
        )
