"""What one stage tells the next. Each record has one writer, and is reused from frame to frame.

Power is W, light is W/m² and missing is NaN. *Normalised* power is power over capacity, so 0.1 is
about what 100 W/m² gives. A stage that runs before a record's writer sees the frame before.
"""

from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.numbers import NAN
from detectors.base.state import Stateful

# Written by `quality`


@mypyc_attr(acyclic=True)
class UnitReading(Stateful):
    """What is believed of a unit's measurements."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "power", "voltage", "current", "inferred", "contradicted", "reported",
    )  # fmt: skip

    def __init__(self) -> None:
        self.heard = False  # something came, believed or not
        self.reported = False  # it has sent a power at some time
        self.power = NAN
        self.voltage = NAN
        self.current = NAN
        self.inferred = False  # `power` is its share of the AC, as the inverter sends no DC
        self.contradicted = False  # the AC side shows that what it sent is wrong

    @property
    def measured(self) -> float:
        """Its power, where results may state it."""
        return NAN if self.inferred else self.power


@mypyc_attr(acyclic=True)
class InverterReading(Stateful):
    """What is believed of an inverter's measurements."""

    KEPT: ClassVar[tuple[str, ...]] = ("power", "voltage", "limit", "outvoted")

    def __init__(self) -> None:
        self.heard = False
        self.metered = False  # `power` was measured, not worked out from the counter
        self.power = NAN  # what its array produces, as AC
        self.output = NAN  # `power`, or failing that what its DC suggests
        self.delivered = NAN  # at its terminals, which differs where there is a battery
        self.battery = NAN  # W, positive when that discharges
        self.soc = NAN
        self.voltage = NAN
        self.frequency = NAN
        self.temperature = NAN
        self.tracker_angle = NAN
        self.r_iso = NAN
        self.state = ""
        self.limit = NAN  # the reported setpoint that is in force
        self.counter_step = NAN  # Wh; missing where there is no counter
        self.contradicted = False  # the AC power that it sent is wrong, and has been replaced
        self.outvoted = ""  # the field that its other channels have long contradicted
        self.wrong_since = 0  # this frame has shown that what was believed since then was wrong
        self.counted = False  # the counter was read in this frame
        self.recounted = False  # and had begun anew, so it may have missed some energy
        self.filled: list[tuple[int, float]] = []  # Wh that the counter adds, by day

    @property
    def stepped(self) -> bool:
        """Whether the counter has added energy in this frame."""
        return any(energy > 0 for _, energy in self.filled)


@mypyc_attr(acyclic=True)
class Traits(Stateful):
    """What kind of inverter it is, as the fleet file states it or its readings have shown."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "battery", "veiled", "dc_only", "optimisers", "reversed", "on_change", "cadence",
        "clock_offset", "exchanged",
    )  # fmt: skip

    def __init__(self) -> None:
        self.battery = False
        self.veiled = False  # and only the AC side is known, so `power` is not the array's
        self.dc_only = False  # a charge controller, perhaps
        self.optimisers = False
        self.reversed = False
        self.exchanged = False  # its readings, or its inputs', arrive under another's name
        self.on_change = False
        self.cadence = 0  # seconds between fresh readings, if that is more than a frame
        self.clock_offset = 0  # by how much its clock is ahead of the other devices'

    @property
    def apart(self) -> bool:
        """Whether its output cannot be held against the light of this moment."""
        return self.veiled or self.clock_offset != 0


@mypyc_attr(acyclic=True)
class GaugeReading:
    """What is believed of one irradiance channel."""

    def __init__(self) -> None:
        self.reported = False
        self.sent = NAN  # possible, though it may have stood still
        self.still = 0  # seconds for which it has
        self.light = NAN


@mypyc_attr(acyclic=True)
class SensorReading:
    """What is believed of a sensor's other channels."""

    def __init__(self) -> None:
        self.heard = False
        self.temp_air = NAN
        self.temp_module = NAN
        self.still = 0  # seconds for which one of the two has not changed


class MeterReading:
    """What a revenue meter has sent, as far as it is possible."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.power = NAN
        self.total = NAN  # Wh


class Weather(Stateful):
    """What the site's sensors show together."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "temp_air", "air_at", "snow_depth", "snowfall_at", "cold_at", "thaw",
    )  # fmt: skip

    def __init__(self) -> None:
        self.temp_air = NAN
        self.air_at = 0  # when it was measured
        self.wind_speed = NAN
        self.snow_depth = NAN
        self.snowfall_at = 0  # when the depth last rose
        self.cold_at = 0  # when the air was last cold enough for snow
        self.thaw = 0.0  # K·h above that since then
        self.wintry = False  # snow may lie on modules


# Written by `reference`


