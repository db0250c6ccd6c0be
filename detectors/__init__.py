"""The science of pvwatch: readings in, findings out. The names below are the public API."""

from typing import TYPE_CHECKING

from detectors.books import Books
from detectors.checkpoint import CheckpointError
from detectors.fleet import Fleet, Site
from detectors.fleet.file import FleetError, parse_fleet
from detectors.results import Day, Incident, Output

if TYPE_CHECKING:
    from detectors.monitor import SiteMonitor
else:

    def __getattr__(name: str) -> type:
        """The monitor brings pvlib and River, which take seconds. So it is loaded on demand."""
        if name != "SiteMonitor":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from detectors.monitor import SiteMonitor

        return SiteMonitor

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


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
