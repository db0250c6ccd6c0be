"""The options that choose sites and days, for the commands that report on them."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any, Final, TypeVar

import click

from streams.errors import InputError

if TYPE_CHECKING:
    from streams.store import Store

Command = TypeVar("Command", bound=Callable[..., Any])

DATE: Final = click.DateTime(["%Y-%m-%d"])


def _pairs(
    ctx: click.Context, param: click.Parameter, labels: tuple[str, ...]
) -> tuple[tuple[str, str], ...]:
    parts = [label.partition("=") for label in labels]
    if not all(key and equals for key, equals, _ in parts):
        raise click.BadParameter("it must look like KEY=VALUE")
    return tuple((key, value) for key, _, value in parts)


def _all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


owners: Final = click.option(
    "--owner", "owners", metavar="ID", multiple=True, help="This owner's sites. May be repeated."
)
sites: Final = _all_of(
    click.option(
        "--site",
        "ids",
        metavar="ID",
        multiple=True,
        help="This site. May be repeated.  [default: all]",
    ),
    owners,
    click.option(
        "--label",
        "labels",
        metavar="KEY=VALUE",
        multiple=True,
        callback=_pairs,
        help="Only the sites with this label. May be repeated.",
    ),
)
month: Final = click.option(
    "--month",
    type=click.DateTime(["%Y-%m"]),
    metavar="YYYY-MM",
    help="[default: the latest month that the readings have finished]",
)
dates: Final = _all_of(
    click.option("--from", "first", type=DATE, metavar="DATE", help="First local day, YYYY-MM-DD."),
    click.option("--to", "last", type=DATE, metavar="DATE", help="Last local day, included."),
)


def latest_month(store: "Store") -> date:
    """The first date of the latest month that has ended, both by the store and by the calendar."""
    from streams.store import totals

    if (stored := totals.dates(store)) is None:
        raise InputError(f"{store.name}: nothing has been recorded yet")
    following = min(stored[1] + timedelta(1), datetime.now().astimezone().date())
    return max(following.replace(day=1) - timedelta(1), stored[0]).replace(day=1)


def days(
    first: datetime | None, last: datetime | None, opening: str, closing: str
) -> tuple[date | None, date | None]:
    """The dates of two options, which `opening` and `closing` name."""
    if first and last and first > last:
        raise InputError(f"{opening} {first.date()} is after {closing} {last.date()}")
    return first.date() if first else None, last.date() if last else None
