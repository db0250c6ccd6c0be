"""Check that replayed data folders keep one set of books: python -m benchmarks.books FOLDER...

It prints a line for each folder, and then each figure that differs from another that it should
equal. The tests hold simulated sites to the same identities.
"""

import argparse
import csv
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Final, NamedTuple

import msgspec

from detectors.evaluation.terms import Terms
from detectors.fleet import Site
from detectors.kinds import CONDITIONS
from detectors.results import CAUSES, Day, Entry, Incident
from streams.formats import local_date
from streams.report.loading import EmptyPeriod, evaluate_site
from streams.store import FILE_NAME, Store, books, export, periods

ROUNDING: Final = 0.1  # Wh, for each figure in a sum
REMAINDER: Final = 0.10  # of a month's expected energy, for a month that counts as explained
_FEWEST_DAYS: Final = 10  # with an expectation, for a month's remainder to mean anything


class Pair(NamedTuple):
    """Two amounts in Wh that should be the same."""

    identity: str
    where: str
    one: float
    other: float
    terms: int = 1  # the rounded figures that have gone into them

    @property
    def agrees(self) -> bool:
        return abs(self.one - self.other) <= ROUNDING * (self.terms + 1) + 1e-6 * abs(self.one)

    def __str__(self) -> str:
        return f"{self.identity}: {self.where}: {self.one:,.1f} against {self.other:,.1f} Wh"


def differences(store: Store, site: Site, report: bool = True) -> list[Pair]:
    """The identities that do not hold for a site."""
    if not (days := store.days(site.id)):
        return []
    meters = {meter.id for meter in site.meters}
    days = [day for day in days if day.unit not in meters]
    entries, incidents = books.entries(store, site.id), store.incidents(site.id)
    pairs = [
        *_units(days),
        *_entries(days, entries),
        *_incidents(site, incidents, entries),
        *_periods(store, site, days),
        *(_reports(store, site, days) if report else ()),
    ]
    return [pair for pair in pairs if not pair.agrees]


def remainders(days: Iterable[Day]) -> dict[str, float]:
    """For each month of one unit, the share of its expected energy that was not made or lost."""
    months = defaultdict(list)
    for day in days:
        if day.expected_wh and (day.energy_wh is not None or day.lost_wh):
            months[f"{day.date:%Y-%m}"].append(day)
    sums = {month: _sum(own) for month, own in months.items() if len(own) >= _FEWEST_DAYS}
    return {
        month: 1 - (total["made"] + sum(total[cause] for cause in CAUSES)) / total["expected"]
        for month, total in sums.items()
    }


def exported(store: Store, folder: Path) -> Iterator[Pair]:
    """`daily.csv` and `incidents.jsonl` against the store."""
    with (folder / export.DAILY).open(encoding="utf-8") as file:
        for row, day in zip(csv.DictReader(file), store.stream_days(), strict=True):
            columns = {"made": "energy_wh", "expected": "expected_wh"}
            columns |= {cause: f"lost_{cause}_wh" for cause in CAUSES}
            written = {name: float(row.get(column) or 0) for name, column in columns.items()}
            yield from _pairs("daily.csv", f"{day.unit} {day.date}", written, _sum([day]))
    lines = (folder / export.INCIDENTS).read_bytes().splitlines()
    for line, incident in zip(lines, store.stream_incidents(), strict=True):
        lost = msgspec.json.decode(line)["lost_wh"]
        yield Pair("incidents.jsonl", incident.id, lost, incident.lost_wh)


def _units(days: list[Day]) -> Iterator[Pair]:
    """Inverters add up to the site. An MPPT's energy is DC, so only its losses add up."""
    parts = defaultdict(list)
    for day in days:
        if day.unit:
            parts[day.date, day.unit.rpartition(".")[0]].append(day)
    for day in days:
        if own := parts[day.date, day.unit]:
            whole, summed = _sum([day]), _sum(own)
            unknown = day.expected_wh is None or any(each.expected_wh is None for each in own)
            for name in ("made", "expected") if day.unit else ("expected",) if unknown else ():
                summed[name] = whole[name]
            yield from _pairs("units", f"{day.unit} {day.date}", whole, summed, len(own))


