"""River's Bayesian linear regression, made to forget slowly and to fit into a checkpoint."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Final

import numpy as np
from river import linear_model

_identity: Final = cache(np.eye)


class FadingRegression(linear_model.BayesianLinearRegression):
    """Weighted least squares, learned online, whose weights fall back to zero for want of data.

    River's own `smoothing` lets the prior fade with the data, and ends in NaN when a feature stays
    constant for long. Its `learn_many` takes no weights, and there is no public way to set a
    model's state. So this is the one class that knows how River keeps it.
    """

    def __init__(self, features: Sequence[str], ridge: float) -> None:
        super().__init__()
        self.features, self.ridge = features, ridge
        self._ensure_features(features)
        self._set(ridge * np.eye(self._cap), self._eta_arr)

    def learn_day(
        self, rows: list[list[float]], targets: list[float], weights: list[float], fading: float
    ) -> None:
        """Learn samples that each have a weight. Then forget the share `fading` of all."""
        x = np.zeros((len(rows), self._cap))
        x[:, : len(self.features)] = rows
        weighted = x.T * weights
        precision = self._ss_arr + weighted @ x
        information = self._eta_arr + weighted @ targets
        prior = self.ridge * _identity(self._cap)
        self._set((1 - fading) * precision + fading * prior, (1 - fading) * information)

    def coefficients(self) -> list[float]:
        """What `predict_one` multiplies each feature by."""
        self._ensure_m()
        found: list[float] = self._m_arr[: len(self.features)].tolist()
        return found

    def dump(self) -> bytes:
        """The state, exactly."""
        return np.vstack([self._ss_arr, self._eta_arr]).astype("<f4").tobytes()

    def load(self, saved: bytes) -> None:
        """Take over what `dump` gave."""
        rows = np.frombuffer(saved, "<f4").reshape(-1, self._cap)
        self._set(rows[:-1], rows[-1])

    def _set(self, precision: Any, information: Any) -> None:
        self._ss_arr = precision.astype(np.float32).astype(np.float64)
        self._eta_arr = information.astype(np.float32).astype(np.float64)
        self._ss_inv_arr = np.asfortranarray(np.linalg.inv(self._ss_arr))
        self._m_dirty = True
