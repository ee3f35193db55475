"""Brings packs from a server, and loses nothing of one that is cut off."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, TypeVar

from ... import limits
from ...cache.partial import PartialDownloads
from ...network.errors import TransferError, TransientError
from ...network.policy import NetworkPolicy
from ..objects import ObjectStore
from ..refs import STANDARD_REFS
from .http_server import HttpServer
from .pack import PackTooLargeError, unpack
from .protocol import FetchRequest, RequestRefusedError

T = TypeVar("T")


class PackDownloader:
    def __init__(
        self,
        server: HttpServer,
        network: NetworkPolicy,
        arrivals: PartialDownloads,
        objects: ObjectStore,
    ) -> None:
        self.server = server
        self.objects = objects
        self.last_refusal = "it gave no reason"
        self._network = network
        self._arrivals = arrivals

    def load_partial_packs(self) -> None:
        """What an earlier command had received when it ended."""
        for _, file in self._arrivals.open_existing():
            with suppress(PackTooLargeError):
                self._unpack(file)

    def retry(self, attempt: Callable[[], T]) -> T:
        """Each attempt should ask only for what is still missing."""
        return self._network.run_with_retries(
            str(self.server.source), attempt, self.objects.__len__
        )

    def fetch(self, wish: FetchRequest, most: int | None = None) -> bool:
        """Whether the server has answered. Past `most` bytes, raises TooMuchError."""
        part = self._arrivals.create("pack")

        def keep(piece: bytes) -> None:
            part.append(piece)
            if most is not None and part.size > most:
                raise PackTooLargeError

        try:
            self.server.fetch(wish, keep)
        except RequestRefusedError as refusal:
            self.last_refusal = str(refusal)
            return False
        except (TransferError, PackTooLargeError):
            self._unpack(part.stream, most)
            raise

        if not self._unpack(part.stream, most):
            message = f"what {self.server.source} sent is damaged"
            raise TransientError(message, server_responded=True)
        return True

    def fetch_by_id(
        self, missing: Callable[[], list[str]], filter: str | None = None, most: int | None = None
    ) -> None:
        """For as long as that helps."""
        asked: list[str] = []
        while (
            (wanted := missing())
            and wanted != asked
            and self.fetch(FetchRequest(wanted, filter=filter), most)
        ):
            asked = wanted

    def fetch_history(self, filter: str | None = None, further: Sequence[str] = ()) -> bool:
        """The one question that every server answers."""
        tips = list(dict.fromkeys([*self.server.list_refs(STANDARD_REFS).tips(), *further]))
        return not tips or self.fetch(FetchRequest(tips, filter=filter))

    def _unpack(self, file: IO[bytes], most: int | None = None) -> bool:
        room = max(limits.UNPACKED_SIZE, most or 0)
        with file:  # a bad link leaves hundreds of them
            return unpack(file, self.objects, room, self._network.raise_if_cancelled)
