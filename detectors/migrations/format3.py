"""From format 2 to format 3."""

import struct
from typing import Any, Final

from detectors.migrations.edits import State, drop, each

_CHANNELS: Final = {
    "BlindInput": "WrongChannel",
    "WrongSign": "WrongChannel",
    "blind_output": "wrong_channel",
    "wrong_sign": "wrong_channel",
}


def upgrade(state: State) -> State:
    """A pipeline's state, from format 2 to format 3."""
    _begin_journal(state)
    _join_channels(state)
    _part_stamps(state)
    return state


def _begin_journal(state: State) -> None:
    """Today's losses become entries. Which episodes they belong to was not kept."""
    for ledger in each(state, "ledger"):
        pages = {}
        for key, account in ledger["days"]["units"].items():
            lost = account["lost"].items()
            pages[key] = {"lines": [{"booked_as": c, "cause": c, "energy": wh} for c, wh in lost]}
        ledger["journal"] = {"pages": {key: page for key, page in pages.items() if page["lines"]}}


def _join_channels(state: State) -> None:
    """One detector now reports all of an inverter's channels, and the counter no longer judges."""
    drop(state, "quality/inverters/histories/*/counter", "seen", "unseen")
    drop(state, "ledger/meters/*/counter", "seen", "unseen")
    faults = state["faults"]
    signs = faults.pop("WrongSign", {"findings": {}})["findings"]
    faults.setdefault("BlindInput", {"memory": {}, "findings": {}})["findings"] |= signs
    for name in {"faults", "arbiter", "casebook", "answers"} & state.keys():
        state[name] = _reworded(state[name])


def _part_stamps(state: State) -> None:
    """A block's place was kept in the seconds of its start, with 59 for one that is excluded."""
    for owners in "view/devices/*", "faults/Calibration/memory/records/*":
        for ring in each(state, f"{owners}/trend/ring"):
            stamps = [stamp for (stamp,) in struct.iter_unpack("<I", ring.pop("stamps"))]
            ring["starts"] = b"".join(struct.pack("<I", stamp // 60 * 60) for stamp in stamps)
            ring["places"] = bytes(255 if stamp % 60 == 59 else stamp % 60 for stamp in stamps)


def _reworded(part: Any) -> Any:
    """Keys and values name a detector or a symptom with their first word."""
    if isinstance(part, dict):
        return {_reworded(key): _reworded(value) for key, value in part.items()}
    if isinstance(part, list):
        return [_reworded(value) for value in part]
    if isinstance(part, str):
        first, space, rest = part.partition(" ")
        return _CHANNELS.get(first, first) + space + rest
    return part
