"""Fetching downloads only what it needs, and a repair fetches the files that were installed."""

import random
import shutil

from support.packages import app, write

LARGE_FILE_SIZE = 200_000
WEB_APP_MANIFEST = {"name": "Site", "start_url": "/", "display": "standalone", "icons": []}


def random_bytes(seed):
    return random.Random(seed).randbytes(LARGE_FILE_SIZE)


def test_a_package_with_a_named_tag_is_downloaded_only_once(geopkg, repo, link):
    repo.commit(app() | {"noise": random_bytes(1)}, "notes-v1.0.0")
    repo.commit(app(version="1.1.0") | {"noise": random_bytes(2)})
    assert geopkg.ok("install", f"{link.url}/package.git").package["version"] == "1.0.0"
    assert link.bytes_down < 1.5 * LARGE_FILE_SIZE


def test_folders_with_another_tools_manifest_are_refused_without_downloading_them(
    geopkg, repo, link
):
    manifests = dict.fromkeys(["site/manifest.json", "other/manifest.json"], WEB_APP_MANIFEST)
    repo.commit(manifests | {"site/noise": random_bytes(1)}, "v1.0.0")
    assert geopkg("install", f"{link.url}/package.git").outcome == (1, "format-unknown")
    assert link.bytes_down < LARGE_FILE_SIZE / 2


def test_a_repair_uses_the_newest_release_of_a_folder_that_became_a_repository(
    geopkg, repo, workdir
):
    source = write(workdir / "source", app())
    geopkg.ok("install", source)

    repo.commit(app(), "v1.0.0")
    repo.commit(app(version="1.1.0"))
    shutil.rmtree(source)
    repo.git("clone", "--quiet", "--bare", ".", str(source))
    geopkg.ok("cache", "clean")
    (geopkg.installed / "notes" / "main.js").unlink()
    assert geopkg.ok("verify", "--repair").actions == {"notes": "repaired"}


def test_an_unknown_id_is_reported_once_for_all_its_paths(geopkg):
    result = geopkg("install", "org.example.nothing", "--path", "a", "--path", "b")
    assert [each["code"] for each in result.json["diagnostics"]] == ["source-not-found"]


def test_pack_reads_a_bare_repository(geopkg, repo, workdir):
    repo.commit(app(), "v1.0.0")
    repo.git("clone", "--quiet", "--bare", ".", str(workdir / "bare.git"))
    assert geopkg.ok("pack", workdir / "bare.git").actions == {"notes": "packed"}
