"""Non-ASCII output under the encodings that Windows and non-UTF-8 locales use."""

import os
import tomllib

import pytest

from support.packages import app, write
from support.systems import linux_only

pytestmark = linux_only


@pytest.fixture
def source(geopkg, workdir):
    folder = write(workdir / "josé 😀", app(name="Diário"))
    geopkg.ok("install", folder)
    return folder


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "utf-16", "ascii"])
def test_sync_reads_the_output_of_freeze_in_any_encoding(geopkg, source, workdir, encoding):
    with (workdir / "geopkg.toml").open("wb") as file:
        geopkg.process("freeze", stdout=file, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert geopkg.ok("sync", "--root", "another").actions == {"notes": "installed"}


def test_redirected_text_is_utf_8_in_any_locale(geopkg, source):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "Diário" in geopkg.process("list", env=environment, encoding="utf-8").out


def test_the_output_of_freeze_survives_recoding_by_powershell(source, windows, geopkg):
    recoded = geopkg.text("freeze").out.encode().decode("cp437")
    assert tomllib.loads(recoded)["package"][0]["source"] == str(source)
