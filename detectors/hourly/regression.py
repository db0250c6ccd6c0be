"""River's Bayesian linear regression, made to forget slowly and to fit into a checkpoint."""

from functools import cache, cached_property
from typing import Any, Final

import numpy as np
from river import linear_model
from scipy.linalg import lapack

_ROOM: Final = 8  # River's arrays have room for this many features at first.
_IDENTITY: Final = np.eye(_ROOM)


class FadingRegression(linear_model.BayesianLinearRegression):
    """Weighted least squares, learned online, whose weights fall back to zero for want of data.

    River's own `smoothing` lets the prior fade with the data, and ends in NaN when a feature stays
    constant for long. Its `learn_many` takes no weights, and there is no public way to set a
    model's state. So this is the one class that knows how River keeps it.

    A model takes ten times the memory of its `dump`. So keep that, and give it back as `saved`.
    """

    def __init__(self, features: tuple[str, ...], ridge: float, saved: bytes = b"") -> None:
        super().__init__()
        self.ridge = ridge
        self._idx, self._cap = dict(_positions(features)), _ROOM
        if saved:
            self._set(np.frombuffer(saved, "<f4").reshape(-1, _ROOM))
        else:
            self._set(ridge * np.eye(_ROOM + 1, _ROOM))

    def learn_day(
        self, rows: list[list[float]], targets: list[float], weights: list[float], fading: float
    ) -> None:
        """Learn samples that each have a weight. Then forget the share `fading` of all."""
        x = np.zeros((len(rows), _ROOM))
        x[:, : len(self._idx)] = rows
        weighted = x.T * weights
        self._ss_arr += weighted @ x
        self._eta_arr += weighted @ targets
        self._state *= 1 - fading
        self._ss_arr += fading * self.ridge * _IDENTITY
        self._set(self._state)

    def coefficients(self) -> list[float]:
        """What `predict_one` multiplies each feature by."""
        _, _, mean, _ = lapack.dgesv(self._ss_arr, self._eta_arr)  # River would invert the matrix.
        found: list[float] = mean[: len(self._idx)].tolist()
        return found

    def dump(self) -> bytes:
        """The state, exactly."""
        return self._state.astype("<f4").tobytes()

    def _set(self, state: Any) -> None:
        """Take the rows of the precision matrix and then the information, to single precision."""
        self._as_set: np.ndarray = state.astype(np.float32)
        self._state: np.ndarray = self._as_set.astype(np.float64)
        self._ss_arr, self._eta_arr = self._state[:-1], self._state[-1]
        self._m_dirty = True
        vars(self).pop("_ss_inv_arr", None)

    @cached_property
    def _ss_inv_arr(self) -> Any:  # type: ignore[override]
        """The covariance as it was set, which is worked out only if River asks for it."""
        return np.asfortranarray(np.linalg.inv(self._as_set[:-1].astype(np.float64)))


@cache
def _positions(features: tuple[str, ...]) -> dict[Any, int]:
    return {name: at for at, name in enumerate(features)}
