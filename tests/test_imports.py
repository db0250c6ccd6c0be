"""Imports point one way, in `streams` as in `detectors`. Those inside functions count too."""

import ast
import graphlib
import re
from collections import defaultdict
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# Each part of `streams` may import those that stand before it.
STREAMS = [
    "errors", "address", "cores", "logs", "turns", "apart", "reading", "formats", "limits",
    "fleet_file", "editing", "store", "sinks", "sources", "report", "owners", "runtime", "web",
    "service", "send", "simulator", "cli",
]  # fmt: skip


@cache
def imports():
    """Each module with each name that it imports, both as tuples of their dotted parts."""
    found = []
    for path in [*ROOT.glob("streams/**/*.py"), *ROOT.glob("detectors/**/*.py")]:
        module = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found += [(module, (*alias.name.split("."),)) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                found += [(module, (*node.module.split("."), alias.name)) for alias in node.names]
    return found


def test_imports_point_up_the_list_of_parts_of_streams():
    parts = {path.stem for path in ROOT.glob("streams/[a-z]*") if path.is_file()}
    parts |= {path.parent.name for path in ROOT.glob("streams/*/__init__.py")}
    assert parts == set(STREAMS)
    own = [(module, name) for module, name in imports() if module[0] == name[0] == "streams"]
    assert len(own) > 500
    assert [(m, name) for m, name in own if STREAMS.index(name[1]) > STREAMS.index(m[1])] == []


@pytest.mark.parametrize("top", ["streams", "detectors"])
def test_no_folder_has_a_circle_of_imports(top):
    """Within each folder, the files and the folders below it can be put in an order."""
    needs = defaultdict(set)
    for module, name in imports():
        if module[0] == name[0] == top:
            shared = next((n for n, part in enumerate(name) if module[n : n + 1] != (part,)), None)
            if shared and shared < len(module):
                there = ROOT.joinpath(*name[: shared + 1])
                is_module = there.is_dir() or there.with_suffix(".py").exists()
                needed = (*name[:shared], name[shared] if is_module else "__init__")
                needs[".".join(module[: shared + 1])].add(".".join(needed))
    assert len(needs) > 100
    graphlib.TopologicalSorter(needs).prepare()  # its CycleError names the circle


def test_only_the_store_speaks_sql():
    libraries = "sqlalchemy", "sqlite3", "psycopg", "alembic"
    speakers = {
        "/".join(module[1:])
        for module, name in imports()
        if name[0] in libraries or name[:3] == ("streams", "store", "schema")
    }
    assert "store/reads" in speakers
    assert [each for each in speakers if not each.startswith("store/")] == []


def test_the_monitor_knows_nothing_of_where_readings_come_from():
    users = {module[:2] for module, name in imports() if name[1:3] == ("fleet", "sources")}
    assert users == {("detectors", "fleet"), ("streams", "sources")}
    science = [path for path in ROOT.glob("detectors/**/*.py") if path.parent.name != "fleet"]
    nodes = (node for path in science for node in ast.walk(ast.parse(path.read_text())))
    read = {ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)}
    assert not [text for text in read if re.search(r"\b(site|spec)\.(sources|files)$", text)]


@pytest.mark.parametrize("name", ["fleet.trial", "chaos.trial", "books", "history", "pages"])
def test_the_benchmarks_that_are_too_long_for_a_test_can_still_be_imported(name):
    assert import_module(f"benchmarks.{name}").__doc__
