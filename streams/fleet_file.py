"""The fleet file on disk."""

from pathlib import Path

from detectors.fleet import Fleet
from detectors.fleet.file import parse_fleet
from streams.limits import read_whole

MAX_FLEET_MB = 50  # tens of thousands of sites, each written out in full


def load_fleet(path: Path | str) -> Fleet:
    """Read and check a fleet file. Raises `FleetError`, `InputError` or `OSError`."""
    return parse_fleet(read_fleet_file(Path(path)), str(path))


def read_fleet_file(path: Path) -> bytes:
    return read_whole(path, "a fleet file", MAX_FLEET_MB)
