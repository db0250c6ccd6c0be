"""What a site's monitor gives out. What cannot be known is ``None``, or NaN in a `Record`.

Every result states the whole of what it describes, so storing one twice does no harm.
"""

from datetime import date, datetime
from enum import IntFlag
from typing import TYPE_CHECKING, Final, Literal

from msgspec import Struct
from msgspec.structs import replace

from detectors.kinds import KINDS

if TYPE_CHECKING:
    Kind = str
else:  # msgspec and the API's schema need the names themselves
    Kind = Literal[tuple(key for key, kind in KINDS.items() if kind.summary)]
Severity = Literal["critical", "warning", "info"]
Level = Literal["site", "inverter", "mppt"]
Verb = Literal["acknowledge", "note", "dismiss", "accept", "attribute", "undo", "assign", "snooze"]
Reference = Literal["peers", "sensor", "other_planes", "clear_sky", "neighbours", "weather"]

CLOSING: Final = {"dismiss": "dismissed", "accept": "accepted"}
"""The actions that resolve an alert, and what its incident is then called."""

DEFERRING: Final = ("acknowledge", "snooze")
"""The actions that stop the reminders of an alert, and leave it open."""

CAUSES: Final = tuple(key for key, kind in KINDS.items() if kind.priced)
"""What lost energy is booked to."""

SIDES: Final = ("internal", "external")
"""What an operator can attribute an incident to, besides the CAUSES."""

REASONS: Final = {
    "late_readings": "Late readings or a counter filled a gap.",
    "counter": "The counter returned, and showed that a silent inverter had stood still.",
    "recognised": "A loss was recognised after it had begun.",
    "light": "The neighbours or the weather showed how much light there had been.",
    "explained": "A loss turned out to have another cause.",
    "retracted": "What had been booked as a loss was taken back.",
    "operator": "An operator named the cause.",
    "backfill": "History was added from files.",
}
"""Why a day of the ledger is amended."""

FILTERS: Final = ("range", "missing", "duplicate", "dead", "abrupt")
"""The data filters of IEC TS 61724-3, with its "missing or duplicate" counted apart."""


class Reason(IntFlag):
    """Why a sample is not usable as a measure of performance. None of them is its own residual."""

    MISSING = 1
    LOW_LIGHT = 2  # under 50 W/m², or the sun under 20°
    SNOW = 4
    CURTAILMENT = 8
    CLIPPING = 16
    MAINTENANCE = 32
    UNEVEN_LIGHT = 64  # the other units disagree with each other or with the sensor
    OUTAGE = 128  # an outage was already open before this sample
    NO_REFERENCE = 256


class Action(Struct, kw_only=True, frozen=True):
    """What an operator has said of an incident."""

    id: int  # rises with each action in a store
    action: Verb
    by: str
    at: datetime  # by the wall clock
    text: str = ""
    cause: str | None = None  # for "attribute": one of CAUSES or SIDES
    undoes: int | None = None  # for "undo": the action that it takes back
    to: str | None = None  # for "assign": who is to see to it
    until: datetime | None = None  # for "snooze": by the wall clock, with the site's offset
    undone: bool = False
    # The incident as it was answered. One that is announced anew, or louder, needs a new answer.
    alerted_at: datetime | None = None
    severity: Severity = "info"


class MakerError(Struct, kw_only=True, frozen=True):
    """An error as an inverter has reported it. Code and text are the device's, and may be empty."""

    inverter: str
    code: str = ""
    text: str = ""
    at: datetime  # when it was first reported


