"""Format 1 had one *watch* where there are now a finding, an episode and a case.

An open incident keeps its id, its cost and what has been told of it. A mere suspicion is dropped,
and found again within minutes.
"""

from typing import Final

from detectors.migrations.edits import State

# By the name under which a watch was saved: its detector and its symptom.
_OF_UNITS: Final = {
    "dead": ("DeadInput", "dead_input"),
    "lost_track": ("LostTracking", "stuck_tracker"),
    "loss": ("LastingLoss", "loss"),
    "weak": ("LowFromStart", "low_from_start"),
    "shade": ("Shading", "shade"),
}
_BY_CAUSE: Final = {
    "stuck": "StuckSensor",
    "stuck_temperature": "StuckSensor",
    "detached": "LooseThermometer",
    "sensor_shaded": "OutvotedSensor",
    "reads_low": "Calibration",
    "reads_high": "Calibration",
}


class Incidents:
    """The open incidents of a plant, as the detectors, the arbiter and the casebook save them."""

    def __init__(self, plant: State) -> None:
        self.findings: dict[str, State] = {}
        self.episodes: State = {}
        self.cases: list[State] = []
        self._site(plant)
        for name, inverter in plant["inverters"].items():
            self._stop(inverter["stop"], f"inverter {name}", [f"inverter {name}"])
            self._gap(inverter["gap"], f"inverter {name}")
            self._add(inverter["loss"], "LastingLoss", "loss", f"inverter {name}")
        for name, unit in plant["units"].items():
            self._unit(name, unit)
        for name, sensor in plant["sensors"].items():
            self._sensor(name, sensor)

    def _site(self, plant: State) -> None:
        gap = plant["gap"]
        self._gap(gap, f"inverter {gap['unit']}" if gap.get("unit") else "site")
        absorbed = [f"inverter {n}" for n, i in plant["inverters"].items() if i["absorbed"]]
        self._stop(plant["grid"], "site", absorbed)
        self._add(plant["soiling"], "Calibration", "site_loss", "site")
        self._add(plant["clock"], "WrongClock", "wrong_clock", "site")
        self._add(plant["curtailment"], "Curtailment", "curtailment", "site")
        covered = [f"unit {name}" for name, unit in plant["units"].items() if unit["covered"]]
        self._add(plant["snow"], "Snow", "snow", "site", covered)

    def _stop(self, watch: State, subject: str, members: list[str]) -> None:
        if watch.get("cause") == "dead_silent":
            self._gap(watch, subject)
        elif watch.get("kind") == "grid_event" and "GridEvent" not in self.findings:
            self._add(watch, "GridEvent", "grid_trip", "site", members)
        else:
            symptom = "no_start" if watch.get("cause") == "no_start" else "trip"
            self._add(watch, "Outage", symptom, subject)

    def _gap(self, watch: State, subject: str) -> None:
        dead = watch.get("cause") == "dead_silent"
        self._add(watch, "Silence", "silent_stop" if dead else "silence", subject)

    def _unit(self, name: str, unit: State) -> None:
        own, inverter = f"unit {name}", f"inverter {name.partition('.')[0]}"
        for field, (detector, symptom) in _OF_UNITS.items():
            self._add(unit[field], detector, symptom, own)
        gap, blind = unit["gap"], unit["blind"]
        self._add(gap, "Silence", "silent_sensor", own if gap.get("unit") == name else inverter)
        members = [own] if blind.get("unit") == name else []
        self._add(blind, "BlindInput", "blind_input", inverter, members)

    def _sensor(self, name: str, sensor: State) -> None:
        self._add(sensor["gap"], "Silence", "silent_sensor", f"sensor {name}")
        watch, subject = sensor["fault"], f"sensor {name}"
        if not watch.get("id"):
            return
        for key, field in (("ghi", "ghi"), ("poa", "poa_global")):
            if sensor[key]["trouble"] == watch["cause"]:
                watch, subject = watch | {"depth": sensor[key]["drift"]}, f"channel {name}.{field}"
        cause = "outvoted" if watch["cause"] == "sensor_shaded" else watch["cause"]
        detector = _BY_CAUSE[watch["cause"]]
        symptom = "stuck_sensor" if detector == "StuckSensor" else "bad_sensor"
        self._add(watch | {"cause": cause}, detector, symptom, subject)

    def _add(
        self,
        watch: State,
        detector: str,
        symptom: str,
        subject: str,
        members: list[str] | None = None,
    ) -> None:
        if not watch.get("id"):
            return
        members, figures = members or [subject], watch["figures"] or {}
        shared = {name: watch[name] for name in ("cause", "since", "evidence_at")}
        shared |= {"symptom": symptom, "figures": figures}
        notice = {name: watch[name] for name in ("alerted", "alerted_as", "severity", "held_by")}
        key, lost = f"{detector} {subject}", max(watch["lost"], 0.0)
        case = shared | {"id": watch["id"], "kind": watch["kind"], "notice": notice}
        units = [watch["unit"]] if watch["unit"] else [m.partition(" ")[2] for m in members]
        if subject in self.findings.get(detector, {}):  # there is room for one; this one ends
            key = f"ended {watch['id']}"
        else:
            lasting = detector in ("LastingLoss", "LowFromStart", "Calibration")
            self.findings.setdefault(detector, {})[subject] = shared | {
                "members": members,
                "confidence": 1.0,
                "present": watch["good"] == 0 and detector != "Shading",
                "health": watch["good"],
                "healthy_since": watch["good_since"],
                "deficit": watch["depth"] if lasting and watch["depth"] else 1.0,
            }
            ruling = {"established": watch["held_by"] != "snow", "filed_as": symptom}
            self.episodes[key] = ruling | {"cost": {"lost": lost}}
        self.cases.append(case | {"units": units, "episodes": {key: lost}})
