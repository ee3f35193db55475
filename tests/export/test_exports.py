"""Every command that exports a package treats secret keys and private files the same way."""

import io
import zipfile
from unittest import mock

import pytest
import trustme

from geopkg.cache.vendor import PackageKey, VendorFolder
from geopkg.export.secrets import ExportCheck
from geopkg.nostr.keys import SecretKey
from support.indexes import MAINTAINER, MaintainedIndex
from support.keys import AUTHOR, STRANGER, signed
from support.packages import Link, app, bundle, read, write

PEM_KEY = trustme.CA().private_key_pem.bytes().decode()
NIP19_EXAMPLE = SecretKey.parse("67dea2ed018072d675f5415ecfaed7d2597555e202d85b3d65ea4e58d2d92ffa")
PACKAGE_FILES = {"main.js", "manifest.json"}


@pytest.fixture(params=["pack", "index add", "index update", "vendor"])
def export(request, geopkg, workdir, project):
    """A function that exports a source, and returns the command's result and the exported files.

    A test that uses it runs once for each command that can export.
    """
    write(workdir, {"club.nsec": MAINTAINER.nsec})
    key = ("--key-file", "club.nsec")

    def read_exported_zips():
        files = {}
        for path, data in read(workdir / "out").items():
            if path.endswith(".zip") and "0.0.1" not in path:
                with zipfile.ZipFile(io.BytesIO(data)) as archive:
                    files |= {name: archive.read(name) for name in archive.namelist()}
        return files

    def run_pack(source):
        return geopkg("pack", source, "--output", "out/package.zip"), read_exported_zips()

    def run_index_add(source):
        geopkg.ok("index", "init", "out", "--name", "Club", *key)
        return geopkg("index", "add", "out", source, *key), read_exported_zips()

    def run_index_update(source):
        # Move the real files away, and publish a harmless earlier version from the same path.
        top = geopkg.root if source.is_relative_to(geopkg.root) else source
        top.rename(workdir / "hidden")
        result, _ = run_index_add(write(source, app(version="0.0.1")))
        assert result.code == 0
        top.rename(workdir / "earlier")
        (workdir / "hidden").rename(top)
        return geopkg("index", "update", "out", *key), read_exported_zips()

    def run_vendor(source):
        project(source)
        result, files = geopkg("vendor", "out"), {}
        for package in result.json["packages"]:
            listing = VendorFolder(workdir / "out").load_package(
                PackageKey("", package["content_hash"], "")
            )
            files |= {path: entry.read() for path, entry in listing.entries.items()}
        return result, files

    return {
        "pack": run_pack,
        "index add": run_index_add,
        "index update": run_index_update,
        "vendor": run_vendor,
    }[request.param]


def test_a_secret_key_is_never_exported(export, write_source, workdir):
    result, _ = export(
        write_source(app(files={"club.nsec": MAINTAINER.nsec, "other": STRANGER.nsec}))
    )
    assert result.outcome == (1, "secret-in-package", "secret-in-package")
    assert not any(b"nsec1" in data for data in read(workdir / "out").values())
    assert STRANGER.nsec not in result.out


def test_a_likely_private_file_is_a_warning(export, write_source):
    result, files = export(write_source(app(files={".env": "TOKEN=1", "certs/author.p12": "x"})))
    assert (result.code, result.warnings) == (0, ["file-unwanted"])
    assert '".env", "certs/author.p12"' in result.diagnostic("file-unwanted")["message"]
    assert ".env" in files


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("notes.txt", f"My key is {STRANGER.nsec}.\n"),
        ("notes.txt", STRANGER.nsec.upper()),
        ("notes.txt", f"\ufeff{STRANGER.nsec}\r\n".encode("utf-16-le")),
        ("deploy.sh", f"export GEOPKG_NSEC='{STRANGER.raw.hex()}'"),
        ("club.key", STRANGER.raw.hex()),
        ("mine", AUTHOR.raw.hex()),
        ("config.json", {"signing": MAINTAINER.raw.hex()}),
        ("server.pem", PEM_KEY),
        ("account.json", {"private_key": PEM_KEY}),
        ("example", NIP19_EXAMPLE.nsec),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_secret_key_is_detected_in_each_notation(geopkg, write_source, workdir, name, content):
    write(workdir, {"club.nsec": MAINTAINER.nsec})
    source = write_source(app(files={name: content}, author={"npub": AUTHOR.public.npub}))
    result = geopkg("sign", source, "--key-file", "club.nsec", "--force")
    assert result.outcome == (1, "secret-in-package")
    assert result.diagnostic("secret-in-package")["file"] == name


def test_text_that_only_resembles_a_secret_key_is_exported(geopkg, write_source):
    files = {
        "map.sha256": "ab" * 32,
        "pubkey.txt": AUTHOR.public.raw.hex(),
        "form.html": f'<input placeholder="{NIP19_EXAMPLE.nsec}"> or nsec1{"q" * 58}',
        "lib.js": 'const pem = "-----BEGIN PRIVATE KEY-----" + body + "-----END PRIVATE KEY-----";',
        "ca.pem": trustme.CA().cert_pem.bytes(),
        ".gitignore": "*.nsec\n",
        "club.nsec": MAINTAINER.nsec,
    }
    result = geopkg.ok("pack", write_source(app(files=files)))
    assert (result.warnings, "club.nsec" in result.json["files"]) == ([], False)


