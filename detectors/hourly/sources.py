"""How a site follows each source of light: a neighbour, a weather service, or the clear sky.

Every source gives the same two numbers for an hour, a value and its clearness. The site learns the
logarithm of its own power over that value, by the sun's position and the clearness. That is what
lets an east roof stand beside a south one.

A fault takes a steady share of the output all day, and cloud does not. So a source is believed on
a day as far as the site kept step with it from hour to hour. On a cloudless day even the clear sky
is a good source, and under broken cloud only a close neighbour is.
"""

import math
import sys
from typing import Any, ClassVar, Final

from librt.vecs import vec
from river import stats

from detectors.base.numbers import NAN, clamp, known, otherwise
from detectors.base.state import Stateful
from detectors.base.witness import Witness, combine, weighted_median
from detectors.hourly import whole_days
from detectors.hourly.hour import CLEAR_SKY, DARK, WEATHER, Hour
from detectors.hourly.regression import FadingRegression

_FEATURES: Final = ("level", "cloud", "thick cloud", "east", "north", "side", "low")  # in order
_RIDGE: Final = 0.1  # The prior, that there is no difference, weighs as much as this many hours.
_MEMORY: Final = 60.0  # The regression forgets over this many days.
_ALIGNING: Final = 0.1  # Each day, a source is moved this share of the way to the others.
_MOST_ALIGNED: Final = 0.3  # A larger difference counts as this much.
_FEWEST_HOURS: Final = 4  # Fewer show nothing of how steady a day was,
_FULL_DAY: Final = 8  # and this many show it well.
_LEAST_ERROR: Final = (
    0.015  # Two sound roofs differ by this much even from one clear day to the next.
)
_STEADY: Final = 0.04  # A day with no larger an error than this teaches with its whole weight,
_LEAST_WEIGHT: Final = 0.02  # and a dull day still teaches this much about dull days.
_BAND_FADING: Final = 0.1  # A day counts for this share of a source's band,
_STRAY_FADING: Final = 0.08  # and for this share of its stray.
_BANDS: Final = (0.4, 20.0)  # the least and the most by which a source's error may be scaled
_CLEAR_DAY: Final = 0.15  # With a smaller error than this, the clear sky is a witness of its own.
_CLEAR_BAND: Final = 1.5  # the least for the clear sky, which knows nothing of haze and heat
_UNTAUGHT: Final = FadingRegression(_FEATURES, _RIDGE).dump()


def _features(hour: Hour, clearness: float) -> list[float]:
    """Orientation matters in direct light only, and the more the lower the sun stands."""
    direct, slant, cloud = clearness * clearness, 1 / (hour.up + 0.25), 1 - clearness
    east = hour.east * slant
    north, side, low = direct * hour.north * slant, direct * east * east, direct * (slant - 1)
    return [1.0, cloud, cloud * cloud, direct * east, north, side, low]


class Source(Stateful):
    """What a site has learned of one source."""

    KEPT: ClassVar[tuple[str, ...]] = ("regression", "offset", "days", "band", "stray")

    def __init__(self, name: str, km: float) -> None:
        self.name = name
        self.regression = _UNTAUGHT  # as its dump
        self.coefficients = vec[float]()  # of that, once they are asked for
        self.offset = NAN  # It takes up what changes at once, such as the source's own faults.
        self.days = 0  # that it has taught
        band = 2.0 if name == CLEAR_SKY else 1 + 0.3 * math.log1p(km / 10)
        self.band = math.log(band)  # the logarithm of its real daily error over the apparent one
        self.stray = band / 10  # its mean error for a single hour

    def shows(self, hour: Hour) -> bool:
        """Whether it had light in this hour."""
        light = hour.lights.get(self.name)
        return light is not None and light[0] > 0 and light[1] > DARK

    def shape(self, features: list[float]) -> float:
        """The regression's prediction. This is River's `predict_one`, at a tenth of its cost."""
        if not self.coefficients:
            self.coefficients = vec[float](self._model().coefficients())
        total = 0.0
        for at, feature in enumerate(features):
            total += self.coefficients[at] * feature
        return total

    def learn(
        self, rows: list[list[float]], targets: list[float], weights: list[float], fading: float
    ) -> None:
        """Learn a day's hours."""
        model = self._model()
        model.learn_day(rows, targets, weights, fading)
        self.regression, self.coefficients = model.dump(), vec[float](model.coefficients())
        self.days += 1

    def _model(self) -> FadingRegression:
        return FadingRegression(_FEATURES, _RIDGE, self.regression)

    def witness(self, hour: Hour) -> Witness:
        """The logarithm of the healthy site's power in an hour, by this source alone."""
        value, clearness = hour.lights[self.name]
        shape = self.shape(_features(hour, clearness))
        return Witness(math.log(value) + shape + self.offset, self.stray * (1.5 - clearness))


