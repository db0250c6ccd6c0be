"""Finds a site that gives nothing while its neighbours or the weather show light.

It needs no model, so it works from the first hour. The evidence is the light that the site has
slept through. A dull day adds none, and darkness that the neighbours share is weather.
"""

from typing import ClassVar, Final

from detectors.base.durations import DAY, HOUR
from detectors.base.numbers import NAN, figures, known, otherwise
from detectors.base.physics import BRIGHT_OUTPUT, TRACKING
from detectors.base.state import Stateful
from detectors.base.sun import STC_IRRADIANCE
from detectors.hourly.desk import Desk
from detectors.hourly.hour import DARK, Hour
from detectors.hourly.sky import Sky
from detectors.reference.operation import gives_nothing

GUESSED: Final = 0.5
"""A price that rests on the clearness alone may be off by this share."""

_SUN_UP: Final = 0.17  # the sine of 10°; under a lower sun, a roof may lie in the shade
_STORM_HOURS: Final = 3  # With no witness, cloud may black out a running site for this long,
_DARK_MORNING_HOURS: Final = 2  # and keep one from starting for this long.
_DARK_TOWN_HOURS: Final = 20  # A town that fades out together is under cloud, unless it lasts.

_USUAL_SKY: Final = 0.6  # This clearness is assumed where nothing shows the light.
_FREE_OF_SNOW: Final = 0.5  # A roof that gives this share of a clear day's output has little snow.
_SNOW_GRACE: Final = 8.0  # One roof may keep its snow for this many sun hours more than the rest.
_LONGEST_SNOW: Final = 21 * DAY  # Darkness is put down to snow for no longer than this.


class Stops(Stateful):
    """Weighs each dark hour as soon as the neighbours have answered."""

    KEPT: ClassVar[tuple[str, ...]] = ("desk", "dead", "ran_on", "dim_hours", "snow_at", "cleared")

    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self.dead: list[str] = []  # the neighbours that gave nothing when this site last ran well
        self.ran_on = 0  # the day on which it last ran
        self.dim_hours = 0  # in a row, that have looked like snow
        self.snow_at = 0  # when snow was first seen, or 0 once this roof is clear
        self.cleared = 0.0  # the sun hours that it has missed since the others were clear

    def judge(self, hour: Hour, neighbours: dict[str, float]) -> Sky:
        """Look at one hour."""
        self.desk.begin(hour)
        if hour.made > BRIGHT_OUTPUT * hour.capacity:
            self.dead = [name for name, (_, clearness) in hour.lights.items() if clearness < DARK]
        sky = Sky(hour, neighbours, self.dead, self.desk.site.spec.latitude)
        self._follow_snow(hour, sky)
        if hour.ran or hour.stopped:
            self.ran_on = hour.day
            self.desk.end(hour.end - HOUR)
        elif _gives_nothing(hour, sky) and not (hour.held or hour.sensed):
            self._weigh(hour, sky)
        return sky

    def _follow_snow(self, hour: Hour, sky: Sky) -> None:
        """Snow falls on many roofs together, and leaves them one by one."""
        if not hour.is_telling:
            return
        hour.snowfall = sky.shows_snow
        self.dim_hours = self.dim_hours + 1 if sky.shows_snow else 0
        if hour.clearness > _FREE_OF_SNOW or not sky.allows_snow:
            self.snow_at, self.cleared = 0, 0.0
        elif self.dim_hours >= _STORM_HOURS:
            self.snow_at = self.snow_at or hour.end
            self.cleared = 0.0 if sky.accompanied else self.cleared

    def _weigh(self, hour: Hour, sky: Sky) -> None:
        finding = self.desk.finding()
        clear = _clear_output(hour)
        clearness = sky.clearness
        missed = clear * otherwise(clearness, _USUAL_SKY)
        faint = hour.up < _SUN_UP or missed < TRACKING
        doubted = finding is None or not finding.confirmed
        if doubted and (faint or self._is_snow(hour, clear * clearness)):
            return
        finding = self.desk.suspect("no_start", "dark", hour.end - HOUR)
        if known(clearness):
            evidence = min(missed / BRIGHT_OUTPUT, 1 / _DARK_MORNING_HOURS)
        elif sky.all_dark:
            evidence, missed = 1 / _DARK_TOWN_HOURS, 0.0 if doubted else missed
        else:
            evidence = 1 / (_STORM_HOURS if self.ran_on == hour.day else _DARK_MORNING_HOURS)
        finding.confidence = min(finding.confidence + evidence, 1.0)
        energy = otherwise(missed * hour.capacity, 0)
        finding.figures = finding.figures or figures(expected_w=energy or NAN)
        episode = self.desk.charge(finding, energy, GUESSED, sky.reference)
        episode.cost.guessed_at = hour.closed_at
        hour.guess(episode, "zero_efficiency", energy, 1.0, own=True)

    def _is_snow(self, hour: Hour, missed: float) -> bool:
        if not self.snow_at:
            return hour.snowfall
        self.cleared += otherwise(missed, 0)
        return self.cleared < _SNOW_GRACE and hour.end - self.snow_at < _LONGEST_SNOW


def is_too_dull(hour: Hour, sky: Sky) -> bool:
    """Whether the witnesses show so little light that a sound inverter may have gone to sleep."""
    return sky.clearness * _clear_output(hour) < TRACKING


def _gives_nothing(hour: Hour, sky: Sky) -> bool:
    output, light = hour.made / hour.capacity, _clear_output(hour) * sky.clearness
    return hour.dark or (known(output + light) and gives_nothing(output, light))


def _clear_output(hour: Hour) -> float:
    return otherwise(hour.usual / hour.capacity, _USUAL_SKY * hour.clear / STC_IRRADIANCE)
