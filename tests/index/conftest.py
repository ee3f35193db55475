import pytest

from support.indexes import FileServer, MaintainedIndex


@pytest.fixture
def index(geopkg, place):
    """A new, empty index."""
    return MaintainedIndex(geopkg, place / "index")


@pytest.fixture
def server(index, started):
    """A web server for the index."""
    return started(FileServer(index.path))


@pytest.fixture
def added_server(geopkg, server):
    """The index's web server, already added to the store's sources."""
    geopkg.ok("source", "add", server.url)
    return server
