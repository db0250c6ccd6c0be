"""The ledger as a whole: the days, the prices, the records, and the results that wait."""

from typing import Any, ClassVar

from detectors.base.durations import HOUR
from detectors.base.state import Stateful
from detectors.base.view import View
from detectors.framing.channels import Channels
from detectors.incidents.arbiter import Arbiter
from detectors.ledger import yields
from detectors.ledger.appraisals import Appraisals
from detectors.ledger.days import Days
from detectors.ledger.journal import Journal
from detectors.ledger.meters import Meters
from detectors.ledger.pricing import Pricing
from detectors.ledger.recorder import Recorder
from detectors.ledger.samples import sample
from detectors.ledger.uptime import Uptime
from detectors.results import FILTERS, Day, JudgedHour, Level, Output, ShadeMap, UnitStatus


class Ledger(Stateful):
    """Books each frame's energy and losses."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "days", "meters", "recorder", "pricing", "appraisals", "counted", "uptime", "journal",
    )  # fmt: skip

    def __init__(
        self, view: View, channels: Channels, arbiter: Arbiter, phase: int, samples: bool
    ) -> None:
        self.days = Days(view, channels)
        self.meters = Meters(view)
        self.recorder = Recorder(view, phase)
        self.journal = Journal(view, self.days)
        self.pricing = Pricing(view, arbiter, self.journal, self.recorder)
        self.appraisals = Appraisals(view, self.days)
        self.uptime = Uptime(view)
        self.counted = dict.fromkeys(FILTERS, 0)  # the filters' totals as the day began
        self.wants_samples = samples
        self.output = Output()
        self.waiting = 0  # results in it

    def leave_record(self, view: View, end: int) -> None:
        """Finish the record that the frame which ends then is beyond."""
        recorder = self.recorder
        if end <= recorder.end:
            return
        if recorder.frames:
            self.output.records.append(recorder.record(view))
            self.waiting += 1
        following = recorder.end_of(end)
        first = max(recorder.end, following - HOUR - 2 * recorder.seconds) // recorder.seconds
        for record in range(first, following // recorder.seconds):
            self.days.mark(record)
        recorder.begin(following)

    def turn(self, view: View, start: int, counts: dict[str, int]) -> None:
        """Finish the day, and begin that of the frame which starts then."""
        if self.days.day:
            self._amend(view)
            self.output.days += self.appraisals.finish(self.days.day, self._rows(view, counts))
            self.output.days += self.meters.rows(self.days.day)
            self.waiting += len(view.units)
            self.output.entries += self.journal.today()
            self.journal.turn()
            self.pricing.end_day()
        self.days.turn(start)
        self.uptime.begin(view, self.days.day)
        self.counted = {name: counts[name] for name in FILTERS}

    def book(self, view: View) -> None:
        """Book the current frame."""
        self.pricing.price(view)
        self.days.book(view)
        self.meters.book(view)
        self.uptime.book(view)
        if view.sun.daylight:
            self.recorder.add(view, self.meters)
        if self.wants_samples and view.sun.elevation > 0:
            self.output.samples += [sample(view, unit) for unit in view.units]
            self.waiting += len(view.units)

    def book_backlog(self, view: View, end: int, values: dict[str, Any]) -> str:
        """Book a reading whose frame has closed. Returns what to count it as."""
        counted_as = self.days.book_backlog(view, end, values)
        while self.days.ran_late:
            self.pricing.stop_presuming(self.days.ran_late.pop())
        return counted_as

    def file(self, maps: list[ShadeMap]) -> None:
        """Add shade maps to the results."""
        self.output.shade_maps += maps

    def add_hour(self, hour: JudgedHour) -> None:
        """Add an hour that neighbours or the weather have shown the light of."""
        self.output.hours.append(hour)
        self.waiting += 1

    def today(self, view: View, counts: dict[str, int]) -> list[Day]:
        """The current day's rows."""
        day = self.days.day
        return self.appraisals.applied(day, self._rows(view, counts)) + self.meters.rows(day)

    def _rows(self, view: View, counts: dict[str, int]) -> list[Day]:
        filtered = {name: counts[name] - self.counted[name] for name in FILTERS}
        return self.uptime.add_to(view, self.days.day, yields.today(view, self.days, filtered))

    def statuses(self, view: View, detail: Level, rows: list[Day]) -> list[UnitStatus]:
        """The rows down to `detail` as of the latest frame, with today's figures as in its rows.

        Those `rows` are worked out here, unless they are given.
        """
        found = yields.statuses(view, self.days, self.recorder.seconds, detail)
        self._appraise(view, found, rows, mppts=detail == "mppt")
        return found

    def glance(self, view: View, appraised: bool) -> UnitStatus:
        """The site's row without its windows. Today's expected energy takes longest to find."""
        status = yields.glance(view, self.days)
        if appraised:
            self._appraise(view, [status], [], mppts=False)
        else:
            status.expected_today_wh = None
        return status

    def _appraise(self, view: View, found: list[UnitStatus], rows: list[Day], mppts: bool) -> None:
        """Give the statuses, of which the first is the site's, the expected energy of the rows."""
        day = self.days.day
        if found[0].lost_today_wh or day in self.appraisals.by_day:
            rows = rows or self.appraisals.applied(day, yields.today(view, self.days, {}, mppts))
            expected = {row.unit: row.expected_wh for row in rows}
            for status in found:
                status.expected_today_wh = expected[status.unit]

    def drain(self, view: View) -> Output:
        """Take the results that wait."""
        self._amend(view)
        output, self.output, self.waiting = self.output, Output(), 0
        return output

    def _amend(self, view: View) -> None:
        for day in self.days.take_amended():
            amendments = yields.amendments(view, self.days, day)
            self.appraisals.amend(day, amendments)
            self.output.amendments += amendments
        self.output.days += self.appraisals.take_judged()
        self.output.amendments += self.meters.take_amendments()
        self.output.entries += self.journal.take_amendments()
        self.output.filings += self.journal.take_filings()
