"""`sync`, with `freeze` and `vendor` where they feed it."""

import hashlib
import os
import shutil
import tomllib

import pytest

from geopkg.limits import MB
from geopkg.registry import disk
from support.archives import make_zip
from support.keys import AUTHOR, STRANGER, signed
from support.packages import app, bundle, extension, read, under, write


@pytest.fixture
def synced(geopkg, project, repo):
    """Sync a project with one extension, and return the store's state."""
    repo.commit(extension(files={"lib/a.js": ""}), "v1.0.0")
    project(repo.url)
    assert geopkg.ok("sync").actions == {"tides": "installed"}
    return geopkg.state()


def test_every_entry_key_is_applied_and_paths_are_relative_to_the_project_file(
    geopkg, project, repo, workdir
):
    repo.commit(under("a", signed(app(permissions=["storage"]))) | under("b", app("b")), "v1.2.0")
    repo.commit({}, "v2.0.0")
    archive = make_zip(
        {"manifest.json": {"name": "ruler", "version": "1", "layer": "", "i18n": []}}
    )
    write(workdir / "site", {"ruler.zip": archive})
    first = {"source": repo.url, "ref": "^1.2", "path": "a", "allow": ["storage"]}
    second = {"source": "ruler.zip", "format": "mapapps", "into": "bundles"}
    first |= {"npub": AUTHOR.public.npub, "enabled": False}
    second |= {"sha256": hashlib.sha256(archive).hexdigest()}

    geopkg.ok("sync", "--file", project(first, second, folder=workdir / "site"))
    assert geopkg.records()["notes"]["enabled"] is False
    assert (workdir / "site/bundles/ruler/manifest.json").exists()
    assert (workdir / "site/geopkg.lock").exists()

    write(workdir, {"geopkg.toml": geopkg.text("freeze").out})
    assert geopkg("sync", "--check", "--prune").outcome == (0,)
    frozen = tomllib.loads((workdir / "geopkg.toml").read_text())["package"]
    assert frozen[0] == first


@pytest.mark.parametrize(
    ("entry", "code"),
    [
        ({"allow": ["storage"]}, "permission-not-allowed"),
        ({}, "consent-required"),
        ({"allow": ["camera"], "npub": STRANGER.public.npub}, "signer-mismatch"),
    ],
)
def test_one_refused_package_stops_the_whole_sync(
    geopkg, project, write_source, workdir, entry, code
):
    project(
        write_source(app("good")),
        {"source": str(write_source(signed(app(permissions=["camera"])))), **entry},
    )
    assert geopkg("sync").outcome == (5, code)
    assert not geopkg.root.exists()
    assert not (workdir / "geopkg.lock").exists()


def test_a_moved_tag_is_ignored_until_the_lock_file_is_upgraded(geopkg, synced, repo):
    locked = repo.head()
    moved = repo.commit(extension(files={"fix.js": ""}), "v1.0.0")
    geopkg.ok("cache", "clean")
    assert not geopkg.ok("lock").changed
    assert geopkg.ok("sync", "--locked", "--root", "new").package["commit_hash"] == locked

    assert geopkg.ok("lock", "--upgrade").package["commit_hash"] == moved
    assert geopkg("sync", "--check").outcome == (1, "drift")
    assert geopkg.ok("sync").actions == {"tides": "updated"}


def test_the_lock_file_does_not_depend_on_the_order_of_entries(
    geopkg, project, write_source, workdir
):
    sources = [write_source(app(name)) for name in ("zulu", "alfa")]
    texts = []
    for order in (sources, sources[::-1]):
        (workdir / "geopkg.lock").unlink(missing_ok=True)
        project(*order)
        geopkg.ok("lock")
        texts.append((workdir / "geopkg.lock").read_text())
    assert texts[0] == texts[1]
    assert [package["folder_name"] for package in tomllib.loads(texts[0])["package"]] == [
        "alfa",
        "zulu",
    ]
    assert not geopkg.root.exists()


def test_locked_fails_on_a_missing_or_stale_lock(geopkg, project, write_source):
    source = write_source(app())
    project(source)
    assert geopkg("sync", "--locked").outcome == (1, "lock-stale")
    geopkg.ok("sync")
    write(source, {"new.js": ""})
    assert geopkg("sync", "--locked").outcome == (1, "lock-stale")
    assert geopkg("sync", "--check").outcome == (1, "lock-stale")
    assert geopkg.ok("sync").actions == {"notes": "updated"}
    project()
    assert geopkg("sync", "--locked").outcome == (1, "lock-stale")


