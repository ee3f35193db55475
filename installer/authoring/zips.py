"""The zip that phones install from."""

import io
import stat
import zipfile

from ..tree import Tree

_UNIX = 3


def zipped(tree: Tree, *, compressed: bool) -> bytes:
    """Only a plain one is the same everywhere: deflate's output differs between builds of zlib."""
    method = zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path in sorted(tree.files):
            member = zipfile.ZipInfo(path)  # dated 1980
            member.create_system = _UNIX
            member.external_attr = (stat.S_IFREG | 0o644) << 16
            archive.writestr(member, tree.read(path), method)
    return buffer.getvalue()
