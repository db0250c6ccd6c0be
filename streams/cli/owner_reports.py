"""`pvwatch owner-reports`."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection
from datetime import date, datetime
from pathlib import Path

import click
from msgspec.structs import replace

from detectors.fleet import Site
from detectors.fleet.text import suggest
from streams import formats
from streams.cli import choice, options
from streams.errors import InputError
from streams.owners.contacts import Contacts, Firm, Owner, load_contacts
from streams.owners.document import letter
from streams.owners.language import language
from streams.owners.mail import MailServer, ServerError
from streams.owners.sending import Mailer
from streams.owners.statement import by_owner, statement
from streams.sinks.digest import usual_zone
from streams.store import Store, mailings, periods, portfolio


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--out", metavar="DIR", type=options.FOLDER, help="Write an HTML file for each here.")
@choice.month
@choice.owners
@click.option(
    "--contacts",
    "contacts_file",
    metavar="FILE",
    type=options.FILE,
    help="The firm, and the owners' names, addresses and languages.",
)
@click.option("--firm", metavar="NAME", help="The firm's name, if there is no contacts file.")
@click.option("--language", "code", metavar="CODE", help="en or de, for owners who have none.")
@click.option("--send", is_flag=True, help="Mail them, except to those who have had this month's.")
@options.smtp
@options.store
def command(
    folder: Path,
    out: Path | None,
    month: datetime | None,
    owners: tuple[str, ...],
    contacts_file: Path | None,
    firm: str | None,
    code: str | None,
    send: bool,
    smtp: str | None,
    store: str | None,
) -> None:
    """Write a month's report for each owner, in words that a householder understands."""
    if not (out or send):
        raise click.UsageError("give --out to write the reports, or --send to mail them")
    if bool(contacts_file) == bool(firm):
        raise click.UsageError("give either --contacts or --firm, to name the firm")
    if send and not (contacts_file and smtp):
        raise click.UsageError("--send needs --contacts and --smtp")
    contacts = (
        load_contacts(contacts_file) if contacts_file else Contacts(firm=Firm(name=firm or ""))
    )
    if code:
        contacts = replace(contacts, firm=replace(contacts.firm, language=language(code).tag))
    mailer = Mailer(MailServer(smtp)) if send and smtp else None
    with Store.open(store or folder) as source:
        everyone = source.sites()
        sites = portfolio.choose(everyone, owners=owners)
        if not (owned := by_owner(sites)):
            raise InputError("no site has an `owner`; give each one in the fleet file")
        if unowned := [site.id for site in sites if not site.owner]:
            click.echo(f"These sites have no owner: {formats.some(unowned)}", err=True)
        if owners:
            contacts = replace(contacts, owners=tuple(o for o in contacts.owners if o.id in owners))
        first = month.date() if month else choice.latest_month(source)
        if periods.month_end(first) >= datetime.now(usual_zone(sites)).date():
            raise InputError(f"{first:%Y-%m} has not ended yet; choose another --month")
        if out:
            _write(source, contacts, owned, first, out, _file_names(by_owner(everyone)))
        if mailer:
            _send(mailer, source, contacts, owned, first)


def _write(
    store: Store,
    contacts: Contacts,
    owned: dict[str, list[Site]],
    month: date,
    out: Path,
    names: dict[str, str],
) -> None:
    known, written = {owner.id: owner for owner in contacts.owners}, 0
    for stranger in sorted(known.keys() - owned.keys()):
        click.echo(f"No site has the owner {stranger!r}{suggest(stranger, owned)}", err=True)
    incomplete = []
    for id, sites in owned.items():
        if (found := statement(store, sites, month)) is None:
            click.echo(f"No report for {id!r}: no readings in {month:%Y-%m}", err=True)
            continue
        if not found.is_complete:
            incomplete.append(id)
        page = letter(found, contacts.firm, known.get(id) or Owner(id=id)).html
        out.mkdir(parents=True, exist_ok=True)
        (out / f"{month:%Y-%m}-{names[id]}.html").write_text(page, encoding="utf-8")
        written += 1
    if incomplete:
        click.echo(f"Days are missing or unfinished for: {formats.some(incomplete, 20)}", err=True)
    if not written:
        raise InputError(f"no owner has readings in {month:%Y-%m}; choose another --month")
    click.echo(f"Wrote {formats.plural(written, 'report')} of {month:%Y-%m} to {out}")


def _send(
    mailer: Mailer, store: Store, contacts: Contacts, owners: Collection[str], month: date
) -> None:
    if not mailings.can_be_kept(store):
        raise InputError(
            f"{store.name} is from an earlier release; start `pvwatch run` on it first"
        )
    if without := sorted({*owners} - {owner.id for owner in contacts.owners if owner.email}):
        click.echo(f"These owners have no e-mail address: {formats.some(without)}", err=True)
    counts = Counter[str](sent=0)
    try:
        for owner, state, problem in mailer.send(store, contacts, month):
            counts[state] += 1
            if state == "waiting":
                click.echo(f"{owner}: another process is sending it", err=True)
            elif problem:
                click.echo(f"{owner}: {problem}", err=True)
    except ServerError as error:
        raise InputError(str(error)) from None
    finally:
        tally = ", ".join(f"{count:,} {state}" for state, count in counts.items())
        click.echo(f"Reports of {month:%Y-%m}: {tally}")
    if counts["failed"]:
        raise click.exceptions.Exit(1)


def _file_names(owners: Collection[str]) -> dict[str, str]:
    """A name for each that no other has, even on a disk that ignores case."""
    plain = {id: re.sub(r"[^\w-]+", "-", id)[:50] for id in owners}
    uses = Counter(name.casefold() for name in plain.values())
    return {
        id: name
        if uses[name.casefold()] == 1
        else f"{name}-{hashlib.sha256(id.encode()).hexdigest()[:8]}"
        for id, name in plain.items()
    }
