"""Finds a module's thermometer that has come off, and so follows the air."""

from typing import Final

from detectors.base.detector import FAST_FADING, Detector, Findings
from detectors.base.durations import HOUR
from detectors.base.numbers import known
from detectors.base.view import View
from detectors.reference.model import heating

_STRONG_SUN: Final = 500.0  # In this many W/m², a module is always well above the air.


class LooseThermometer(Detector):
    """Compares it with the air while both the sensor and the units show strong sun."""

    least_rise: float = 0.2
    """A sound thermometer shows at least this share of the warming that Faiman's model expects."""
    on_delay: int = 3 * HOUR
    """It must show less for this many seconds of strong sun, longer than rain cools a module."""
    off_delay: int = HOUR
    """It is mended once it has shown the warming for this many seconds."""

    def observe(self, view: View, findings: Findings) -> None:
        for sensor in view.sensors:
            # Output bears the sensor out, also where no unit lies in its plane.
            light, seen = sensor.poa.reading.light, sensor.poa.comparison.seen
            rise = sensor.reading.temp_module - view.weather.temp_air
            if not (known(rise) and seen > _STRONG_SUN < light):
                continue
            if rise < self.least_rise * heating(min(light, seen), view.weather.wind_speed):
                findings.show(sensor, "bad_sensor", self.on_delay).cause = "detached"
            else:
                findings.refute(sensor, self.off_delay, FAST_FADING)
