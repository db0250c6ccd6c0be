"""Batteries, optimisers and inverters that answer to heat, damp or the grid, given like faults."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from streams.simulator.chance import Flags, Floats, dice
from streams.simulator.faults import Fault
from streams.simulator.logger import Log
from streams.simulator.plant import State, lagged, operate


@dataclass(frozen=True)
class Battery(Fault):
    """A battery behind the inverter, of `hours` at the AC rating.

    The house takes about `load` of that rating. Once the battery is full, up to `export` of it goes
    to the grid and the array is held back. Within the hours `cheap`, it charges from the grid.
    Days do not depend on each other, so each is run twice and begins as its first run ended.
    """

    reacts = True
    _: KW_ONLY
    hours: float = 1.2
    load: float = 0.05
    export: float = 1.0
    cheap: tuple[float, float] = (0.0, 0.0)

    def disturb(self, state: State, on: Flags) -> None:
        plant, sky = state.plant, state.sky
        offered, step = operate(state).p_ac, (sky.time[1] - sky.time[0]) / 3600
        rng = dice(plant.seed, plant.site.id, "house", int(sky.time[0]))
        spells = np.exp(0.5 * rng.standard_normal(80))[(sky.time // 1200 % 80).astype(int)]
        house = self.load * spells * np.where(np.abs(sky.hour - 19) < 1, 4, 1)
        cheap = (self.cheap[0] <= sky.hour) & (sky.hour < self.cheap[1])
        for row in plant.inverter_rows(self.unit):
            rating, charge = float(plant.pac0[row, 0]), 0.5
            free = state.limit[row].copy()
            for at in np.tile(np.flatnonzero(on), 2):
                per_watt = step / (self.hours * rating)
                wanted = offered[row, at] + 0.2 * rating if cheap[at] else offered[row, at]
                wanted -= 0.0 if cheap[at] else house[at] * rating
                taken = min(max(wanted, -charge / per_watt), (1 - charge) / per_watt)
                taken = 0.0 if state.tripped[row, at] else taken
                charge += taken * per_watt
                outlet = max(taken, 0.0) + (house[at] + self.export) * rating
                state.limit[row, at] = min(free[at], outlet)
                state.battery[row, at], state.soc[row, at] = -taken, charge

    def distort(self, log: Log, on: Flags) -> None:
        log.hide_throttling(self.unit, on)


@dataclass(frozen=True)
class Optimisers(Fault):
    """The inverter holds its DC side at `volts`, whatever the light and whatever limits it."""

    _: KW_ONLY
    volts: float = 750.0

    def distort(self, log: Log, on: Flags) -> None:
        sides = (log.of(self.unit, field) for field in ("p_dc", "v_dc", "i_dc"))
        for power, voltage, current in zip(*sides, strict=True):
            voltage[on] = np.where(power[on] > 0, self.volts + np.sin(log.time[on]), 0.0)
            current[on] = power[on] / self.volts


@dataclass(frozen=True)
class WeakGrid(Fault):
    """The street's other roofs lift the grid by `rise` V in full sun, and the inverter runs on."""

    kind = "high_grid_voltage"
    _: KW_ONLY
    rise: float = 31.0

    def disturb(self, state: State, on: Flags) -> None:
        state.v_grid[self._inverters(state, on)] += (
            self.rise * state.sky.ghi.mean(axis=0)[on] / 1000
        )


class VoltWatt(WeakGrid):
    """On such a grid, the inverter falls from its rating at 253 V to a fifth of it at 260 V."""

    kind = "grid_event"

    def disturb(self, state: State, on: Flags) -> None:
        super().disturb(state, on)
        where = self._inverters(state, on)
        share = np.interp(state.v_grid[where], [250, 257], [1.0, 0.2])  # it adds 3 V itself
        state.limit[where] = np.minimum(state.limit[where], state.plant.pac0[where[0], 0] * share)

    def distort(self, log: Log, on: Flags) -> None:
        log.hide_throttling(self.unit, on)


@dataclass(frozen=True)
class FailedFan(Fault):
    """After half an hour of hard work, an inverter holds itself to `share` of its rating.
    With `reports`, all of the site's inverters send `temp_inverter`."""

    kind = "underperformance"
    reacts = True
    _: KW_ONLY
    share: float = 0.55
    reports: bool = False

    def disturb(self, state: State, on: Flags) -> None:
        plant = state.plant
        load = lagged(operate(state).p_ac / plant.pac0, state.sky.time, 1800)
        for row in plant.inverter_rows(self.unit):
            hot = on & (load[row] > self.share + 0.1)
            state.limit[row, hot] = self.share * plant.pac0[row, 0] * (1.1 - 0.1 * load[row, hot])

    def distort(self, log: Log, on: Flags) -> None:
        log.hide_throttling(self.unit, on)
        for row, inverter in enumerate(log.plant.site.inverters if self.reports else ()):
            load = log.channels[f"{inverter.id}.p_ac"] / log.plant.pac0[row]
            rise = np.where(on & (inverter.id == self.unit), 105, 35)
            log.channels[f"{inverter.id}.temp_inverter"] = log.temp_air + rise * load


@dataclass(frozen=True)
class DampInsulation(Fault):
    """Every `every` days, an inverter fails its insulation test until `dry` o'clock."""

    kind = "zero_efficiency"
    _: KW_ONLY
    every: int = 2
    dry: float = 8.0

    def disturb(self, state: State, on: Flags) -> None:
        damp = self._is_damp(state.sky.time, state.sky.hour)
        state.tripped[self._inverters(state, on & damp)] = True

    def distort(self, log: Log, on: Flags) -> None:
        for ohms in log.of(self.unit, "r_iso"):
            ohms[on & self._is_damp(log.time, log.hour)] = 30e3

    def _is_damp(self, time: Floats, hour: Floats) -> Flags:
        day = int(time[len(time) // 2] // 86_400)
        return (hour < self.dry) & (day % self.every == 0)


@dataclass(frozen=True)
class Extension(Fault):
    """More strings are added, which multiply a unit's current by `factor`."""

    _: KW_ONLY
    factor: float = 2.0

    def disturb(self, state: State, on: Flags) -> None:
        state.current[self._units(state, on)] *= self.factor


@dataclass(frozen=True)
class Smoke(Fault):
    """Smoke takes `share` of the direct light from arrays and sensors alike."""

    _: KW_ONLY
    share: float = 0.4

    def disturb(self, state: State, on: Flags) -> None:
        state.beam[:, on] *= 1 - self.share


@dataclass(frozen=True)
class Stow(Fault):
    """Trackers lie flat, as in a storm."""

    def disturb(self, state: State, on: Flags) -> None:
        state.stuck_at[self._units(state, on)] = 0.0
