"""Answers that take too long for a page. They are worked out aside, kept and renewed."""

import copy
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Final, Generic, Self, TypeVar

T = TypeVar("T")

_MOST: Final = 6  # answers; one for 10,000 sites takes about 12 MB
_FRESH_S: Final = 60.0
_REST: Final = 10  # times as long as an answer took, so that an open page leaves the monitor room


@dataclass
class Answer(Generic[T]):
    value: T
    at: datetime  # when the work on it began
    fresh_until: float  # by the monotonic clock


class Kept:
    """The answers that were asked for last. Any thread may ask."""

    def __init__(self) -> None:
        self._answers: dict[Hashable, Answer[Any]] = {}  # the latest asked for comes last
        self._coming: dict[Hashable, Future[Answer[Any]]] = {}
        self._lock = threading.Lock()
        self._thread = ThreadPoolExecutor(1, "kept")
        self._audience: Hashable = None

    def within(self, audience: Hashable) -> Self:
        """The same, for those who may see the same. Its answers go to nobody else."""
        part = copy.copy(self)
        part._audience = audience
        return part

    def get(self, key: Hashable, work: Callable[[], T], patience_s: float) -> Answer[T] | None:
        """The latest answer, or None if the first is still to come. Raises what `work` raised."""
        key = self._audience, key
        with self._lock:
            answer, coming = self._answers.get(key), self._coming.get(key)
            due = answer is None or answer.fresh_until <= time.monotonic()
            if coming is None and due and sum(not f.done() for f in self._coming.values()) < _MOST:
                coming = self._coming[key] = self._thread.submit(_answer, work)
        if coming and answer is None:
            wait([coming], patience_s)
        with self._lock:
            if coming and coming.done():
                self._coming.pop(key, None)
                answer = coming.result()
            if answer is not None:
                self._answers.pop(key, None)
                self._answers[key] = answer
            for held in self._answers, self._coming:
                while len(held) > _MOST:
                    del held[next(iter(held))]
        return answer

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)


def _answer(work: Callable[[], T]) -> Answer[T]:
    at, began = datetime.now(UTC), time.monotonic()
    value, ended = work(), time.monotonic()
    return Answer(value, at, ended + max(_FRESH_S, _REST * (ended - began)))
