"""Which files belong to a package, and how hashes saved by geopkg 1.0 stay valid."""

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

TIZEN_APP = fixture("tizen/field-compass")
BUILD_OUTPUT = {"bin/Debug/a.dll": "built", "bin/b.dll": "built", "obj/c.json": "built"}
INSTALL_FOLDER = "tizen/org.example.FieldCompass"


def include_build_output():
    """Return a patch that makes build output part of a package, as it was in geopkg 1.0."""
    return mock.patch.object(scanner, "find_build_output", return_value=set())


def make_zip_with_unicode_path(name, checksum_of=b"lib/\xe4\xa0.txt"):
    """Return a zip as Windows tools write it: one file's name is in a legacy code page.

    The file's Unicode Path field holds `name`, and the checksum of `checksum_of`.
    """
    field = struct.pack("<BI", 1, zlib.crc32(checksum_of)) + name.encode()
    extras = {"lib/XX.txt": struct.pack("<HH", 0x7075, len(field)) + field}
    data = make_zip(app(files={"lib/XX.txt": "text"}), extras=extras)
    return data.replace(b"lib/XX.txt", b"lib/\xe4\xa0.txt")


@pytest.mark.parametrize(
    ("project_files", "output"),
    [
        ({}, BUILD_OUTPUT | {".vs/d": "x"}),
        ({"lib/Lib.csproj": ""}, under("lib", BUILD_OUTPUT)),
        ({"project_def.prop": "", "res/Debug/a.png": ""}, {"Debug/a.o": "x", "Release/a.tpk": "x"}),
    ],
)
def test_build_output_is_left_out(geopkg, write_source, project_files, output):
    geopkg.ok("install", write_source(TIZEN_APP | project_files | output), "--yes")
    assert read(geopkg.root / INSTALL_FOLDER).keys() == (TIZEN_APP | project_files).keys()


def test_a_package_without_source_code_keeps_its_bin_folder(geopkg, write_source):
    files = {path: data for path, data in TIZEN_APP.items() if path != "Program.cs"}
    geopkg.ok("install", write_source(files | {"bin/FieldCompass.dll": "x"}), "--yes")
    assert "bin/FieldCompass.dll" in read(geopkg.root / INSTALL_FOLDER)


def test_bin_and_obj_folders_are_kept_in_formats_other_than_tizen(geopkg, write_source):
    geopkg.ok("install", write_source(app(files=BUILD_OUTPUT)))
    assert BUILD_OUTPUT.keys() <= read(geopkg.installed / "notes").keys()


def test_build_output_is_neither_counted_nor_downloaded(geopkg, repo, link):
    random_data = random.Random(1).randbytes(400_000)
    repo.commit(under("app", TIZEN_APP | {"bin/Debug/a.dll": random_data}))
    geopkg.ok("install", f"{link.url}/package.git", "--path", "app", "--yes", "--max-size", "100KB")
    assert link.bytes_down < 100_000


@pytest.fixture(params=["repository", "folder"])
def source(request, repo, write_source):
    if request.param == "folder":
        return write_source(TIZEN_APP | BUILD_OUTPUT)
    repo.commit(TIZEN_APP | BUILD_OUTPUT)
    return repo.url


def test_a_package_installed_by_1_0_keeps_its_build_output(geopkg, source, workdir):
    with include_build_output():
        geopkg.ok("install", source, "--yes")
    before = geopkg.state()
    shutil.rmtree(workdir / "cache")
    assert not geopkg.ok("update").changed
    assert not geopkg.ok("install", source, "--yes").changed

    shutil.rmtree(workdir / "cache")
    (geopkg.root / INSTALL_FOLDER / "obj/c.json").unlink()
    geopkg.ok("verify", "--repair")
    assert read(geopkg.root / INSTALL_FOLDER).keys() == (TIZEN_APP | BUILD_OUTPUT).keys()
    assert geopkg.state().keys() == before.keys()


def test_a_package_locked_by_1_0_keeps_its_build_output(geopkg, source, project, workdir):
    project({"source": str(source), "allow": ["location"]})
    with include_build_output():
        geopkg.ok("lock")
    shutil.rmtree(workdir / "cache")
    geopkg.ok("install", source, "--yes", "--root", "other")  # the cache now lacks the output
    assert not geopkg.ok("lock").changed
    geopkg.ok("sync", "--locked")
    assert read(geopkg.root / INSTALL_FOLDER).keys() == (TIZEN_APP | BUILD_OUTPUT).keys()
    assert geopkg("sync", "--check").outcome == (0,)


@pytest.mark.parametrize(
    ("checksum_of", "name"), [(b"lib/\xe4\xa0.txt", "lib/щи.txt"), (b"renamed", "lib/Σá.txt")]
)
def test_a_zip_unicode_path_is_used_only_if_its_checksum_matches(
    geopkg, workdir, checksum_of, name
):
    (workdir / "a.zip").write_bytes(make_zip_with_unicode_path("lib/щи.txt", checksum_of))
    geopkg.ok("install", "a.zip")
    assert read(geopkg.installed / "notes")[name] == b"text"


def test_a_zip_unicode_path_outside_the_archive_is_rejected(geopkg, workdir):
    (workdir / "a.zip").write_bytes(make_zip_with_unicode_path("../a.txt"))
    assert geopkg("install", "a.zip").outcome == (1, "path-escapes")


def test_a_package_locked_by_1_0_keeps_its_misread_file_name(geopkg, workdir, project):
    (workdir / "a.zip").write_bytes(make_zip_with_unicode_path("lib/щи.txt"))
    project("a.zip")
    with mock.patch.object(archive, "_read_unicode_path", return_value=None):
        geopkg.ok("lock")
    shutil.rmtree(workdir / "cache")
    geopkg.ok("sync", "--locked")
    assert "lib/Σá.txt" in read(geopkg.installed / "notes")
    assert not geopkg.ok("update").changed
