"""The shortcuts that spare each site its own calls of pvlib, held against pvlib."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from detectors.base.geometry import Face
from detectors.base.sun import Sun

PLACES = [(59.9, 10.7), (-33.9, 151.2), (1.3, -78.5), (78.2, 15.6), (-17.8, -179.9)]
TIMES = pd.date_range("2025-01-01", "2025-12-31", freq="1905min", tz="UTC")


def suns(place):
    sun = Sun(*place)
    for time in TIMES:
        sun.move(int(time.timestamp()))
        yield sun


@pytest.mark.parametrize("place", PLACES)
def test_the_sun_and_the_clear_sky_are_where_pvlib_has_them(place):
    theirs = pvlib.solarposition.get_solarposition(TIMES, *place)
    ours = np.array([(sun.elevation, sun.azimuth, sun.ghi) for sun in suns(place)]).T
    up = theirs["apparent_elevation"].to_numpy() > 0.5
    apart = pvlib.irradiance.aoi(
        90 - ours[0], ours[1], theirs["apparent_zenith"], theirs["azimuth"]
    )
    assert up.sum() > 100
    assert apart[up].max() < 0.03
    clear = pvlib.clearsky.simplified_solis(theirs["apparent_elevation"], aod700=0.07)
    high = theirs["apparent_elevation"] > 6
    closed = clear["dni"] * np.sin(np.radians(theirs["apparent_elevation"])) + clear["dhi"]
    assert ours[2][high] == pytest.approx(closed[high].to_numpy(), rel=0.005)


@pytest.mark.parametrize(("tilt", "azimuth"), [(0, 180), (35, 160), (15, 270), (90, 0)])
def test_a_fixed_plane_catches_what_pvlib_says(tilt, azimuth):
    face = Face(tilt, azimuth)
    for sun in suns(PLACES[0]):
        face.follow(sun)
        theirs = face.exposure(90 - sun.elevation, sun.azimuth)
        assert [face.beam, face.absorbed, face.diffuse] == pytest.approx(theirs, abs=1e-5)
        incidence = pvlib.irradiance.aoi(tilt, azimuth, 90 - sun.elevation, sun.azimuth)
        turned_back = max(np.cos(np.radians(incidence)), 0) * (1 - pvlib.iam.ashrae(incidence))
        assert face.beam - face.absorbed == pytest.approx(turned_back, abs=1e-5)
