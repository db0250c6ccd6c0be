"""What has gone wrong lately, by which a return is told from news."""

from typing import Any, ClassVar, Final

from detectors.base.durations import DAY, HOUR
from detectors.base.records import DIMMED, REDUCED
from detectors.base.state import Stateful
from detectors.incidents.episode import Episode
from detectors.incidents.table import TABLE

_MOST_QUIETS: Final = 7  # each episode lengthens the time for which the next is expected, so far
_SLIGHT: Final = 0.2  # sun hours; nobody mended what ended so soon, so it is likely to return
_BRIEF: Final = 6 * HOUR  # nor did anyone mend this, if it came without a step
SLIGHT_QUIET: Final = 60 * DAY  # the weather that brings such a thing out may be weeks apart
_HALF_LIFE: Final = 30 * DAY  # of the memory of how bad it has been
_BOUT: Final = 6 * HOUR  # episodes that follow each other more closely are counted as one
CHRONIC: Final = 3  # bouts, after which an end no longer means a repair
_PROVEN: Final = 30 * HOUR  # of work show that a repair held: a daily fault would have come by then
_FAINT: Final = 1.5  # sun hours, or 5% for a week; a reference can hide so much for a few days
_OFTEN: Final = 2  # times, after which the next is expected
_SEASONS: Final = 180 * DAY  # for which it is
_SUDDEN: Final = {"no_start": "trip", "wandering_tracker": "stuck_tracker", "silence": "cut_off"}

# What a gap can turn out to have been, and after how many of those the next gap is taken for one.
_PROVED_STOPS: Final = {"silent_stop": _OFTEN, "power_cut": 1}  # Power cuts come in rotas.

# A link that has dropped and mended itself before is given time to do so again.
_OUTLASTS: Final = 2.0  # A gap that misses this multiple of the longest so far is no longer usual.
_PER_GAP: Final = 0.3  # Each gap earns at least this many sun hours of patience,
_MOST_GAPS: Final = 4  # up to this many gaps.
_MOST_PATIENCE: Final = 7.0  # No habit excuses more sun hours than this,
_LONGEST_GAP: Final = 2 * DAY  # or more time. Such a gap was probably mended by hand.


class Series(Stateful):
    """The episodes of one symptom on one subject, since it was last quiet."""

    KEPT: ClassVar[tuple[str, ...]] = ("count", "ended", "until", "kept", "worst", "told")

    def __init__(self) -> None:
        self.count = 0
        self.ended = 0  # the latest of them
        self.until = 0  # one that begins after this is news
        self.kept = 0  # and after this, the first of a new series
        self.worst = 0.0  # sun hours, as of `ended`
        self.told = False

    def worst_at(self, time: int) -> float:
        """The cost of its worst episode, as far as that is remembered then."""
        return float(self.worst * 2 ** (min(self.ended - time, 0) / _HALF_LIFE))

    def goes_on_at(self, time: int, bouts: int) -> bool:
        """Whether it is in the middle of a bout then, or has had so many and expects another."""
        return time < (self.until if self.count >= bouts else self.ended + _BOUT)

    def is_outlasted(self, gap: Episode, now: int) -> bool:
        """Whether a gap in the data has gone on for longer than this link's gaps do."""
        usual = max(_OUTLASTS * self.worst, _PER_GAP * min(self.count, _MOST_GAPS))
        return gap.cost.sun_hours >= usual or _is_beyond_habit(gap, now)


