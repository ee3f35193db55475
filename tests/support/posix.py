"""Skips tests that need what Windows lacks: owners, modes, links, pipes, signals, ttys or sh."""

import os

import pytest

IS_POSIX = os.name == "posix"
IS_ROOT = IS_POSIX and os.geteuid() == 0
_REASON = "needs a POSIX system"

posix_only = pytest.mark.skipif(not IS_POSIX, reason=_REASON)


def skip_unless_posix():
    if not IS_POSIX:
        pytest.skip(_REASON, allow_module_level=True)
