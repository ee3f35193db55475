"""Which files make a package, and what that means for records that geopkg 1.0 wrote."""

import random
import shutil
import struct
import zlib
from unittest import mock

import pytest

from geopkg.formats import scanner
from geopkg.sources import archive
from support.archives import make_zip
from support.packages import app, fixture, read, under

COMPASS = fixture("tizen/field-compass")
OUTPUT = {"bin/Debug/a.dll": "built", "bin/b.dll": "built", "obj/c.json": "built"}
FOLDER = "tizen/org.example.FieldCompass"


def as_release_1():
    return mock.patch.object(scanner, "find_build_output", return_value=set())


def with_unicode_path(name, checksum_of=b"lib/\xe4\xa0.txt"):
    """A zip from Windows, whose header has the name in a code page."""
    field = struct.pack("<BI", 1, zlib.crc32(checksum_of)) + name.encode()
    extras = {"lib/XX.txt": struct.pack("<HH", 0x7075, len(field)) + field}
    data = make_zip(app(files={"lib/XX.txt": "text"}), extras=extras)
    return data.replace(b"lib/XX.txt", b"lib/\xe4\xa0.txt")


@pytest.mark.parametrize(
    ("beside", "output"),
    [
        ({}, OUTPUT | {".vs/d": "x"}),
        ({"lib/Lib.csproj": ""}, under("lib", OUTPUT)),
        ({"project_def.prop": "", "res/Debug/a.png": ""}, {"Debug/a.o": "x", "Release/a.tpk": "x"}),
    ],
)
def test_build_output_is_left_out(geopkg, write_source, beside, output):
    geopkg.ok("install", write_source(COMPASS | beside | output), "--yes")
    assert read(geopkg.root / FOLDER).keys() == (COMPASS | beside).keys()


def test_a_built_package_keeps_its_programs(geopkg, write_source):
    files = {path: data for path, data in COMPASS.items() if path != "Program.cs"}
    geopkg.ok("install", write_source(files | {"bin/FieldCompass.dll": "x"}), "--yes")
    assert "bin/FieldCompass.dll" in read(geopkg.root / FOLDER)


def test_another_formats_bin_is_its_own(geopkg, write_source):
    geopkg.ok("install", write_source(app(files=OUTPUT)))
    assert OUTPUT.keys() <= read(geopkg.installed / "notes").keys()


def test_build_output_is_neither_counted_nor_downloaded(geopkg, repo, link):
    noise = random.Random(1).randbytes(400_000)
    repo.commit(under("app", COMPASS | {"bin/Debug/a.dll": noise}))
    geopkg.ok("install", f"{link.url}/package.git", "--path", "app", "--yes", "--max-size", "100KB")
    assert link.bytes_down < 100_000


@pytest.fixture(params=["repository", "folder"])
def source(request, repo, write_source):
    if request.param == "folder":
        return write_source(COMPASS | OUTPUT)
    repo.commit(COMPASS | OUTPUT)
    return repo.url


def test_what_was_installed_with_build_output_keeps_it(geopkg, source, workdir):
    with as_release_1():
        geopkg.ok("install", source, "--yes")
    before = geopkg.state()
    shutil.rmtree(workdir / "cache")
    assert not geopkg.ok("update").changed
    assert not geopkg.ok("install", source, "--yes").changed

    shutil.rmtree(workdir / "cache")
    (geopkg.root / FOLDER / "obj/c.json").unlink()
    geopkg.ok("verify", "--repair")
    assert read(geopkg.root / FOLDER).keys() == (COMPASS | OUTPUT).keys()
    assert geopkg.state().keys() == before.keys()


def test_what_was_locked_with_build_output_keeps_it(geopkg, source, project, workdir):
    project({"source": str(source), "allow": ["location"]})
    with as_release_1():
        geopkg.ok("lock")
    shutil.rmtree(workdir / "cache")
    geopkg.ok("install", source, "--yes", "--root", "other")  # the cache now lacks the output
    assert not geopkg.ok("lock").changed
    geopkg.ok("sync", "--locked")
    assert read(geopkg.root / FOLDER).keys() == (COMPASS | OUTPUT).keys()
    assert geopkg("sync", "--check").outcome == (0,)


@pytest.mark.parametrize(
    ("checksum_of", "name"), [(b"lib/\xe4\xa0.txt", "lib/щи.txt"), (b"renamed", "lib/Σá.txt")]
)
def test_a_zips_unicode_path_counts_unless_it_is_stale(geopkg, workdir, checksum_of, name):
    (workdir / "a.zip").write_bytes(with_unicode_path("lib/щи.txt", checksum_of))
    geopkg.ok("install", "a.zip")
    assert read(geopkg.installed / "notes")[name] == b"text"


def test_a_unicode_path_cannot_lead_out(geopkg, workdir):
    (workdir / "a.zip").write_bytes(with_unicode_path("../a.txt"))
    assert geopkg("install", "a.zip").outcome == (1, "path-escapes")


def test_what_was_locked_under_a_misread_name_keeps_it(geopkg, workdir, project):
    (workdir / "a.zip").write_bytes(with_unicode_path("lib/щи.txt"))
    project("a.zip")
    with mock.patch.object(archive, "_read_unicode_path", return_value=None):
        geopkg.ok("lock")
    shutil.rmtree(workdir / "cache")
    geopkg.ok("sync", "--locked")
    assert "lib/Σá.txt" in read(geopkg.installed / "notes")
    assert not geopkg.ok("update").changed
