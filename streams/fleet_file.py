"""The fleet file on disk."""

from pathlib import Path

from detectors.fleet import Fleet
from detectors.fleet.file import decode, parse_fleet
from streams.limits import read_whole

MAX_FLEET_MB = 50  # tens of thousands of sites, each written out in full

_latest: dict[str, Fleet] = {}  # by its text


def load_fleet(path: Path | str) -> Fleet:
    """Read and check a fleet file. Raises `FleetError`, `InputError` or `OSError`."""
    return parse_once(decode(read_fleet_file(Path(path)), str(path)), str(path))


def parse_once(text: str, name: str) -> Fleet:
    """`parse_fleet`, unless this text was the last. A start meets it in the file and the store."""
    if (fleet := _latest.get(text)) is None:
        fleet = parse_fleet(text, name)
        _latest.clear()
        _latest[text] = fleet
    return fleet


def read_fleet_file(path: Path) -> bytes:
    return read_whole(path, "a fleet file", MAX_FLEET_MB)