class Incident(Struct, kw_only=True):
    """A fault or a condition, in its latest state. Times are event time, in UTC.

    This reads a line of `incidents.jsonl`, shortened here to the fields that are required:

    >>> import msgspec
    >>> line = '''{"id": "8bed8d7e", "site": "barn", "unit": "inv1", "kind": "zero_efficiency",
    ...     "severity": "critical", "started_at": "2026-06-01T11:00:00Z",
    ...     "updated_at": "2026-06-01T12:00:00Z", "evidence_at": "2026-06-01T12:00:00Z"}'''
    >>> incident = msgspec.json.decode(line, type=Incident)
    >>> incident.covers("inv1.a"), incident.covers("inv2")
    (True, False)
    """

    id: str
    site: str
    unit: str
    units: list[str] = []  # each that it covers, when one cause has hit several
    kind: Kind
    severity: Severity
    started_at: datetime
    ended_at: datetime | None = None
    alerted_at: datetime | None = None
    alerted_as: Kind | None = None  # the kind when announced; `kind` may be corrected later
    updated_at: datetime  # the end of the frame that this state is from
    evidence_at: datetime  # the end of the latest frame that showed the fault
    suppressed_by: str | None = None
    part_of: str | None = None  # the id of the flood's summary or the trait that speaks for it
    episodes: int = 1  # more than one if it has come back
    lost_wh: float = 0.0
    lost_wh_range: tuple[float, float] | None = None  # where `lost_wh` is a guess
    summary: str = ""
    likely_cause: str = ""
    evidence: dict[str, float] = {}
    reference: Reference | None = None  # what the expectation rests on
    errors: list[MakerError] = []  # that its inverters gave while it lasted, oldest first
    actions: list[Action] = []  # oldest first

    @property
    def closure(self) -> Action | None:
        """The dismissal or acceptance that stands."""
        action = self._latest(*CLOSING)
        return action if action and action.alerted_at == self.alerted_at else None

    @property
    def deferral(self) -> Action | None:
        """The later of an acknowledgement and a snooze, even if the snooze has run out."""
        action = self._latest(*DEFERRING)
        same = action and (action.alerted_at, action.severity) == (self.alerted_at, self.severity)
        return action if same else None

    def deferral_at(self, now: datetime) -> Action | None:
        """The one that keeps its reminders off at this time."""
        action = self.deferral
        return None if action and action.until and action.until <= now else action

    @property
    def acknowledgement(self) -> Action | None:
        """The one that stands."""
        action = self.deferral
        return action if action and action.action == "acknowledge" else None

    @property
    def assignment(self) -> Action | None:
        """The one that stands."""
        return self._latest("assign")

    @property
    def attribution(self) -> Action | None:
        """The one that stands."""
        return self._latest("attribute")

    @property
    def cause(self) -> str:
        """What its loss goes to: its kind, unless an operator has named another cause."""
        said = self.attribution
        named = said and said.cause in CAUSES and self.kind in CAUSES
        return said.cause if said and said.cause and named else self.kind

    @property
    def is_firing(self) -> bool:
        """Whether it has been announced, and has been neither mended nor closed by an operator."""
        return bool(self.alerted_at and not self.ended_at and not self.closure)

    def answered_by(self, actions: list[Action]) -> "Incident":
        """The same with these actions, and held back if one of them says so."""
        answered = replace(self, actions=actions)
        if self.alerted_at:  # one that was never announced keeps the gate's reason
            closure = answered.closure
            answered.suppressed_by = CLOSING[closure.action] if closure else None
        return answered

    def _latest(self, *verbs: str) -> Action | None:
        return next((a for a in reversed(self.actions) if a.action in verbs and not a.undone), None)

    def covers(self, unit: str) -> bool:
        """Whether it is on this inverter or MPPT, or on something that contains it."""
        return any(name in ("", unit, unit.partition(".")[0]) for name in self.units or [self.unit])


class Day(Struct, kw_only=True):
    """The ledger's row for a site (`unit` empty), inverter or MPPT on one local date.

    This reads a message of the topic `pv.daily`, and adds up its losses in kWh:

    >>> import msgspec
    >>> message = '''{"site": "barn", "unit": "inv1", "date": "2026-06-01", "energy_wh": 41000,
    ...     "lost_wh": {"zero_efficiency": 8000, "shading": 1500}}'''
    >>> day = msgspec.json.decode(message, type=Day)
    >>> sum(day.lost_wh.values()) / 1000
    9.5
    """

    site: str
    unit: str
    date: date
    energy_wh: float | None = None  # DC for an MPPT, else AC
    expected_wh: float | None = None
    specific_yield: float | None = None  # Wh/Wp
    relative_yield: float | None = None
    pr: float | None = None
    pr_stc: float | None = None
    ppi: float | None = None
    data_availability: float | None = None  # share of the daylight intervals so far
    lost_wh: dict[str, float] = {}  # AC, by CAUSES; zeros left out
    filtered: dict[str, int] = {}  # values by FILTERS, on the site's row only
    # Seconds with the sun 5° up, and those of them in which it was seen to run or to stand still.
    # Its units count by their ratings. Earlier releases and daily totals give none.
    daylight_s: int | None = None
    running_s: int | None = None
    stopped_s: int | None = None
    ac_assumed: bool | None = None  # whether any of its AC was worked out from DC alone
    absorbed_wh: float = 0.0  # of `expected_wh`: losses that the prediction had built in