def _entries(days: list[Day], entries: list[Entry]) -> Iterator[Pair]:
    """A row's losses are the sums of its entries."""
    sums: defaultdict[tuple[date, str], defaultdict[str, float]]
    sums = defaultdict(lambda: defaultdict(float))
    for entry in entries:
        for unit in {"", entry.unit.partition(".")[0], entry.unit}:
            sums[entry.date, unit][entry.cause] += entry.wh
    for day in days:
        own = sums[day.date, day.unit]
        yield from _pairs("entries", f"{day.unit} {day.date}", day.lost_wh, own, 10)


def _incidents(site: Site, incidents: list[Incident], entries: list[Entry]) -> Iterator[Pair]:
    """An incident costs the sum of its entries, which lie on its units and on its days."""
    by_incident = defaultdict(list)
    for entry in entries:
        by_incident[entry.incident].append(entry)
    for incident in incidents:
        own, where = by_incident.pop(incident.id, []), f"{incident.id} {incident.kind}"
        yield Pair("incident", where, incident.lost_wh, sum(entry.wh for entry in own), len(own))
        times = incident.started_at, incident.updated_at
        on_site = incident.kind in CONDITIONS  # which names only the units that it was sure of
        first, last = (local_date(time, site) for time in times)
        if incident.alerted_as not in (None, incident.kind):
            first = date.min  # It keeps its start, though what it turned out to be may be older.
        for what, strays in (
            ("days", [entry for entry in own if not first <= entry.date <= last]),
            ("units", [entry for entry in own if not (on_site or incident.covers(entry.unit))]),
            ("cause", [e for e in own if e.cause not in (incident.cause, "maintenance")]),
        ):
            yield Pair(f"incident's {what}", where, sum(entry.wh for entry in strays), 0.0)
    for id in by_incident.keys() - {""}:
        yield Pair("unknown incident", id, sum(entry.wh for entry in by_incident[id]), 0.0)


def _periods(store: Store, site: Site, days: list[Day]) -> Iterator[Pair]:
    """Days add up to months and months to the whole, in the totals that pages and tables show."""
    days = [day for day in days if not day.unit]
    first, last = min(day.date for day in days), max(day.date for day in days)
    months = periods.over_time(store, [site], first, last, "month")
    costs: Counter[str] = Counter()
    for start, figures in months.items():
        end = periods.month_end(start)
        own = _sum(day for day in days if start <= day.date <= end)
        yield from _pairs("month", f"{start:%Y-%m}", _amounts(figures), own, 31)
        costs.update(books.costs(store, site.id, start, end))
    whole = periods.by_site(store, [site], first, last)[site.id]
    yield from _pairs("whole", "days", _amounts(whole), _sum(days), len(days))
    yield from _pairs("whole", "costs", books.costs(store, site.id), costs, len(months))


def _reports(store: Store, site: Site, days: list[Day]) -> Iterator[Pair]:
    """The reports of the whole time and of its dearest month, against the ledger."""
    days = [day for day in days if not day.unit]
    dearest = max(days, key=lambda day: sum(day.lost_wh.values())).date.replace(day=1)
    for asked in (None, None), (dearest, periods.month_end(dearest)):
        try:
            found = evaluate_site(store, site, Terms(), *asked).findings
        except EmptyPeriod:
            continue
        where = f"{found.first} to {found.last}"
        own = [day for day in days if found.first <= day.date <= found.last]
        ledger = _sum(own)
        lost = {cause: ledger[cause] for cause in CAUSES}
        steps = {step.name: step.wh for step in found.waterfall if step.name in CAUSES}
        yield from _pairs("waterfall", where, steps, lost)
        yield from _pairs("report's losses", where, found.yields.lost_wh, lost)
        if not found.dc_only:
            yield Pair("report's energy", where, found.yields.energy_wh, ledger["made"])
        by_unit = sum(sum(unit.lost_wh.values()) for unit in found.units)
        terms = len(own) * len(found.units)
        yield Pair("report's units", where, by_unit, sum(lost.values()), terms)
        costs = books.costs(store, site.id, found.first, found.last)
        costs.pop("", None)
        table = {cost.incident.id: cost.lost_wh for cost in found.incidents}
        yield from _pairs("report's incidents", where, table, costs)


