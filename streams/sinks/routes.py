"""Which alerts a destination is to hear of."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, Literal

from msgspec.structs import replace

from detectors.fleet import Site
from detectors.results import Action, Incident, Severity

RANK: Final[dict[Severity, int]] = {"info": 0, "warning": 1, "critical": 2}


@dataclass(frozen=True, kw_only=True)
class Route:
    """A choice of sites and severities. With nothing given, it takes every alert."""

    owners: tuple[str, ...] = ()  # A site must have one of these,
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # and one value of each.
    besides: tuple["Route", ...] = ()  # It leaves out what these take.
    severity: Severity = "info"  # the mildest that it takes
    alerts: bool = True  # Without them, it has only assignments and its digest.
    people: tuple[str, ...] = ()  # whose assignments it is told of, at any site
    customer: bool = False  # It is outside the firm.
    digest: Literal["day", "week", "none"] | None = None  # None leaves it to `--digest`

    @property
    def chooses_sites(self) -> bool:
        return bool(self.owners or self.labels)

    @property
    def is_limited(self) -> bool:
        """Whether there can be sites that it does not hear of."""
        return self.chooses_sites or bool(self.besides) or not self.alerts

    def covers(self, site: Site, severity: Severity) -> bool:
        """Whether an incident of this severity at this site is its concern."""
        return (
            RANK[severity] >= RANK[self.severity]
            and (not self.owners or site.owner in self.owners)
            and all(site.labels.get(name) in values for name, values in self.labels.items())
            and not any(other.covers(site, severity) for other in self.besides)
        )

    def has_site(self, site: Site) -> bool:
        """Whether any incident there could be its concern."""
        return any(self.covers(site, severity) for severity in RANK)

    def takes(self, site: Site, severity: Severity) -> bool:
        """Whether it gets such an alert."""
        return self.alerts and self.covers(site, severity)

    def takes_trouble(self, severity: Severity) -> bool:
        """pvwatch's own troubles may name any site, so they are for those who look after all."""
        return self.alerts and not self.chooses_sites and RANK[severity] >= RANK[self.severity]

    def assignment(self, incident: Incident) -> Action | None:
        """The one that gives an incident to one of its people. Capitals in a name do not count."""
        said = incident.assignment
        named = said and said.to and said.to.casefold() in map(str.casefold, self.people)
        return said if named else None

    def shown(self, incident: Incident) -> Incident:
        """An incident as it may be told here. A customer does not read the crew's notes."""
        if not self.customer:
            return incident
        return replace(incident, actions=[replace(each, text="") for each in incident.actions])


EVERYTHING: Final = Route()
