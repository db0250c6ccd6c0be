"""What the sinks need to know of the sites that a worker watches."""

from collections.abc import Mapping
from typing import Protocol

from detectors.fleet import Site
from detectors.results import Incident, Level, SiteStatus


class Watched(Protocol):
    """The read-only side of a site's monitor."""

    @property
    def site(self) -> Site: ...

    @property
    def closed_until(self) -> int | None: ...

    @property
    def settled(self) -> bool:
        """Whether it has judged the site's newest data, and is not in the middle of an upload."""

    @property
    def latest_run(self) -> tuple[int, int]:
        """From and to when it last ran without a stop of the whole site, in POSIX seconds."""

    def open_incidents(self) -> list[Incident]: ...

    def status(self, detail: Level) -> SiteStatus: ...

    def glance(self) -> SiteStatus: ...


Monitors = Mapping[str, Watched]
"""A live view, by site id. A site is in it for just as long as this worker answers for it."""
