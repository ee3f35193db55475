"""Collects what a program prints, while it runs.

`communicate` would do, but on Windows it shows nothing until the program has ended.
"""

import os
import threading
from typing import IO

_CHUNK_SIZE = 65536


class _PipeReader:
    def __init__(self, pipe: IO[bytes] | None) -> None:
        assert pipe is not None
        self.data = bytearray()
        self._reader = threading.Thread(target=self._read, args=(pipe,), daemon=True)
        self._reader.start()

    def ends_within(self, seconds: float) -> bool:
        self._reader.join(seconds)
        return not self._reader.is_alive()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            while piece := os.read(pipe.fileno(), _CHUNK_SIZE):
                self.data += piece
