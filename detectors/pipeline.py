"""The one pipeline: `Pipeline._step` is the order of the stages."""

from datetime import UTC, datetime
from typing import Any, ClassVar, Final
from zoneinfo import ZoneInfo

from librt.vecs import vec
from msgspec.structs import replace

from detectors.base.detector import Finding
from detectors.base.durations import DAY, HOUR
from detectors.base.records import DIMMED, MISTRACKED, REDUCED
from detectors.base.state import Stateful
from detectors.base.view import View
from detectors.faults.shading import Shading
from detectors.fleet import Site
from detectors.framing.channels import Channels
from detectors.framing.framer import Framer
from detectors.framing.totals import Hours, Totals
from detectors.hourly.stage import Hourly
from detectors.incidents.arbiter import Arbiter
from detectors.incidents.casebook import Casebook
from detectors.incidents.gate import Gate, is_accepted
from detectors.incidents.maker_errors import MakerErrors, are_all_errors
from detectors.ledger.revisions import WAS, Revisions
from detectors.ledger.stage import Ledger
from detectors.panel import CONDITIONS, FAULTS, Panel
from detectors.quality.stage import Quality
from detectors.reference.stage import Reference
from detectors.region.messages import is_reply

_SUNSET: Final = 3.0  # degrees; many loggers send nothing later


