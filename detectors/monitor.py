"""The monitor of one site: readings in, incidents out."""

import math
from typing import Any

from detectors import checkpoint, migrations
from detectors.base.durations import DAY, moment
from detectors.base.records import CLIPPED, COVERED, CURTAILED, MAINTAINED
from detectors.checkpoint import CheckpointError
from detectors.fleet import Site
from detectors.framing import finding
from detectors.incidents.conclusions import conclusions
from detectors.ledger.revisions import WAS
from detectors.ledger.setting_back import booked
from detectors.migrations import renames
from detectors.pipeline import Pipeline
from detectors.region.messages import Halt, Share, is_reply
from detectors.results import CLOSING, Action, Day, Incident, Level, Output, SiteStatus, UnitStatus
from detectors.setting_back import set_back

_LATEST = 4_200_000_000  # 2103, since some times are kept in 32 bits
_CONDITIONS = (
    ("snow", COVERED),
    ("curtailment", CURTAILED),
    ("clipping", CLIPPED),
    ("maintenance", MAINTAINED),
)


class SiteMonitor:
    """Watches one site. It does no I/O and reads no clock: the same readings give the same results.

    Feed it readings, and `drain` the results whenever it suits. Here two inverters give 8 kW each
    from ten o'clock, and the first one trips at eleven:

    >>> from datetime import datetime
    >>> from detectors import parse_fleet
    >>> (site,) = parse_fleet('''
    ... sites:
    ...   - {id: barn, latitude: 48, longitude: 11, timezone: UTC, interval: 300,
    ...      inverters: [{id: inv1, pdc0: 10000}, {id: inv2, pdc0: 10000}]}
    ... ''').sites
    >>> monitor = SiteMonitor(site)
    >>> ten = datetime.fromisoformat("2026-06-01T10:00Z").timestamp()
    >>> for minute in range(5, 125, 5):
    ...     watts = 8000 + minute
    ...     values = {"inv1.p_ac": watts if minute <= 60 else 0, "inv2.p_ac": watts}
    ...     monitor.feed(ten + 60 * minute, values)
    >>> monitor.flush()
    >>> incident = monitor.drain(full=True).incidents[-1]
    >>> incident.unit, incident.kind, incident.severity
    ('inv1', 'zero_efficiency', 'critical')

    A checkpoint lets another process continue where this one stopped:

    >>> restored = SiteMonitor.restore(site, monitor.checkpoint())
    >>> [each.id for each in restored.open_incidents()] == [incident.id]
    True

    With `samples`, the output has a `Sample` for each unit and daylight interval.
    """

    def __init__(self, site: Site, samples: bool = False) -> None:
        self.site = site
        self.position: dict[str, Any] = {}
        """The position in its input that a restored checkpoint included."""
        self.renamed: dict[str, str] = {}
        """The devices that a restored checkpoint had under other names: each new one by the old."""
        self.has_found = False
        """Whether `site` has got inverters from the readings, since this was last set false."""
        self._searching = not site.inverters
        self._found_at = 0  # when the first of those inverters was found
        self._listed: dict[str, Any] | None = None  # what was found, while the fleet file lists it
        self._pipeline = Pipeline(site, samples)
        self._other_names = renames.OtherNames(site)

    def feed(self, time: float, values: dict[str, Any]) -> None:
        """Take some of the site's channels at a POSIX time.

        Readings may come twice, and out of order within two intervals. Later ones are booked and
        start no incident. Values that cannot be true and unknown channels are dropped and counted.
        """
        if self._other_names and not values.keys() <= self._pipeline.framer.slots.keys():
            values = {self._other_names.channel(name): value for name, value in values.items()}
        if self._searching and 0 < time < _LATEST:
            self._search(math.floor(time), values)
        self._pipeline.feed(math.floor(time) if 0 < time < _LATEST else 0, values)

    def _search(self, time: int, values: dict[str, Any]) -> None:
        """A site that lists no inverters takes them from its first readings."""
        is_over = self._found_at and time > self._found_at + finding.SEARCH_DAYS * DAY
        if is_over or WAS in values or values.keys() <= self._pipeline.framer.slots.keys():
            return
        if (site := finding.with_found(self.site, values)) is not self.site:
            self.site, self.has_found, self._found_at = site, True, self._found_at or time
            self._pipeline.extend(site)

    def shows_life(self, values: dict[str, Any]) -> bool:
        """Whether a reading is news from the site: no reply, revision or mere estimate."""
        if is_reply(values) or WAS in values:
            return False
        if not (values and (estimated := self._pipeline.hourly.estimates.channels)):
            return True
        return not estimated.keys() >= set(map(self._other_names.channel, values))

    def has_heard(self, values: dict[str, Any]) -> bool:
        """Whether any of a reading's channels has had a value before."""
        framer = self._pipeline.framer
        return any(framer.seen[framer.slots[name]] for name in values if name in framer.slots)

    def meet(self, neighbours: dict[str, float]) -> bool:
        """Name the sites that this one is compared with, with their km. False if it knew them."""
        if changed := neighbours != self._pipeline.hourly.neighbours:
            self._pipeline.hourly.meet(neighbours)
        return changed

    def take_shares(self) -> list[Share | Halt]:
        """What the site has to tell its region. The replies are readings for `feed`."""
        hourly = self._pipeline.hourly
        shares, hourly.outbox = hourly.outbox, []
        return shares

    @property
    def awaits_reply(self) -> bool:
        """If not, a reply changes nothing, so it does not matter when it is fed."""
        return self._pipeline.hourly.awaits_reply()

    def finish(self) -> None:
        """Judge the hours that still wait for the weather, as at the end of a replay."""
        self._pipeline.hourly.finish()

    def advance(self, time: float) -> None:
        """Declare that it is `time` by now, so that frames close even if nothing more arrives."""
        self._pipeline.framer.pass_time(math.floor(time))
        self._pipeline.run()

    def excuse(self, start: float, end: float) -> None:
        """Declare that nobody was listening between these times, so no device was silent."""
        self._pipeline.framer.excuse(math.floor(start), math.ceil(end))

    def forget_after(self, time: float, leeway: float) -> None:
        """Declare that it is only `time`. Excuses and waiting readings beyond the leeway go."""
        self._pipeline.framer.forget_after(math.floor(time), math.ceil(time + leeway))

    def set_back(self, time: float, stored: list[Day]) -> None:
        """Open the frames after `time` again, which a wrong clock has closed. `drain` first.

        `stored` are the site's daily rows of the month before. Energy that was booked on later
        dates goes to the day of `time`.
        """
        if time < self._pipeline.framer.closed:
            self._pipeline = set_back(self._pipeline, math.floor(time), stored)

    def booked(self) -> list[tuple[int, int]]:
        """From and to of the times that have readings. Holes are kept for about a month."""
        return booked(self._pipeline.ledger)

    def answer(self, incident: Incident, action: Action) -> None:
        """Let the gate heed what an operator has said of one of the site's incidents."""
        pipeline = self._pipeline
        if action.undoes is not None:
            pipeline.answers.withdraw(action.undoes)
            for desk in pipeline.hourly.desks:
                desk.withdraw(action.undoes)
        elif action.action in CLOSING:
            pipeline.answers.add(incident, action, pipeline.casebook.cases, pipeline.view.now)
            for desk in pipeline.hourly.desks:
                desk.answer(incident, action)

    def flush(self) -> None:
        """Close the frames that are still waiting for stragglers, as at the end of a file."""
        self._pipeline.flush()

    @property
    def closed_until(self) -> int | None:
        """The POSIX time at which the latest closed frame ends."""
        return self._pipeline.framer.closed or None

    @property
    def newest(self) -> int | None:
        """The POSIX time of the newest reading that is believed."""
        return self._pipeline.framer.newest or None

    @property
    def latest_run(self) -> tuple[int, int]:
        """From and to when a site with neighbours last ran. From 0 if that began unseen."""
        town = self._pipeline.view.town
        return town.ran_since, town.ran_until

    @property
    def booked_late(self) -> int:
        """How many readings came after their frames had closed, and added to the energy."""
        return self._pipeline.framer.counts["backlog"]

    @property
    def urgent(self) -> bool:
        """Whether an incident has changed its state since the last `drain`."""
        pipeline = self._pipeline
        return bool(pipeline.casebook.incidents) or pipeline.hourly.has_news()

    @property
    def backlog_size(self) -> int:
        """About how many results wait for `drain`."""
        return self._pipeline.ledger.waiting

    def drain(self, full: bool = False) -> Output:
        """Take the results since the last call.

        With `full`, add what is still under way: today's rows, the current record, and every open
        incident with its latest figures.
        """
        pipeline, view, ledger = self._pipeline, self._pipeline.view, self._pipeline.ledger
        output = ledger.drain(view)
        output.incidents += pipeline.casebook.drain()
        for desk in pipeline.hourly.desks:
            output.incidents += desk.drain()
        output.incidents = pipeline.errors.added_to(output.incidents)
        if full and view.day:
            output.incidents += self.open_incidents()
            output.days += ledger.today(view, pipeline.counts())
            output.entries += ledger.journal.today()
            if ledger.recorder.frames:
                output.records.append(ledger.recorder.record(view))
        return output

    def open_incidents(self) -> list[Incident]:
        """The incidents that have not ended, announced or not."""
        casebook = self._pipeline.casebook
        hourly = [each for desk in self._pipeline.hourly.desks for each in desk.open_incidents()]
        found = [casebook.incident(case) for case in casebook.cases] + hourly
        return self._pipeline.errors.added_to(found)

    def status(self, detail: Level = "mppt") -> SiteStatus:
        """The site as of the latest closed frame, with its units down to `detail`."""
        return self._detailed_status(detail, [])

    def snapshot(self) -> tuple[Output, SiteStatus]:
        """A full `drain` and the `status`, in less time than the two take apart."""
        output, day = self.drain(full=True), self._pipeline.ledger.days.day
        today = [row for row in output.days if row.date.toordinal() == day]
        return output, self._detailed_status("mppt", today)

    def _detailed_status(self, detail: Level, today: list[Day]) -> SiteStatus:
        view, ledger = self._pipeline.view, self._pipeline.ledger
        status = self._status(ledger.statuses(view, detail, today) if view.now else [])
        status.conclusions = conclusions(view)
        return status

    def glance(self, appraised: bool = False) -> SiteStatus:
        """A status that is quick to make: the site's power, its energy today and its losses.

        If it is `appraised`, it also has the energy that was expected today.
        """
        view, ledger = self._pipeline.view, self._pipeline.ledger
        return self._status([ledger.glance(view, appraised)] if view.now else [])

    def _status(self, units: list[UnitStatus]) -> SiteStatus:
        view, newest = self._pipeline.view, self.newest
        sure = view.site.verdict.sure
        return SiteStatus(
            site=self.site.id,
            time=moment(view.now) if view.now else None,
            last_reading=moment(newest) if newest else None,
            daylight=bool(view.now) and view.sun.daylight,
            conditions=tuple([name for name, on in _CONDITIONS if sure & on]),
            units=units,
            counts=self._pipeline.counts(),
            judging=self._pipeline.hourly.status(),
        )

    def dismantle(self) -> None:
        """End its life. Its devices no longer refer to each other, so dropping it frees them."""
        view = self._pipeline.view
        for subject in view.subjects.values():
            subject.units = subject.parts = ()
        for plane in view.planes:
            plane.units, plane.sensors = [], []

    def checkpoint(self, position: dict[str, Any] | None = None) -> bytes:
        """All that the monitor has learned and has open, without results that wait for `drain`."""
        state: dict[str, Any] = {"site": self.site.id, "position": position or {}}
        state["state"] = self._pipeline.dump()
        if self._found_at:
            inputs = {each.id: [m.id for m in each.mppts] for each in self.site.inverters}
            state["found"] = {"at": self._found_at, "inputs": inputs}
        elif self._listed:
            state["found"] = self._listed
        return checkpoint.pack(state)

    @classmethod
    def restore(cls, site: Site, blob: bytes, samples: bool = False) -> "SiteMonitor":
        """Continue from a checkpoint. If `site` has been edited, its other units lose nothing.

        Nor does a device with a new id, if the old one is among its `known_as`.
        """
        saved = checkpoint.unpack(blob)
        try:
            found = None if site.inverters else saved.get("found")
            monitor = cls(finding.with_inverters(site, found["inputs"]) if found else site, samples)
            if found:
                monitor.has_found, monitor._searching, monitor._found_at = True, True, found["at"]
            elif "found" in saved and {*saved["found"]["inputs"]} <= {*site.unit_names()}:
                monitor._listed = saved["found"]  # The edit that listed them may be taken back.
            if saved["site"] != site.id:
                raise CheckpointError(f"the checkpoint is that of site {saved['site']!r}")
            monitor.position = saved["position"]
            state = migrations.upgrade(saved["state"], saved["format"])
            if monitor._other_names and (names := renames.find(state, site)):
                monitor.renamed, state = names, renames.apply(state, names)
            monitor._pipeline.load(state)
        except (KeyError, TypeError, AttributeError) as error:
            raise CheckpointError(f"the checkpoint is damaged: {error!r}") from error
        return monitor
