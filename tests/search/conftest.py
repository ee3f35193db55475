from contextlib import ExitStack

import pytest

from support.relays import scripted_relay


@pytest.fixture
def relay(geopkg):
    """A function that starts a scripted relay, adds it as a source, and returns its URL."""
    with ExitStack() as stack:

        def start(script):
            url = stack.enter_context(scripted_relay(script))
            geopkg.ok("source", "add", url)
            return url

        yield start
