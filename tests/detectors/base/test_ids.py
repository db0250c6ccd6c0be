import numpy as np

from detectors import SiteMonitor
from detectors.fleet import Inverter, Sensor, Site


def test_ids_may_come_from_an_array():
    inverter, sensor = np.array(["inv1", "met"])
    devices = {"inverters": (Inverter(id=inverter),), "sensors": (Sensor(id=sensor),)}
    monitor = SiteMonitor(Site(id="roof", latitude=0, longitude=0, timezone="UTC", **devices))
    monitor.feed(1_780_000_020, {"inv1.p_ac": 600.0})
    monitor.flush()
    assert monitor.closed_until == 1_780_000_020
