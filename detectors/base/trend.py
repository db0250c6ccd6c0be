"""Follows output against a reference over the last days: its baseline, and whether that changed.

Samples are summed into blocks of equal insolation, so that a block means the same in June and in
December and at any interval. A lasting loss is one that nearly all recent blocks show, whereas a
shadow or a cloud touches only some. The baseline and its band (the usual scatter) are learned only
from old blocks that nobody has excluded, so a fault is not learned while the evidence for it grows.
"""

import math
from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.durations import HOUR, MINUTE
from detectors.base.numbers import NAN, clamp, median, otherwise, toward
from detectors.base.physics import HIGH_SUN, LOW_LIGHT
from detectors.base.ring import EXCLUDED, Ring
from detectors.base.state import Stateful, floats
from detectors.base.sun import Sun

BLOCK: Final = 200.0  # A block holds this many Wh/m². Spans of time are counted in blocks.
SHORT: Final = 7  # This is an hour and a half of full sun, which is longer than most shadows last.
MEDIUM: Final = 40  # This is two fair days, and so includes every position of the sun.
LONG: Final = 120  # This is a week, and so includes several kinds of weather.
MOST: Final = 0.85  # This share of the blocks must show a lasting change. A shadow touches fewer.
BANDS: Final = 1.5  # Each of those blocks must lie this many bands from the baseline.

_RING: Final = 150  # This many blocks are kept.
_CALIBRATION: Final = 14  # This many blocks give the first baseline.
_YOUTH: Final = 60  # The first so many blocks are learned with little delay.
_START: Final = 10 * LONG  # Two summer months, or a winter and the high sun after it.
_MEMORY: Final = 600  # The baseline remembers a month of blocks, in which a season changes little.
_BAND_MEMORY: Final = 40  # Each band remembers this many blocks.
_SECTORS: Final = 12  # Bands are learned for this many sectors of the sun's azimuth.
_LIGHTS: Final = 4  # They are also learned for classes of light, each twice as bright as the last.
_DIM: Final = 120.0  # Weaker light counts as this many W/m², or a winter would hold no evidence.
_FIRST_BAND: Final = 0.03  # Healthy peers are assumed to differ by this share at first.
_LEAST_BAND: Final = 0.004  # No meter repeats better than this share.
_LEARNED_AWAY: Final = 0.25  # This share of a reference's uncertainty is left once bands are known.
_SIGMA: Final = 1.25  # A normal distribution's σ is this many times its mean absolute deviation.
_REACH: Final = 2.5  # A block moves the baseline as if it lay at most this many bands out.
_OUTLIER: Final = 3.0  # A block that lies this many times further out is a shadow, and is ignored.
_MOST_BIAS: Final = 0.2  # A larger deficit at one position of the sun is shade, and is not learned.
_BIAS_PRIOR: Final = 3  # The first belief that a sector has no bias weighs this many blocks.
_MOST_STEP: Final = 0.1  # A block counts as no further than this from the mean under a high sun.
_FEW: Final = 3  # It takes this many blocks to outlast a cloud.
_WAVER: Final = 0.05  # Learning pauses when each of those few blocks is off by this share.
_SEARCH: Final = 5  # The search for a change's start ends after this many blocks that deny it.
_DEEP: Final = 0.12  # The end of a loss that is this deep shows within SHORT blocks.
_MOSTLY: Final = 0.75  # This share of MEDIUM blocks must show the end of a slighter loss.
_TINY: Final = 0.01  # This keeps a ratio above zero.

# The parts of `Trend.bands` begin here. Spreads and counts are kept by sector and then by light.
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
        self.baseline = 1.0  # The usual output over what rating and reference suggest.
        self.high = NAN  # The baseline under a high sun alone.
        self.high_blocks = 0
        self.count = 0
        self.closed_at = 0  # When the latest block was filed.
        self.cursor = 0  # The blocks before this one have had their turn to be learned.
        self.learned = 0
        self.ring = Ring()  # A block's place is its sector and its class of light.
        self.bands = floats(0)
        self.wavers = False  # The latest blocks all lie to one side, well out of the band.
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

    @property
    def recent(self) -> bool:
        """Whether it began so lately that what shows now has probably always been there."""
        return self.count <= _START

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
        when two peers differ, each moves half the way.
        """
        if self.count == 0:  # Many sensors never fill a block, and so need no room.
            self._make_room()
        at = self.count % _RING
        sector = int(sun.azimuth * _SECTORS / 360) % _SECTORS
        brightness = int(clamp(math.log2(self.light / self.hours / LOW_LIGHT), 0, _LIGHTS - 1))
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
        if sun.elevation > HIGH_SUN and not excluded:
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
        return max(max(learned, stated), _LEAST_BAND)

    def deficit(self, age: int) -> float:
        """The share that a block lacks, beyond what is usual at its sun position."""
        at = self._at(age)
        place = self.ring.place(at)
        usual = 0.0 if place == EXCLUDED else self.bands[_BIAS + place // _LIGHTS]
        return 1 - self.ring.share(at) - usual

    def shows(self, blocks: int, share: float, least: float, bands: float) -> bool:
        """Whether `share` of the latest blocks lack `least` and lie that many bands out.

        The newest block must be among them, and a noisy block weighs less than a steady one.
        A negative `least` asks for a surplus.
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
        """How much the latest deficits vary, without the oldest and the deepest, as a share."""
        deficits = sorted([self.deficit(age) for age in range(blocks - 1)])
        return (deficits[-2] - deficits[0]) / median(deficits)

    def change(self, level: float, sign: float) -> int:
        """For how many blocks the deficit has been over `level`, or under it if `sign` is -1."""
        total = best = 0.0
        blocks = 1
        for age in range(min(self.count, _RING)):
            total += clamp(sign * (self.deficit(age) - level), -abs(level), abs(level))
            if total > best:
                best, blocks = total, age + 1
            elif total < best - _SEARCH * abs(level):
                break
        return blocks

    def since(self, time: int, most: int) -> int:
        """How many of the latest blocks began after this time, up to `most`."""
        ages = range(min(most, self.count))
        return sum([1 for age in ages if self.ring.start(self._at(age)) >= time])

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
