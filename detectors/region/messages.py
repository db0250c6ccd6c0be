"""What a site tells its region, and what it hears back.

A reply is an ordinary reading whose channels begin with a dot, which no id can hold. It goes
through the site's log like any other, so a site's results follow from its own log alone.
"""

from functools import lru_cache
from typing import Any, Final, NamedTuple

from msgspec import Struct

from detectors.base.durations import HOUR

MARK: Final = "."
LIGHT: Final = ".light"
"""In the reply to a `Share`: how many neighbours showed the light. Each adds two more channels."""
POWER: Final = ".power"
CLEARNESS: Final = ".clearness"
STOPPED: Final = ".stopped"
"""In the reply to a `Halt`: how many neighbours stopped at the same time."""
SPEAKS: Final = ".speaks"
"""In the same reply: 1 for the one site whose alert stands for them all, and 0 for the others."""


class Share(Struct, tag=True, frozen=True, array_like=True):
    """One daylight hour of one site. It depends on nothing but that site's own telemetry."""

    site: str
    end: int
    power: float | None  # mean W, or None if the output says nothing about the light
    clearness: float | None  # that power over the site's own on a clear day
    asks: bool  # The site has no sensor, and wants to know what its neighbours made.
    urgent: bool  # It gave nothing, so it cannot wait for neighbours that upload late.


class Halt(Struct, tag=True, frozen=True, array_like=True):
    """A site's whole output has just dropped to zero."""

    site: str
    since: int


class Reply(NamedTuple):
    """A reading for `SiteMonitor.feed`."""

    site: str
    time: float
    values: dict[str, Any]


def light(site: str, end: int, shown: dict[str, tuple[float, float]]) -> Reply:
    """The reply to a `Share`. It is stamped at the start of the hour, which is never in future."""
    values: dict[str, Any] = {LIGHT: float(len(shown))}
    for neighbour, figures in shown.items():
        power, clearness = channels_of(neighbour)
        values[power], values[clearness] = figures
    return Reply(site, end - HOUR, values)


def blackout(site: str, since: int, stopped: int, speaks: bool) -> Reply:
    """The reply to a `Halt` that most of the site's neighbours share."""
    return Reply(site, since, {STOPPED: float(stopped), SPEAKS: float(speaks)})


def is_reply(values: dict[str, Any]) -> bool:
    """Whether a reading comes from the regional stage."""
    return LIGHT in values or STOPPED in values


def without_reply(values: dict[str, Any]) -> dict[str, Any]:
    """What is left of a reading that poses as a reply."""
    return {name: value for name, value in values.items() if not name.startswith(MARK)}


@lru_cache(maxsize=1024)
def channels_of(neighbour: str) -> tuple[str, str]:
    """The names of its power and its clearness in a reply."""
    return MARK + neighbour + POWER, MARK + neighbour + CLEARNESS
