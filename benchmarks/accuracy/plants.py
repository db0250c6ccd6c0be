"""Simulated plants of any layout, place and season, with a new fault every few days."""

from collections.abc import Iterator
from datetime import UTC, datetime
from random import Random
from typing import Any

from benchmarks.accuracy.cases import Simulated
from detectors import Site
from detectors.base.durations import DAY, HOUR
from streams.simulator import Simulation, bare, faults, typical_site
from streams.simulator.faults import Fault

SEED = 3141
PLANTS = 36
DAYS = 60
INTERVALS = (60, 300, 900)
FIRST_FAULT_DAY = 10


def draw(seed: int, number: int) -> Simulated:
    """One of the plants of this seed."""
    rng = Random(f"{seed}/{number}")
    hemisphere = -1 if number // len(INTERVALS) % 2 else 1
    hours_east = rng.randint(-11, 11)
    inverters, mppts = rng.choice([(1, 2), (1, 4), (2, 2), (3, 2), (2, 3), (4, 1), (5, 0)])
    options: dict[str, Any] = {
        "layout": rng.choice(["fixed", "fixed", "east_west", "bifacial", "tracker"]),
        "sensors": rng.choice(["poa", "ghi", "none"]),
        "latitude": hemisphere * rng.randint(10, 62 if hemisphere > 0 else 48),
        "interval": INTERVALS[number % len(INTERVALS)],
        "inverters": inverters,
        "mppts": mppts,
    }
    site = typical_site(
        f"plant{number}",
        longitude=15 * hours_east + rng.uniform(-7, 7),
        timezone=f"Etc/GMT{-hours_east:+d}",
        dc_ac_ratio=rng.uniform(1.0, 1.35),
        **options,
    )
    start = datetime(2025, 1, 1, tzinfo=UTC).timestamp() + rng.randrange(365) * DAY
    start -= hours_east * HOUR
    omit = [field for field in ("status", "p_limit", "v_ac") if rng.random() < 0.5]
    simulation = Simulation(
        site,
        start,
        start + DAYS * DAY,
        list(draw_faults(rng, site, start, omit)),
        seed=seed,
        omit=omit,
        silent_at_night=rng.random() < 0.3,
    )
    unknown = rng.random() < 0.35
    options |= {"omit": ",".join(omit), "bare": unknown, "silent": simulation.silent_at_night}
    description = " ".join(f"{name}={value}" for name, value in options.items())
    row = f"{site.interval // 60} min, {'north' if hemisphere > 0 else 'south'}"
    return Simulated(f"{number}: {description}", row, simulation, bare(site) if unknown else site)


def draw_faults(rng: Random, site: Site, start: float, omit: list[str]) -> Iterator[Fault]:
    """Faults with healthy days between them. Only shade, on a unit of its own, is always there."""
    units = [name for name, _, _ in site.arrays()]
    if len(units) > 2 and rng.random() < 0.4:
        noon = 180 if site.latitude > 0 else 0
        azimuth = (noon + rng.choice([-1, 1]) * rng.uniform(45, 75)) % 360
        yield faults.Obstacle(units.pop(), azimuth=azimuth, width=40, share=rng.uniform(0.5, 0.9))
    if rng.random() < 0.3:
        yield faults.Sentinels(share=0.002)
    day = FIRST_FAULT_DAY
    while True:
        fault = rng.choice(candidates(rng, site, rng.choice(units), start + day * DAY, omit))
        day = int((fault.span[1] - start) // DAY) + rng.randint(2, 4)
        if day >= DAYS:
            return
        yield fault


def candidates(rng: Random, site: Site, unit: str, midnight: float, omit: list[str]) -> list[Fault]:
    """One of each fault that this site can have, on the day that begins at `midnight`."""
    inverter = unit.partition(".")[0]
    begin = midnight + round(rng.uniform(9, 13) * 60) * 60

    def hours(least: float, most: float) -> tuple[float, float]:
        return begin, begin + round(rng.uniform(least, most) * 60) * 60

    def whole_days(least: int, most: int) -> tuple[float, float]:
        return begin, begin + rng.randint(least, most) * DAY

    limits: list[Any] = ["cap", "load"] if "p_limit" in omit else ["setpoint", "shutoff"]
    several = len(site.inverters) > 1
    options = [
        faults.Trip(inverter, *hours(1, 4)),
        faults.Trip(inverter, midnight, begin + DAY),
        faults.Flapping(inverter, *hours(4, 6), period=3600, down=1800),
        faults.DeadInverter(inverter, *hours(2, 4)),
        faults.LinkDown(inverter if several else "", *hours(3, 5)),
        faults.OpenString(unit, *whole_days(2, 4)),
        faults.ShortedSubstrings(unit, *whole_days(6, 8), share=rng.uniform(0.04, 0.12)),
        faults.Curtailment("", *hours(3, 6), how=rng.choice(limits), share=rng.uniform(0.2, 0.5)),
    ]
    if several:
        options += [faults.GridOutage("", *hours(1, 3)), faults.Overvoltage("", *hours(1, 2))]
    if len(site.inverters[0].mppts) > 1:
        options += [
            faults.OpenInput(unit, *hours(2, 30)),
            faults.LostTracking(unit, *hours(2, 5)),
            faults.ZeroDc(unit, *whole_days(1, 3)),
        ]
    if next(site.arrays())[2].tracker:
        options += [faults.StuckTracker(unit, *whole_days(3, 5), angle=rng.uniform(-55, 55))] * 2
    if site.sensors:
        sensor = site.sensors[0].id
        options += [
            faults.FrozenSensor(sensor, *whole_days(1, 2)),
            faults.FouledSensor(sensor, *whole_days(4, 6)),
            faults.Soiling("", *whole_days(6, 9), share=rng.uniform(0.1, 0.2)),
        ]
    if len(site.sensors) > 1:
        options.append(faults.DetachedSensor("poa", *whole_days(4, 6)))
    month = datetime.fromtimestamp(midnight, UTC).month
    if abs(site.latitude) > 35 and month in ((12, 1, 2, 3) if site.latitude > 0 else (6, 7, 8, 9)):
        depth, covered = rng.choice([None, 12.0]), rng.random() < 0.4
        end = midnight + rng.uniform(2.5, 5.5) * DAY
        options += [faults.Snow("", midnight, end, depth=depth, covers_sensors=covered)] * 4
    return options
