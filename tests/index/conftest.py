import pytest

from support.indexes import FileServer, MaintainedIndex


@pytest.fixture
def index(geopkg, workdir):
    """A new, empty index."""
    return MaintainedIndex(geopkg, workdir / "index")


@pytest.fixture
def server(index, start_server):
    """A web server for the index."""
    return start_server(FileServer(index.path))


@pytest.fixture
def added_server(geopkg, server):
    """The index's web server, already added to the store's sources."""
    geopkg.ok("source", "add", server.url)
    return server
