"""Runs a network call in a thread that can be abandoned if the call blocks."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def run_in_background(job: Callable[[], T]) -> Future[T]:
    """Start `job` in a thread. Unlike an executor's threads, it does not delay Python's exit."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except BaseException as failure:
            future.set_exception(failure)

    threading.Thread(target=run, daemon=True).start()
    return future
