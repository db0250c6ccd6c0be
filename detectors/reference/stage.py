"""The reference's turns in a frame: before the conditions are known, after, and to learn."""

from typing import Any, ClassVar

from detectors.base.parameters import tuned
from detectors.base.records import REDUCED
from detectors.base.state import Stateful
from detectors.base.view import Unit, View
from detectors.reference import baseline, expectation, usable
from detectors.reference.alignment import Alignment
from detectors.reference.companions import Companions
from detectors.reference.extension import Extensions
from detectors.reference.irradiance import Irradiance
from detectors.reference.operation import Operations
from detectors.reference.planes import Planes
from detectors.reference.survey import Survey, share_out
from detectors.reference.voltage import Voltages


class Reference(Stateful):
    """Writes the view's planes, nameplates, expectations, operations and trends."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "planes", "irradiance", "survey", "voltages", "operations", "companions", "extensions",
        "alignment",
    )  # fmt: skip

    def __init__(self, view: View) -> None:
        self.view = view
        self.learns = True  # An experiment can leave the River models at pvlib's answer.
        self.planes = Planes(view)
        self.irradiance = Irradiance(self.planes)
        self.survey = Survey(view, self.planes)
        self.voltages = Voltages(view)
        self.operations = Operations(view)
        self.companions = Companions(view)
        self.extensions = Extensions(view)
        self.alignment = Alignment(view)
        self.edited: list[Unit] = []  # in the fleet file, since the checkpoint that was loaded
        tuned(self)

    def from_sensors(self, view: View) -> None:
        """All that does not depend on which units are healthy."""
        self.irradiance.from_sensors(view)
        self.survey.size_up(view)
        expectation.normalise(view)
        self.voltages.compare(view)
        self.operations.follow(view)

    def from_peers(self, view: View) -> None:
        """Hear the healthy units, and set every expectation."""
        expectation.choose_healthy(view)
        self.irradiance.from_units(view)
        expectation.expect(view, self.irradiance.guess, self.irradiance.variability)
        self.extensions.follow(view)
        self.companions.compare(view)
        usable.mark(view)

    def learn(self, view: View) -> None:
        """Learn from the frame, now that it has been predicted and judged."""
        baseline.learn_baselines(view, self.alignment)
        baseline.learn_efficiencies(view)
        if self.learns:
            baseline.learn_models(view, self.planes)
        self.voltages.learn(view)
        self.operations.learn(view)
        self.companions.learn(view)
        self.survey.learn(view)

    def rest(self, view: View) -> None:
        """Pass a frame of the night."""
        self.irradiance.rest()
        expectation.rest(view)
        self.operations.rest(view)

    def end_day(self, view: View) -> None:
        """Let the survey revise, and drop what was learned against its earlier findings."""
        revision, before = view.revision, [unit.nameplate.revision for unit in view.units]
        self.survey.end_day(view)
        share_out(view)
        # With no sensor, a lone unit is held against the other planes.
        shifted = view.revision != revision and not any(g.reading.reported for g in view.gauges)
        for unit in view.units:
            lone = len(unit.plane.units) == 1 and not unit.verdict.has(REDUCED)
            if unit.nameplate.revision != before[unit.index] or (shifted and lone):
                baseline.forget(unit)

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"stated": {unit.name: _stated(unit) for unit in self.view.units}}

    def load(self, saved: dict[str, Any]) -> None:
        view, stated = self.view, saved["stated"]
        self.edited = [u for u in view.units if u.name in stated and stated[u.name] != _stated(u)]
        for unit in self.edited:
            self.survey.restate(unit)
        super().load(saved)
        for unit in self.edited:
            baseline.forget(unit)
            self.voltages.forget(unit)
        self.survey.admit(view, [unit for unit in view.units if unit.name not in stated])
        share_out(view)


def _stated(unit: Unit) -> str:
    """What the fleet file says that a unit's baseline depends on."""
    spec = unit.spec
    face = (spec.tilt, spec.azimuth, spec.bifacial, spec.tracker is not None)
    return repr((spec.pdc0, face, "low_output" in spec.accept))
