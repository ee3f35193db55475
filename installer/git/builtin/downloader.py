"""Downloads git pack files and unpacks them, keeping what arrived of any that is cut off."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, TypeVar

from ... import limits
from ...cache.partial import PartialDownloads
from ...network.errors import TransferError, TransientError
from ...network.policy import NetworkPolicy
from ...network.progress import Meter
from ...reporting.errors import GeopkgError
from ...reporting.log import Log
from .. import errors
from ..objects import ObjectStore
from ..refs import STANDARD_REFS
from .pack import FileCounter, PackTooLargeError, unpack
from .protocol import FetchRequest, ProtocolError, RequestRefusedError, UnrecognisedRefusalError
from .upload_pack import UploadPackClient

T = TypeVar("T")

_log = Log(__name__)


class _DownloadStoppedError(Exception):
    """Ends the download of a pack whose remaining objects are not needed."""


class PackDownloader:
    """Downloads git pack files from `server`, and adds the objects in them to `objects`.

    Each pack is written to the cache as it arrives, so that a later command can resume from it.
    """

    def __init__(
        self,
        server: UploadPackClient,
        network: NetworkPolicy,
        partial_packs: PartialDownloads,
        objects: ObjectStore,
    ) -> None:
        self.server = server
        self.objects = objects
        self.last_refusal: str | None = None
        self._refused_requests: list[FetchRequest] = []
        self._network = network
        self._partial_packs = partial_packs
        self._meter = Meter("files")

    def load_partial_packs(self) -> None:
        """Recover the git objects from the pack files that an interrupted run left in the cache."""
        for _, file in self._partial_packs.open_existing():
            with suppress(PackTooLargeError):
                self._unpack(file)

    def retry(self, attempt: Callable[[], T]) -> T:
        """Call `attempt`, and retry it after network failures.

        A failed attempt that still brought new git objects does not count towards the retry limit.
        Each attempt should request only what is still missing.
        """
        return self._network.run_with_retries(
            str(self.server.source), attempt, self.objects.__len__
        )

    def fetch(
        self,
        request: FetchRequest,
        max_bytes: int | None = None,
        should_stop: Callable[[bytes], bool] = lambda chunk: False,
    ) -> bool:
        """Download one pack and store its objects. Return False if the server refused the request.

        Raises PackTooLargeError once the pack exceeds `max_bytes`. The objects that arrived before
        that, or before a network error, are kept.

        `should_stop` is given each chunk as it arrives, and returns True to abandon the download.

        After a refusal, callers try the request of `git clone --depth 1`, and then the whole
        history. So if the depth-1 request fails, this returns False only if fetching the history
        may help. Otherwise it raises GeopkgError.
        """
        if request in self._refused_requests:
            return False
        part = self._partial_packs.create("pack")
        progress = self._network.progress
        counter = FileCounter(self._meter, self.objects.id_bytes)
        count_files = counter.feed if progress.is_shown else lambda chunk: None

        def write(chunk: bytes) -> None:
            part.append(chunk)
            count_files(chunk)
            if max_bytes is not None and part.size > max_bytes:
                raise PackTooLargeError
            if should_stop(chunk):
                raise _DownloadStoppedError

        try:
            with progress.watching(self._meter):
                self.server.fetch(request, write)
        except (RequestRefusedError, ProtocolError) as error:
            if request.is_plain:
                self._raise_if_history_cannot_help(request, error)
            self.last_refusal = error.problem if isinstance(error, ProtocolError) else str(error)
            _log.debug(
                f"the server refused a request, so a larger one follows: {self.last_refusal}"
            )
            self._refused_requests.append(request)
            return False
        except _DownloadStoppedError:
            self._unpack(part.stream, max_bytes)
            return True
        except (TransferError, PackTooLargeError):
            self._unpack(part.stream, max_bytes)
            raise

        if not self._unpack(part.stream, max_bytes):
            message = f"the data received from {self.server.source} is damaged"
            raise TransientError(message, server_responded=True)
        return True

    def fetch_by_id(
        self,
        missing: Callable[[], list[str]],
        filter: str | None = None,
        max_bytes: int | None = None,
    ) -> None:
        """Request the git objects whose ids `missing` returns, again and again until it is empty.

        Stops without an error if the server refuses or a request changes nothing, so the caller
        must check what is still missing. `filter` is a partial clone filter, such as `blob:none`.
        """
        requested: list[str] = []
        while (wanted := missing()) and wanted != requested:
            if not self.fetch(FetchRequest(wanted, filter=filter), max_bytes):
                return
            requested = wanted

    def fetch_history(self, filter: str | None = None, extra_tips: Sequence[str] = ()) -> bool:
        """Fetch the history of all branches and tags, and of the commit ids in `extra_tips`.

        Returns False if the server refuses. `filter` is a partial clone filter, such as
        `blob:none`. This is the last resort: with no filter, nearly every server accepts it.
        """
        tips = list(dict.fromkeys([*self.server.list_refs(STANDARD_REFS).tips(), *extra_tips]))
        return not tips or self.fetch(FetchRequest(tips, filter=filter))

    def missing_objects_error(self, commit: str) -> GeopkgError:
        """Return the error for a commit that is still incomplete after every kind of request."""
        source = self.server.source
        if self.last_refusal is None:
            return errors.files_not_sent(source, commit)
        return ProtocolError(source, f"did not send commit {commit}: {self.last_refusal}")

    def _raise_if_history_cannot_help(
        self, request: FetchRequest, error: RequestRefusedError | ProtocolError
    ) -> None:
        """Raise GeopkgError for a failed plain request, unless the commit's id may be the cause."""
        source = self.server.source
        if isinstance(error, ProtocolError):
            raise error
        if isinstance(error, UnrecognisedRefusalError):
            raise errors.request_refused(source, str(error)) from None
        # Status 500 or an empty response gives no reason, but a listed commit is always allowed.
        is_listed = self.server.has_listed(request.wants[0])
        if is_listed and not errors.is_unsupported_request(str(error)):
            message = f"{source} did not send the commit: {error}"
            raise TransientError(message, server_responded=True) from None

    def _unpack(self, file: IO[bytes], max_bytes: int | None = None) -> bool:
        budget = max(limits.UNPACKED_SIZE, max_bytes or 0)
        with file:  # closed at once, because an unreliable connection leaves hundreds of packs
            return unpack(file, self.objects, budget, self._network.raise_if_cancelled)