def test_a_download_that_differs_from_the_lock_file_is_refused(geopkg, project, web):
    web.routes["/a.zip"] = make_zip(app())
    project(f"{web.url}/a.zip")
    geopkg.ok("lock")
    geopkg.ok("cache", "clean")
    web.routes["/a.zip"] = make_zip(app(files={"new.js": ""}))
    assert geopkg("sync").outcome == (5, "content-mismatch")


def edit_keeping_size_and_mtime(geopkg):
    file = geopkg.installed / "tides/main.js"
    status = file.stat()
    file.chmod(0o644)
    file.write_text(file.read_text().replace("{}", "[]"))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(
    "cause_drift",
    [
        edit_keeping_size_and_mtime,
        lambda geopkg: write(geopkg.installed, {"tides/lib/extra.js": ""}),
        lambda geopkg: disk.delete(geopkg.installed / "tides/lib"),
        lambda geopkg: disk.delete(geopkg.root / "extensions/tracker/tides.json"),
        lambda geopkg: geopkg.ok("disable", "tides"),
        lambda geopkg: geopkg.ok("remove", "tides"),
    ],
)
def test_check_detects_drift_and_sync_repairs_it(geopkg, synced, cause_drift):
    assert not geopkg.ok("sync").changed
    assert geopkg("sync", "--check").code == 0
    cause_drift(geopkg)
    drifted = geopkg.state()
    assert geopkg("sync", "--check").code == 1
    assert geopkg.state() == drifted
    assert geopkg.ok("sync").changed
    assert geopkg("sync", "--check").code == 0


def test_prune_removes_unlisted_packages_and_deletes_their_data_only_with_yes(
    geopkg, synced, write_source
):
    source = write_source(app())
    geopkg.ok("install", source)
    write(geopkg.installed, {"notes/data/log": "mine"})
    assert not geopkg.ok("sync").changed
    assert geopkg("sync", "--check", "--prune").outcome == (1, "drift")
    assert geopkg.ok("sync", "--prune").actions == {"notes": "removed", "tides": "unchanged"}
    assert read(geopkg.installed / "notes") == {"data/log": b"mine"}

    geopkg.ok("install", source)
    geopkg.ok("sync", "--prune", "--yes")
    assert not (geopkg.installed / "notes").exists()


def test_another_package_can_take_a_pruned_packages_folder(geopkg, synced, project, write_source):
    project(write_source(extension(id="org.other.tides")))
    assert geopkg("sync").outcome == (4, "folder-taken")
    geopkg.ok("sync", "--prune")
    assert geopkg.registration("tracker", "tides")["extension_id"] == "org.other.tides"
    assert geopkg("verify").code == 0


@pytest.mark.parametrize("has_cache", [True, False])
def test_with_nothing_to_do_git_is_not_started(geopkg, synced, workdir, has_cache):
    if not has_cache:
        shutil.rmtree(workdir / "cache")
    result = geopkg.process("sync", "--json", env={**os.environ, "PATH": ""})
    assert (result.outcome, result.actions, geopkg.state()) == (
        (0,),
        {"tides": "unchanged"},
        synced,
    )


def test_a_vendor_folder_provisions_a_machine_with_no_network(
    geopkg, project, repo, web, write_source, workdir
):
    repo.commit(under("deep", app()))
    web.routes["/a.zip"] = make_zip(bundle())
    local = write_source(app("local"))
    project(f"{web.url}/package.git", f"{web.url}/a.zip", local)
    assert geopkg.ok("vendor", "stick").changed
    assert not geopkg.ok("vendor", "stick").changed

    shutil.rmtree(workdir / "cache")
    shutil.rmtree(local)
    requests = web.requests
    assert geopkg("sync", "--offline").errors[0] == "not-cached"
    options = ("--offline", "--locked", "--from", "stick", "--json")
    result = geopkg.process("sync", *options, env={**os.environ, "PATH": ""})
    assert (len(result.actions), web.requests, geopkg("verify").code) == (3, requests, 0)


def test_a_package_cannot_be_listed_both_with_and_without_into(geopkg, project, write_source):
    source = write_source(bundle())
    project({"source": str(source)}, {"source": f"{source}/", "into": "b"})
    assert geopkg("sync").outcome == (4, "id-taken")


