"""The shape of the package: which way imports point, and who writes what."""

import ast
import gc
import re
import sys
from collections import defaultdict
from pathlib import Path

import detectors
from detectors.base import records
from detectors.base.state import Stateful
from tests.detectors.rig import Run, eventful

ROOT = Path(detectors.__file__).parent
STAGES = [
    "kinds", "results", "checkpoint", "fleet", "base", "framing", "quality", "reference",
    "conditions", "faults", "incidents", "ledger", "region", "hourly", "evaluation", "migrations",
    "panel", "pipeline", "setting_back", "monitor", "books", "__init__",
]  # fmt: skip


def imports():
    """Each module's path, with a module that it imports."""
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


def stage(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".py")


def test_nothing_that_touches_the_world_is_imported():
    forbidden = {"streams", "asyncio", "time", "os", "pathlib", "socket", "sqlite3"}
    assert len(list(imports())) > 500
    assert [(p, name) for p, name in imports() if name.partition(".")[0] in forbidden] == []


def test_imports_point_up_the_list_of_stages():
    own = [(path, name.split(".")[1]) for path, name in imports() if name.startswith("detectors.")]
    assert {stage(path) for path, _ in own} >= set(STAGES[3:])
    assert [(p, to) for p, to in own if STAGES.index(to) > STAGES.index(stage(p))] == []


def test_no_detector_imports_another():
    from detectors.panel import CONDITIONS, FAULTS

    modules = tuple(f"{detector.__module__}." for detector in CONDITIONS + FAULTS)
    among = [(p, name) for p, name in imports() if stage(p) in ("conditions", "faults")]
    assert [(path, name) for path, name in among if name.startswith(modules)] == []


READ_VERDICTS = {
    "calibration": "It neither learns from a distrusted sensor nor hears one as a witness.",
    "creep": "It skips a distrusted sensor, and starts afresh from a loss that is already known.",
    "outvoted_sensor": "A distrusted sensor has no vote.",
    "dead_input": "Under a limit, it takes the light from the inverter's other inputs.",
    "derating": "A peer that clips shows the least that the light allows.",
    "lost_tracking": "Under a limit a high voltage is no sign, whereas a low one still is.",
    "shading": "It maps nothing while any of the site is surely under snow.",
    "silence": "It expects no energy of a silent inverter under snow.",
    "high_voltage": "The voltage is a loss only where something is held back.",
    "stuck_limit": "It measures how long and how much inverters are held back.",
    "stuck_drive": "It claims no energy that a loss or a shadow has claimed before it.",
    "curtailment": "What the light allows is less by a unit's shade, snow or known loss.",
    "full_battery": "With no AC side, only an earlier holding back tells it from a trip.",
    "snow": "A unit whose low output has another cause is no sign of snow.",
}


def test_only_the_listed_detectors_know_the_effects_of_others():
    """These choose what to measure by. What only excuses a symptom belongs in the table."""
    effects = {f"{records.__name__}.{name}" for name in vars(records) if name.isupper()}
    among = [path for path, name in imports() if name in effects]
    assert {p.stem for p in among if stage(p) in ("conditions", "faults")} == set(READ_VERDICTS)


def test_a_field_has_one_writer(monkeypatch):
    """Besides the methods of its own class, one module at most assigns to a field of an object."""
    writers, kept = defaultdict(set), {}

    def note(self, name, value):
        module = sys._getframe(1).f_globals["__name__"]
        if module not in [kind.__module__ for kind in type(self).__mro__]:
            kept[id(self)] = self
            writers[id(self), name].add(module)
        object.__setattr__(self, name, value)

    plain = (records.Verdict, records.Comparison, records.GaugeReading, records.SensorReading)
    for kind in (Stateful, *plain):
        monkeypatch.setattr(kind, "__setattr__", note, raising=False)
    for stated in (True, False):
        Run(*eventful(1800, stated=stated))
    assert len(writers) > 500
    shared = {(type(kept[at]).__name__, name) for (at, name), by in writers.items() if len(by) > 1}
    assert shared == set()


def test_what_is_declared_acyclic_holds_only_plain_data_and_its_like():
    """Compiled, the garbage collector does not see these, so a cycle through one would leak."""
    declared = {
        (f"detectors.{path.parent.name}.{path.stem}", name)
        for path in ROOT.rglob("*.py")
        for name in re.findall(r"acyclic=True\)\nclass (\w+)", path.read_text())
    }

    def kind(thing):
        return type(thing).__module__, type(thing).__name__

    def parts(thing):
        for part in gc.get_referents(thing):
            if not isinstance(part, type):
                yield part
                yield from parts(part)  # a cycle ends in a RecursionError

    runs = Run(*eventful(1800)), Run(*eventful(3600, mppts=3))  # the second has companions
    leaves = [thing for thing in gc.get_objects() if kind(thing) in declared]
    assert all(run.monitor.closed_until for run in runs)
    assert {name for _, name in declared - set(map(kind, leaves))} == {"Stateful"}
    held = {kind(part) for leaf in leaves for part in parts(leaf)}
    assert {each for each in held if each[0].startswith("detectors")} <= declared
