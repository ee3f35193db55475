"""Builds archives in memory, well-formed or not."""

import io
import stat
import tarfile
import zipfile

from support.packages import Link, as_bytes


def make_zip(files, compression=zipfile.ZIP_DEFLATED, extras=None):
    """Return a zip of `files`. `extras` maps a path to the bytes of its "extra" field."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path, content in files.items():
            member = zipfile.ZipInfo(path)
            member.extra = (extras or {}).get(path, b"")
            if isinstance(content, Link):
                member.external_attr = (stat.S_IFLNK | 0o777) << 16
            archive.writestr(member, as_bytes(content), compression)
    return buffer.getvalue()


def make_tar(files, compression="gz", extra=()):
    """Return a tar of `files`, followed by the members in `extra`, which have no contents."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=f"w:{compression}") as archive:
        for path, content in files.items():
            if isinstance(content, Link):
                archive.addfile(make_tar_member(path, tarfile.SYMTYPE, content))
            else:
                member = make_tar_member(path, tarfile.REGTYPE)
                member.size = len(as_bytes(content))
                archive.addfile(member, io.BytesIO(as_bytes(content)))
        for member in extra:
            archive.addfile(member)
    return buffer.getvalue()


def make_tar_member(path, kind, target=""):
    """Return a member whose type is `kind`, such as `tarfile.SYMTYPE`. `target` is for links."""
    member = tarfile.TarInfo(path)
    member.type, member.linkname = kind, target
    return member
