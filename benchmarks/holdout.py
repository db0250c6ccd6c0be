"""Score the detectors on simulated plants that they were not tuned on.

    python benchmarks/holdout.py --seed 1 --plants 18 -v

Each plant has a random layout, sensors, place and season, and faults that follow one another.
A fault is *found* if an incident on its unit, or on one above or below it, is announced while it
lasts; *right* if that incident ends up with the fault's kind and unit. Any other alert is
*needless*. *Held back* are those that were recorded under their kind, and not announced. Faults
that cost next to nothing are not owed, and may be announced. Snow and curtailment owe an incident
but no alert. The kWh error is the sum of the absolute errors over the sum of the true losses, for
the faults that were found.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import UTC, date, datetime
from random import Random
from typing import Any

from detectors import Incident, Site, SiteMonitor
from detectors.results import Output
from streams.simulator import Simulation, bare, faults, typical_site
from streams.simulator.faults import Fault

HOUR, DAY = 3600, 86_400
INTERVALS = (60, 300, 900)
CONDITIONS = ("snow", "curtailment")
OWED_HOURS = 0.1  # Wh lost for each Wp affected
FIRST_FAULT_DAY = 10
MISCOUNT = 0.04


@dataclass
class Case:
    simulation: Simulation
    stated: Site  # as much as the monitor is told
    description: str


def draw_case(seed: int, number: int, days: int) -> Case:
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
        start + days * DAY,
        list(draw_faults(rng, site, start, days, omit)),
        seed=seed,
        omit=omit,
        silent_at_night=rng.random() < 0.3,
    )
    unknown = rng.random() < 0.35
    options |= {"omit": ",".join(omit), "bare": unknown, "silent": simulation.silent_at_night}
    description = " ".join(f"{name}={value}" for name, value in options.items())
    return Case(simulation, bare(site) if unknown else site, description)


def draw_faults(
    rng: Random, site: Site, start: float, days: int, omit: list[str]
) -> Iterator[Fault]:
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
        if day >= days:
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


def monitor(case: Case) -> tuple[list[Incident], float]:
    """The incidents in their last state, and the site's energy."""
    watcher = SiteMonitor(case.stated)
    latest: dict[str, Incident] = {}
    energies: dict[date, float] = {}

    def collect(output: Output) -> None:
        latest.update({incident.id: incident for incident in output.incidents})
        for day in [*output.days, *output.amendments]:
            if not day.unit:
                energies[day.date] = day.energy_wh or 0.0

    for count, reading in enumerate(case.simulation):
        watcher.feed(reading.time, reading.values)
        if count % 1000 == 0:
            collect(watcher.drain())
    watcher.flush()
    collect(watcher.drain(full=True))
    return list(latest.values()), sum(energies.values())


def covers(outer: str, inner: str) -> bool:
    return outer in ("", inner, inner.partition(".")[0])


def units_under(site: Site, outer: str) -> list[str]:
    return [name for name, _, _ in site.arrays() if covers(outer, name)]


def units_of(incident: Incident) -> list[str]:
    return incident.units or [incident.unit]


def records(incident: Incident, fault: Fault) -> bool:
    """Whether it is about this fault, announced or not."""
    start, end = fault.span
    until = (incident.ended_at or incident.updated_at).timestamp()
    near = any(covers(u, fault.unit) or covers(fault.unit, u) for u in units_of(incident))
    during = incident.started_at.timestamp() < end and until > start
    return near and during and incident.kind == fault.kind


def answers(incident: Incident, fault: Fault) -> bool:
    start, end = fault.span
    if not any(covers(u, fault.unit) or covers(fault.unit, u) for u in units_of(incident)):
        return False
    if fault.kind in CONDITIONS:
        return records(incident, fault)
    if incident.alerted_at is None or fault.kind is None:
        return False
    if fault.kind == "shading":  # always there, so its time tells nothing
        return incident.unit == fault.unit
    return start <= incident.alerted_at.timestamp() <= end + 2 * HOUR


