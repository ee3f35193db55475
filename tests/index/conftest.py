import pytest

from support.indexes import FileServer, MaintainedIndex


@pytest.fixture
def index(geopkg, place):
    return MaintainedIndex(geopkg, place / "index")


@pytest.fixture
def served(index, started):
    return started(FileServer(index.path))


@pytest.fixture
def site(geopkg, served):
    """The index on the web, as a source of the store."""
    geopkg.ok("source", "add", served.url)
    return served