def test_a_secret_key_blocks_only_the_package_that_contains_it(geopkg, repo, monkeypatch):
    repo.commit({"a/key": STRANGER.nsec, "a/manifest.json": bundle()["manifest.json"]})
    write(repo.folder / "b", app())
    repo.commit(read(repo.folder))
    monkeypatch.setenv("GEOPKG_NSEC", MAINTAINER.nsec)
    geopkg.ok("index", "init", "out", "--name", "Club")
    result = geopkg("index", "add", "out", repo.url, "--all")
    assert (result.outcome, result.actions) == ((1, "secret-in-package"), {"notes": "added"})
    assert result.diagnostic("secret-in-package")["file"] == "a/key"


@pytest.fixture(params=["plain root", "profile"])
def installed(request, geopkg, write_source, workdir, monkeypatch):
    """A function that installs files, adds private app data, and returns the package's folder."""
    if request.param == "profile":
        (geopkg.installed / "_geopkg").mkdir(parents=True)  # geopkg then uses a profile's layout

    def install(files):
        geopkg.ok("install", write_source(files))
        monkeypatch.setenv("GEOPKG_ROOT", str(workdir / "another-root"))
        return write(geopkg.installed / "notes", {"data/log.json": "private"})

    return install


def test_an_installed_package_is_exported_as_it_was_installed(export, installed):
    original = signed(app(files={"data/seed.json": "{}"}))
    result, files = export(installed(original))
    assert (result.code, result.warnings, files) == (0, [], original)


def test_added_files_and_changed_app_data_are_left_out(export, installed):
    source = installed(app(files={"data/settings.json": "{}"}))
    write(source, {"diary.txt": "private", "data/settings.json": "private", "link": Link("/")})
    result, files = export(source)
    assert (result.code, result.warnings, set(files)) == (0, ["files-left-out"], PACKAGE_FILES)


def test_an_edited_package_is_refused(export, installed):
    result, files = export(write(installed(app()), {"main.js": "export function render() {}"}))
    assert (result.outcome, files) == ((1, "file-changed"), {})


def test_exporting_an_install_root_includes_only_its_installed_packages(
    geopkg, write_source, installed, workdir, monkeypatch
):
    source = write_source(app("other"))
    geopkg.ok("install", source)
    geopkg.ok("install", write(source, app("other", version="2.0.0")))
    installed(app())
    monkeypatch.setenv("GEOPKG_NSEC", MAINTAINER.nsec)
    geopkg.ok("index", "init", "out", "--name", "Club")
    packages = geopkg.ok("index", "add", "out", geopkg.root, "--all").json["packages"]
    assert [(each["path"], each["version"]) for each in packages] == [
        ("installed/notes", "1.0.0"),
        ("installed/other", "2.0.0"),
    ]
    assert not any(b"log.json" in data for data in read(workdir / "out").values())


def test_app_data_is_left_out_when_packing_through_a_symlink(geopkg, installed, workdir):
    (workdir / "shortcut").symlink_to(installed(app()))
    assert set(geopkg.ok("pack", "shortcut").json["files"]) == PACKAGE_FILES


@pytest.mark.parametrize("options", [[], ["--root", "store"]])
def test_files_added_to_a_package_installed_with_into_are_left_out(
    geopkg, write_source, workdir, project, options
):
    geopkg.ok("install", write_source(bundle()), "--into", "bundles", *options)
    write(workdir / "bundles/ruler", {"passwords.txt": "private"})
    project(workdir / "bundles/ruler")
    assert geopkg.ok("vendor", "out").warnings == ["files-left-out"]
    assert not any(b"private" in data for data in read(workdir / "out").values())


def test_a_package_that_the_host_installed_is_exported_without_its_data(geopkg):
    record = {"id": "org.example.notes", "folder_name": "notes"}
    write(geopkg.installed, {"registry.json": {"version": "1.0", "packages": [record]}})
    result = geopkg.ok("pack", write(geopkg.installed / "notes", app(files={"data/log": "mine"})))
    assert (set(result.json["files"]), result.warnings) == (PACKAGE_FILES, ["receipt-missing"])


def test_a_damaged_store_does_not_stop_the_export_of_another_folder(geopkg, write_source):
    write(geopkg.installed, {"registry.json": "{"})
    geopkg.ok("pack", write_source(app()))


def test_a_lock_file_that_includes_user_data_can_be_synced_but_not_vendored(
    geopkg, installed, project, workdir
):
    project(installed(app()))
    geopkg.ok("lock")
    geopkg.ok("sync", "--locked")
    assert geopkg("vendor", "out", "--locked").outcome == (1, "lock-stale")
    assert not (workdir / "out").exists()


def test_a_mirror_leaves_out_a_version_that_contains_a_secret_key(geopkg, workdir):
    index = MaintainedIndex(geopkg, workdir / "index")
    with mock.patch.object(ExportCheck, "findings", return_value=[]):  # as geopkg 1.1.0 did
        index.add(app(), app(version="2.0.0", files={"club.nsec": MAINTAINER.nsec}))
    clean, leaking = index.entry().versions

    for _ in range(2):
        result = geopkg("index", "mirror", index.path, "copy")
        assert (result.outcome, result.warnings) == ((1, "secret-in-package"), [])
    copied = read(workdir / "copy")
    assert all(file.path in copied for file in clean.payload_files)
    assert not any(file.path in copied for file in leaking.payload_files)

    index("remove", "org.example.notes", "--version", "2.0.0")
    geopkg.ok("index", "mirror", index.path, "copy")
