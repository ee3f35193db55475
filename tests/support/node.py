"""The programs in tests/interop, which Node runs."""

import os
import shutil
import subprocess

import pytest

from support.packages import PROJECT

INTEROP = PROJECT / "tests/interop"
_IS_REQUIRED = "GEOPKG_REQUIRE_NODE" in os.environ


def run_node(script, *arguments):
    is_ready = shutil.which("node") and (INTEROP / "node_modules").exists()
    if not (is_ready or _IS_REQUIRED):
        pytest.skip("needs node, and `npm ci --prefix tests/interop`")
    return subprocess.run(["node", INTEROP / script, *arguments], capture_output=True, text=True)
