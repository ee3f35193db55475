"""Runs a network call in a thread that can be abandoned if the call blocks."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

T = TypeVar("T")


def run_in_background(job: Callable[[], T]) -> Future[T]:
    """Start `job` in a thread. Unlike an executor's threads, it does not delay Python's exit.

    The job has the caller's context, which says whether it may retry or prompt for a login.
    """
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except BaseException as failure:
            future.set_exception(failure)

    threading.Thread(target=copy_context().run, args=[run], daemon=True).start()
    return future
