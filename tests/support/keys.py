"""Two fixed secret keys, and a helper that signs a package with one."""

import os
import tempfile
from unittest import mock

from geopkg.nostr.keys import SecretKey
from geopkg.operations.sign import sign
from geopkg.settings import Settings
from support.packages import read, write

AUTHOR = SecretKey(bytes(31) + b"\x03")
STRANGER = SecretKey(bytes(31) + b"\x07")


def signed(files, key=AUTHOR):
    """Return a package's files as they are after `geopkg sign` with `key`."""
    with tempfile.TemporaryDirectory() as name, mock.patch.dict(os.environ, GEOPKG_NSEC=key.nsec):
        folder = write(name, files)
        sign(folder, None, False, Settings())
        return read(folder)
