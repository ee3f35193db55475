"""Brings packs from a server, and loses nothing of one that is cut off."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, TypeVar

from .... import limits
from ...cache.arrivals import Arrivals
from ...network.faults import PassingFaultError, TransferError
from ...network.policy import Network
from ..objects import Objects
from ..refs import EVERY_REF
from .pack import TooMuchError, unpack
from .packets import RefusedError
from .server import Server
from .wishes import Wish

T = TypeVar("T")


class Transfers:
    def __init__(
        self, server: Server, network: Network, arrivals: Arrivals, objects: Objects
    ) -> None:
        self.server = server
        self.objects = objects
        self.last_refusal = "it gave no reason"
        self._network = network
        self._arrivals = arrivals

    def take_up_earlier(self) -> None:
        """What an earlier command had received when it ended."""
        for _, file in self._arrivals.earlier():
            with suppress(TooMuchError):
                self._unpack(file)

    def persist(self, attempt: Callable[[], T]) -> T:
        """Each attempt should ask only for what is still missing."""
        return self._network.retrying(str(self.server.source), attempt, self.objects.__len__)

    def ask(self, wish: Wish, most: int | None = None) -> bool:
        """Whether the server has answered. Past `most` bytes, raises TooMuchError."""
        part = self._arrivals.new("pack")

        def keep(piece: bytes) -> None:
            part.add(piece)
            if most is not None and part.size > most:
                raise TooMuchError

        try:
            self.server.fetch(wish, keep)
        except RefusedError as refusal:
            self.last_refusal = str(refusal)
            return False
        except (TransferError, TooMuchError):
            self._unpack(part.stream, most)
            raise

        if not self._unpack(part.stream, most):
            message = f"what {self.server.source} sent is damaged"
            raise PassingFaultError(message, was_answered=True)
        return True

    def ask_by_id(
        self, missing: Callable[[], list[str]], filter: str | None = None, most: int | None = None
    ) -> None:
        """For as long as that helps."""
        asked: list[str] = []
        while (
            (wanted := missing())
            and wanted != asked
            and self.ask(Wish(wanted, filter=filter), most)
        ):
            asked = wanted

    def ask_for_history(self, filter: str | None = None, further: Sequence[str] = ()) -> bool:
        """The one question that every server answers."""
        tips = list(dict.fromkeys([*self.server.refs(EVERY_REF).tips(), *further]))
        return not tips or self.ask(Wish(tips, filter=filter))

    def _unpack(self, file: IO[bytes], most: int | None = None) -> bool:
        room = max(limits.UNPACKED_SIZE, most or 0)
        with file:  # a bad link leaves hundreds of them
            return unpack(file, self.objects, room, self._network.check_running)
