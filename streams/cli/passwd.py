"""`pvwatch passwd`."""

from pathlib import Path

import click


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(["viewer", "operator", "admin"]),
    help="A viewer reads, an operator also answers incidents, and an admin also edits the fleet. "
    "A login that has been given none is an operator, or a viewer if it has a limit.",
)
@click.option(
    "--owner", metavar="ID", multiple=True, help="Limit it to this owner's sites. May be repeated."
)
@click.option(
    "--label",
    metavar="KEY=VALUE",
    multiple=True,
    help="Limit it to the sites with this label. May be repeated.",
)
@click.option("--all-sites", is_flag=True, help="Take its limit away.")
@click.option("--no-password", is_flag=True, help="Set only the role and the limit.")
def command(
    file: Path,
    name: str,
    role: str | None,
    owner: tuple[str, ...],
    label: tuple[str, ...],
    all_sites: bool,
    no_password: bool,
) -> None:
    """Add a login to the file that `run --users` reads, or change it.

    A login keeps its role and its limit unless you give new ones. A running pvwatch takes the
    change at once. To remove a login, delete its line. The file keeps its owner, group and
    permissions.
    """
    if all_sites and (owner or label):
        raise click.UsageError("--all-sites cannot go with --owner or --label")

    from streams.web.rights import Role, limit_to
    from streams.web.totals import label_pairs
    from streams.web.users import read_users, set_password

    is_new, limit = not file.exists(), limit_to(owner, label_pairs(label))
    password = None
    if not no_password:
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True)
    set_password(file, name, password, Role[role.upper()] if role else None, limit, all_sites)
    warnings: list[str] = []
    login = read_users(file, warnings.append)[name]
    click.echo(f"{file}: {name} can log in{'' if login.hash else ' only through --user-header'}")
    if login.rights:
        click.echo(f"{name} is {login.rights.in_words()}.")
    for problem in warnings:
        click.echo(f"Warning: {problem}", err=True)
    if limit:
        click.echo("With a limit in this file, all reading needs a login, even that of /metrics.")
    if is_new:
        click.echo("Only you can read this new file. If pvwatch runs as another user, chown it.")