class Comparison:
    """One day of the site against one source. Levels and errors are natural logarithms."""

    def __init__(self, source: Source, hours: list[Hour], depth: float, daily: bool) -> None:
        self.source = source
        self.features = [_features(hour, hour.lights[source.name][1]) for hour in hours]
        self.ratios = [math.log(hour.power / hour.lights[source.name][0]) for hour in hours]
        self.errors = [self.ratios[at] - source.shape(row) for at, row in enumerate(self.features)]
        self.heights = [hour.up for hour in hours]
        middle = weighted_median(self.errors, self.heights)
        scatter = _mean([abs(error - middle) for error in self.errors], self.heights)
        if daily:
            scatter = whole_days.scatter(hours[0].lights[source.name][1])
        self.weights = [
            self.heights[at] / max(abs(error - middle) / max(scatter, _LEAST_ERROR), 1.0)
            for at, error in enumerate(self.errors)
        ]
        self.mean = _mean(self.errors, self.weights)
        source.offset = otherwise(source.offset, self.mean - depth)
        # The error grows faster than the scatter, since ragged days are also biased ones.
        self.apparent = math.hypot(_LEAST_ERROR, 0.03 * math.pow(scatter / 0.05, 1.3))
        self.apparent *= math.sqrt(max(_FULL_DAY / len(hours), 1.0))
        youth = math.sqrt(1 + 10 / (source.days + 0.1))
        self.error = self.apparent * math.exp(source.band) * youth

    @property
    def level(self) -> float:
        """The site's output over what this source expected of it."""
        return self.mean - self.source.offset

    def earn(self, believed: float, day: Witness) -> None:
        """Revise the trust in the source, by how far it was from the level that is believed."""
        source = self.source
        surprise = math.log(abs(self.level - believed) / (0.6 * self.apparent) + 1e-9)
        band = source.band
        least = _CLEAR_BAND if source.name == CLEAR_SKY else _BANDS[0]
        surprise = clamp(surprise, band - 1, band + 1.5)
        surprise = clamp(surprise, math.log(least), math.log(_BANDS[1]))
        source.band = _faded(band, surprise, _BAND_FADING)
        strays = [min(abs(error - source.offset - believed), 1.0) for error in self.errors]
        stray = max(_mean(strays, self.heights), _LEAST_ERROR)
        source.stray = _faded(source.stray, stray, _STRAY_FADING)
        sureness = min((_STEADY / math.hypot(self.apparent, day.error)) ** 2, 1.0)
        apart = clamp(self.level - day.value, -_MOST_ALIGNED, _MOST_ALIGNED)
        source.offset += _ALIGNING * sureness * apart

    def teach(self, depth: float, pace: float) -> None:
        """Learn the day as that of a healthy site, which is `depth` above the real one."""
        source = self.source
        weight = _STEADY**2 / (self.apparent**2 + 0.02**2)
        weight = weight if source.name == CLEAR_SKY else max(weight, _LEAST_WEIGHT)
        weight *= pace / max(abs(self.level - depth) / self.error, 1.0)
        targets = [ratio - source.offset - depth for ratio in self.ratios]
        source.learn(self.features, targets, [weight * own for own in self.weights], pace / _MEMORY)


class Sources(Stateful):
    """All the sources of one site. Each is made when it first shows any light."""

    def __init__(self) -> None:
        self.by_name: dict[str, Source] = {}

    def keep_only(self, neighbours: dict[str, float]) -> None:
        """Forget the sites that are no longer neighbours."""
        wanted = {*neighbours, WEATHER, CLEAR_SKY}
        self.by_name = {name: each for name, each in self.by_name.items() if name in wanted}

    def meet(self, hour: Hour, neighbours: dict[str, float]) -> None:
        """Make room for the sources of this hour. A weather model counts as 30 km away."""
        for name in hour.lights:
            if name not in self.by_name:
                self.by_name[name] = Source(name, neighbours.get(name, 30.0))

    def expect(self, hour: Hour, snowy: bool) -> tuple[Witness, str]:
        """The logarithm of a healthy site's power, and the kind of source that it rests on most.

        While snow lies, the neighbours do not show the light, and only the weather does.
        """
        sources = [
            source
            for name, source in self.by_name.items()
            if source.days > 2 and source.shows(hour)
            if (name == WEATHER if snowy else name != CLEAR_SKY)
        ]
        witnesses = [source.witness(hour) for source in sources]
        errors = [witness.error for witness in witnesses]
        best = sources[errors.index(min(errors))].name if sources else ""
        return combine(witnesses), "weather" if best == WEATHER else "neighbours"

    def compare(self, hours: list[Hour], depth: float, daily: bool) -> list[Comparison]:
        """Hold a day's telling hours against each source that showed enough of them."""
        shown = [(each, [h for h in hours if each.shows(h)]) for each in self.by_name.values()]
        return [
            Comparison(each, own, depth, daily) for each, own in shown if len(own) >= _FEWEST_HOURS
        ]

    def shift(self, step: float, by_clear_sky: bool) -> None:
        """Expect so much more of the site from now on."""
        for source in self.by_name.values():
            source.offset += step if by_clear_sky or source.name != CLEAR_SKY else 0.0

    def forget_level(self) -> None:
        """Keep the shape of the site's day, and learn anew how much it gives."""
        for source in self.by_name.values():
            source.offset, source.days = NAN, 0

    def best(self) -> list[Source]:
        """The neighbours and the weather, those that the site follows most closely first."""
        proven = [s for s in self.by_name.values() if s.name != CLEAR_SKY and known(s.offset)]
        return sorted(proven, key=lambda source: source.stray)

    def dump(self) -> dict[str, Any]:
        return {name: source.dump() for name, source in self.by_name.items()}

    def load(self, saved: dict[str, Any]) -> None:
        for name, state in saved.items():
            source = Source(sys.intern(name), 0.0)
            source.load(state)
            self.by_name[source.name] = source


def is_seconded(comparisons: list[Comparison]) -> bool:
    """Whether a day rests on more than one neighbour, whose repair would look like a loss here."""
    names = [
        c.source.name for c in comparisons if c.source.name != CLEAR_SKY or c.error < _CLEAR_DAY
    ]
    return len(names) > 1 or WEATHER in names


def _faded(mean: float, value: float, fading: float) -> float:
    """One step of River's exponential mean, of which a source keeps only the number."""
    running = stats.EWMean(fading)
    running.update(mean)
    running.update(value)
    return running.get()


def _mean(values: list[float], weights: list[float]) -> float:
    total = weight = 0.0
    for at, value in enumerate(values):
        total += value * weights[at]
        weight += weights[at]
    return total / weight
