"""From format 2 to format 3. This format is not released yet, so steps may still be added."""

from detectors.migrations.edits import State, each


def upgrade(state: State) -> State:
    """A pipeline's state, from format 2 to format 3."""
    _begin_journal(state)
    return state


def _begin_journal(state: State) -> None:
    """Today's losses become entries. Which episodes they belong to was not kept."""
    for ledger in each(state, "ledger"):
        pages = {}
        for key, account in ledger["days"]["units"].items():
            lost = account["lost"].items()
            pages[key] = {"lines": [{"booked_as": c, "cause": c, "energy": wh} for c, wh in lost]}
        ledger["journal"] = {"pages": {key: page for key, page in pages.items() if page["lines"]}}
