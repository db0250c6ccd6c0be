"""The records of the kinds agree with what has been released, and with the arbiter's table."""

import pytest

from detectors.incidents import wording
from detectors.incidents.table import TABLE
from detectors.kinds import KINDS, UNPRICED, alert_name
from detectors.results import CAUSES

RELEASED_ALERTS = {
    "ZeroEfficiency", "MpptDropout", "Shading", "Underperformance", "GridEvent", "DataGap",
    "SensorFault", "Snow", "Curtailment",
}  # fmt: skip
STORED_BY_POSITION = (
    "zero_efficiency", "mppt_dropout", "shading", "underperformance", "grid_event", "snow",
    "curtailment", "clipping", "maintenance",
)  # fmt: skip


def test_released_names_and_positions_stay():
    assert set(map(alert_name, KINDS)) >= RELEASED_ALERTS
    assert CAUSES[: len(STORED_BY_POSITION)] == STORED_BY_POSITION


def test_the_kinds_of_incident_are_those_that_the_table_gives():
    incidents = {key for key, kind in KINDS.items() if kind.summary}
    assert {rule.kind for rule in TABLE.values()} - {""} == incidents
    rules = [rule for rule in TABLE.values() if rule.kind and not rule.takes_over]
    assert all(rule.condition == KINDS[rule.kind].condition for rule in rules)


def test_no_two_kinds_share_a_name_or_a_cause():
    assert len({kind.name for kind in KINDS.values()}) == len(KINDS)
    causes = [cause for kind in KINDS.values() for cause in kind.causes]
    assert len(set(causes)) == len(causes)


def test_a_kind_without_a_price_has_no_effect_that_the_ledger_would_charge():
    effects = {rule.effect for rule in TABLE.values() if rule.kind in UNPRICED}
    assert effects == {0, TABLE["bad_sensor"].effect}


@pytest.mark.parametrize("key", [key for key, kind in KINDS.items() if kind.summary])
def test_every_summary_is_a_whole_sentence_in_both_tenses(key):
    for cause in ("", *KINDS[key].causes):
        for past in False, True:
            text = wording.summary(key, cause, "inv1", ["inv1"], {}, False, 1, past)
            assert text.endswith(".")
            assert not set("<|>{}") & set(text)


@pytest.mark.parametrize(
    ("units", "where"),
    [(["inv1"], "inv1"), ([""], "the whole site"), (list("abcdef"), "a, b, c, d and 2 more")],
)
def test_the_summary_of_a_flood_names_its_kind_and_its_units(units, where):
    text = wording.summary("data_gap", "flood", "", units, {}, False, 3, past=True)
    assert text == f"There were many incidents of “No data”, on {where}."
