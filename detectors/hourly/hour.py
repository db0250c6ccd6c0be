"""One hour of a whole site, which is the pace at which sites can be compared."""

from typing import Any, ClassVar, Final

import msgspec

from detectors.base.numbers import NAN, known, ratio
from detectors.base.state import Stateful
from detectors.incidents.episode import Episode

WEATHER: Final = ".weather"
CLEAR_SKY: Final = ".clear sky"
"""Two sources of light besides the neighbours. No site's id can hold a dot."""

DARK: Final = 0.03
"""With less of its clear day's output than this, a site shows nothing about the light."""


class Guess(Stateful):
    """What one episode was charged in one hour, before the light was known."""

    KEPT: ClassVar[tuple[str, ...]] = ("episode", "booked_as", "own", "energy", "share", "units")

    def __init__(self, episode: str = "", booked_as: str = "", own: bool = False) -> None:
        self.episode = episode  # its `label`
        self.booked_as = booked_as
        self.own = own  # The hourly stage found it.
        self.energy = 0.0  # Wh
        self.share = 0.0  # of the site and of the hour, that it was on
        self.units: dict[str, float] = {}  # each one's Wh, by its key


class Hour(Stateful):
    """What the site did in an hour with the sun up, and what has been heard of the light."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "end", "closed_at", "day", "east", "north", "up", "noon", "is_telling", "is_last", "clear",
        "clear_ghi", "made", "power", "usual", "capacity", "ceiling", "sensed", "ran", "dark",
        "held", "stopped", "covered", "asks", "lights", "cold", "snow_depth", "sky", "snowfall",
        "stowed",
    )  # fmt: skip

    def __init__(self, end: int = 0) -> None:
        self.end = end
        self.closed_at = 0  # the end of its last frame
        self.day = 0
        self.east = self.north = self.up = 0.0  # the sun's mean direction
        self.noon = 0.0  # `up` at noon
        self.is_telling = False  # The sun was high enough to compare sites.
        self.is_last = False  # It will not be so again today.
        self.clear = 0.0  # W/m² under a cloudless sky, on a roof that faces the usual way
        self.clear_ghi = 0.0

        self.made = NAN  # mean AC power
        self.power = NAN  # the same, plus what faults of single units have taken
        self.usual = NAN  # what the site gives at this hour of a clear day
        self.capacity = NAN
        self.ceiling = NAN
        self.sensed = False  # A sensor on the site showed the light.
        self.ran = False  # It worked for some of the time.
        self.dark = False  # It was heard, and gave nothing at all.
        self.held = False  # A limit, a battery or planned work decided the output.
        self.stopped = False  # A stop of the whole site was found without the neighbours' help.
        self.covered = False  # The site alone suggests snow.
        self.guesses: list[Guess] = []

        self.asks = False  # The neighbours have been asked about it.
        self.lights: dict[str, list[float]] = {}  # by source: its value and its clearness
        self.stowed = b""  # the same, packed, from `stow` until `unstow`
        self.cold: bool | None = None  # whether the air has lately allowed snow, if that is known
        self.snow_depth = NAN  # cm, by the weather service
        self.sky = 0.0  # the clearness that the neighbours or the weather show
        self.snowfall = False  # They show snow.

    @property
    def clearness(self) -> float:
        """The power, as a share of a clear day's."""
        return 0.0 if self.dark else ratio(self.power, self.usual)

    @property
    def is_free(self) -> bool:
        """Whether nothing but the light, snow and unknown faults decided the output."""
        return known(self.power) and not (self.held or self.stopped)

    def stow(self) -> None:
        """Pack the lights into a fifth of their memory, while the hour waits for its day's end."""
        self.stowed, self.lights = msgspec.msgpack.encode(self.lights), {}

    def unstow(self) -> None:
        """Bring them back."""
        if self.stowed:
            self.stowed, self.lights = b"", msgspec.msgpack.decode(self.stowed)

    def guess(
        self, episode: Episode, booked_as: str, energy: float, share: float, own: bool = False
    ) -> Guess:
        """Note a charge that the light may yet correct."""
        key = episode.label, booked_as, own
        same = [each for each in self.guesses if (each.episode, each.booked_as, each.own) == key]
        guess = same[0] if same else Guess(*key)
        self.guesses += [] if same else [guess]
        guess.energy += energy
        guess.share += share
        return guess

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"guesses": [guess.dump() for guess in self.guesses]}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self.guesses = [Guess() for _ in saved["guesses"]]
        for guess, state in zip(self.guesses, saved["guesses"], strict=True):
            guess.load(state)


def dump_all(hours: list[Hour]) -> list[dict[str, Any]]:
    """Hours as plain data."""
    return [hour.dump() for hour in hours]


def load_all(saved: list[dict[str, Any]]) -> list[Hour]:
    """The inverse of `dump_all`."""
    hours = [Hour() for _ in saved]
    for hour, state in zip(hours, saved, strict=True):
        hour.load(state)
    return hours