class Amendment(Struct, kw_only=True):
    """New totals for a finished `Day`, after backlog or a counter filled one of its gaps."""

    site: str
    unit: str
    date: date
    energy_wh: float
    specific_yield: float | None
    data_availability: float | None
    added_wh: float = 0.0  # of `energy_wh`, since the day ended


class Entry(Struct, kw_only=True):
    """What one unit lost on one local date to one episode. Every figure of loss is a sum of these.

    A later entry replaces one that differs from it only in `wh`.
    """

    date: date
    unit: str  # an MPPT, or an inverter without any
    episode: str  # empty for clipping
    cause: str  # one of CAUSES
    reason: str = ""  # one of REASONS, if it is an amendment
    at: int = 0  # the POSIX time at which an amendment became known
    wh: float  # AC; less than zero if it takes something back
    incident: str = ""  # The store adds it, from the episode's `Filing`.


class Filing(Struct, kw_only=True):
    """Which incident an episode's entries belong to. A later one replaces an earlier."""

    episode: str
    incident: str = ""
    kind: str = ""  # the incident's, which becomes the entries' cause
    renamed: bool = False  # That kind is new, also to the incident's earlier episodes.
    retracted: bool = False  # The entries count for nothing.
    at: int  # POSIX seconds


class Change(Struct, kw_only=True):
    """By how much a site's day has been amended, for one reason and one incident."""

    site: str
    date: date
    reason: str  # one of REASONS
    at: datetime  # when the latest part of it became known
    incident: str | None = None
    energy_wh: float = 0.0
    lost_wh: dict[str, float] = {}  # by CAUSES


class Sample(Struct, kw_only=True):
    """One unit in one daylight interval."""

    time: datetime
    site: str
    unit: str
    power_w: float | None
    expected_w: float | None  # predicted before any model saw this sample
    relative_yield: float | None
    pr_stc: float | None
    ppi: float | None
    usable: bool
    reason: str


RECORD_FIELDS: Final = (
    "power",  # W, mean of the valid readings: DC for an MPPT, AC for an inverter
    "coverage",  # share of the record's intervals that had a valid power
    "expected",  # W, the learned healthy and unshaded output, clipped at the rating
    "poa",  # W/m² from a sensor, measured in the plane or transposed to it
    "temp_cell",  # °C from a sensor, measured or modelled
    "voltage",  # V: DC for an MPPT, AC for an inverter
    "current",  # A, DC
    "r_iso",  # Ω
    "relative_yield",
    "reasons",  # the `Reason` bits of any of its intervals
    "lost_wh",  # AC; an inverter's includes that of its MPPTs
    "cause",  # index into CAUSES of the largest part of `lost_wh`, or -1
)


class Record(Struct, kw_only=True):
    """Five minutes of daylight at a site (or whole intervals, if these do not divide five minutes).

    `values` is little-endian float32, a row of RECORD_FIELDS for each name in `units`. An inverter
    with MPPTs has no `poa`, `temp_cell`, `current` or `relative_yield` of its own. Each revenue
    meter has a last row, `ID.meter`, with only `power` and `coverage`.
    """

    site: str
    end: int  # POSIX seconds
    seconds: int
    elevation: float  # of the sun at the middle, degrees
    azimuth: float
    ghi: float
    temp_air: float
    temp_module: float
    wind_speed: float
    snow_depth: float
    light_coverage: float  # share of intervals with a believed irradiance reading
    temp_coverage: float
    wind_coverage: float
    units: tuple[str, ...]  # each inverter, then its MPPTs
    values: bytes


class JudgedHour(Struct, kw_only=True):
    """An hour of a whole site without a sensor, held against its neighbours or the weather."""

    site: str
    end: int  # POSIX seconds
    power_w: float | None  # mean AC
    expected_w: float  # of the healthy site, predicted before any model saw this hour
    uncertainty: float  # of that, as a share
    reference: Reference
    witnesses_w: list[float] = []  # the same by each of the best sources alone, which are not named
    lost_wh: dict[str, float] = {}  # by CAUSES, in place of what the hour's records guessed


