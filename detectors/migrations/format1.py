"""Format 1 kept all of a device's state on the device. Here each part goes to its stage."""

import math
from typing import Any

from detectors.base.coarse import Coarse
from detectors.base.ring import EXCLUDED, Ring
from detectors.base.state import from_bytes, to_bytes
from detectors.base.view import View
from detectors.fleet import Site
from detectors.ledger.tally import QUANTITIES
from detectors.migrations.format1_incidents import Incidents
from detectors.reference.planes import Planes

State = dict[str, Any]


def upgrade(old: State, site: Site) -> State:
    """A pipeline's state, from format 1 to format 2."""
    plant = old["plant"]
    units = {f"unit {name}": unit for name, unit in plant["units"].items()}
    inverters = {f"inverter {name}": inverter for name, inverter in plant["inverters"].items()}
    sensors = {f"sensor {name}": sensor for name, sensor in plant["sensors"].items()}
    gauges = {
        f"channel {name}.{field}": sensor[key]
        for name, sensor in plant["sensors"].items()
        for key, field in (("poa", "poa_global"), ("ghi", "ghi"))
    }
    view = _view(old, units, inverters, gauges)
    incidents = Incidents(plant)
    memories = _memories(old, units, inverters, sensors, gauges)
    detectors = {
        name: {"memory": memories.get(name, {}), "findings": incidents.findings.get(name, {})}
        for name in [*memories, *incidents.findings]
    }
    return _pick(old, "framer frames concluded") | {
        "view": view,
        "quality": {
            "filters": {"counts": plant["filtered"], "awaited": old["framer"]["seen_before"]},
            "inverters": {
                "histories": {key: _history(inverter) for key, inverter in inverters.items()},
                "inputs": {"powers": {key: unit["series"] for key, unit in units.items()}},
            },
            "sensors": {
                "stations": _each(sensors, "air module depth"),
                "lights": {key: gauge["series"] for key, gauge in gauges.items()},
            },
            "clock": old["clock"],
        },
        "reference": _reference(old, units, inverters, gauges),
        "conditions": detectors,
        "faults": detectors,
        "arbiter": incidents.episodes,
        "casebook": {"cases": incidents.cases},
        "ledger": {
            "counted": old["ledger"]["counted"],
            "days": _pick(old["ledger"] | plant, "day midnight first_day")
            | {
                "inverters": {key: _account(each["account"]) for key, each in inverters.items()},
                "units": {key: _account(unit["account"]) for key, unit in units.items()},
            },
            "recorder": old["recorder"]
            | {
                "inverters": {
                    key: _tally(inverter["tally"]) for key, inverter in inverters.items()
                },
                "units": _tallies(site, view, plant["planes"], units),
            },
        },
    }


def _pick(state: State, fields: str) -> State:
    """Some fields, each written as `name` or as `new=old`."""
    return {field.partition("=")[0]: state[field.rpartition("=")[2]] for field in fields.split()}


def _each(devices: State, fields: str) -> State:
    return {key: _pick(device, fields) for key, device in devices.items()}


def _history(inverter: State) -> State:
    staleness = _pick(inverter, "series held sky=still_sky")
    return _pick(inverter, "series counter") | {"staleness": staleness}


def _trend(old: State) -> State:
    ring = Ring(len(old["places"]))
    columns = [from_bytes("f", old[name]) for name in ("deficits", "implied", "doubts", "energies")]
    for at, (deficit, *others) in enumerate(zip(*columns, strict=True)):
        ring.put(at, 1 - deficit, *others)
    for at, start in enumerate(from_bytes("I", old["starts"])):
        ring.stamp(at, start, min(old["places"][at], EXCLUDED))
    joined = {"ring": ring.dump(), "bands": old["bias"] + old["spread"] + old["seen"]}
    return old | joined | _pick(old, "baseline=normal nominal=fair uncertain=doubt")


def _account(old: State) -> State:
    """The days stood one after the other, and now the columns do."""
    days, order = from_bytes("f", old["days"]), (0, 1, 2, 3, 6, 7, 4, 5)
    return old | {"days": b"".join(to_bytes(days[column :: len(order)]) for column in order)}


