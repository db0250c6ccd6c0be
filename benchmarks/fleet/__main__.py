"""Watch a large simulated fleet in real time, and hold the figures against their bounds.

Kafka, the workers, PostgreSQL, Prometheus and Alertmanager run on loopback, and a reader keeps
opening the pages. On the way come single faults, an outage of many sites, and a worker's death.
"""

import argparse
import math
import os
import platform
import shutil
import signal
import sys
import tempfile
import time
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from benchmarks.fleet.figures import figures
from benchmarks.fleet.plants import Plan
from benchmarks.fleet.trial import run
from detectors import pipeline
from streams.logs import quiet_kafka
from tests.runtime.rig import HOUR, MINUTE

MPPTS_A_WORKER = 100_000  # as docs/sizing.md advises


def main() -> None:
    parser = argparse.ArgumentParser(prog="make fleet", description=__doc__)
    parser.add_argument("--mppts", type=int, default=100_000, help="(default: 100000)")
    parser.add_argument("--minutes", type=int, default=20, help="at least 5 (default: 20)")
    parser.add_argument(
        "--workers",
        type=int,
        choices=(2, 3, 4),
        help=f"(default: one for each {MPPTS_A_WORKER} MPPTs, and from 2 to 4)",
    )
    parser.add_argument(
        "--houses", type=float, default=0.2, help="their share of the MPPTs (default: 0.2)"
    )
    parser.add_argument(
        "--on-the-hour",
        action="store_true",
        help="wait until an hour will end during the run, as neighbours are compared only then",
    )
    arguments = parser.parse_args()
    if arguments.mppts < 1000 or arguments.minutes < 5 or not 0 <= arguments.houses <= 1:
        parser.error("it takes at least 1000 MPPTs and 5 minutes, and a share from 0 to 1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are ended
    quiet_kafka()
    compiled = pipeline.__file__.endswith(tuple(EXTENSION_SUFFIXES))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"detectors: {'compiled' if compiled else 'NOT COMPILED'}", flush=True)

    if arguments.on_the_hour:
        wait = -(time.time() + arguments.minutes * MINUTE / 2) % HOUR
        print(f"waiting {wait / MINUTE:.0f} minutes", flush=True)
        time.sleep(wait)

    folder = Path(tempfile.mkdtemp(prefix="pvwatch-fleet-"))
    workers = arguments.workers or min(max(math.ceil(arguments.mppts / MPPTS_A_WORKER), 2), 4)
    plan = Plan(arguments.mppts, arguments.houses, arguments.minutes, workers)
    found = list(figures(run(plan, folder)))
    for name, text, holds in found:
        print(f"{name + ':':14}{text}{'' if holds else '  OUT OF BOUNDS'}")
    if failed := [figure.name for figure in found if not figure.holds]:
        sys.exit(f"fleet FAILED: {', '.join(failed)}. The servers' logs are in {folder}")
    shutil.rmtree(folder)
    print("fleet passed")


if __name__ == "__main__":
    main()