@mypyc_attr(acyclic=True)
class Nameplate(Stateful):
    """What a unit is, as the fleet file states it or the survey has found it."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "rating", "tilt", "azimuth", "mount", "group", "surveyed", "lived", "revision", "unsettled",
        "newcomer",
    )  # fmt: skip

    def __init__(self, rating: float) -> None:
        self.rating = rating
        self.tilt = NAN
        self.azimuth = NAN
        self.mount = ""  # a key of `geometry.MOUNTS`, unless it is a fixed plane
        self.unsettled = 0.0  # the sine of the angle by which the survey's estimates scatter
        self.group = ""  # the first of the peers that the survey found
        self.surveyed = False
        self.newcomer = False  # it has joined older units, and its rating is still a guess
        self.lived = False  # it has produced
        self.revision = 0  # rises when what was learned against the rating no longer holds


@mypyc_attr(acyclic=True)
class Expectation(Stateful):
    """What a unit should give, and how it compares."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "capacity", "weight", "power", "predicted", "peers", "uncertainty", "voltage_mean",
        "gain", "risen",
    )  # fmt: skip

    def __init__(self) -> None:
        self.capacity = NAN  # its power in the light that gives its peers their rating
        self.weight = 1.0  # its baseline over that of its peers
        self.p_norm = NAN  # what it gives
        self.voltage_ratio = NAN  # over its usual voltage for this light and temperature
        self.voltage_mean = NAN  # the same over the last hours of light
        self.healthy = False  # so its output shows the light
        self.risen = False  # above its only peer, so it is no measure for that one
        self.gain = NAN  # the factor by which it has been extended, until it is rated anew
        self.peers = NAN  # the median normalised power of the healthy others in its plane
        self.nominal = NAN  # what the reference gives at its rating, before its own baseline
        self.uncertainty = NAN  # of that, as a share
        self.power = NAN  # healthy and unshaded, by the best reference that there is
        self.predicted = NAN  # the same by the model, where there are sensors
        self.minimum = NAN  # normalised power that it must give even in shade, if light is shown
        self.relative_yield = NAN
        self.reasons = 0  # the bits of `results.Reason`


@mypyc_attr(acyclic=True)
class InverterExpectation(Stateful):
    """The same for an inverter, as AC."""

    KEPT: ClassVar[tuple[str, ...]] = ("capacity", "efficiency", "power", "minimum")

    def __init__(self, efficiency: float) -> None:
        self.capacity = NAN
        self.efficiency = efficiency  # AC over its units' power
        self.power = NAN  # before clipping
        self.minimum = NAN


@mypyc_attr(acyclic=True)
class Operation(Stateful):
    """How an inverter has been running, and what is usual for it."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "p_norm", "stopped_at", "stepped_from", "waking", "peak", "ceiling", "flat_for", "widest",
        "ran_today", "dozing", "tolerance", "mains", "uncounted", "high_at",
    )  # fmt: skip

    def __init__(self, ceiling: float) -> None:
        self.idle = False  # it is heard, and gives nothing
        self.running = False  # it gives enough to show that it works
        self.ran_today = False
        self.p_norm = 0.0  # as last heard
        self.stopped_at = 0  # 0 while it runs
        self.stepped_from = 0.0  # its normalised power just before, unless it faded out
        self.waking = 0.0  # the `minimum` from which it is always awake
        self.dozing = 0.0  # the normalised power from which it has been seen to drop asleep
        self.peak = 0.0  # the most that it has given
        self.ceiling = ceiling  # the most that it can give; infinite where that is not known
        self.tolerance = 0.0  # the share by which its output scatters there, once that is seen
        self.widest = 0.0  # the highest setpoint that it has reported, which is no limit
        self.uncounted = 0.0  # Wh that it should have given since its counter last rose
        self.mains = NAN  # the AC voltage at which it usually runs
        self.high_at = 0  # when it last ran at an AC voltage above the grid's limit
        self.flat_for = 0  # seconds for which its output has kept one level


@mypyc_attr(acyclic=True)
class Comparison:
    """An irradiance channel, in the terms of the plane that it is held against."""

    def __init__(self) -> None:
        self.implied = NAN  # the light on that plane by this channel alone
        self.uncertainty = NAN  # of that, as a share
        self.seen = NAN  # the light that the plane's healthy units show
        self.clear = NAN  # what the channel would read under a cloudless sky


# Written by the arbiter. The effects that a cause can have on a device:

STOPPED: Final = 1 << 0  # its inverter gives nothing
DISCONNECTED: Final = 1 << 1  # it gives nothing, while its inverter runs
MISTRACKED: Final = 1 << 2  # it is away from its maximum power point
REDUCED: Final = 1 << 3  # it gives less than its expectation, in any light
DIMMED: Final = 1 << 4  # the same, but its peers or its baseline have the loss too
SHADED: Final = 1 << 5
COVERED: Final = 1 << 6
CURTAILED: Final = 1 << 7
CLIPPED: Final = 1 << 8
MAINTAINED: Final = 1 << 9
DISTRUSTED: Final = 1 << 10  # a measurement that nothing may rest on
WASTEFUL: Final = 1 << 11  # its DC is sound, and too little of that becomes AC

LIMITED: Final = CURTAILED | CLIPPED
ABSENT: Final = STOPPED | DISCONNECTED
UNHEALTHY: Final = ABSENT | MISTRACKED | REDUCED | SHADED | COVERED | LIMITED | MAINTAINED

NOTHING: Final[frozenset[str]] = frozenset()


@mypyc_attr(acyclic=True)
class Verdict:
    """What ails a device. It is all that a detector learns of the other detectors."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        """Nothing does."""
        self.effects = 0  # suspected or sure
        self.sure = 0  # those of them that are established
        self.excuses = NOTHING  # the symptoms that are explained away
        self.hidden = NOTHING  # the symptoms that cannot be judged
        self.deficit = 0.0  # the share that a lasting loss takes
        self.since = 0  # when that began

    def has(self, effects: int) -> bool:
        """Whether any of these effects is on it."""
        return self.effects & effects != 0

    def hides(self, symptom: str) -> bool:
        """Whether the arbiter's table says that this symptom cannot be judged now."""
        return symptom in self.hidden