class Recurrence(Stateful):
    """All of a site's series."""

    def __init__(self) -> None:
        self.series: dict[str, Series] = {}

    def before(self, episode: Episode) -> Series | None:
        """The series that this episode is a return of.

        What comes without a step may also belong to a series of its sudden form that goes on, and
        a gap to one of the stops which earlier gaps have proved to be.
        """
        since, series = episode.finding.since, self.series.get(_key(episode))
        if series is not None and since < series.until:
            return series
        kin = _PROVED_STOPS if episode.rule.kind == "data_gap" else {_sudden(episode): CHRONIC}
        for symptom, bouts in kin.items():
            series = self.series.get(f"{symptom} {episode.finding.subject.key}")
            if series is not None and series.goes_on_at(since, bouts):
                return series
        return None

    def add(self, episode: Episode, told: bool) -> Series:
        """Remember an episode that is over."""
        series, ended = self._extend(_key(episode), episode, _BOUT), episode.finding.ended
        series.told = series.told or told
        quiet = TABLE[_symptom(episode)].quiet * min(series.count, _MOST_QUIETS)
        series.kept = ended + max(quiet, SLIGHT_QUIET if is_slight(episode) else 0)
        if episode.rule.kind == "data_gap":
            series.kept = ended + _SEASONS
            series.until = series.kept if series.count >= _OFTEN else ended + quiet
        elif series.count < CHRONIC and _was_mended(episode):
            series.until = ended + min(_PROVEN, quiet)
        elif series.count > 1 or _is_gradual(episode):
            series.until = series.kept
        else:
            series.until = ended + quiet
        if _has_passed(episode):
            self._extend(_habit(episode), episode).kept = ended + _SEASONS
        return series

    def add_page(self, kind: str, unit: str, episode: Episode) -> None:
        """Remember that a critical alert has ended with this episode."""
        self._extend(f"{kind} paged {unit}", episode).kept = episode.finding.ended + _SEASONS

    def passes(self, episode: Episode) -> bool:
        """Whether this has often come and gone by itself, on any device of the site."""
        return self._often(_habit(episode), episode) is not None

    def pages(self, kind: str, unit: str, episode: Episode) -> Series | None:
        """The critical alerts of this kind on this unit, if there have lately been several."""
        return self._often(f"{kind} paged {unit}", episode)

    def _often(self, key: str, episode: Episode) -> Series | None:
        series = self.series.get(key)
        if series is None or series.count < _OFTEN or episode.finding.since >= series.kept:
            return None
        return series

    def _extend(self, key: str, episode: Episode, bout: int = 0) -> Series:
        series = self.series.get(key)
        if series is None or episode.finding.since >= series.kept:
            series = self.series[key] = Series()
        if episode.rule.kind != "data_gap":
            series.worst = max(series.worst_at(episode.finding.ended), episode.cost.sun_hours)
        elif not _is_beyond_habit(episode, episode.finding.ended):
            series.worst = max(series.worst, episode.cost.sun_hours)
        if not bout or episode.finding.since - series.ended >= bout:
            series.count += 1
        series.ended = episode.finding.ended
        return series

    def dump(self) -> dict[str, Any]:
        return {key: series.dump() for key, series in self.series.items()}

    def load(self, saved: dict[str, Any]) -> None:
        for key, state in saved.items():
            self.series[key] = Series()
            self.series[key].load(state)


def is_slight(episode: Episode) -> bool:
    """Whether an episode that is over went by itself, as the failures of links mostly do."""
    return _has_passed(episode) or episode.rule.provisional or episode.rule.kind == "data_gap"


def _was_mended(episode: Episode) -> bool:
    """Whether its end was probably a repair. A habit only rests, and a faint loss wavers."""
    faint = episode.rule.effect & (REDUCED | DIMMED) != 0 and episode.cost.sun_hours < _FAINT
    corrected = episode.symptom == "wrong_channel"  # A logger's mistakes come and go by themselves.
    return not (faint or corrected or episode.rule.habit or is_slight(episode))


def _has_passed(episode: Episode) -> bool:
    rule, finding = episode.rule, episode.finding
    fickle = _is_gradual(episode) or rule.provisional or rule.kind == "data_gap"
    brief = fickle and finding.ended - finding.since < _BRIEF
    return brief or episode.cost.sun_hours < _SLIGHT


def _is_gradual(episode: Episode) -> bool:
    """Whether it had no step, at its start or later."""
    return episode.rule.gradual and TABLE[episode.filed_as or episode.symptom].gradual


def _is_beyond_habit(gap: Episode, now: int) -> bool:
    """A silent inverter may be dead, so patience with it has an end. A sensor loses no energy."""
    long = gap.cost.sun_hours >= _MOST_PATIENCE or now - gap.finding.since >= _LONGEST_GAP
    return long and gap.symptom != "silent_sensor"


def _symptom(episode: Episode) -> str:
    """What it was filed as, unless it has proved to be a stop. That is no habit of the link's."""
    return episode.symptom if episode.symptom in _PROVED_STOPS else episode.filed_as


def _sudden(episode: Episode) -> str:
    """Its symptom, or what that is called when it comes with a step."""
    return _SUDDEN.get(_symptom(episode), _symptom(episode))


def _habit(episode: Episode) -> str:
    """A site's devices share their habits, but a logger that drops out says nothing of them."""
    return f"{_sudden(episode)} passed" + ("" if episode.finding.subject.name else " everywhere")


def _key(episode: Episode) -> str:
    """A link has one habit, whether it drops while its inverter runs or while that sleeps."""
    symptom = _sudden(episode) if episode.filed_as == "silence" else _symptom(episode)
    return f"{symptom} {episode.finding.subject.key}"