def score(case: Case) -> tuple[Counter[str], list[str]]:
    """The case's figures, and a line for each thing that went wrong."""
    run, site, (left, energy) = case.simulation, case.simulation.site, monitor(case)
    tally: Counter[str] = Counter()
    notes = []
    if abs(error := energy / run.energy_wh() - 1) > MISCOUNT:
        tally["miscounted"] += 1
        notes.append(f"miscounted by {error:+.1%}")

    def when(time: float) -> str:
        return f"day {max((time - faults.posix(run.start)) / DAY, 0):.2f}"

    for fault in sorted(run.faults, key=lambda fault: fault.kind == "shading"):
        if fault.kind is None:
            continue
        condition = fault.kind in CONDITIONS
        matches = [incident for incident in left if answers(incident, fault)]
        matches.sort(key=lambda incident: (incident.kind != fault.kind, incident.started_at))
        matches = matches if condition else matches[:1]
        left = [incident for incident in left if incident not in matches]
        true_wh, booked_wh = run.lost_wh(fault), sum(incident.lost_wh for incident in matches)
        rating = sum(
            array.pdc0 or 0 for name, _, array in site.arrays() if covers(fault.unit, name)
        )
        if fault.kind not in ("sensor_fault", "data_gap") and true_wh < OWED_HOURS * rating:
            continue
        group = "condition " if condition else ""
        tally[group + "owed"] += 1
        what = f"{type(fault).__name__}({fault.unit!r}) {getattr(fault, 'how', '')}".strip()
        what += f" {when(fault.span[0])} to {when(fault.span[1])}, {true_wh / 1000:.1f} kWh"
        if not matches:
            reasons = {i.suppressed_by for i in left if i.suppressed_by and records(i, fault)}
            tally[group + "held back"] += bool(reasons)
            notes.append(f"missed   {what} {' '.join(sorted(reasons))}")
            continue
        tally[group + "found"] += 1
        tally[group + "true"] += round(true_wh)
        tally[group + "error"] += round(abs(booked_wh - true_wh))
        first = matches[0]
        same = units_under(site, first.unit) == units_under(site, fault.unit) != []
        if first.kind == fault.kind and (first.unit == fault.unit or same or condition):
            tally[group + "right"] += 1
        else:
            notes.append(f"misnamed {what}: {first.kind} on {first.unit!r}")
        if abs(booked_wh - true_wh) > 0.25 * true_wh + 500:
            notes.append(f"mispriced {what}: {booked_wh / 1000:.1f} kWh")
    for incident in left:
        stored = incident.kind == "curtailment" and any(f.reacts for f in run.faults)
        if incident.alerted_at or (incident.kind in CONDITIONS and not stored):
            word = "needless" if incident.alerted_at else "invented"
            tally[word] += 1
            at = when((incident.alerted_at or incident.started_at).timestamp())
            notes.append(f"{word} {incident.kind} on {incident.unit!r} {at}: {incident.summary}")
    return tally, notes


def row(name: str, tally: Counter[str]) -> str:
    def error(group: str) -> str:
        true = tally[group + "true"]
        return f"{tally[group + 'error'] / true:.1%}" if true else "-"

    named = f"{tally['condition found']}/{tally['condition owed']}"
    counts = (tally[key] for key in ("owed", "found", "held back", "right", "needless"))
    return columns(name, *counts, error(""), named, tally["invented"], error("condition "))


def columns(name: str, *cells: object) -> str:
    return f"{name:<14}" + "".join(f"{cell!s:>11}" for cell in cells)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plants", type=int, default=18)
    parser.add_argument("--days", type=int, default=60)
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="just these plants")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("-v", "--verbose", action="store_true", help="list what went wrong")
    args = parser.parse_args()

    cases = [draw_case(args.seed, number, args.days) for number in args.only or range(args.plants)]
    totals: dict[tuple[int, str], Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor(args.jobs) as pool:
        for case, (tally, notes) in zip(cases, pool.map(score, cases), strict=True):
            site = case.stated
            totals[site.interval, "north" if site.latitude > 0 else "south"] += tally
            if args.verbose and notes:
                print(f"{site.id}: {case.description}", *notes, sep="\n  ", flush=True)
    print(f"Simulated: seed {args.seed}, {len(cases)} plants, {args.days} days each")
    heads = (
        "owed",
        "found",
        "held back",
        "right",
        "needless",
        "kWh error",
        "conditions",
        "invented",
    )
    print(columns("", *heads, "kWh error"))
    for (interval, hemisphere), tally in sorted(totals.items()):
        print(row(f"{interval // 60} min {hemisphere}", tally))
    print(row("all", sum(totals.values(), Counter())))


if __name__ == "__main__":
    main()
