"""Runs the Node.js programs in tests/interop."""

import os
import shutil
import subprocess

import pytest

from support.packages import PROJECT

INTEROP = PROJECT / "tests/interop"
_IS_REQUIRED = "GEOPKG_REQUIRE_NODE" in os.environ


def run_node(script, *arguments):
    """Run a script in tests/interop, and return the finished process.

    Without Node, skip the test unless GEOPKG_REQUIRE_NODE is set.
    """
    is_ready = shutil.which("node") and (INTEROP / "node_modules").exists()
    if not (is_ready or _IS_REQUIRED):
        pytest.skip("needs node, and `npm ci --prefix tests/interop`")
    return subprocess.run(["node", INTEROP / script, *arguments], capture_output=True, text=True)
