"""Finds an inverter that gives less AC for its DC than its efficiency curve allows.

After sections 5.4 and 6.2.3 of the thesis on the UK Domestic Field Trial: normal efficiency is
Gaussian within a bin of load, and a fault lies 2.33 σ under its mean.
"""

import math
from typing import ClassVar, Final

from detectors.base.detector import Detector, Findings
from detectors.base.durations import HOUR, MINUTE
from detectors.base.numbers import NAN, clamp, figures, toward
from detectors.base.physics import BRIGHT_OUTPUT, FAIR_OUTPUT, INVERTER_EFFICIENCY, TRUSTED
from detectors.base.state import Stateful, floats
from detectors.base.view import Each, Inverter, View

_BINS: Final = 3  # Each begins at twice the load of the last, as the curve flattens.
_LEAST_LOAD: Final = FAIR_OUTPUT  # Under this, the inverter's own consumption rules.
_SIGMAS: Final = 2.33
_SAMPLE: Final = 20 * MINUTE  # AC and DC are read at different moments, so they are summed first.
_MEMORY: Final = 100.0  # The curve rests on this many samples in each bin, some weeks of them.
_BRIGHTEST: Final = 1.4  # No sample's light exceeds the clear sky's by this factor.
_METERS: Final = 0.2  # Until a bin is learned, the meters alone may explain this share.


class Curve(Stateful):
    """One inverter's efficiency by its load, and the sample that is being summed."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "counts", "means", "variances", "seconds", "direct", "alternating", "due", "clear", "day",
        "low",
    )  # fmt: skip

    def __init__(self) -> None:
        self.counts = floats(_BINS)
        self.means = floats(_BINS, INVERTER_EFFICIENCY)
        self.variances = floats(_BINS)
        self.day = 0  # On which the present loss first showed.
        self.low = 0  # The seconds for which it has.
        self.begin()

    def begin(self) -> None:
        """Start a new sample."""
        self.seconds = 0
        self.direct = 0.0  # In Wh, as are the next three.
        self.alternating = 0.0
        self.due = 0.0  # The AC that a trusted reference expects, if there is one.
        self.clear = 0.0  # The DC under a clear sky.

    def learn(self, at: int, efficiency: float) -> None:
        """Take a healthy sample into a bin."""
        self.counts[at] = min(self.counts[at] + 1, _MEMORY)
        rate, stray = 1 / self.counts[at], efficiency - self.means[at]
        self.means[at] += rate * stray
        self.variances[at] = (1 - rate) * (self.variances[at] + rate * stray * stray)


class Conversion(Detector):
    """The loss must outlast a night, in which a battery would give the missing energy back."""

    on_delay: int = 2 * HOUR
    """The efficiency must be low for this many seconds."""
    off_delay: int = HOUR
    """It must be normal for this many seconds to count as mended."""
    least_loss: float = 0.08
    """It must lack this share of the curve. Heat and the DC voltage move it by a few percent."""

    KEPT: ClassVar[tuple[str, ...]] = ("curves",)

    def __init__(self, view: View) -> None:
        self.inverters = [i for i in view.inverters if i.spec.mppts and not i.has_other_input]
        self.curves = Each(view.inverters, Curve)

    def observe(self, view: View, findings: Findings) -> None:
        for inverter in self.inverters:
            reading, expectation, traits = inverter.reading, inverter.expectation, inverter.traits
            if traits.battery or traits.dc_only:
                findings.end(inverter)
                continue
            direct = clear = 0.0
            for unit in inverter.units:
                direct += unit.reading.measured
                clear += unit.expectation.capacity * max(unit.plane.clear, BRIGHT_OUTPUT)
            loaded = direct > _LEAST_LOAD * expectation.capacity and inverter.operation.running
            if not (loaded and reading.metered) or reading.contradicted or inverter.ignored:
                continue
            curve = self.curves.of(inverter)
            trusted = inverter.units[0].expectation.uncertainty < TRUSTED
            curve.seconds += view.interval
            curve.direct += direct * view.hours
            curve.clear += clear * view.hours
            curve.alternating += reading.power * view.hours
            curve.due += expectation.power * view.hours if trusted else NAN
            if curve.seconds >= _SAMPLE:
                self._judge(view, inverter, curve, findings)
                curve.begin()
            elif (finding := findings.on(inverter)) is not None and finding.present:
                findings.suspect(inverter, "conversion")  # It stands until the next sample.

    def _judge(self, view: View, inverter: Inverter, curve: Curve, findings: Findings) -> None:
        load = curve.direct * HOUR / curve.seconds / inverter.expectation.capacity
        at = min(max(int(math.log(load / _LEAST_LOAD) / math.log(2)), 0), _BINS - 1)
        efficiency, normal = curve.alternating / curve.direct, curve.means[at]
        band = max(self.least_loss * normal, _SIGMAS * math.sqrt(curve.variances[at]))
        band = band if curve.counts[at] else _METERS
        finding = findings.on(inverter)
        if efficiency >= normal - band or _overstates_dc(curve, band):
            if finding is None:  # More AC than DC comes from an input that is not reported.
                curve.learn(at, clamp(efficiency, normal - band, min(normal + band, 1.0)))
            elif finding.confirmed:  # Each sample counts as one frame here.
                findings.refute(inverter, self.off_delay * view.interval // curve.seconds)
            else:
                findings.end(inverter)
            return
        if finding is None:
            curve.day, curve.low = view.day, 0
        curve.low += curve.seconds
        finding = findings.suspect(inverter, "conversion", view.now - curve.seconds)
        if not finding.confirmed:  # From then on, the ledger prices each frame.
            finding.lacked += normal * curve.direct - curve.alternating
        loss = 1 - efficiency / normal
        finding.deficit = toward(finding.deficit or loss, loss, curve.seconds / self.on_delay)
        finding.cause = "conversion"
        finding.figures = figures(
            loss=finding.deficit, efficiency=efficiency, usual_efficiency=normal
        )
        if view.day != curve.day and curve.low >= self.on_delay:
            findings.confirm(inverter, "conversion")


def _overstates_dc(curve: Curve, band: float) -> bool:
    """Whether the AC is all that the light allows, or the DC is more than any sky could give."""
    return curve.alternating > (1 - band / 2) * curve.due or curve.direct > _BRIGHTEST * curve.clear