class Pipeline(Stateful):
    """Runs a site's frames through every stage."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "view", "framer", "quality", "reference", "conditions", "faults", "ledger", "frames",
        "concluded", "answers", "hourly", "errors", "totals", "revisions",
    )  # fmt: skip

    def __init__(self, site: Site, samples: bool) -> None:
        # Intervals are aligned to local midnight. Any date will do: summer time is whole hours.
        offset = datetime(2020, 1, 1, tzinfo=UTC).astimezone(ZoneInfo(site.timezone)).utcoffset()
        phase = -int(offset.total_seconds()) if offset else 0
        measured = tuple([sensor for sensor in site.sensors if not sensor.estimated])
        on_site = site if measured == site.sensors else replace(site, sensors=measured)
        view, channels = View(on_site), Channels(on_site)
        new: list[Finding] = []
        self.site = site  # The view's lacks the estimated sensors.
        self.view = view
        self.framer = Framer(channels.all, site.interval, phase, site.timestamps == "start")
        self.totals = Totals(site)
        self.quality = Quality(view, channels)
        self.reference = Reference(view)
        self.conditions = Panel(view, CONDITIONS, new)
        self.faults = Panel(view, FAULTS, new)
        self.arbiter = Arbiter(view, new)
        self.ledger = Ledger(view, channels, self.arbiter, phase, samples)
        self.casebook = Casebook(view)
        self.gate = Gate(view, self.casebook)
        self.answers = self.gate.answers
        self.hourly = Hourly(site, view, self.ledger, (self.arbiter, self.casebook))
        self.errors = MakerErrors(site)
        self.revisions = Revisions()
        self.frames = 0
        self.concluded = 0  # the last local day whose evidence has been weighed

    def _step(self, end: int, row: vec[float] | None) -> None:
        view = self._move(end)
        daylight, day_is_over = view.sun.daylight, row is not None and self._ends_day(view)

        self.quality.read(view, row)
        if daylight:
            self.reference.from_sensors(view)
        self.conditions.observe(view)
        if daylight:
            self.arbiter.rule(view)
            self.reference.from_peers(view)
        else:
            self.reference.rest(view)

        self.faults.observe(view)  # What do I see?
        if day_is_over:
            self.faults.end_day(view)

        self.arbiter.rule(view)  # What is the cause, and what did it cost?
        self.ledger.book(view)
        self.casebook.update(self.arbiter.episodes)

        if view.town.watched:  # What do the neighbours and the weather show?
            self.hourly.follow(view)

        self.gate.decide(self.ledger.pricing.daily_sun_hours)  # Does a person need to hear of it?
        self.casebook.publish()

        if daylight:
            self.reference.learn(view)
        if day_is_over:
            self.reference.end_day(view)
            self._file_shade_maps(view)

    def feed(self, stamp: int, values: dict[str, Any]) -> None:
        """Take a reading, a revision, or a reply of the regional stage."""
        hourly = self.hourly
        if is_reply(values):
            hourly.hear(stamp, values)
            hourly.judge()
        elif WAS in values:
            self.revisions.book(self.view, self.ledger.days, self.framer.end_of(stamp), values)
        elif hourly.estimates.channels:
            if measured := hourly.estimates.take(stamp, values, self.view.now):
                self._take(stamp, measured)
            hourly.judge()
        else:
            self._take(stamp, values)

    def _take(self, stamp: int, values: dict[str, Any]) -> None:
        if self.view.spec.daily_totals:
            self._take_days(self.totals.add(stamp, values))
        else:
            self._frame(stamp, values)

    def _take_days(self, hours: Hours) -> None:
        if hours:
            for stamp, values in hours:
                self._frame(stamp, values)
            self._close_all()
            self.hourly.judge()

    def flush(self) -> None:
        """Close the frames that wait for more readings."""
        self._take_days(self.totals.flush())
        self._close_all()

    def _close_all(self) -> None:
        while self.framer.flush():
            self.run()

    def _frame(self, stamp: int, values: dict[str, Any]) -> None:
        framer = self.framer
        if are_all_errors(values):  # It opens no frame, so errors change nothing that is found.
            framer.counts["unknown_channel"] += len(values) - self.errors.take(stamp, values)
        elif framer.add(stamp, values):
            if framer.unplaced:
                framer.counts["unknown_channel"] -= self.errors.take(stamp, values)
            self.run()
        else:
            self.errors.take(stamp, values)
            end = min(framer.end_of(stamp), framer.closed)
            framer.count(self.ledger.days.book_backlog(self.view, end, values))

    def run(self) -> None:
        """Process every frame that can close."""
        while end := self.framer.next_end():
            self._step(end, self.framer.close(end))

    def counts(self) -> dict[str, int]:
        """What has been filtered and counted since the start."""
        return self.quality.filters.counts | self.framer.counts | {"frames": self.frames}

    def _move(self, end: int) -> View:
        view, ledger = self.view, self.ledger
        ledger.leave_record(view, end)
        if end - view.interval >= ledger.days.midnight:
            ledger.turn(view, end - view.interval, self.counts())
        self.frames += 1
        self.arbiter.begin()
        view.hours = min(end - view.now, view.interval) / HOUR  # less after an edit of the interval
        view.move(end, ledger.days.day)
        view.unwatched = self.framer.is_excused(end)
        return view

    def _ends_day(self, view: View) -> bool:
        """Whether this is the first reading since a sunset."""
        evening = view.sun.east < 0 and self.ledger.days.midnight - view.now < DAY / 2
        finished = view.day if evening and view.sun.elevation < _SUNSET else view.day - 1
        ends, self.concluded = self.concluded < finished, max(self.concluded, finished)
        return ends

    def _file_shade_maps(self, view: View) -> None:
        """Those with a shadow each day, and all after the first day and once a week."""
        routine = self.concluded % 7 == 0 or self.concluded == self.ledger.days.first_day + 1
        for detector, findings in self.faults.seats:
            if isinstance(detector, Shading):
                units = [unit for unit in view.units if routine or findings.confirmed(unit)]
                self.ledger.file([detector.map_of(view, unit) for unit in units])

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"arbiter": self.arbiter.dump(), "casebook": self.casebook.dump()}

    def load(self, saved: dict[str, Any]) -> None:
        """Take over a dump. The fleet file may have changed since: devices are matched by name."""
        super().load(saved)
        self.arbiter.restore(self.view, saved["arbiter"])
        self.casebook.restore(saved["casebook"], self.arbiter.episodes)
        self._end_outdated()
        self.hourly.meet(self.hourly.neighbours)  # Its weather may have been turned on or off.
        self.run()  # a shorter interval may have ended the grace of some frames

    def _end_outdated(self) -> None:
        """End what an edit of the fleet file has answered: a new rating, or an accepted state."""
        edited = self.reference.edited
        outdated = [
            episode.finding
            for case in self.casebook.cases
            for episode in case.episodes
            if (case.notice.alerted and is_accepted(episode))
            or (
                episode.rule.effect & (REDUCED | DIMMED | MISTRACKED)
                and episode.finding.subject is not self.view.site
                and any(unit in edited for unit in episode.units())
            )
        ]
        for findings in self.faults.findings:
            for finding in outdated:
                if findings.on(finding.subject) is finding:
                    findings.end(finding.subject)
        if outdated:
            self.arbiter.rule(self.view)
            self.casebook.close_ended()
