"""The amended ledger in memory, for a program that has no store."""

from collections import defaultdict
from datetime import date

from msgspec.structs import replace

from detectors.ledger.sums import rebooked, restated
from detectors.results import Day, Entry, Filing, Output


class Books:
    """Takes all that one site's monitor gives out, and keeps each day as it stands.

    >>> books, day = Books(), date(2026, 6, 1)
    >>> rows = [Day(site="barn", unit=unit, date=day, energy_wh=0.0) for unit in ("", "inv1")]
    >>> books.add(Output(days=rows))
    >>> late = Entry(date=day, unit="inv1", episode="e", cause="zero_efficiency", wh=900.0)
    >>> books.add(Output(entries=[replace(late, reason="counter", at=1_780_400_000)]))
    >>> books.days()[0].lost_wh
    {'zero_efficiency': 900.0}
    """

    def __init__(self) -> None:
        self._rows: defaultdict[date, dict[str, Day]] = defaultdict(dict)
        self._entries: dict[tuple[object, ...], Entry] = {}
        self._filings: dict[str, Filing] = {}

    def add(self, output: Output) -> None:
        """Take the result of a `drain`."""
        for day in output.days:
            self._rows[day.date][day.unit] = day
        for new in output.amendments:
            rows = self._rows[new.date]
            rows[new.unit] = replace(
                rows.get(new.unit) or Day(site=new.site, unit=new.unit, date=new.date),
                energy_wh=new.energy_wh,
                specific_yield=new.specific_yield,
                data_availability=new.data_availability,
            )
        for e in output.entries:
            self._entries[e.date, e.unit, e.episode, e.cause, e.reason, e.at] = e
        for filing in output.filings:
            for label, other in self._filings.items() if filing.renamed else ():
                if other.incident == filing.incident:
                    self._filings[label] = replace(other, kind=filing.kind)
            self._filings[filing.episode] = filing

    def entries(self) -> list[Entry]:
        """Every loss, with its incident."""
        found: list[Entry] = []
        for entry in self._entries.values():
            filing = self._filings.get(entry.episode)
            found += restated(entry, filing, None) if filing else [entry]
        return found

    def days(self) -> list[Day]:
        """Every row, by date."""
        booked = defaultdict(list)
        for entry in self.entries():
            booked[entry.date].append(entry)
        found: list[Day] = []
        for day in sorted(self._rows):
            rows = list(self._rows[day].values())
            found += rebooked(rows, booked[day]) if day in booked else rows
        return found
