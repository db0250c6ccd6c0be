"""Output against a reference over the last days: its baseline, and whether that has changed.

Samples are summed into blocks of equal insolation, so that a block means the same in June and in
December and at any interval. A lasting loss is one that nearly all recent blocks show; a shadow or
a cloud touches only some. The baseline and its band are learned from blocks once they are old and
still not excluded, so a fault is never learned while the evidence against it is growing.
"""

import math
from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.durations import HOUR, MINUTE
from detectors.base.numbers import NAN, clamp, median, otherwise, toward
from detectors.base.ring import EXCLUDED, Ring
from detectors.base.state import Stateful, floats
from detectors.base.sun import Sun

BLOCK: Final = 200.0  # Wh/m²
SHORT: Final = 7  # blocks: an hour and a half of full sun, longer than most shadows
MEDIUM: Final = 40  # blocks: two fair days, so every position of the sun
LONG: Final = 120  # blocks: a week, so several kinds of weather

_RING: Final = 150  # blocks kept
_CALIBRATION: Final = 14  # blocks that give the first baseline
_YOUTH: Final = 60  # blocks that are learned with little delay
_MEMORY: Final = 600  # blocks behind the baseline: a month, in which a season changes little
_BAND_MEMORY: Final = 40  # blocks behind each band
_SECTORS: Final = 12  # of the sun's azimuth
_LIGHTS: Final = 4  # classes of light, each twice as bright as the last
_DIMMEST: Final = 50.0  # W/m², where the first class starts
_DIM: Final = 120.0  # W/m²; weaker light counts as this much, or a winter would hold no evidence
_HIGH_SUN: Final = 20.0  # degrees; above it rows do not shade each other
_FIRST_BAND: Final = 0.03  # what healthy peers differ by, until it has been learned
_LEAST_BAND: Final = 0.004  # no meter repeats better
_LEARNED_AWAY: Final = 0.25  # of a reference's uncertainty is left once the bands have grown
_SIGMA: Final = 1.25  # a normal distribution's σ over its mean absolute deviation
_REACH: Final = 2.5  # bands; one block moves the baseline as if it lay no further out
_OUTLIER: Final = 3.0  # times that reach: a shadow, which moves it not at all
_MOST_BIAS: Final = 0.2  # more than this at one position of the sun is shade, and no habit
_BIAS_PRIOR: Final = 3  # blocks' worth of belief that there is none
_MOST_STEP: Final = 0.1  # that one block adds to the mean under a high sun
_FEW: Final = 3  # blocks: the fewest that are more than a cloud
_WAVER: Final = 0.05  # in each of them is worth a pause in learning
_SEARCH: Final = 5  # blocks against a change, at which the search for its start ends
_DEEP: Final = 0.12  # the end of a loss this deep shows within SHORT blocks
_MOSTLY: Final = 0.75  # of MEDIUM blocks must show the end of a slighter one
_TINY: Final = 0.01  # keeps a ratio above zero

# Where each part of `Trend.bands` begins. The last two go on after the sectors, by class of light.
_BUCKETS: Final = _SECTORS + _LIGHTS
_BIAS: Final = 0
_SPREAD: Final = _SECTORS
_SEEN: Final = _SECTORS + _BUCKETS


