"""The one pipeline: `Pipeline._step` is the order of the stages."""

from datetime import UTC, date, datetime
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
from detectors.fleet import Inverter, Site
from detectors.fleet.ratings import settled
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
        self._wire(site)
        self.revisions = Revisions()
        self.frames = 0
        self.concluded = 0  # the last local day whose evidence has been weighed
        self._build(self._site_on(1), samples)

    def _wire(self, site: Site) -> None:
        """Make the stages that take readings, for all the devices that a site has at any date."""
        # Intervals are aligned to local midnight. Any date will do: summer time is whole hours.
        offset = datetime(2020, 1, 1, tzinfo=UTC).astimezone(ZoneInfo(site.timezone)).utcoffset()
        phase = -int(offset.total_seconds()) if offset else 0
        self.site = site  # The view's has one day's inverters, and no estimated sensors.
        self.channels = Channels(_measured(site))  # Frames may wait that are of another day.
        self.framer = Framer(self.channels.all, site.interval, phase, site.timestamps == "start")
        self.totals = Totals(site)
        self.errors = MakerErrors(site)

    def extend(self, site: Site) -> None:
        """Go on with more inverters or inputs."""
        saved = self.dump()
        self._wire(site)
        self.load(saved)

    def _build(self, spec: Site, samples: bool) -> None:
        """Make the stages that depend on which inverters are installed."""
        site, view, channels, phase = self.site, View(spec), self.channels, self.framer.phase
        new: list[Finding] = []
        self.view = view
        self.quality = Quality(view, channels)
        self.reference = Reference(view)
        self.conditions = Panel(view, CONDITIONS, new)
        self.faults = Panel(view, FAULTS, new)
        self.arbiter = Arbiter(view, new)
        self.ledger = Ledger(view, channels, self.arbiter, phase, samples)
        self.casebook = Casebook(view, self.ledger.journal.filings)
        self.gate = Gate(view, self.casebook)
        self.answers = self.gate.answers
        self.hourly = Hourly(site, view, self.ledger, (self.arbiter, self.casebook))

    def _step(self, end: int, row: vec[float] | None) -> None:
        view = self._move(end)
        daylight, day_is_over = view.sun.daylight, row is not None and self._ends_day(view)

        self.quality.read(view, row)
        self.faults.retract_unfounded(view)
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
        self.ledger.journal.heed()

        if daylight:
            self.reference.learn(view)
        if day_is_over:
            self.reference.end_day(view)
            self._file_shade_maps(view)

    def feed(self, stamp: int, values: dict[str, Any]) -> None:
        """Take a reading, a revision, or a reply of the regional stage."""
        if is_reply(values):
            self.hourly.hear(stamp, values)
        elif WAS in values:
            self.revisions.book(self.view, self.ledger.days, self.framer.end_of(stamp), values)
        elif self.hourly.estimates.channels:
            if measured := self.hourly.estimates.take(stamp, values, self.view.now):
                self._take(stamp, measured)
            self.hourly.judge()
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
            framer.count(self.ledger.book_backlog(self.view, end, values))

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
            self._follow_dates()
            view, ledger = self.view, self.ledger
        self.frames += 1
        self.arbiter.begin()
        view.hours = min(end - view.now, view.interval) / HOUR  # less after an edit of the interval
        view.move(end, ledger.days.day)
        view.unwatched = self.framer.is_excused(end)
        return view

    def _site_on(self, day: int) -> Site:
        return _measured(settled(self.site.on(date.fromordinal(max(day, 1)))))

    def _follow_dates(self) -> None:
        """Begin a day with the inverters that are installed on it."""
        if self._site_on(self.ledger.days.day) != self.view.spec:
            self._take_over(self._dump_stages())
        else:
            self._mark_work()

    def _mark_work(self) -> None:
        today = date.fromordinal(max(self.ledger.days.day, 1))
        changing = [each.id for each in self.site.inverters if today in (each.since, each.until)]
        for inverter in self.view.inverters:
            for subject in (inverter, *inverter.parts):
                subject.is_worked_on = inverter.name in changing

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
        parts = {"arbiter": self.arbiter.dump(), "casebook": self.casebook.dump()}
        since = {i.key: i.spec.since.toordinal() for i in self.view.inverters if i.spec.since}
        return super().dump() | parts | ({"installed": since} if since else {})

    def load(self, saved: dict[str, Any]) -> None:
        """Take over a dump. The fleet file may have changed since: devices are matched by name."""
        self._take_over(saved)
        self.run()  # a shorter interval may have ended the grace of some frames

    def _take_over(self, saved: dict[str, Any]) -> None:
        """Go on from a dump with the inverters of its day.

        One that has the id of the inverter which it replaces must learn afresh. So the old one is
        first taken out, and then the new one is put in.
        """
        spec = self._site_on(saved["ledger"]["days"]["day"])
        kept = [each for each in spec.inverters if not _is_successor(each, saved)]
        if len(kept) < len(spec.inverters):
            self._load_as(replace(spec, inverters=tuple(kept)), saved)
            uptime, saved = saved["ledger"].get("uptime"), self._dump_stages()
            if uptime:  # The day's row under that id is of both.
                saved["ledger"]["uptime"] = uptime
        self._load_as(spec, saved)
        self._mark_work()
        for each in self.site.inverters:
            if f"inverter {each.id}" not in self.view.subjects:
                self.framer.expect_none_of(each.id)

    def _dump_stages(self) -> dict[str, Any]:
        """Without the parts that `_build` leaves as they are."""
        return {k: v for k, v in self.dump().items() if k not in ("framer", "totals", "errors")}

    def _rebuild(self, spec: Site) -> None:
        """Make the stages anew, and leave them the results that have not been taken yet."""
        waiting, outbox = self.ledger.waiting, self.hourly.outbox
        output, incidents = self.ledger.drain(self.view), self.casebook.drain()
        for desk in self.hourly.desks:
            incidents += desk.drain()
        self._build(spec, self.ledger.wants_samples)
        self.ledger.waiting, self.ledger.output, self.hourly.outbox = waiting, output, outbox
        self.casebook.incidents = incidents

    def _load_as(self, spec: Site, saved: dict[str, Any]) -> None:
        if spec != self.view.spec:
            self._rebuild(spec)
        super().load(saved)
        self.arbiter.restore(self.view, saved["arbiter"])
        self.casebook.restore(saved["casebook"], self.arbiter.episodes)
        self._end_outdated()
        self.hourly.meet(self.hourly.neighbours)  # Its weather may have been turned on or off.
        view, known = self.view, saved["view"]["devices"]
        view.settled = all(u.rated or (view.settled and u.key in known) for u in view.units)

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


def _is_successor(inverter: Inverter, saved: dict[str, Any]) -> bool:
    """Whether what a dump has under an inverter's id was learned before it was installed."""
    key = f"inverter {inverter.id}"
    if inverter.since is None or key not in saved["view"]["devices"]:
        return False
    watched_from: int = saved["ledger"]["days"]["first_day"]
    installed: int = saved.get("installed", {}).get(key, 0)
    return inverter.since.toordinal() > max(watched_from, installed)


def _measured(site: Site) -> Site:
    sensors = tuple([sensor for sensor in site.sensors if not sensor.estimated])
    return site if sensors == site.sensors else replace(site, sensors=sensors)
