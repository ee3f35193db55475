import pytest
import tomli_w


@pytest.fixture
def project(place):
    """Writes geopkg.toml. A package is a table, or just its source."""

    def write(*packages, folder=place):
        tables = [each if isinstance(each, dict) else {"source": str(each)} for each in packages]
        folder.mkdir(exist_ok=True)
        (folder / "geopkg.toml").write_text(tomli_w.dumps({"package": tables}))
        return folder / "geopkg.toml"

    return write
