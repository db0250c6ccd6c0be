"""What a service has changed or added, among the intervals that it had already been asked for."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Final

from msgspec import Struct, field

from streams.sources.polled.protocol import DAY, HOUR, Sample

_EVERY_S: Final = HOUR
_MOST_KEPT: Final = 288  # powers of one inverter: a day at five minutes, in a record of some kB
_ROUNDING: Final = {"rel_tol": 0.005, "abs_tol": 1.0}  # W; a smaller change is no revision


class Recent(Struct):
    """The powers that were last sent. Now and then, a poll reaches back over them."""

    powers: dict[str, dict[int, float]] = field(default_factory=dict)  # by inverter and time
    checked_at: int = 0

    def reach(self, now: int) -> int | None:
        """From when a poll is to ask again, or None if that is not due."""
        if not self.powers or 0 <= now - self.checked_at < _EVERY_S:
            return None
        oldest = min(min(powers) for powers in self.powers.values())
        return max(oldest, min(self.checked_at, now) - DAY)

    def changed(
        self, samples: Iterable[Sample], start: int, sent: Mapping[str, float]
    ) -> Iterator[tuple[Sample, float | None]]:
        """Those of a reply from `start` that differ, each with its earlier power if it had one."""
        oldest = {device: max(min(powers), start) for device, powers in self.powers.items()}
        for sample in samples:
            power, device = _power(sample), sample.device
            if power is None or sample.time - sample.seconds < oldest.get(device, math.inf):
                continue
            was = self.powers[device].get(round(sample.time))
            if sample.time <= sent[device] and not (
                was is not None and math.isclose(was, power, **_ROUNDING)
            ):
                yield sample, was

    def note(self, samples: Iterable[Sample]) -> None:
        """These have been sent."""
        for sample in samples:
            if (power := _power(sample)) is not None:
                self.powers.setdefault(sample.device, {})[round(sample.time)] = power
        for device, powers in self.powers.items():
            first = max(powers) - DAY
            self.powers[device] = {t: powers[t] for t in sorted(powers)[-_MOST_KEPT:] if t >= first}


def _power(sample: Sample) -> float | None:
    power = sample.values.get(f"{sample.device}.p_ac")
    return float(power) if isinstance(power, int | float) else None
