"""`info --remote`, and the hints that lead to it or choose among authors."""

import re

import pytest

from support.archives import make_zip
from support.hints import commands_in
from support.indexes import FileServer, MaintainedIndex
from support.keys import AUTHOR, signed
from support.packages import app, as_bytes, bundle, fixture, under, write
from support.relays import announcement, replying_with, scripted_relay


def hinted_commands(result, code):
    """Return the arguments of each command in a diagnostic's hint."""
    return commands_in(result.diagnostic(code)["hint"])


def test_a_repository_is_described_and_then_installed_from_the_cache(geopkg, repo, web):
    files = signed(app(version="1.10.0", permissions=["camera"]))
    repo.commit(app(version="1.9.0"), "v1.9.0")
    repo.commit(files, "v1.10.0")
    repo.commit(app(version="2.0.0-rc.1"), "v2.0.0-rc.1")
    url = f"{web.url}/package.git"

    package = geopkg.ok("info", "--remote", url).package
    assert (package["version"], package["versions"]) == ("1.10.0", ["1.10.0", "1.9.0"])
    assert package["size"] == sum(len(as_bytes(data)) for data in files.values())
    assert (package["author_npub"], package["installed"]) == (AUTHOR.public.npub, False)
    shown = geopkg.text("info", "--remote", url).out
    for words in ("1.10.0, 1.9.0", "use the camera", AUTHOR.public.npub, "in 2 files", "a test"):
        assert words in shown
    early = geopkg.ok("info", "--remote", url, "--ref", "v2.0.0-rc.1").package
    assert early["versions"] == ["2.0.0-rc.1", "1.10.0", "1.9.0"]
    assert not geopkg.root.exists()

    assert "1.10.0 (offline" in geopkg.text("info", "--remote", url, "--offline").out
    assert geopkg.ok("install", url, "--offline", "--yes").package["version"] == "1.10.0"


def test_an_index_lists_its_versions_and_the_store_is_not_changed(geopkg, workdir, start_server):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(app())
    server = start_server(FileServer(index.path))
    geopkg.ok("source", "add", server.url)
    index.add(app(version="1.1.0"))
    index.add(app(version="2.0.0-beta.1"))

    before = geopkg.state()
    package = geopkg.ok("info", "--remote", "notes").package
    assert (package["version"], package["versions"][0]) == ("1.1.0", "2.0.0-beta.1")
    assert geopkg.ok("info", "--remote", "notes@1.0.0").package["version"] == "1.0.0"
    assert geopkg.state() == before

    server.take_requests()
    geopkg.ok("install", "notes")
    assert [path for path, _ in server.take_requests() if "/packs/" in path] == []


def test_an_installed_name_means_its_recorded_source_and_ref(geopkg, repo):
    repo.commit(under("a", app()) | under("b", app("other")), "notes-v1.0.0")
    geopkg.ok("install", repo.url, "--path", "a", "--ref", "^1")
    for version in ("1.1.0", "2.0.0"):
        repo.commit(
            under("a", app(version=version)) | under("b", app("other")), f"notes-v{version}"
        )
    repo.git("tag", "other-v7.0.0")

    package = geopkg.ok("info", "--remote", "notes").package
    assert (package["version"], package["installed_version"]) == ("1.1.0", "1.0.0")
    assert package["versions"] == ["2.0.0", "1.1.0", "1.0.0"]
    for arguments in (["notes@^2"], ["geogram:notes", "--ref", "latest"]):
        assert geopkg.ok("info", "--remote", *arguments).package["version"] == "2.0.0"


def test_an_archive_and_a_folder_are_described(geopkg, web, write_source):
    web.routes["/ruler.zip"] = make_zip(bundle(dependencies={"map-widget": "^4.0.0"}))
    shown = geopkg.text("info", "--remote", f"{web.url}/ruler.zip").out
    assert re.search(r"Depends on +map-widget \^4\.0\.0", shown)

    folder = write_source(fixture("geogram/ham-logbook"))
    package = geopkg.ok("info", "--remote", folder, "--language", "pt").package
    assert (package["name"], package["versions"]) == ("Diário de Rádio", ["1.2.0"])
    assert geopkg("info", "--remote", folder, "--max-size", "100").errors == ["package-too-large"]