class ShadeMap(Struct, kw_only=True):
    """A unit's learned loss in direct sun, by sun position."""

    site: str
    unit: str
    azimuth_step: float  # degrees
    elevation_step: float
    cells: list[tuple[float, float, float]]  # centre's azimuth and elevation, share of output lost


class Output(Struct):
    """All that has changed since a monitor was last drained, oldest first.

    An inverter gives about 6 kW for an hour. Only a full drain includes the unfinished day:

    >>> from detectors import SiteMonitor, parse_fleet
    >>> (site,) = parse_fleet('''
    ... sites: [{id: barn, latitude: 48, longitude: 11, timezone: UTC, inverters: [{id: inv1}]}]
    ... ''').sites
    >>> monitor = SiteMonitor(site)
    >>> ten = datetime.fromisoformat("2026-06-01T10:00Z").timestamp()
    >>> for minute in range(1, 61):
    ...     monitor.feed(ten + 60 * minute, {"inv1.p_ac": 6000 + minute})
    >>> monitor.flush()
    >>> monitor.drain().days
    []
    >>> [(day.unit, round(day.energy_wh / 1000)) for day in monitor.drain(full=True).days]
    [('', 6), ('inv1', 6)]
    """

    incidents: list[Incident] = []
    days: list[Day] = []
    amendments: list[Amendment] = []  # to be applied after `days`
    records: list[Record] = []
    shade_maps: list[ShadeMap] = []
    samples: list[Sample] = []
    hours: list[JudgedHour] = []
    entries: list[Entry] = []
    filings: list[Filing] = []


class UnitStatus(Struct, kw_only=True):
    """A site (`unit` empty), inverter or MPPT as of the latest closed frame."""

    unit: str
    level: Level
    rating_w: float | None = None  # DC, stated or learned
    power_w: float | None = None
    expected_w: float | None = None
    voltage_v: float | None = None  # DC for an MPPT, AC for an inverter
    current_a: float | None = None
    poa_wm2: float | None = None
    relative_yield: float | None = None
    ppi: float | None = None
    energy_wh: dict[str, float] = {}  # by window: "1h", "today", "7d", "30d"
    specific_yield: dict[str, float] = {}  # Wh/Wp, by window
    pr: dict[str, float] = {}  # by window
    pr_stc: dict[str, float] = {}  # by window
    expected_today_wh: float | None = None
    lost_today_wh: dict[str, float] = {}  # by CAUSES
    lost_total_wh: dict[str, float] = {}  # by CAUSES, since monitoring began; never falls
    # Of an MPPT, or an inverter without any:
    plane: int | None = None  # the units with the same number are each other's peers
    tilt: float | None = None  # degrees, if it was not stated and has been found
    azimuth: float | None = None
    baseline: float | None = None  # its usual output over its reference's, for the same rating


class Conclusion(Struct, kw_only=True):
    """Something that was concluded about a plant, and not stated. The words may change."""

    unit: str
    text: str
    key: str = ""  # of the fleet file, which states or overrules it


class Judging(Struct, kw_only=True):
    """How a site is judged by its neighbours and by the weather."""

    neighbours: int  # that it is compared with
    weather: bool  # whether it has an estimated sensor
    judged_until: datetime | None = None  # the end of the latest hour whose light is known
    hours_waiting: int = 0  # for the neighbours or the weather
    learning: bool = True  # It has not had enough days yet for a lasting loss to be found.
    level: float | None = None  # its output in the last days, over what was expected
    uncertainty: float | None = None  # of the latest day's, as a share


class SiteStatus(Struct, kw_only=True):
    """A site as of its latest closed frame."""

    site: str
    time: datetime | None = None  # the end of that frame
    last_reading: datetime | None = None
    daylight: bool = False
    conditions: tuple[str, ...] = ()  # of "snow", "curtailment", "clipping", "maintenance"
    units: list[UnitStatus] = []  # the site, then each inverter followed by its MPPTs
    counts: dict[str, int] = {}  # totals: FILTERS, "frames", "backlog", "unknown_channel", "stray"
    conclusions: list[Conclusion] = []
    judging: Judging | None = None  # if it has neighbours or an estimated sensor
