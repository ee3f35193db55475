"""Builds a package's zip file, which is what phones install from."""

import io
import stat
import zipfile
from pathlib import Path

from ..formats.table import JSON_MANIFEST
from ..models.tree import Tree

_UNIX = 3
_ATTRIBUTES = (stat.S_IFREG | 0o644) << 16
_DATE = (1980, 1, 1, 0, 0, 0)


def build_zip(tree: Tree, *, compressed: bool) -> bytes:
    """Return a zip of a package's files, with a fixed order, dates and permissions.

    Only an uncompressed zip is reproducible everywhere, because deflate's output differs between
    builds of zlib.
    """
    method = zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path in sorted(tree.files):
            member = zipfile.ZipInfo(path, _DATE)
            member.create_system = _UNIX
            member.external_attr = _ATTRIBUTES
            archive.writestr(member, tree.read(path), method)
    return buffer.getvalue()


def is_written_by_pack(file: Path) -> bool:
    """Whether `file` looks like a zip that `geopkg pack` wrote, and so is safe to overwrite.

    It must contain a manifest, and every member must be uncompressed and have the fixed date and
    permissions that `pack` uses. A file that another tool added would not.
    """
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    has_manifest = any(member.filename == JSON_MANIFEST for member in members)
    metadata = {
        (member.date_time, member.compress_type, member.external_attr) for member in members
    }
    return has_manifest and metadata == {(_DATE, zipfile.ZIP_STORED, _ATTRIBUTES)}