def test_a_bad_signature_is_described_even_if_a_relay_announced_the_package(geopkg, repo, daemon):
    repo.commit(signed(app()) | {"added.txt": ""})
    url = f"{daemon.url}/package"
    with scripted_relay(replying_with(announcement(url))) as relay:
        geopkg.ok("source", "add", relay)
        for source in (url, "org.example.notes"):
            result = geopkg.ok("info", "--remote", source)
            assert result.package["signature"] == "invalid"
            assert "signature-invalid" in result.warnings
    assert re.search("Signature +invalid", geopkg.text("info", "--remote", url).out)


def test_the_hint_for_several_packages_describes_them_all(geopkg, write_source):
    source = write_source(under("a", app("one")) | under("b", app("two")))
    [command] = hinted_commands(geopkg("info", "--remote", source), "several-packages")
    assert geopkg.ok(*command).actions == {"one": "found", "two": "found"}
    assert geopkg.ok("info", "--remote", source, "--path", "b").actions == {"two": "found"}

    write(source, under("c", app("three", version="x")))
    result = geopkg(*command)
    assert (result.outcome, len(result.actions)) == ((1, "version-invalid"), 2)


def test_the_hint_for_a_package_that_is_not_installed_describes_it(geopkg, repo, workdir):
    repo.commit(app())
    elsewhere = ("--root", workdir / "another root")
    geopkg.ok("source", "add", repo.url, *elsewhere)
    for name in ("notes", repo.url):
        result = geopkg("info", name, *elsewhere)
        assert result.outcome == (7, "not-installed")
        assert geopkg.ok(*hinted_commands(result, "not-installed")[-1]).actions == {
            "notes": "found"
        }


@pytest.mark.parametrize(
    "option",
    ["--ref main", "--path .", "--format geogram", "--timeout 5", "--max-size 1MB", "--all"],
)
def test_a_fetch_option_needs_remote(geopkg, repo, option):
    repo.commit(app())
    result = geopkg("info", repo.url, *option.split())
    assert result.outcome == (2, "usage")
    [command] = hinted_commands(result, "usage")
    assert option.split()[0] in command
    assert geopkg.ok(*command).actions == {"notes": "found"}


@pytest.mark.parametrize("command", [("install",), ("info", "--remote")])
def test_unsigned_packages_with_one_id_are_chosen_by_address(geopkg, repo, workdir, command):
    repo.commit(under("a", app(version="2.0.0")) | under("b", app("other")))
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(app())
    for source in (repo.url, index.path):
        geopkg.ok("source", "add", source)

    result = geopkg(*command, "notes")
    assert "--author" not in result.diagnostic("several-authors")["hint"]
    versions = set()
    for words in hinted_commands(result, "several-authors"):
        assert tuple(words[: len(command)]) == command
        versions.add(geopkg.ok(*words).package["version"])
        geopkg.ok("remove", "notes", "--missing-ok")
    assert versions == {"1.0.0", "2.0.0"}


def test_a_signed_package_is_still_chosen_by_its_author(geopkg, repo):
    repo.commit(under("a", app()) | under("b", signed(app(version="2.0.0"))))
    geopkg.ok("source", "add", repo.url)
    result = geopkg("info", "--remote", "notes")
    assert "--author" in result.diagnostic("several-authors")["hint"]
    commands = hinted_commands(result, "several-authors")
    assert {geopkg.ok(*each).package["version"] for each in commands} == {"1.0.0", "2.0.0"}
    chosen = geopkg.ok("info", "--remote", "notes", "--author", AUTHOR.public.npub)
    assert chosen.package["version"] == "2.0.0"
