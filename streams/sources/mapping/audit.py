"""Whether readings make sense as a PV plant's. This is how a misread file shows."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from detectors.base.physics import STANDSTILL
from detectors.fleet import Fleet, Site
from detectors.fleet.channels import INVERTER_FIELDS
from detectors.quality.rhythm import Cadence, sends_only_changes
from streams.reading import Reading
from streams.sources.mapping import sun
from streams.sources.mapping.sun import DAY_S, HOUR_S

_SLOT_S = 900  # energy is gathered by the quarter hour before the sun is asked
_MAX_SLOTS = 1000  # that a site holds at a time
_NIGHT_SHARE = 0.02  # of the energy; a standby offset gives less
_DISAGREEMENT = 0.04  # between power and counter; sampling and metering explain less
_COUNTER_STEPS = 50  # of its smallest, which a counter must rise for its rounding not to matter
_HOLE_SHARE = 0.03  # of the energy, in gaps that no counter fills
_MAX_HOLE_S = 4 * HOUR_S  # a longer gap may be a night
_GAP = 1.5  # intervals from one reading to the next
_CLASH_SHARE = 0.1  # of the readings; the hour that summer time repeats gives fewer
_BEYOND_SHARE = 0.05  # of the readings with power; error codes give fewer
_LEAST_PEAK_W = 20.0  # under a single module on a dull day
_ENOUGH = 8  # readings with power
_MOST_W = INVERTER_FIELDS["p_ac"][1]
_FULL_PERCENT = 100
_SET_BACK_S = -DAY_S / 2  # a clock that comes back from a wrong date makes a gap, and no backlog
_NUMBERS = (float, int)
_FIELDS = ("p_ac", "energy_total", "energy_interval", "p_battery", "soc")


def _number(value: object) -> float | None:
    return value if isinstance(value, (float, int)) and math.isfinite(value) else None


@dataclass
class _Inverter:
    """Running sums of one inverter's power and counter."""

    time: float = -math.inf
    watts: float = 0.0
    peak: float = 0.0
    lit: int = 0  # readings with power
    clashes: int = 0
    beyond: int = 0
    energy: float = 0.0  # Wh by the power, where its readings follow each other
    holes: float = 0.0  # Wh that the power on both sides suggests for its gaps
    reports: Cadence = field(default_factory=Cadence)  # the monitor bridges gaps that are a habit
    bridged: float = 0.0  # Wh in those, and in the gaps of one that sends only changes
    on_change: bool | None = None  # as the fleet file says
    returns: float = 0.0  # as the monitor counts them
    repeats: float = 0.0
    total: float = math.nan  # the counter
    counted_at: float = -math.inf
    step: float = math.inf
    energy_then: float = math.nan  # `energy` at the counter's reading; NaN after a gap
    by_power: float = 0.0  # Wh over the spans that both cover
    by_counter: float = 0.0
    battery: bool = False  # so its AC side may run at night
    percent: bool = False  # its `soc` has been beyond 1

    def take_power(self, time: float, watts: float, interval: int) -> float:
        """Returns the Wh that the reading stands for."""
        span, watts = time - self.time, watts if watts > 0 else 0.0
        if watts:
            self.lit += 1
        if watts > _MOST_W or _SET_BACK_S <= span <= 0:
            self.beyond += watts > _MOST_W
            self.clashes += span == 0 and not math.isclose(watts, self.watts, rel_tol=0.01)
            return 0.0
        if time // DAY_S != self.time // DAY_S:
            self.returns, self.repeats = self.returns / 2, self.repeats / 2
        if 0 < span <= _GAP * interval:
            self.energy += (watts + self.watts) / 2 * span / HOUR_S
            self.repeats += watts == self.watts
            if self.reports.gaps:
                self.reports.note_gap(interval, interval)
        else:
            self.energy_then = math.nan
            if 0 < span <= _MAX_HOLE_S:
                self.returns += watts != self.watts
                self._take_gap(span, min(watts, self.watts), interval)
        self.time, self.watts = time, watts
        if watts > self.peak:
            self.peak = watts
        return watts * (span if 0 < span < interval else interval) / HOUR_S

    def _take_gap(self, span: float, watts: float, interval: int) -> None:
        seems = sends_only_changes(self.returns, self.repeats)
        holds = seems if self.on_change is None else self.on_change
        covered = min(span, max(interval, self.reports.patience, STANDSTILL if holds else 0))
        self.bridged += watts * covered / HOUR_S
        self.holes += watts * (span - covered) / HOUR_S
        if watts:
            self.reports.note_gap(round(span / interval) * interval, interval)

    def take_counter(self, time: float, total: float, interval: int) -> float:
        """Returns the Wh that the counter has gained, if it was read an interval ago."""
        gained, span = total - self.total, time - self.counted_at
        if _SET_BACK_S <= span <= 0:
            return 0.0
        metered = time - self.time <= interval
        believed = gained >= 0 and self.total > 0  # else it has restarted, or had dropped out
        if believed and metered and not math.isnan(self.energy_then):
            self.by_counter += gained
            self.by_power += self.energy - self.energy_then
        if 0 < gained < self.step:
            self.step = gained
        self.total, self.counted_at = total, time
        self.energy_then = self.energy if metered else math.nan
        return gained if believed and not self.lit and 0 < span <= _GAP * interval else 0.0

    def trouble(self) -> tuple[str, str] | None:
        """What is wrong, if anything, and what to do about it."""
        most = max(self.by_power, self.by_counter)
        step = self.step if self.by_counter else 1000.0
        if self.clashes > _CLASH_SHARE * self.lit and self.clashes >= _ENOUGH:
            return (
                "has different powers for the same times, and only the first counts",
                "If the rows are of several devices, name their column with `device` under `files`",
            )
        if self.percent:
            return (
                "has a `soc` above 1, which is left out",
                "If that is in percent, write `(%)` after the column's name, or set its `unit`",
            )
        if self.beyond > _BEYOND_SHARE * self.lit:
            return f"exceeds {_MOST_W / 1e6:.0f} MW, which is left out", "Check its `unit`"
        if (
            most > _COUNTER_STEPS * step
            and abs(self.by_power - self.by_counter) > _DISAGREEMENT * most
        ):
            return (
                f"gives {self.by_power / 1000:,.1f} kWh by its power but "
                f"{self.by_counter / 1000:,.1f} kWh by its counter",
                "The power is what counts; check the `column` and `unit` of both",
            )
        if self.lit >= _ENOUGH and self.peak < _LEAST_PEAK_W:
            return f"never exceeds {self.peak:.3g} W", "If that is kW, correct its `unit`"
        whole = self.energy + self.bridged + self.holes
        if math.isnan(self.total) and self.holes > _HOLE_SHARE * whole:
            return (
                f"has gaps by day in which about {self.holes / 1000:,.1f} kWh are not counted",
                "Export its energy counter too, or raise `interval` if rows are that far apart",
            )
        return None


