"""Rules that come from Geogram itself: target platforms, reserved folder names and size limits."""

import os

import pytest

from geopkg.limits import KB, MB
from support.keys import STRANGER, signed
from support.packages import app, bundle, read, write

ALL_PLATFORMS = {
    "platforms": ["desktop", "mobile", "web", "esp32"],
    "entry_points": {"gui": "main.js", "cli": "cli.js"},
    "permissions": ["storage", "network"],
    "platform_overrides": {"esp32": {"permissions": []}, "mobile": {"permissions": ["camera"]}},
}
CLI = {"cli.js": "export function main() {}"}
LARGE = CLI | {"map.bin": bytes(600 * KB)}


@pytest.mark.parametrize(
    ("options", "granted"),
    [
        ([], ["storage", "network", "camera"]),
        (["--platform", "desktop"], ["storage", "network"]),
        (["--platform", "Mobile"], ["camera"]),
        (["--platform", "esp32"], []),
    ],
)
def test_only_the_targets_permissions_are_asked_and_granted(geopkg, write_source, options, granted):
    source = write_source(app(files=CLI, **ALL_PLATFORMS))
    geopkg.ok("install", source, *options, "--allow", ",".join(granted))
    write(source, app(files=CLI, version="2.0.0", **ALL_PLATFORMS))
    assert geopkg.ok("update").package["permissions_granted"] == granted
    assert geopkg("verify").outcome == (0,)


def test_another_target_needs_consent_to_its_permissions(geopkg, repo):
    repo.commit(app(files=CLI, **ALL_PLATFORMS))
    geopkg.ok("install", repo.url, "--platform", "esp32")
    for command in (["install", repo.url], ["update"]):
        assert geopkg(*command, "--platform", "mobile").outcome == (5, "consent-required")
    result = geopkg.ok("update", "--platform", "mobile", "--allow", "camera")
    assert (result.package["platform"], result.package["permissions_granted"]) == (
        "mobile",
        ["camera"],
    )
    assert not geopkg.ok("update", "--platform", "mobile").changed


@pytest.mark.parametrize(
    ("files", "target", "outcome"),
    [
        (app(), "mobile", (1, "platform-unsupported")),
        (
            app(platforms=["web"], entry_points={"cli": "cli.js"}, files=CLI),
            "web",
            (1, "platform-unsupported"),
        ),
        (app(files=LARGE, **ALL_PLATFORMS), "esp32", (1, "esp32-too-large")),
        (app(files=LARGE, **ALL_PLATFORMS), "desktop", (0,)),
        (bundle(), "esp32", (0,)),
        (app(), "android", (2, "usage")),
    ],
)
def test_the_target_decides_whether_a_package_fits(geopkg, write_source, files, target, outcome):
    source = write_source(files)
    assert geopkg("validate", source, "--platform", target).outcome == outcome
    assert geopkg("install", source, "--platform", target, "--yes").outcome == outcome


def test_a_package_is_repaired_and_frozen_for_its_own_target(
    geopkg, write_source, workdir, monkeypatch
):
    geopkg.ok(
        "install", write_source(app(files=LARGE, **ALL_PLATFORMS)), "--platform", "mobile", "--yes"
    )
    monkeypatch.setenv("GEOPKG_PLATFORM", "esp32")
    write(geopkg.installed, {"notes/main.js": "damaged"})
    geopkg.ok("verify", "--repair")
    write(workdir, {"geopkg.toml": geopkg.text("freeze").out})
    assert geopkg.ok("sync", "--root", "elsewhere").package["permissions_granted"] == ["camera"]


def test_platform_precedence_is_flag_then_project_file_then_environment(
    geopkg, repo, workdir, monkeypatch
):
    repo.commit(app(files=CLI, **ALL_PLATFORMS))
    entry = f'[[package]]\nsource = "{repo.url}"\n'

    def target(*options):
        geopkg.ok("sync", "--yes", *options)
        return geopkg.ok("sync", "--yes", *options).package["platform"]

    write(workdir, {"geopkg.toml": entry})
    assert target() is None
    monkeypatch.setenv("GEOPKG_PLATFORM", "web")
    assert geopkg("sync", "--check").outcome == (1, "drift")
    assert target() == "web"
    write(workdir, {"geopkg.toml": f'platform = "mobile"\n{entry}'})
    assert target() == "mobile"
    write(workdir, {"geopkg.toml": f'platform = "mobile"\n{entry}platform = "esp32"'})
    assert (target(), target("--platform", "desktop")) == ("esp32", "desktop")

    write(workdir, {"geopkg.toml": f'\nplatform = "phone"\n{entry}'})
    assert geopkg("sync").diagnostic("project-invalid")["line"] == 2


