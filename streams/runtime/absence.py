"""The silence of a site whose frames do not follow the wall clock.

That is one which has never sent, has sent only history, uploads late, or is not back yet after a
long break in listening. Its frames must stay open for whatever it may yet send, so its monitor
cannot notice that nothing comes.
"""

import hashlib
from dataclasses import dataclass
from typing import Final
from zoneinfo import ZoneInfo

import numpy as np

from detectors.base.durations import DAY, HOUR, MINUTE, moment
from detectors.fleet import Site
from detectors.incidents.wording import tense
from detectors.results import Incident
from streams.runtime.clock import HISTORY_PAUSE_S, LIVE_S
from streams.sources.mapping import sun
from streams.store.uptime import Break

PATIENCE_S: Final = 105 * MINUTE  # of daylight: an hourly upload may be most of an hour late

_AWAKE: Final = 10.0  # degrees of the sun, above which no logger sleeps
_UNUSUAL: Final = 1.25  # times a site's own pause between uploads
_NEARLY_DUE: Final = 0.8  # of that pause; downtime from then on may have cost us its upload
_RECHECK_S: Final = 5 * MINUTE
_REVIEW_S: Final = HOUR  # of daylight between updates of the open incident


@dataclass(slots=True)
class Absence:
    """How long a site has been waited for. Times are the wall clock's, in POSIX seconds."""

    expected_since: int = 0
    rhythm: int = 0  # seconds of daylight that it lately let pass between uploads
    raised_at: int = 0  # 0 unless it is missed
    reviewed_at: int = 0
    announced_at: int = 0  # 0 while it is only part of a summary

    def hear(self, site: Site, now: int, *, late: bool, debut: bool = False) -> None:
        """Note that the site has sent something new, which may be the first that it ever has."""
        pause = now - self.expected_since if self.expected_since else 0
        if not late:
            self.rhythm = 0
        elif debut and sun.elevation(np.array([now]), site)[0] < 0:  # likely a nightly upload
            self.rhythm = round(sun.daylight(now - DAY, now, site))
        elif pause < HISTORY_PAUSE_S:  # the same upload goes on
            self.rhythm = max(self.rhythm - pause, 0)
        elif daylight := sun.daylight(self.expected_since, now, site):
            self.rhythm = max(round(daylight), self.rhythm // 2)  # an outage is soon forgotten
        self.expected_since, self.raised_at, self.announced_at = now, 0, 0

    def excuse(self, site: Site, away: Break) -> None:
        """Begin to wait anew, if the site may have called while nobody listened."""
        if self.raised_at or not 0 < self.expected_since < away.end:
            return
        if sun.daylight(self.expected_since, away.end, site) >= _NEARLY_DUE * self.rhythm:
            self.expected_since = int(away.end)

    def review(self, site: Site, now: int, *, summarised: bool, was_live: bool = False) -> float:
        """Miss the site if that is due. Returns the seconds for which nothing can change."""
        awake = was_live and sun.elevation(np.array([self.expected_since]), site)[0] > _AWAKE
        patience = LIVE_S + 3 * site.interval if awake else PATIENCE_S
        if site.daily_totals:  # A day's total comes by the end of the next day.
            patience += round(2 * sun.day_length(now, site))
        if not self.raised_at:
            self.expected_since = max(self.expected_since or now, _maintained_until(site, now))
        if self.raised_at:
            left = _REVIEW_S - sun.daylight(self.reviewed_at, now, site)
        else:
            left = max(patience, _UNUSUAL * self.rhythm) - sun.daylight(
                self.expected_since, now, site
            )
        if left > 0:
            return max(left, _RECHECK_S)
        self.raised_at, self.reviewed_at = self.raised_at or now, now
        self.announced_at = self.announced_at or (0 if summarised else now)
        return _REVIEW_S

    def incident(self, site: Site, newest: int | None, ended_at: int = 0) -> Incident:
        """The gap of a site that is missed. `newest` is the stamp of its last reading."""
        summary = "The site <has|had> never sent a reading."
        cause = "Its logger <is|was> not connected yet, or <sends|sent> under another id."
        if newest:
            last = moment(newest).astimezone(ZoneInfo(site.timezone))
            summary = f"The site <has|had> sent nothing since its reading of {last:%Y-%m-%d %H:%M}."
            cause = "Its logger, its link or its upload <has|had> stopped."
        ended_at = ended_at and max(ended_at, self.reviewed_at)
        name = f"{site.id}\nabsence\n{self.expected_since}"
        return Incident(
            id=hashlib.sha256(name.encode()).hexdigest()[:16],
            site=site.id,
            unit="",
            kind="data_gap",
            severity="warning",
            started_at=moment(self.expected_since),
            ended_at=moment(ended_at) if ended_at else None,
            alerted_at=moment(self.announced_at) if self.announced_at else None,
            alerted_as="data_gap" if self.announced_at else None,
            updated_at=moment(ended_at or self.reviewed_at),
            evidence_at=moment(self.reviewed_at),
            suppressed_by=None if self.announced_at else "flood",
            summary=tense(summary, past=ended_at > 0),
            likely_cause=tense(cause, past=ended_at > 0),
        )


def _maintained_until(site: Site, now: int) -> int:
    """The last time, up to now, at which work was planned on the whole site; 0 if never."""
    zone = ZoneInfo(site.timezone)
    if site.inverters and not site.on(moment(now).astimezone(zone).date()).inverters:
        return now  # It has not been built yet, or has been taken down.
    windows = (
        [int(time.replace(tzinfo=time.tzinfo or zone).timestamp()) for time in (w.start, w.end)]
        for w in site.maintenance
        if not w.unit
    )
    return max((min(end, now) for start, end in windows if start <= now), default=0)