@mypyc_attr(acyclic=True)
class Trend(Stateful):
    """A ring of blocks. A block's `age` is 0 for the latest."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "baseline", "count", "cursor", "learned", "ring", "bands", "actual", "nominal", "uncertain",
        "light", "hours", "start", "wavers", "high", "high_blocks", "progress", "closed_at",
    )  # fmt: skip

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Start again, as for a new unit."""
        self.baseline = 1.0  # output over what rating and reference suggest
        self.high = NAN  # the same under a high sun
        self.high_blocks = 0
        self.count = 0
        self.closed_at = 0  # when the latest block was filed
        self.cursor = 0  # blocks before it have had their turn to be learned
        self.learned = 0
        self.ring = Ring()  # a block's place is its sector and its class of light
        self.bands = floats(0)
        self.wavers = False  # the latest blocks all lie to one side, well out of the band
        self._begin()

    def _begin(self) -> None:
        self.actual = 0.0
        self.nominal = 0.0
        self.uncertain = 0.0
        self.light = 0.0
        self.progress = 0.0
        self.hours = 0.0
        self.start = 0

    @property
    def calibrated(self) -> bool:
        """Whether `baseline` has been measured."""
        return self.learned > 0

    @property
    def grown(self) -> bool:
        """Whether `baseline` rests on several days."""
        return self.learned >= _YOUTH

    def add(
        self, actual: float, nominal: float, uncertainty: float, light: float, now: int, span: int
    ) -> bool:
        """Add a sample of `span` seconds. True when a block is full."""
        hours = span / HOUR
        if self.start == 0:
            self.start = now - span
        self.actual += actual * hours
        self.nominal += nominal * hours
        self.uncertain += uncertainty * nominal * hours
        self.light += light * hours
        self.progress += max(light, _DIM) * hours
        self.hours += hours
        return self.progress >= BLOCK

    def close_block(self, now: int, sun: Sun, own_share: float, excluded: bool) -> None:
        """File the full block.

        `own_share` is the part of a difference from the reference that is this side's to learn:
        of two peers, each moves half the way.
        """
        if self.count == 0:  # many a sensor never has a block
            self._make_room()
        at = self.count % _RING
        sector = int(sun.azimuth * _SECTORS / 360) % _SECTORS
        brightness = int(clamp(math.log2(self.light / self.hours / _DIMMEST), 0, _LIGHTS - 1))
        share = self.actual / (self.nominal * self.baseline)
        implied = self.baseline * math.pow(max(share, _TINY), own_share)
        uncertainty, expected = self.uncertain / self.nominal, self.nominal * self.baseline
        self.ring.put(at, share, implied, uncertainty, expected)
        self.ring.stamp(at, self.start, EXCLUDED if excluded else sector * _LIGHTS + brightness)
        self.count += 1
        self.closed_at = now
        self._begin()
        if not self.calibrated:
            if self.count - self.cursor >= _CALIBRATION:
                self.adopt(_CALIBRATION)
            return
        if sun.elevation > _HIGH_SUN and not excluded:
            self.high_blocks = min(self.high_blocks + 1, MEDIUM)
            implied = self.ring.implied(at)
            high = otherwise(self.high, implied)
            step = clamp(implied - high, -_MOST_STEP, _MOST_STEP)
            self.high = high + step / self.high_blocks
        self.wavers = self.shows(_FEW, 1, _WAVER, 1) or self.shows(_FEW, 1, -_WAVER, 1)
        delay = min(self.learned, _RING - 1) if self.grown else SHORT + 1
        if self.count - self.cursor > delay:
            self._learn(self.cursor % _RING)
            self.cursor += 1

    def _make_room(self) -> None:
        self.ring = Ring(_RING)
        self.bands = floats(_SECTORS) + floats(_BUCKETS, _FIRST_BAND) + floats(_BUCKETS)

    def _learn(self, at: int) -> None:
        place = self.ring.place(at)
        if place == EXCLUDED:
            return
        bands, sector = self.bands, place // _LIGHTS
        bias = bands[_BIAS + sector]
        reach = _REACH * self._band(at)
        self.learned += 1
        step = self.ring.implied(at) / self.baseline - 1
        step = clamp(step, -reach, reach) if abs(step) < _OUTLIER * reach else 0.0
        self.baseline *= 1 + step / min(self.learned, _MEMORY)
        error = clamp(-step - bias, -reach, reach)
        miss = min(abs(1 - self.ring.share(at) - bias), _OUTLIER / 2 * reach)
        for bucket in (sector, _SECTORS + place % _LIGHTS):
            bands[_SEEN + bucket] = min(bands[_SEEN + bucket] + 1, _BAND_MEMORY)
            rate = 1 / (bands[_SEEN + bucket] + 1)
            bands[_SPREAD + bucket] = toward(bands[_SPREAD + bucket], _SIGMA * miss, rate)
        bias += error / (bands[_SEEN + sector] + _BIAS_PRIOR)
        bands[_BIAS + sector] = clamp(bias, -_MOST_BIAS, _MOST_BIAS)

    def adopt(self, blocks: int) -> None:
        """Make the latest blocks the baseline: at the start, or after a repair."""
        implied = [self.ring.implied(self._at(age)) for age in range(blocks)]
        self.baseline = max(median(implied), _TINY)
        self.high, self.high_blocks = NAN, 0
        self.cursor = self.count
        self.learned = _CALIBRATION

    def exclude(self, since: int) -> None:
        """Keep the blocks from this time on from ever being learned."""
        for age in range(min(self.count, _RING)):
            at = self._at(age)
            start = self.ring.start(at)
            if start + MINUTE <= since:
                return
            self.ring.stamp(at, start, EXCLUDED)

    def _at(self, age: int) -> int:
        return (self.count - 1 - age) % _RING

    def _band(self, at: int) -> float:
        place = self.ring.place(at)
        sector, light = place // _LIGHTS, _SECTORS + place % _LIGHTS
        learned = max(self.bands[_SPREAD + sector], self.bands[_SPREAD + light])
        stated = self.ring.uncertainty(at) * (_LEARNED_AWAY if self.grown else 1.0)
        return max(learned, stated, _LEAST_BAND)

    def deficit(self, age: int) -> float:
        """The share that a block lacks, beyond what is usual at its sun position."""
        at = self._at(age)
        place = self.ring.place(at)
        usual = 0.0 if place == EXCLUDED else self.bands[_BIAS + place // _LIGHTS]
        return 1 - self.ring.share(at) - usual

    def shows(self, blocks: int, share: float, least: float, bands: float) -> bool:
        """Whether `share` of the latest blocks lack `least` and lie that many bands out.

        The very latest must, and a noisy one weighs less. A negative `least` asks for a surplus.
        """
        if not self.calibrated or blocks > self.count - self.cursor:
            return False
        sign = 1.0 if least > 0 else -1.0
        agreeing = total = 0.0
        for age in range(blocks):
            at = self._at(age)
            if self.ring.place(at) == EXCLUDED:
                return False
            band = self._band(at)
            noise = max(band, sign * least / 2)
            total += 1 / (noise * noise)
            if sign * self.deficit(age) >= max(sign * least, bands * band):
                agreeing += 1 / (noise * noise)
            elif share == 1 or age == 0:
                return False
        return agreeing >= share * total

    def depth(self, blocks: int) -> float:
        """The median deficit of the latest blocks."""
        return median([self.deficit(age) for age in range(min(blocks, self.count, _RING))])

    def unsteadiness(self, blocks: int) -> float:
        """The range of the latest deficits, less the oldest and deepest, over their median."""
        deficits = sorted([self.deficit(age) for age in range(blocks - 1)])
        return (deficits[-2] - deficits[0]) / median(deficits)

    def change(self, level: float, sign: float) -> int:
        """For how many blocks the deficit has most likely been over (`sign` -1: under) `level`."""
        total = best = 0.0
        blocks = 1
        for age in range(min(self.count, _RING)):
            total += clamp(sign * (self.deficit(age) - level), -abs(level), abs(level))
            if total > best:
                best, blocks = total, age + 1
            elif total < best - _SEARCH * abs(level):
                break
        return blocks

    def began(self, blocks: int) -> int:
        """When the oldest of the latest blocks began."""
        return self.ring.start(self._at(blocks - 1))

    def energy(self, blocks: int) -> float:
        """What was expected of the latest blocks."""
        return sum([self.ring.energy(self._at(age)) for age in range(blocks)], 0.0)

    def lacked(self, blocks: int) -> float:
        """The energy that the latest blocks lack, without those of an earlier finding."""
        total = 0.0
        for age in range(min(blocks, self.count)):
            if self.ring.place(self._at(age)) != EXCLUDED:
                total += self.deficit(age) * self.ring.energy(self._at(age))
        return max(total, 0.0)

    def recovered(self, depth: float) -> bool:
        """Whether the latest blocks are nearer the baseline than a deficit of this depth."""
        deep = abs(depth) >= _DEEP
        blocks = SHORT if deep else MEDIUM
        if blocks > self.count:
            return False
        sign = 1.0 if depth > 0 else -1.0
        well = sum([1 for age in range(blocks) if sign * self.deficit(age) < abs(depth) / 2])
        return well >= (blocks if deep else _MOSTLY * blocks)
