"""The science of pvwatch: readings in, findings out. The names below are the public API."""

from detectors.books import Books
from detectors.checkpoint import CheckpointError
from detectors.fleet import Fleet, Site
from detectors.fleet.file import FleetError, parse_fleet
from detectors.monitor import SiteMonitor
from detectors.results import Day, Incident, Output

__all__ = [
    "Books",
    "CheckpointError",
    "Day",
    "Fleet",
    "FleetError",
    "Incident",
    "Output",
    "Site",
    "SiteMonitor",
    "parse_fleet",
]
