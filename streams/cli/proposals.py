"""What the commands share that edit a fleet file: showing the change, and asking before it."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from streams.editing import Proposal

F = TypeVar("F", bound=Callable[..., Any])


def editing_options(command: F) -> F:
    dry_run = click.option("--dry-run", is_flag=True, help="Only show what would change.")
    yes = click.option("--yes", is_flag=True, help="Do not ask before writing, at a terminal.")
    return dry_run(yes(command))


def at_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def settle(proposal: "Proposal", dry_run: bool, yes: bool) -> bool:
    """Show an edit, and make it unless the user declines. Returns whether the file has it now."""
    from streams.editing.describing import in_brief
    from streams.formats import plural

    path, added, changes = proposal.file.path, proposal.added, proposal.changes()
    for site in added:
        click.echo(f"+ {site.id}: {in_brief(site)}")
    for id, lines in changes.items():
        click.echo("\n    ".join([f"~ {id}", *lines]))
    if not (added or changes):
        click.echo(f"{path} has all of this already.")
        return True
    summary = f"{plural(len(added), 'new site')} and {len(changes):,} changed"
    if dry_run or not (yes or not at_terminal() or click.confirm(f"Write {summary}?", True)):
        click.echo(f"{path} would get {summary}. Nothing was written.")
        return False
    proposal.apply()
    reload = " If pvwatch is running, reload the fleet." if proposal.file.text else ""
    click.echo(f"Wrote {path}, with {summary}.{reload}")
    return True
