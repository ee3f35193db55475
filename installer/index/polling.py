"""Asks all the mirrors of an index for their heads at once."""

import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from .. import limits
from ..errors import GeopkgError
from ..sources.network.errors import ReadTimeoutError
from ..sources.network.policy import NetworkPolicy
from .heads import SignedHead
from .mirrors import Mirror

HeadResults = dict[Mirror, SignedHead | GeopkgError]
FetchHead = Callable[[Mirror, Callable[[], bool]], SignedHead]
"""Gives a head that can be used, or raises. It retries while its second argument says so."""

_POLL_SECONDS = 0.05


def poll_heads(mirrors: Sequence[Mirror], ask: FetchHead, network: NetworkPolicy) -> HeadResults:
    """Once one has answered well, the others are not tried again, nor waited for long."""
    arrived: queue.SimpleQueue[tuple[Mirror, SignedHead | BaseException]] = queue.SimpleQueue()
    is_served = threading.Event()

    def ask_one(mirror: Mirror) -> None:
        try:
            head = ask(mirror, lambda: not is_served.is_set())
        except BaseException as failure:
            arrived.put((mirror, failure))
        else:
            is_served.set()
            arrived.put((mirror, head))

    for mirror in mirrors:
        threading.Thread(target=ask_one, args=(mirror,), daemon=True).start()

    grace = min(network.timeout, limits.MIRROR_SECONDS)
    answers: HeadResults = {}
    deadline = float("inf")
    while len(answers) < len(mirrors) and time.monotonic() < deadline:
        network.raise_if_cancelled()
        with suppress(queue.Empty):
            mirror, answer = arrived.get(timeout=_POLL_SECONDS)
            if not isinstance(answer, SignedHead | GeopkgError):
                raise answer
            answers[mirror] = answer
            if isinstance(answer, SignedHead):
                deadline = min(deadline, time.monotonic() + grace)
    return {mirror: answers.get(mirror) or ReadTimeoutError(mirror, grace) for mirror in mirrors}
