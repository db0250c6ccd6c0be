"""From a frame's values to believed measurements."""

from typing import ClassVar

from librt.vecs import vec

from detectors.base.state import Stateful
from detectors.base.view import View
from detectors.framing.channels import Channels
from detectors.quality.clock import Clock
from detectors.quality.device_clocks import DeviceClocks
from detectors.quality.filters import Filters
from detectors.quality.identities import Identities
from detectors.quality.inverters import Inverters
from detectors.quality.sensors import Sensors


class Quality(Stateful):
    """Writes the view's readings, its weather and its clock's offset."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "filters",
        "inverters",
        "sensors",
        "clock",
        "device_clocks",
        "identities",
    )

    def __init__(self, view: View, channels: Channels) -> None:
        self.filters = Filters(view, channels)
        self.identities = Identities(view, channels)
        self.inverters = Inverters(view, self.filters)
        self.sensors = Sensors(view, self.filters)
        self.clock = Clock()
        self.device_clocks = DeviceClocks(view)

    def read(self, view: View, row: vec[float] | None) -> None:
        """Take a frame, which may be empty."""
        self.filters.begin(row)
        if row is not None:
            self.identities.sort(view, row)
        self.inverters.read(view, row is not None)
        self.identities.own_up(view)
        self.sensors.read(view)
        for meter in view.meters:
            slot = self.filters.channels.first[meter.name]
            meter.power, meter.total = self.filters.take(slot), self.filters.take(slot + 1)
        self.clock.update(view)
        self.device_clocks.update(view)
