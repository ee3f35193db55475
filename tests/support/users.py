"""Lets tests that run as root act as an ordinary user, so that file permissions apply."""

import importlib
import os
import pkgutil
from contextlib import contextmanager
from functools import cache

from geopkg.resolve import checker
from support.posix import IS_ROOT, skip_unless_posix

NOBODY = 65534
_IMPORTED_LATE = """
    encodings.cp437 encodings.idna encodings.utf_16_le encodings.utf_16_be git
    ctypes importlib.readers msgspec platformdirs psutil
    """.split()


@cache
def import_all_modules():
    """Import everything now, since Python and the checkout may be readable only by root."""
    packages = ["geopkg", "geopkg.registry"]
    for name in packages:
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            importlib.import_module(module.name)
    for name in _IMPORTED_LATE:
        importlib.import_module(name)
    checker._rules_version()


def chown_tree(folder, user):
    for current, _, names in os.walk(folder):
        for path in (current, *(os.path.join(current, name) for name in names)):
            if os.lstat(path).st_uid != user:
                os.lchown(path, user, user)


@contextmanager
def ordinary_user(folder):
    """Run the block as a user who owns `folder` and has no special rights."""
    skip_unless_posix()
    if not IS_ROOT:
        yield
        return

    import_all_modules()
    chown_tree(folder, NOBODY)
    os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)
        chown_tree(folder, 0)
