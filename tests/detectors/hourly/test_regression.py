"""The short cuts give what River's own methods do."""

import numpy as np
import pytest

from detectors.hourly.regression import FadingRegression
from detectors.hourly.sources import _FEATURES, _RIDGE, Source


def test_a_day_is_learned_and_predicted_as_river_does_it_sample_by_sample():
    source, rng = Source("next door", 1.0), np.random.default_rng(0)
    names, river = _FEATURES, FadingRegression(_FEATURES, _RIDGE)
    rows, targets, weights = rng.normal(size=(12, len(names))), rng.normal(size=12), rng.random(12)
    source.learn(rows.tolist(), targets.tolist(), weights.tolist(), fading=0.0)
    for row, target, river.beta in zip(rows, targets, weights, strict=True):
        river.learn_one(dict(zip(names, row, strict=True)), target)
    predicted = [river.predict_one(dict(zip(names, row, strict=True))) for row in rows]
    assert [source.shape(row) for row in rows.tolist()] == pytest.approx(predicted, abs=1e-5)
