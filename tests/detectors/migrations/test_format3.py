"""What the frozen checkpoints of format 2 do not happen to hold."""

from detectors.migrations import format3


def test_a_reversed_meter_stays_one_incident_under_the_detector_that_now_reports_it():
    def state(detector, symptom):
        key = f"{detector} inverter inv2"
        return {
            "faults": {
                detector: {"memory": {}, "findings": {"inverter inv2": {"symptom": symptom}}}
            },
            "arbiter": {key: {"filed_as": symptom}},
            "casebook": {"cases": [{"symptom": symptom, "episodes": {key: 0.0}}]},
        }

    old = state("WrongSign", "wrong_sign")
    format3._join_channels(old)
    assert old == state("WrongChannel", "wrong_channel")
