"""Lets threads that need the same thing share one attempt at it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class OnceCache(Generic[K, V]):
    def __init__(self) -> None:
        self._outcomes: dict[K, Future[V]] = {}
        self._lock = threading.Lock()

    def get(self, key: K, make: Callable[[], V]) -> V:
        """What the first caller's `make` returned, or raised."""
        with self._lock:
            is_first = key not in self._outcomes
            outcome = self._outcomes.setdefault(key, Future())
        if is_first:
            try:
                outcome.set_result(make())
            except BaseException as failure:
                outcome.set_exception(failure)
        return outcome.result()