def test_installing_a_non_desktop_package_into_a_profile_warns(geopkg, write_source, workdir):
    write(
        workdir / "base", {"config.json": {"profiles": [{"callsign": "X1A"}]}, "devices/X1A/a": ""}
    )
    command = ("install", write_source(app(platforms=["mobile", "web"])), "--dry-run")
    assert geopkg.ok(*command, "--root", "base").warnings == ["platform-unsupported"]
    assert geopkg.ok(*command, "--root", "base", "--platform", "mobile").warnings == []
    assert geopkg.ok(*command).warnings == []
    assert "mobile, web" in geopkg.text(*command).out


def test_the_summary_says_when_a_key_is_new_to_the_store(geopkg, write_source):
    packages = [signed(app("one")), signed(app("two")), signed(app("three"), STRANGER)]
    outputs = [geopkg.text("install", write_source(files)).err for files in packages]
    assert ["new to this store" in text for text in outputs] == [True, False, True]


@pytest.mark.parametrize(("name", "reason"), [("main", "public chat"), ("extra", "own metadata")])
def test_a_reserved_folder_name_is_refused_in_a_profile(
    geopkg, write_source, project, profile, name, reason
):
    source = write_source(app(name))
    project(source)
    for command in (["install", source], ["sync"]):
        result = geopkg(*command, "--root", profile)
        assert result.outcome == (1, "folder-name-reserved")
        assert reason in result.diagnostic("folder-name-reserved")["message"]


@pytest.mark.parametrize("name", ["main", "extra"])
def test_a_reserved_folder_name_is_only_a_warning_outside_a_profile(
    geopkg, write_source, project, name
):
    source = write_source(app(name))
    project(source)
    assert geopkg.ok("validate", source).warnings == ["folder-name-reserved"]
    geopkg.ok("lock")
    for command in (["sync", "--locked"], ["sync"], ["verify"], ["install", source]):
        assert geopkg.ok(*command).warnings == ["folder-name-reserved"]
    assert (geopkg.installed / name / "main.js").exists()


@pytest.fixture
def profile(workdir):
    write(workdir / "base", {"config.json": {"profiles": [{"callsign": "X1AAAA"}]}})
    (workdir / "base/devices/X1AAAA").mkdir(parents=True)
    return workdir / "base/devices/X1AAAA"


@pytest.mark.parametrize("name", ["main", "extra"])
@pytest.mark.parametrize("is_removed_first", [False, True])
def test_a_package_installed_under_a_reserved_name_can_be_renamed_with_its_data(
    geopkg, write_source, profile, monkeypatch, name, is_removed_first
):
    monkeypatch.setenv("GEOPKG_ROOT", str(profile))
    geopkg.root, geopkg.installed = profile, profile / "installed"
    source = write_source(app())
    geopkg.ok("install", source)
    for path in sorted(geopkg.root.rglob("*.json")):  # as an earlier geopkg would have left them
        if path.name != "manifest.json":
            path.write_text(path.read_text().replace('name": "notes"', f'name": "{name}"'))
    for path in list(geopkg.root.rglob("notes*")):
        path.rename(path.with_stem(name))
    write(geopkg.installed, {f"{name}/data/log": "mine"})
    for command in ("list", "verify"):
        assert geopkg.ok(command).warnings == ["folder-name-reserved"]

    if is_removed_first:
        [kept] = geopkg.ok("remove", name, "--keep-data").package["data_kept"]
        assert (read(kept), (geopkg.installed / name).exists()) == ({"log": b"mine"}, False)
    assert geopkg.ok("install", write(source, app(version="2.0.0"))).warnings == []
    assert read(geopkg.installed)["notes/data/log"] == b"mine"
    geopkg("rollback", "notes")
    assert sorted(os.listdir(geopkg.installed)) == ["_geopkg", "notes", "registry.json"]


def test_a_store_over_500_megabytes_gets_a_warning(geopkg, write_source):
    geopkg.ok("install", write_source(app()))
    maps = write(geopkg.installed, {"notes/data/maps": ""}) / "notes/data/maps"
    os.truncate(maps, 500 * MB - sum(map(len, read(geopkg.installed).values())))
    assert geopkg.ok("verify").warnings == []
    assert geopkg.ok("install", write_source(app("more"))).warnings == ["store-large"]
    assert geopkg.ok("verify").warnings == ["store-large"]
