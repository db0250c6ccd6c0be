"""Time a replay against that of an earlier revision, and check that one core agrees with all.

The revision is compiled once, and kept in `.releases`.
"""

import argparse
import hashlib
import os
import platform
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Final, NamedTuple

from detectors import pipeline
from streams.cores import usable_cores
from streams.simulator import Town, faults, files
from streams.store import FILE_NAME, export

ROOT: Final = Path(__file__).parent.parent
WANTED: Final = 0.4  # of the time of the release
RELEASE: Final = "6c49bbd"
RESULTS: Final = (export.INCIDENTS, export.DAILY, FILE_NAME)


class Timing(NamedTuple):
    """Seconds."""

    wall: float
    processor: float  # of all its processes

    def __str__(self) -> str:
        return f"{self.wall:6.1f} s, with {self.processor:6.1f} s of processor time"


def compiled(revision: str) -> Path:
    """A folder from which Python can import that revision."""
    git = ["git", "-C", str(ROOT)]
    found = subprocess.run([*git, "rev-parse", "--verify", revision], capture_output=True)
    if found.returncode:
        sys.exit(f"This clone has no revision {revision}.")
    folder = ROOT / ".releases" / found.stdout.decode().strip()
    if not folder.exists():
        print(f"Compiling {revision}, which takes a few minutes.", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            source, built = Path(scratch, "source.tar.gz"), Path(scratch, "built")
            subprocess.run(
                [*git, "archive", "--prefix=pvwatch/", "-o", source, revision], check=True
            )
            install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
            subprocess.run([*install, "--target", built, source], check=True)
            if not any(built.glob(f"detectors/*{EXTENSION_SUFFIXES[-1]}")):
                sys.exit(f"{revision} was not compiled. Is there a C compiler?")
            folder.parent.mkdir(exist_ok=True)
            shutil.move(built, folder)
    return folder


def simulate(folder: Path, roofs: int, days: int) -> None:
    """A town that reports every quarter of an hour, with a lasting loss and a blackout."""
    start = datetime(2026, 1, 1, tzinfo=UTC)
    noon = start + timedelta(days=days // 2, hours=12)
    mishaps = [
        faults.LastingLoss("roof-1", noon, share=0.3),
        faults.Trip("", noon, noon + timedelta(hours=2)),
    ]
    town = Town(start, start + timedelta(days=days), mishaps, roofs=roofs, interval=900)
    files.write_fleet(folder / "fleet.yaml", town.fleet.sites)
    files.write_csv(folder / "telemetry.csv", town)


def replay(case: Path, out: Path, *options: str, release: Path | None = None) -> Timing:
    """Run the command, from its start to its end."""
    inputs = case / "fleet.yaml", *sorted(case.glob("telemetry*"))
    command = [sys.executable, "-P", "-m", "streams.cli", "replay", *inputs, "--out", out, *options]
    environment = os.environ | ({"PYTHONPATH": str(release)} if release else {})
    before, began = os.times(), time.perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    wall, after = time.perf_counter() - began, os.times()
    if done.returncode:
        sys.exit(done.stderr)
    used = (times.children_user + times.children_system for times in (after, before))
    return Timing(wall, next(used) - next(used))


def digest(path: Path) -> bytes:
    """Of a file's bytes, or of a store's rows, as SQLAlchemy creates its indexes in any order."""
    if path.name != FILE_NAME:
        return hashlib.sha256(path.read_bytes()).digest()
    with closing(sqlite3.connect(path)) as store:
        rows = "".join(line for line in store.iterdump() if line.startswith("INSERT"))
    return hashlib.sha256(rows.encode()).digest()


def main() -> None:
    parser = argparse.ArgumentParser(prog="make history", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="with fleet.yaml and telemetry*")
    parser.add_argument("--against", metavar="REVISION", default=RELEASE, help="(%(default)s)")
    parser.add_argument("--roofs", type=int, default=20, help="of the simulated town (20)")
    parser.add_argument("--days", type=int, default=180, help="of the simulated town (180)")
    arguments = parser.parse_args()
    if arguments.folder and not (arguments.folder / "fleet.yaml").is_file():
        parser.error(f"{arguments.folder} has no fleet.yaml")
    if not pipeline.__file__.endswith(tuple(EXTENSION_SUFFIXES)):
        sys.exit("The detectors are not compiled. Use `make history`, with a C compiler.")
    release, cores = compiled(arguments.against), usable_cores()
    print(f"{platform.machine()}, {cores} cores, Python {platform.python_version()}")
    print(arguments.folder or f"Simulated: {arguments.roofs} roofs for {arguments.days} days")

    with tempfile.TemporaryDirectory() as scratch:
        case, one, every = arguments.folder or Path(scratch), *(Path(scratch, n) for n in "12")
        if not arguments.folder:
            simulate(case, arguments.roofs, arguments.days)
        old = replay(case, Path(scratch, "old"), release=release)
        print(f"{arguments.against:12}{old}", flush=True)
        print(f"{'one core':12}{replay(case, one, '--jobs', '1')}", flush=True)
        new = replay(case, every)
        print(f"{'all cores':12}{new}")
        differing = [name for name in RESULTS if digest(one / name) != digest(every / name)]

    ratio = new.wall / old.wall
    print(f"{'ratio':12}{ratio:6.2f}, and {new.processor / old.processor:.2f} in processor time")
    if differing:
        sys.exit(f"history FAILED: one core and all differ in {', '.join(differing)}")
    print(f"One core and all give the same content in {', '.join(RESULTS)}.")
    if arguments.against == RELEASE and ratio > WANTED:
        sys.exit(f"history FAILED: the ratio should be at most {WANTED}")


if __name__ == "__main__":
    main()