def test_freeze_records_revoked_permissions_and_disabled_apps(geopkg, write_source, workdir):
    files = extension(apps=["tracker", "chat"], permissions=["storage", "camera"])
    geopkg.ok("install", write_source(files), "--yes")
    geopkg.ok("permissions", "tides", "--revoke", "camera")
    geopkg.ok("disable", "tides", "--app", "chat")
    write(workdir, {"geopkg.toml": geopkg.text("freeze").out})
    assert geopkg("sync", "--check").outcome == (0,)

    assert geopkg.ok("sync", "--root", "elsewhere").package["permissions_granted"] == ["storage"]
    assert geopkg("info", "tides", "--root", "elsewhere").package["disabled_in"] == ["chat"]

    geopkg.ok("permissions", "tides", "--grant", "camera")
    assert geopkg("sync", "--check").outcome == (1, "drift")
    assert geopkg.ok("sync").package["permissions_granted"] == ["storage"]


@pytest.mark.parametrize(
    ("entry", "outcome"),
    [
        ({"revoke": ["camera"]}, (0,)),
        ({"revoke": ["camera", "network"], "disabled_in": ["chat"]}, (0,)),
        ({"revoke": ["camara"]}, (2, "permission-not-declared")),
        ({"revoke": ["camera"], "disabled_in": ["Tracker"]}, (2, "app-not-extended")),
    ],
)
def test_revoked_permissions_need_no_consent_and_typos_are_refused(
    geopkg, project, write_source, entry, outcome
):
    project({"source": str(write_source(extension(permissions=["camera"]))), **entry})
    assert geopkg("sync").outcome == outcome


def test_an_empty_vendor_folder_is_a_warning_if_the_packages_can_be_fetched(
    geopkg, project, repo, workdir
):
    repo.commit(app())
    project(repo.url)
    (workdir / "stick").mkdir()
    assert geopkg("sync", "--from", "stick", "--offline").outcome == (2, "usage", "not-cached")
    assert geopkg("sync", "--from", "missing").outcome == (2, "usage")
    for action in ("installed", "unchanged"):
        result = geopkg.ok("sync", "--from", "stick")
        assert (result.actions, result.warnings) == ({"notes": action}, ["vendor-empty"])


@pytest.mark.parametrize("kind", ["folder", "repository"])
@pytest.mark.parametrize(
    ("options", "variables", "outcome"),
    [
        (["--geogram-version", "1.0.0"], {}, (1, "host-too-old")),
        ([], {"GEOGRAM_VERSION": "1.0.0"}, (1, "host-too-old")),
        (["--geogram-version", "3.0.0", "--max-size", "1MB"], {}, (0,)),
        (["--max-size", "100"], {}, (1, "package-too-large")),
        (["--require-signature"], {}, (5, "signature-required")),
        (["--platform", "web"], {}, (1, "platform-unsupported")),
        (["--timeout", "0"], {}, (2, "usage")),
    ],
)
def test_an_option_has_the_same_effect_with_and_without_the_cache(
    geopkg, project, repo, monkeypatch, kind, options, variables, outcome
):
    repo.commit(app(min_geogram_version="3.0.0"))
    project(repo.folder if kind == "folder" else repo.url)
    geopkg.ok("sync")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)

    assert geopkg("sync", *options).outcome == outcome
    geopkg.ok("cache", "clean")
    assert geopkg("sync", *options).outcome == outcome
    assert (geopkg("sync", "--check", *options).code == 0) == (outcome == (0,))


def test_the_default_size_limit_does_not_apply_to_installed_packages(geopkg, project, repo):
    repo.commit(app(files={"map.bin": bytes(11 * MB)}))
    project(repo.url)
    geopkg.ok("sync", "--max-size", "20MB")
    assert not geopkg.ok("sync").changed
    assert geopkg("sync", "--max-size", "10MB").outcome == (1, "package-too-large")


def test_a_sync_with_nothing_to_do_reports_the_same_without_the_cache(
    geopkg, project, write_source
):
    source = write_source(signed(app()))
    project(source)
    for change in ({}, signed(app(version="2.0.0", folder_name="renamed"))):
        write(source, change)
        assert geopkg.ok("sync").changed
        with_cache = geopkg.ok("sync").json
        geopkg.ok("cache", "clean")
        assert geopkg.ok("sync").json == with_cache
        write(geopkg.installed, {"notes/main.js": "an edit"} if not change else {})
