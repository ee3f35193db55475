import os
import tomllib

import pytest

from support.packages import app, write
from support.systems import imitated

pytestmark = imitated


@pytest.fixture
def source(geopkg, place):
    folder = write(place / "josé 😀", app(name="Diário"))
    geopkg.ok("install", folder)
    return folder


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "utf-16", "ascii"])
def test_what_freeze_writes_to_a_file_is_what_sync_reads(geopkg, source, place, encoding):
    with (place / "geopkg.toml").open("wb") as file:
        geopkg.process("freeze", stdout=file, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert geopkg.ok("sync", "--root", "another").actions == {"notes": "installed"}


def test_redirected_text_is_utf_8_in_any_locale(geopkg, source):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "Diário" in geopkg.process("list", env=environment, encoding="utf-8").out


def test_what_freeze_prints_on_windows_survives_powershell(source, windows, geopkg):
    recoded = geopkg.text("freeze").out.encode().decode("cp437")
    assert tomllib.loads(recoded)["package"][0]["source"] == str(source)
