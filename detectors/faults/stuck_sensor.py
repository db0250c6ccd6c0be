"""Finds a sensor whose reading stands still while the light or the day moves on."""

from typing import Final

from detectors.base.detector import Detector, Findings
from detectors.base.durations import HOUR
from detectors.base.numbers import known
from detectors.base.physics import FAIR_OUTPUT, STANDSTILL
from detectors.base.view import View
from detectors.quality.filters import STUCK_TEMPERATURE_AFTER

_LEAST_FRAMES: Final = 3  # Two hourly means can be equal, on either side of noon.
_AT_ONCE: Final = 3000.0  # One changed reading cancels this many frames, which ends any suspicion.


class StuckSensor(Detector):
    """Finds stuck irradiance channels and thermometers."""

    on_delay: int = HOUR - STANDSTILL
    """Irradiance must stand still for this many seconds after the filters begin to drop it."""

    def observe(self, view: View, findings: Findings) -> None:
        heard = any(known(inverter.reading.output) for inverter in view.inverters)
        if not heard or view.site.verdict.hides("stuck_sensor"):  # Then all readings stand still.
            return
        # At dusk a sensor may rest on its offset.
        bright = any(inverter.operation.p_norm > FAIR_OUTPUT for inverter in view.inverters)
        for gauge in view.gauges:
            if not known(gauge.reading.sent):
                continue
            if gauge.reading.still == 0:
                findings.refute(gauge, fading=_AT_ONCE)
            elif gauge.reading.still >= STANDSTILL and bright:
                delay = max(self.on_delay, _LEAST_FRAMES * view.interval)
                findings.show(gauge, "stuck_sensor", delay).cause = "stuck"
        for sensor in view.sensors:
            if not sensor.reading.heard:
                continue
            if sensor.reading.still < STUCK_TEMPERATURE_AFTER / 2:
                findings.refute(sensor, fading=_AT_ONCE)
            else:
                finding = findings.show(sensor, "stuck_sensor", STUCK_TEMPERATURE_AFTER // 2)
                finding.cause = "stuck_temperature"