def _sum(days: Iterable[Day]) -> Counter[str]:
    total: Counter[str] = Counter()
    for day in days:
        total.update({"made": day.energy_wh or 0.0, "expected": day.expected_wh or 0.0})
        total.update(day.lost_wh)
    return total


def _amounts(figures: periods.Figures) -> dict[str, float]:
    made, expected = figures.energy_wh or 0.0, figures.expected_wh or 0.0
    return {"made": made, "expected": expected} | figures.lost_wh


def _pairs(
    identity: str, where: str, one: Mapping[str, float], other: Mapping[str, float], terms: int = 1
) -> Iterator[Pair]:
    for name in sorted(one.keys() | other.keys()):
        yield Pair(identity, f"{where} {name}", one.get(name, 0.0), other.get(name, 0.0), terms)


def _check(folder: Path, report: bool, most: int) -> tuple[int, list[float]]:
    """Print a folder's result. Returns how many identities fail, and each month's remainder."""
    wrong, left = [], []
    lost = unfiled = 0.0
    with Store.open(folder) as store:
        for site in store.sites():
            found = differences(store, site, report)
            wrong += [pair._replace(where=f"{site.id} {pair.where}") for pair in found]
            left += remainders(store.days(site.id, unit="")).values()
            for entry in books.entries(store, site.id):
                if entry.cause != "clipping":
                    lost, unfiled = lost + entry.wh, unfiled + (0 if entry.incident else entry.wh)
        if (folder / export.DAILY).exists():
            wrong += [pair for pair in exported(store, folder) if not pair.agrees]
    print(
        f"{folder.name:28} {len(wrong):4} differ;  {lost / 1000:12,.0f} kWh lost, "
        f"{unfiled / (lost or 1):5.1%} in no incident;  "
        f"{sum(abs(share) > REMAINDER for share in left)} of {len(left)} months leave more than "
        f"{REMAINDER:.0%}, at most {max(left, key=abs, default=0):+.1%}",
        flush=True,
    )
    shown: Counter[str] = Counter()
    for pair in sorted(wrong, key=lambda pair: -abs(pair.one - pair.other)):
        shown[pair.identity] += 1
        if shown[pair.identity] <= most:
            print(f"    {pair}")
    return len(wrong), left


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="data folders, or folders of them")
    parser.add_argument("--no-report", action="store_true", help="leave out the slowest check")
    parser.add_argument("--most", type=int, default=2, help="lines for each identity and folder")
    options = parser.parse_args()
    found = [path.parent for top in options.folders for path in sorted(top.rglob(FILE_NAME))]
    found = [folder for folder in found if not folder.name.startswith(".")]  # no unfinished replay
    if not found:
        parser.error("there is no data folder there")
    results = [_check(folder, not options.no_report, options.most) for folder in found]
    wrong = sum(count for count, _ in results)
    left = sorted(abs(share) for _, shares in results for share in shares)
    print(f"{wrong} figures differ in {len(found)} folders.")
    if left:
        print(
            f"Of {len(left)} months, half leave less than {left[len(left) // 2]:.1%} of the "
            "expected energy unexplained, "
            f"and nine in ten less than {left[len(left) * 9 // 10]:.1%}."
        )
    sys.exit(1 if wrong else 0)


if __name__ == "__main__":
    main()
