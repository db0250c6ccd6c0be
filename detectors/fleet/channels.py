"""The fields that each kind of device can report, and the values that are physically possible."""

from typing import Final

SENSOR_FIELDS: Final = {
    "poa_global": (-50.0, 1900.0),  # W/m²; a cloud's edge lifts a one-minute mean past 1500
    "ghi": (-50.0, 1900.0),  # W/m²
    "temp_air": (-60.0, 60.0),  # °C
    "temp_module": (-60.0, 110.0),  # °C
    "wind_speed": (0.0, 75.0),  # m/s
    "snow_depth": (0.0, 1500.0),  # cm
}
INVERTER_FIELDS: Final = {
    "p_ac": (-1e8, 1e8),  # W; negative while it charges a battery from the grid
    "p_limit": (0.0, 1e8),  # W
    "v_ac": (0.0, 1100.0),  # V
    "energy_total": (0.0, 1e13),  # Wh
    "r_iso": (0.0, 1e12),  # Ω
    "status": (1.0, 8.0),  # sent as a name in STATES, held as its SunSpec number
    "p_battery": (-1e8, 1e8),  # W; positive when it discharges
    "soc": (0.0, 1.0),
    "temp_inverter": (-60.0, 150.0),  # °C
    "energy_interval": (-1e9, 1e9),  # Wh since the previous reading
    "frequency": (0.0, 70.0),  # Hz, of the grid
    "tracker_angle": (-90.0, 90.0),  # degrees of rotation of the tracker that carries its array
}
ERROR_FIELDS: Final = {"error_code": 40, "error_text": 200}
"""An inverter's error in its maker's terms: text, of which so many characters are kept."""
METER_FIELDS: Final = {
    "p_ac": (-1e9, 1e9),  # W; positive into the grid
    "energy_total": (0.0, 1e13),  # Wh
}
MPPT_FIELDS: Final = {
    "p_dc": (-1e4, 1e8),  # W
    "v_dc": (-10.0, 2000.0),  # V
    "i_dc": (-10.0, 2e4),  # A
}
STATES: Final = (
    "off",
    "sleeping",
    "starting",
    "mppt",
    "throttled",
    "shutting_down",
    "fault",
    "standby",
)


def error_value(raw: object, field: str) -> str | None:
    """A value of one of the `ERROR_FIELDS` as one short line of visible text, or else None."""
    most = ERROR_FIELDS[field]
    if isinstance(raw, int | float) and not isinstance(raw, bool) and abs(raw) < 1e18:
        raw = str(raw).removesuffix(".0")
    if not isinstance(raw, str):
        return None
    visible = "".join(letter if letter.isprintable() else " " for letter in raw[: 10 * most])
    line = " ".join(visible.split())
    return line if len(line) <= most else line[: most - 1] + "…"