def _shadow(old: State) -> State:
    losses = Coarse()
    losses.extend(from_bytes("f", old["losses"]))
    return old | {"losses": losses.dump()} | _pick(old, "margin=doubt lacked=owed")


def _tally(old: State) -> State:
    means = [old.get(name, {"total": 0, "count": 0}) for name in QUANTITIES]
    return old | {"sums": [float(mean[part]) for mean in means for part in ("total", "count")]}


def _view(old: State, units: State, inverters: State, gauges: State) -> State:
    devices = {key: {"nameplate": _pick(g, "group tilt azimuth")} for key, g in gauges.items()}
    for key, unit in units.items():
        mean = unit["sag"] if math.isfinite(unit["volts"]) else math.nan
        devices[key] = {
            "reading": _pick(unit, "power voltage current inferred reported"),
            "nameplate": _pick(unit, "rating tilt azimuth mount group surveyed lived"),
            "expectation": _pick(unit, "capacity=size weight power=expected predicted")
            | {"peers": unit["peer_yield"], "voltage_mean": mean},
            "trend": _trend(unit["trend"]),
        }
    for key, inverter in inverters.items():
        operation = "p_norm=latest stopped_at stepped_from=before peak flat_for widest mains=grid"
        devices[key] = {
            "reading": _pick(inverter, "power voltage limit"),
            "expectation": _pick(inverter, "capacity=size efficiency power=expected"),
            "operation": _pick(inverter, operation)
            | ({"ceiling": inverter["top"]} if math.isfinite(inverter["top"]) else {}),
        }
    plant, snow = old["plant"], old["snow"]
    weather = _pick(plant, "temp_air air_at snow_depth") | _pick(snow, "cold_at thaw")
    return _pick(plant, "now day clock_offset settled") | {"weather": weather, "devices": devices}


def _reference(old: State, units: State, inverters: State, gauges: State) -> State:
    plant, survey = old["plant"], old["survey"]
    profiles = {"units": _each(units, "means=profile"), "gauges": _each(gauges, "means=profile")}
    return {
        "stated": plant["specs"],
        "planes": {
            name: _pick(plane, "model rise") | {"plane": _pick(plane, "poa beam_share")}
            for name, plane in plant["planes"].items()
        },
        "irradiance": _pick(plant, "clearness usual_clearness lit_at"),
        "survey": {"days": survey["days"], "clear": _pick(survey, "scores suns") | profiles},
        "voltages": old["voltages"] | {"usual": _each(units, "volts hours=volt_samples")},
        "operations": {"histories": _each(inverters, "earlier ran_at level=flat")},
        "companions": {"neighbours": _each(units, "distances nearest=companions")},
    }


def _memories(old: State, units: State, inverters: State, sensors: State, gauges: State) -> State:
    plant = old["plant"]
    shadows = {key: _shadow(unit["shadow"]) for key, unit in units.items()}
    records = {
        key: {"trend": _trend(g["trend"]), "excess": g["excess"]} for key, g in gauges.items()
    }
    snow = _pick(old["snow"], "sign black dim wary proven") | {"dark_at": plant["now"]}
    return {
        "Snow": snow | {"covers": _each(units, "covered thawing clearing exposed")},
        "Curtailment": _pick(plant, "curtailed_at") | {"free": _each(inverters, "at=free_at")},
        "LostTracking": {"tracks": _each(units, "tracked_at stepped")},
        "LastingLoss": {"blocks": _each(units, "low=low_blocks")},
        "Shading": {"path": plant["path"], "shadows": shadows},
        "Silence": {
            "absences": _each(inverters, "expected=unheard"),
            "sensors": _each(sensors, "ever=reported"),
        },
        "Calibration": {"records": records},
    }


def _tallies(site: Site, saved_view: State, planes: State, units: State) -> State:
    """The record under way had its light and temperature by plane, and now has them by unit."""
    view = View(site)
    view.load(saved_view)
    Planes(view)
    tallies = {key: unit["tally"] for key, unit in units.items()}
    for unit in view.units:
        plane = planes.get(unit.plane.units[0].name)
        if plane and unit.key in tallies:
            tallies[unit.key] |= _pick(plane, "poa=mean_poa temp_cell=mean_temp")
    return {key: _tally(tally) for key, tally in tallies.items()}