@dataclass
class _Plant:
    site: Site
    inverters: dict[str, _Inverter] = field(default_factory=lambda: defaultdict(_Inverter))
    slots: dict[float, float] = field(default_factory=lambda: defaultdict(float))
    energy: float = 0.0
    in_the_dark: float = 0.0
    indirect: bool = False  # a battery or the DC side has shown energy, which is not in `energy`

    def __post_init__(self) -> None:
        for stated in self.site.inverters:
            self.inverters[stated.id].on_change = stated.on_change
        self._channels = [
            (stated, self.inverters[stated.id], [f"{stated.id}.{name}" for name in _FIELDS])
            for stated in {each.id: each for each in self.site.inverters}.values()
        ]
        self._dated = [e for e in self._channels if e[0].since or e[0].until]
        self._out_of_dates: dict[str, date] = {}

    def take(self, time: float, values: dict[str, Any]) -> None:
        """This runs for every row of a replay, so it makes no call that it can do without."""
        energy, interval, finite = 0.0, self.site.interval, math.isfinite
        for stated, inverter, (power, counter, portion, flow, soc) in self._channels:
            watts: Any = values.get(power)
            total: Any = values.get(counter)
            gained = 0.0
            if type(watts) in _NUMBERS and finite(watts):
                gained = inverter.take_power(time, watts, interval)
            if type(total) in _NUMBERS and finite(total):
                gained += inverter.take_counter(time, total, interval)
            elif watts is None:
                gained = max(_number(values.get(portion)) or 0.0, 0.0)
            if flow in values or soc in values:
                inverter.battery = True
                inverter.percent |= 1 < (_number(values.get(soc)) or 0) <= _FULL_PERCENT
            if inverter.battery if stated.battery is None else stated.battery:
                self.indirect |= gained > 0
            else:
                energy += gained
        if self._dated and 0 < time < 100_000 * DAY_S:
            self._check_dates(time, values)
        if not (self.energy or self.slots or self.indirect):
            direct = (_number(v) for name, v in values.items() if name.endswith((".p_dc", ".i_dc")))
            self.indirect = not any(i.time > 0 for i in self.inverters.values()) and any(direct)
        if energy and 0 < time < 100_000 * DAY_S:
            self.slots[time // _SLOT_S] += energy
            if len(self.slots) > _MAX_SLOTS:
                self._ask_the_sun()

    def _check_dates(self, time: float, values: dict[str, Any]) -> None:
        day = datetime.fromtimestamp(time, ZoneInfo(self.site.timezone)).date()
        for stated, _, (power, *_others) in self._dated:
            if not stated.is_installed(day) and (_number(values.get(power)) or 0) > 0:
                namesakes = (each for each in self.site.inverters if each.id == stated.id)
                if not any(each.is_installed(day) for each in namesakes):
                    self._out_of_dates.setdefault(stated.id, day)

    def _ask_the_sun(self) -> None:
        middles, energies = (
            (np.array([*self.slots]) + 0.5) * _SLOT_S,
            np.array([*self.slots.values()]),
        )
        self.energy += energies.sum()
        self.in_the_dark += energies[sun.is_dark(middles, self.site, self.site.interval)].sum()
        self.slots.clear()

    def doubts(self) -> Iterator[str]:
        self._ask_the_sun()
        produced = self.energy or self.indirect or any(i.lit for i in self.inverters.values())
        if self.site.inverters and not produced:
            yield (
                "no inverter has any power or a counter that rises, so no energy is counted. "
                "If the plant did produce, map its column as `p_ac` under `files`"
            )
        if self.in_the_dark > _NIGHT_SHARE * self.energy:
            yield (
                f"{self.in_the_dark / self.energy:.0%} of the energy comes while the sun is down. "
                "Are the location and the time zone right, and is the column the plant's "
                "production? If the logger's clock is in another zone, such as UTC, "
                "set `timezone` under `files` (`pvwatch init --clock`). "
                "If a battery gives it, set `battery: true` on the inverter"
            )
        for name, day in self._out_of_dates.items():
            yield (
                f"{name} gives power on {day}, when its `from` and `until` say that it was not "
                "installed. Its energy on such days is not counted"
            )
        by_advice: dict[str, list[str]] = defaultdict(list)
        for name, inverter in self.inverters.items():
            if trouble := inverter.trouble():
                by_advice[trouble[1]].append(f"{name} {trouble[0]}")
        for advice, (first, *others) in by_advice.items():
            yield f"{first}{f', and so for {len(others)} more' if others else ''}. {advice}"


class Audit:
    """Looks at readings as they pass, in constant memory."""

    def __init__(self, fleet: Fleet) -> None:
        self._sites = {site.id: site for site in fleet.sites}
        self._plants: dict[str, _Plant] = {}

    def watch(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        for reading in readings:
            if self._sites[reading.site].daily_totals:  # They have no nights and no gaps by day.
                yield reading
                continue
            if (plant := self._plants.get(reading.site)) is None:
                plant = self._plants[reading.site] = _Plant(self._sites[reading.site])
            plant.take(reading.time, reading.values)
            yield reading

    def doubts(self) -> Iterator[tuple[str, str]]:
        """What is implausible, each with its site."""
        return ((name, doubt) for name, plant in self._plants.items() for doubt in plant.doubts())
