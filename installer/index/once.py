"""A thread-safe cache that computes each value only once."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class OnceCache(Generic[K, V]):
    """Remembers a result or an exception for each key, so that threads do not repeat work."""

    def __init__(self) -> None:
        self._futures: dict[K, Future[V]] = {}
        self._lock = threading.Lock()

    def get_or_compute(self, key: K, compute: Callable[[], V]) -> V:
        """Return the value for `key`, calling `compute` only if this is the first call for it.

        Other callers wait for that call, and get the same result or the same exception. A call
        that is interrupted does not count, so the next caller computes the value.
        """
        with self._lock:
            is_first = key not in self._futures
            future = self._futures.setdefault(key, Future())
        if is_first:
            try:
                future.set_result(compute())
            except KeyboardInterrupt as interruption:
                with self._lock:
                    del self._futures[key]
                future.set_exception(interruption)
                raise
            except BaseException as failure:
                future.set_exception(failure)
        if isinstance(future.exception(), KeyboardInterrupt):
            return self.get_or_compute(key, compute)
        return future.result()
