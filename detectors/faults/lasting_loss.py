"""Underperformance: a loss that lasts, at every position of the sun.

The deeper a loss, the fewer blocks of its unit's trend it takes to show.
"""

from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.detector import Detector, Finding, Findings
from detectors.base.numbers import figures, known, median, otherwise
from detectors.base.state import Stateful
from detectors.base.trend import LONG, MEDIUM, SHORT
from detectors.base.view import Each, Subject, Unit, View
from detectors.reference.voltage import BYPASSED

# The least deficits. Each must also stand out of the unit's learned band.
_DROP: Final = 0.12  # in SHORT blocks: one string of eight
_UNSURE_DROP: Final = 0.18  # the same against a reference that is young, or faces another way
_LOSS: Final = 0.03  # in MEDIUM blocks: one substring of a dozen modules
_UNSURE_LOSS: Final = 0.07  # the same against a model, which the seasons move by some percent
_SLIGHT_LOSS: Final = 0.012  # in LONG blocks, against peers
_MOST: Final = 0.85  # of MEDIUM blocks must show it; a shadow touches fewer
_MOST_OF_LONG: Final = 0.8
_BANDS: Final = 1.5

_APART: Final = 2 * SHORT  # blocks, for a bare meter: it may be dispatched, or under its own cloud
_SURE: Final = 0.03  # the uncertainty of stated peers, or of a sensor in the plane
_STEADY: Final = 0.4  # an open string takes a steady share; sliding snow and a shadow do not
_STEADY_ALONE: Final = 0.7  # the same against a model
_DEEP: Final = 0.7  # more than an open string of several takes
_PROOF: Final = 25  # blocks: more light than one shadow lasts for
_ALIKE: Final = 0.3  # inputs whose deficits differ by less share one cause
_HELD_BACK: Final = 1.05  # of the usual voltage
_STRINGS: Final = 6  # on an input, at most, where that is not stated
_WHOLE_STRING: Final = 0.7  # of one string's share


@mypyc_attr(acyclic=True)
class Blocks(Stateful):
    """How far one unit's trend has been read."""

    KEPT: ClassVar[tuple[str, ...]] = ("read_at", "low", "depth")

    def __init__(self) -> None:
        self.read_at = 0
        self.low = 0  # blocks that have shown the open loss
        self.depth = 0.0  # at which it was found


class LastingLoss(Detector):
    """Finds it on a unit, or on an inverter whose inputs all share it."""

    KEPT: ClassVar[tuple[str, ...]] = ("blocks",)

    def __init__(self, view: View) -> None:
        self.blocks = Each(view.units, Blocks)

    def observe(self, view: View, findings: Findings) -> None:
        for unit in view.units:
            if unit.trend.closed_at == 0:
                continue
            blocks = self.blocks.of(unit)
            if unit.trend.closed_at != blocks.read_at:
                blocks.read_at = unit.trend.closed_at
                finding = findings.on(unit) or findings.on(unit.inverter)
                if finding is not None:
                    _follow(unit, blocks, finding, findings)
                elif span := _span_of_loss(view, unit):
                    self._open(unit, span, findings)

    def _open(self, unit: Unit, span: int, findings: Findings) -> None:
        depth, inverter = unit.trend.depth(span), unit.inverter
        live = [other for other in inverter.units if not other.ignored]
        shared = len(live) > 1 and all(
            findings.on(other) is None and abs(other.trend.depth(span - 1) - depth) < _ALIKE * depth
            for other in live
        )
        subject: Subject = inverter if shared else unit
        low = unit.trend.change(depth / 2, 1)
        symptom = "loss" if span >= MEDIUM else "deep_drop" if depth > _DEEP else "drop"
        finding = findings.confirm(subject, symptom, unit.trend.began(low))
        _describe(unit, finding, depth)
        for member in live if shared else [unit]:
            lacked = member.trend.lacked(member.trend.change(depth / 2, 1))
            finding.lacked += lacked * inverter.expectation.efficiency
            blocks = self.blocks.of(member)
            blocks.low, blocks.depth = low, depth


def _span_of_loss(view: View, unit: Unit) -> int:
    """The fewest blocks that show a loss, or 0."""
    trend, expectation = unit.trend, unit.expectation
    lone = not known(expectation.peers)
    least = _DROP if trend.grown and expectation.uncertainty < _SURE else _UNSURE_DROP
    meter = not known(expectation.voltage_mean) and (lone or bool(unit.nameplate.group))
    span = _APART if meter else SHORT
    if (
        trend.shows(span, 1, least, 2)
        and not expectation.voltage_mean <= BYPASSED
        and trend.unsteadiness(SHORT) < (_STEADY_ALONE if lone else _STEADY)
    ):
        return span
    if lone and view.sensed and _all_lack(view):
        return 0
    if trend.shows(MEDIUM, _MOST, _LOSS if trend.grown and not lone else _UNSURE_LOSS, _BANDS):
        return MEDIUM
    return LONG if not lone and trend.shows(LONG, _MOST_OF_LONG, _SLIGHT_LOSS, 1) else 0


def _all_lack(view: View) -> bool:
    """What all of several units lack is the site's loss, or the sensor's."""
    lacking = all(unit.trend.depth(MEDIUM) > _UNSURE_LOSS / 2 for unit in view.units)
    return lacking and len(view.units) > 1


def _follow(unit: Unit, blocks: Blocks, finding: Finding, findings: Findings) -> None:
    trend, depth = unit.trend, blocks.depth or finding.deficit
    if trend.deficit(0) > depth / 2:
        blocks.low += 1
        findings.confirm(finding.subject, "loss" if blocks.low >= _PROOF else finding.symptom)
        if (now := trend.depth(min(blocks.low, MEDIUM))) > depth / 2:
            _describe(unit, finding, now)
    elif trend.recovered(depth):
        findings.end(finding.subject, trend.began(trend.change(depth / 2, -1)))


def _describe(unit: Unit, finding: Finding, loss: float) -> None:
    voltage = unit.expectation.voltage_mean
    finding.deficit, finding.figures = loss, figures(loss=loss, voltage_ratio=voltage)
    others = [peer.expectation.voltage_mean for peer in unit.plane.units if peer is not unit]
    if not known(voltage):
        finding.cause = ""
    elif voltage > _HELD_BACK:
        finding.cause = "derating"
    elif 1 - voltage / otherwise(median([v for v in others if known(v)]), 1) > loss / 2:
        finding.cause = "substrings"
    else:
        whole = loss > _WHOLE_STRING / (unit.spec.strings or _STRINGS)
        finding.cause = "open_string" if whole else "less_current"
