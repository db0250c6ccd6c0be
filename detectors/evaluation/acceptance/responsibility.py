"""Who answers for an outage. The plant does, unless there is evidence or an operator's word."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np
import pandas as pd
from msgspec import Struct

from detectors.base import mains
from detectors.base.durations import MINUTE
from detectors.evaluation.arithmetic import Flags, Floats, latest, only
from detectors.evaluation.period.history import History, is_overvoltage, is_setpoint, span
from detectors.incidents import wording
from detectors.results import Incident, Reason

Basis = Literal["operator", "voltage", "setpoint", "together", "planned", "none"]

INTERNAL: Final = ("zero_efficiency", "mppt_dropout", "joint_stop", "held_down")
EXTERNAL: Final = ("grid_event", "curtailment", "maintenance", "attributed")  # (6.5.11, 6.5.13)
_SIDES: Final = {  # what each of the monitor's causes is called when internal, and when external
    "zero_efficiency": ("zero_efficiency", "attributed"),
    "mppt_dropout": ("mppt_dropout", "attributed"),
    "grid_event": ("joint_stop", "grid_event"),
    "curtailment": ("held_down", "curtailment"),
    "maintenance": ("zero_efficiency", "maintenance"),
}
_REPORTED: Final = [wording.tense(wording.CAUSES["setpoint"], past) for past in (False, True)]
_RECONNECTION: Final = 30 * MINUTE  # an inverter waits for a steady grid, and then ramps up
_TOGETHER: Final = 30 * MINUTE  # a shared limit reaches the weaker inverters later


class Word(Struct, frozen=True, kw_only=True):
    """An operator's word on whose an incident is. It overrules the evidence, either way."""

    external: bool
    by: str
    text: str = ""


class Ruling(Struct, kw_only=True):
    """The unavailable energy of one cause that went to one side, and on what ground."""

    cause: str  # of INTERNAL or EXTERNAL
    external: bool
    basis: Basis
    wh: float
    incident: str | None = None  # its id, where an operator has spoken
    word: Word | None = None


@dataclass(frozen=True)
class _Ground:
    """Records on which a basis bears."""

    causes: tuple[str, ...]
    basis: Basis
    where: Flags
    external: bool = True
    incident: str | None = None
    word: Word | None = None


def rule(history: History, down: dict[str, Floats]) -> tuple[dict[str, Floats], list[Ruling]]:
    """Share unavailable Wh, given by the monitor's causes, among INTERNAL and EXTERNAL.

    The first ground that bears on a record decides it.
    """
    always = np.ones_like(history.inverters.coverage, dtype=bool)
    grounds = list(_words(history))
    grounds += [
        _Ground(("maintenance",), "planned", always),
        _Ground(("grid_event",), "voltage", _bad_grid(history) | _gave_way(history)),
        *_limits(history),
        _Ground(tuple(_SIDES), "none", always, external=False),
    ]
    left = dict(down)
    shares = {cause: np.zeros(always.shape) for cause in (*INTERNAL, *EXTERNAL)}
    rulings = []
    for ground in grounds:
        for cause in ground.causes:
            wh = only(left[cause], ground.where)
            if wh.any():
                name = _SIDES[cause][ground.external]
                shares[name], left[cause] = shares[name] + wh, left[cause] - wh
                rulings.append(
                    Ruling(
                        cause=name,
                        external=ground.external,
                        basis=ground.basis,
                        wh=float(wh.sum()),
                        incident=ground.incident,
                        word=ground.word,
                    )
                )
    return shares, sorted(rulings, key=lambda ruling: -ruling.wh)


def _words(history: History) -> Iterator[_Ground]:
    for incident in history.incidents:
        said, cause = incident.attribution, incident.cause
        # What is said of a silence holds for the stop that it turns out to have been.
        causes = ("zero_efficiency", "grid_event") if cause == "data_gap" else (cause,)
        if said and causes[0] in _SIDES:
            word = Word(external=said.cause in ("external", *EXTERNAL), by=said.by, text=said.text)
            where = history.any_input(history.own(incident, history.arrays))
            yield _Ground(causes, "operator", where, word.external, incident.id, word)


def _touches(history: History, incident: Incident) -> Flags:
    return history.any_input(history.during(incident, history.arrays))


def _bad_grid(history: History) -> Flags:
    """The records in which a stopped inverter showed a voltage that forbids it to run, or just had.

    Inverters that all stop under a sound voltage have been stopped by something that they share.
    """
    inverters = history.inverters
    volts = inverters.voltage
    usual = pd.DataFrame(np.where(inverters.running & (inverters.power > 0), volts, np.nan))
    usual = usual.median().to_numpy()
    nominal = np.array([mains.nominal_volts(float(each)) for each in usual])
    low = mains.LOW * np.fmin(nominal, usual)
    high = np.maximum(mains.HIGH * nominal, mains.ABOVE_USUAL * usual)

    stopped = inverters.caused_by("grid_event")
    bad = (stopped & ((volts < low) | (volts > high))).any(axis=1)
    for event in history.incidents:  # a record's mean hides a surge that the first frame showed
        first = event.evidence.get("v_ac", np.nan)
        if event.kind == "grid_event" and ((first < low) | (first > high)).all():
            start = span(event)[0]
            bad |= history.between(start, max(start + 1, history.middle[0])) & stopped.any(axis=1)
    # An inverter without a grid may fall silent: only a sound voltage shows that the grid is back.
    sound = ~bad & ((volts >= low) & ~(volts > high)).any(axis=1)
    out = latest(bad) > latest(sound)
    since = history.middle - np.where(latest(out) >= 0, history.middle[latest(out)], -np.inf)
    return np.asarray(stopped & (since <= _RECONNECTION)[:, None])


def _gave_way(history: History) -> Flags:
    """The records in which an inverter was held back by high voltage, which their means hide."""
    within = np.zeros_like(history.inverters.coverage, dtype=bool)
    for incident in filter(is_overvoltage, history.incidents):
        within |= _touches(history, incident)
    return np.asarray(within & history.any_input(history.arrays.flagged(Reason.CURTAILMENT)))


def _limits(history: History) -> list[_Ground]:
    """A limit is the grid's if it holds several inverters, or is reported for the only one."""
    arrays = history.arrays
    held = history.any_input(arrays.caused_by("curtailment") | arrays.flagged(Reason.CURTAILMENT))
    held |= history.inverters.caused_by("curtailment")
    reach = 2 * round(_TOGETHER / 3600 / history.hours.min()) + 1
    lately = pd.DataFrame(held.astype(float)).rolling(reach, 1, center=True).max().to_numpy() > 0
    shared = held & (lately.sum(axis=1) > 1)[:, None]
    others_free = ((history.inverters.power > 0) & ~lately).any(axis=1)[:, None]
    reported = np.zeros_like(held)
    for incident in history.incidents:
        if incident.likely_cause in _REPORTED or is_setpoint(incident):
            reported |= _touches(history, incident)
    return [
        _Ground(("curtailment",), "setpoint", reported & (shared | ~others_free)),
        _Ground(("curtailment",), "together", shared),
    ]
