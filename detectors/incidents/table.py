"""The arbiter's table: what each symptom is called, what it does, and what it explains away.

A row takes a unit's shortfall before the rows under it. A symptom that has been established is
never explained away by one that comes later.

A symptom that is *explained away* is still followed, and is told if it outlasts its explanation.
One that is *hidden* cannot be judged at all, so its detector takes no evidence meanwhile.
"""

from functools import cache
from typing import Final

from msgspec import Struct

from detectors.base import records as effect
from detectors.base.durations import DAY


class Rule(Struct, frozen=True):
    """One row."""

    kind: str  # of its incidents and its losses; none for what is neither recorded nor priced
    effect: int = 0
    explains: frozenset[str] = frozenset()
    corrects: frozenset[str] = frozenset()  # an incident that was opened for these becomes its own
    hidden_by: int = 0  # the effects under which its detector takes no evidence
    condition: bool = False  # nobody can mend it
    habit: bool = False  # a standing trait, which is worth one word if it costs much
    takes_over: bool = False  # what would be curtailment on its units is charged to it
    unsafe: bool = False  # it is told whatever it costs
    shared: bool = False  # on units where it begins together, it has one cause
    blips: bool = False  # it is recorded even if it ends before it is sure
    gradual: bool = False  # it has no step, so already its second slight episode is a habit
    provisional: bool = False  # it may yet prove to be a shadow, or passing cloud
    quiet: int = 2 * DAY  # a return within this time is the same fault


_STOPS: Final = frozenset({"trip", "no_start"})
_GRID: Final = frozenset({"grid_trip", "all_dark"})
_GAPS: Final = frozenset({"cut_off", "silence", "silent_stop", "power_cut"})
_TRACKING: Final = frozenset({"stuck_tracker", "wandering_tracker"})
_INPUTS: Final = _TRACKING | {"dead_input"}
_DROPS: Final = frozenset({"drop", "deep_drop"})
_PARTIAL: Final = _TRACKING | _DROPS | {"shade"}
_STANDING: Final = frozenset({"loss", "low_from_start", "site_loss"})
_FADED: Final = frozenset(
    {"all_dark", "no_start", "silence", "silent_stop", "power_cut", "dead_input"}
)

_WITHHELD: Final = effect.COVERED | effect.CURTAILED
_NOT_FREE: Final = _WITHHELD | effect.CLIPPED | effect.ABSENT

_WEEK: Final = 7 * DAY
_MONTH: Final = 30 * DAY
_YEAR: Final = 365 * DAY

_DROP: Final = Rule(
    "underperformance", effect.REDUCED, _TRACKING, shared=True, provisional=True, quiet=DAY
)
_BAD_SENSOR: Final = Rule("sensor_fault", effect.DISTRUSTED, hidden_by=effect.COVERED, quiet=_MONTH)

# fmt: off
TABLE: Final = {
    # Conditions
    "maintenance": Rule("", effect.MAINTAINED, condition=True),
    "snow": Rule("snow", effect.COVERED, _FADED | _TRACKING | _DROPS, condition=True),
    "curtailment": Rule("curtailment", effect.CURTAILED, _STOPS | _GRID, condition=True),
    "full_battery": Rule("curtailment", effect.CURTAILED, _STOPS | _GRID | _INPUTS, condition=True),
    "clipping": Rule("", effect.CLIPPED, condition=True),
    "frost": Rule("", 0, frozenset({"wandering_tracker", "deep_drop"}), condition=True),
    # Conditions that have gone beyond their habit
    "shut_off": Rule("zero_efficiency", takes_over=True, shared=True),
    "lasting_limit": Rule("curtailment", takes_over=True, shared=True, quiet=_MONTH),
    "overvoltage": Rule("grid_event", takes_over=True, quiet=_MONTH),
    # No output
    "insulation": Rule("zero_efficiency", effect.STOPPED, _STOPS | _GRID, _STOPS, unsafe=True),
    "silent_stop": Rule("zero_efficiency", effect.STOPPED, _STOPS | _GRID),
    "power_cut": Rule("grid_event", effect.STOPPED, _STOPS | _GRID),
    "grid_trip": Rule("grid_event", effect.STOPPED, _STOPS | _GAPS),
    "all_dark": Rule("grid_event", effect.STOPPED, _STOPS | _GAPS, gradual=True),
    "trip": Rule("zero_efficiency", effect.STOPPED, _GAPS | _GRID, shared=True, blips=True),
    "no_start": Rule("zero_efficiency", effect.STOPPED, _GAPS | _GRID, shared=True, gradual=True),
    "late_start": Rule(
        "zero_efficiency", effect.STOPPED, hidden_by=_WITHHELD, habit=True, quiet=_YEAR
    ),
    "dead_input": Rule("mppt_dropout", effect.DISCONNECTED, _TRACKING, shared=True),
    # Less output
    "stuck_tracker": Rule("mppt_dropout", effect.MISTRACKED),
    "wandering_tracker": Rule("mppt_dropout", effect.MISTRACKED, gradual=True),
    "derating": Rule(
        "underperformance", effect.MISTRACKED, _PARTIAL, _DROPS,
        hidden_by=_NOT_FREE | effect.REDUCED, habit=True, quiet=_YEAR,
    ),
    "stuck_drive": Rule(
        "underperformance", effect.MISTRACKED, _PARTIAL | {"loss"}, _DROPS | {"shade", "loss"},
        hidden_by=_NOT_FREE, shared=True, quiet=_WEEK,
    ),
    "deep_drop": _DROP,
    "drop": _DROP,
    "loss": Rule("underperformance", effect.REDUCED, _TRACKING, gradual=True, quiet=_MONTH),
    "shade": Rule(
        "shading", effect.SHADED, _TRACKING, _DROPS | _TRACKING,
        hidden_by=_NOT_FREE | effect.MAINTAINED, habit=True, quiet=_YEAR,
    ),
    "conversion": Rule("underperformance", effect.WASTEFUL, quiet=_MONTH),
    "creep": Rule("underperformance", effect.DIMMED, _STANDING, quiet=_MONTH),
    "low_from_start": Rule(
        "underperformance", effect.DIMMED, hidden_by=effect.REDUCED, quiet=_YEAR
    ),
    "site_loss": Rule("underperformance", effect.DIMMED, hidden_by=effect.COVERED, quiet=_MONTH),
    # Warnings
    "high_grid_voltage": Rule("high_grid_voltage", quiet=_MONTH),
    # Data
    "cut_off": Rule("data_gap", shared=True, quiet=_WEEK),
    "silence": Rule("data_gap", shared=True, gradual=True, quiet=_WEEK),
    "silent_sensor": Rule("data_gap", shared=True, quiet=_MONTH),
    "bad_sensor": _BAD_SENSOR,
    "stuck_sensor": _BAD_SENSOR,
    "blind_input": Rule("sensor_fault", 0, frozenset({"dead_input"}), quiet=_MONTH),
    "wrong_channel": Rule("sensor_fault", shared=True, quiet=_MONTH),
    "wrong_clock": Rule("sensor_fault", quiet=_MONTH),
}
# fmt: on

RANKS: Final = {symptom: rank for rank, symptom in enumerate(TABLE)}


@cache
def hidden_under(effects: int) -> frozenset[str]:
    """The symptoms that cannot be judged on a device with these effects."""
    return frozenset(symptom for symptom, rule in TABLE.items() if rule.hidden_by & effects)
