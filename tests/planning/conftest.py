import pytest


@pytest.fixture
def geopkg(unprivileged):
    """Root ignores read-only files, so these tests never run as root."""
    return unprivileged
