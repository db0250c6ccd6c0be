"""Finds a unit that has always given too little for its stated rating, which no trend shows."""

from typing import Final

from detectors.base.detector import Detector, Findings
from detectors.base.numbers import known, median
from detectors.base.physics import MOST_PEERS
from detectors.base.trend import LONG, MEDIUM
from detectors.base.view import Unit, View

_GROSS: Final = 0.24  # No row's shadow explains this loss, so a high sun need not confirm it.


class LowFromStart(Detector):
    """Compares each rated unit's baseline with those of its peers.

    A baseline follows a slow loss, so after the start it no longer tells how the unit was built.
    """

    least_loss: float = 0.055
    """The unit must lack this share. Modules are sold within ±3%, and wiring differs too."""
    least_unsure_loss: float = 0.12
    """This takes the place of `least_loss` beside a single peer, and in the first days."""

    def end_day(self, view: View, findings: Findings) -> None:
        for unit in view.units:
            judged = unit.rated and unit.trend.learned >= MEDIUM
            accepted = unit.ignored or "low_output" in unit.spec.accept
            if judged and not (accepted or unit.verdict.hides("low_from_start")):
                self._judge(unit, findings)

    def _judge(self, unit: Unit, findings: Findings) -> None:
        trend = unit.trend
        peers = [
            peer.trend
            for peer in unit.plane.units[:MOST_PEERS]
            if peer is not unit and peer.rated and peer.trend.learned >= MEDIUM // 2
        ]
        if not peers:
            return
        depth = 1 - trend.baseline / median([peer.baseline for peer in peers])
        under_high_sun = 1 - trend.high / median([peer.high for peer in peers if known(peer.high)])
        least = self.least_loss if len(peers) > 1 and trend.grown else self.least_unsure_loss
        low = min(depth, under_high_sun) >= least and trend.high_blocks >= MEDIUM
        new = findings.on(unit) is None
        stays = depth > self.least_loss / 2 and not new
        if not ((low and trend.recent) or depth >= _GROSS or stays):
            findings.end(unit)
            return
        blocks = min(trend.count, LONG)
        finding = findings.confirm(unit, "low_from_start", trend.began(blocks))
        finding.deficit, finding.figures = depth, {"loss": depth}
        if new:
            finding.standing = trend.recent
            finding.cause = "built_low" if trend.recent else "fading"
            given = trend.energy(blocks) * unit.inverter.expectation.efficiency
            finding.lacked = given * depth / (1 - depth)
