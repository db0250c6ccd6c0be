"""One name for each physical notion that several stages rest on.

Where no source is named, the figure is a round number that suited the plants of docs/accuracy.md.
"Øgaard" is Øgaard, Riise, Haug, Sartori and Selj, *Photovoltaic system monitoring for high
latitude locations*.
"""

from typing import Final

from detectors.base.durations import HOUR, MINUTE

# Irradiance, in W/m².

FAINT_LIGHT: Final = 25.0
"""In less light, a sensor's offset and an inverter's own consumption outweigh what is measured."""
LOW_LIGHT: Final = 50.0
"""In less light, performance figures are too noisy to use (Øgaard)."""
FAIR_LIGHT: Final = 100.0
"""In this much light every sound inverter runs, and its output follows the light."""
BRIGHT_LIGHT: Final = 250.0
"""From here on low-light losses no longer matter, and diffuse light alone seldom gives more."""

# Normalised power, which is power over capacity. 0.1 is about what 100 W/m² gives.

ALIVE: Final = 0.004
"""Less output than this may be a meter's offset, and says nothing about the light."""
METER_ERROR: Final = 0.02
"""A meter may be off by this much. Neither its offset nor twilight gives more."""
RUNNING: Final = 0.035
"""An ordinary inverter has started by now. Its own losses take about 1% in PVWatts' model."""
TRACKING: Final = 0.05
"""With less power, a sound MPP tracker wanders, so its voltage means little."""
FAIR_OUTPUT: Final = FAIR_LIGHT / 1000
"""What a sound array gives in fair light."""
BRIGHT_OUTPUT: Final = BRIGHT_LIGHT / 1000
"""What a sound array gives in bright light."""

# The sun's elevation, in degrees.

HORIZON: Final = 5.0
"""A lower sun is often behind hills or houses, which cut the light off as sharply as a trip."""
WELL_UP: Final = 10.0
"""Under a lower sun, rows step into each other's shadow and an inverter may still be asleep."""
LOW_SUN: Final = 15.0
"""Under a lower sun, an inverter's start or stop may still be the ordinary dawn or dusk."""
HIGH_SUN: Final = 20.0
"""Under a higher sun, rows do not shade each other and performance figures are stable (Øgaard)."""

# An input's DC voltage, over what is usual for it in the same light and temperature.

BYPASSED: Final = 0.93
"""Temperature does not explain a lower voltage, so some bypass diodes are conducting."""
RAISED_VOLTAGE: Final = 1.03
"""Above this, the inverter has probably left the maximum power point on purpose."""
HELD_BACK: Final = 1.05
"""Above this it surely has. Shade cools the modules and so raises the voltage too, but by less."""

# The standard error of a reference, as a share of it.

PRECISE: Final = 0.03
"""Peers whose orientation is stated, and a sensor in the array's plane, are better than this."""
TRUSTED: Final = 0.25
"""A reference that is less certain than this is not used to judge how much a unit should give."""

SNOW_AIR: Final = 2.0
"""It does not snow in air that is warmer than this many °C."""
SNOW_LATITUDE: Final = 33.0
"""Lowlands nearer the equator than this many degrees see no snow."""

# Time.

STANDSTILL: Final = 10 * MINUTE
"""A live measurement of light or power does not keep one value for longer than this."""
SLOWEST_REFRESH: Final = HOUR
"""No logger or portal takes longer than this between fresh readings."""
WEATHER_MEMORY: Final = 3 * HOUR
"""After this long, the last temperature or clearness says little about the present one."""
DAYTIME_HOURS: Final = 10.0
"""A mean that should even out the course of a day remembers this many hours of daylight."""
SEASONAL_FADING: Final = 0.99
"""What is learned of one season keeps this share of its weight each day."""

# Inverters and peers.

LEAST_WATTS: Final = 5.0
"""While an inverter's size is unknown, fewer W than this may be its meter's offset."""
ROUND_WATTS: Final = 10.0
"""Limits are set, and coarse loggers count, in steps of this many W."""
INVERTER_EFFICIENCY: Final = 0.96
"""AC over DC power, until it has been measured. It is the nominal value of NREL's PVWatts."""
AT_LIMIT: Final = 0.97
"""An inverter that gives this share of a setpoint or a rating is at it, within its regulation."""
FEWEST_PEERS: Final = 3
"""It takes this many peers for their median to withstand one that is wrong."""
MOST_PEERS: Final = 25
"""More peers than this tell nothing new, and their cost would grow with the site."""
