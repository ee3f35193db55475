"""No option is accepted and then ignored, whatever kind of source it comes with."""

import itertools
import json
import shutil
from contextlib import ExitStack

import pytest

import geopkg as api
from support.archives import make_zip
from support.hints import find_command
from support.indexes import MAINTAINER, NPUB, FileServer, MaintainedIndex
from support.keys import STRANGER, signed
from support.packages import app, under, write
from support.relays import announcement, replying_with, scripted_relay

ID = "org.example.notes"

# For each option, arguments that must change the command's result. A refusal counts as a change.
EFFECTIVE_ARGUMENTS = {
    "--ref": ["no-such-ref"],
    "--path": ["no/such/folder"],
    "--format": ["tizenportal"],
    "--sha256": ["0" * 64],
    "--platform": ["web"],
    "--author": [STRANGER.public.npub],
    "--into": ["project"],
    "--app-json": ["app.json"],
    "--allow": ["camera"],
    "--require-signature": [],
    "--strict": [],
    "--dry-run": [],
    "--offline": [],
    "--timeout": ["0"],
    "--max-size": ["100"],
    "--geogram-version": ["1.0.0"],
    "--key-file": ["no-such-key"],
    "--profile": ["NOBODY"],
}
# These never reach the code that reads a source. Other tests cover them.
INDEPENDENT_OF_THE_SOURCE = {
    *("--json", "--quiet", "--verbose", "--sarif", "--root", "--yes", "--force"),
    *("--allow-downgrade", "--allow-bad-signature", "--allow-new-key"),
}
LOCAL = ("folder", "archive", "bundle")
ADDRESSES = (*LOCAL, "git URL", "pasted URL", "archive URL")
IDS = ("id in an index", "name in an index", "index address", "id in a repository", "id on a relay")


@pytest.fixture
def publish_as(geopkg, workdir, repo, web, start_server):
    """Publishes files as one kind of source, and returns what a user would type for it."""

    def publish(kind, files):
        url = f"{web.url}/package.git"
        repo.commit(files)
        repo.git("bundle", "create", workdir / "package.bundle", "--all")
        web.routes["/package.zip"] = make_zip(files)
        write(workdir, {"package.zip": make_zip(files)})
        if "index" in kind:
            index = MaintainedIndex(geopkg, workdir / "index")
            index.add(files)
            geopkg.ok("source", "add", start_server(FileServer(index.path)).url)
        elif kind == "id in a repository":
            geopkg.ok("source", "add", url)
        elif kind == "id on a relay":
            relay = stack.enter_context(scripted_relay(replying_with(announcement(url))))
            geopkg.ok("source", "add", relay)
        return {
            "folder": repo.folder,
            "archive": "package.zip",
            "bundle": "package.bundle",
            "git URL": url,
            "pasted URL": f"git+{url}@main",
            "archive URL": f"{web.url}/package.zip",
            "name in an index": "notes",
            "index address": f"index:{NPUB}/{ID}",
        }.get(kind, ID)

    with ExitStack() as stack:
        yield publish


def long_flags(command):
    options = find_command(command.split()).params
    return {option.opts[0] for option in options if option.opts[0].startswith("--")}


def inapplicable_flags(kind):
    """Return the options that cannot change the result for this kind of source."""
    flags = {"--all", "--no-deps"}  # they need several packages, and have their own tests
    if kind in LOCAL:
        flags.add("--offline")
    if kind == "id on a relay":
        flags.add("--require-signature")
    return flags


@pytest.mark.parametrize(
    ("command", "kind"),
    [
        *itertools.product(["install", "index add"], ADDRESSES + IDS),
        *itertools.product(["validate"], [*ADDRESSES, "index address"]),
    ],
)
def test_every_option_has_an_effect_or_is_refused(
    geopkg, workdir, publish_as, monkeypatch, command, kind
):
    files = app(permissions=["storage"], min_geogram_version="3.0.0", license="Unheard of")
    source = publish_as(kind, signed(files) if "relay" in kind else files)
    write(workdir, {"app.json": {"load": {"allowedBundles": []}}})
    monkeypatch.setenv("GEOPKG_NSEC", MAINTAINER.nsec)
    geopkg.ok("index", "init", "root/own-index", "--name", "Own")
    shutil.copytree(geopkg.root, workdir / "clean-root")
    words = {
        "install": ["install", source, "--yes"],
        "index add": ["index", "add", "root/own-index", source],
        "validate": ["validate", source],
    }[command]

    def result_with(*arguments):
        shutil.rmtree(geopkg.root)
        shutil.rmtree(workdir / "cache", ignore_errors=True)
        shutil.copytree(workdir / "clean-root", geopkg.root)
        result = geopkg(*words, *arguments)
        return result.outcome, result.changed

    baseline = result_with()
    assert baseline[0] == (0,)
    # An option that is in neither table raises KeyError, so a new one cannot be overlooked.
    flags = long_flags(command) - INDEPENDENT_OF_THE_SOURCE - inapplicable_flags(kind)
    ignored = [flag for flag in flags if result_with(flag, *EFFECTIVE_ARGUMENTS[flag]) == baseline]
    assert ignored == []
    assert result_with() == baseline


@pytest.mark.parametrize("kind", ADDRESSES)
def test_several_paths_or_all_take_several_packages(geopkg, workdir, publish_as, kind):
    source = publish_as(kind, under("a", app("one")) | under("b", app("two")) | under("c", app()))
    paths = ("--path", "a", "--path", "c", "--path", "./a")
    index = MaintainedIndex(geopkg, workdir / "index")

    assert list(geopkg.ok("validate", source, *paths).actions) == ["one", "notes"]
    assert list(index("add", source, *paths).actions) == ["one", "notes"]
    assert geopkg("install", source, *paths, "--path", "d").outcome == (1, "manifest-missing")
    assert geopkg.ok("install", source, *paths).actions == dict.fromkeys(
        ["one", "notes"], "installed"
    )
    assert list(geopkg.ok("install", source, "--all").actions) == ["one", "two", "notes"]


@pytest.mark.parametrize("kind", IDS)
def test_an_id_is_accepted_with_its_real_format(geopkg, publish_as, kind):
    geopkg.ok("install", publish_as(kind, signed(app())), "--format", "Geogram")


def test_a_project_entry_cannot_misstate_the_format_of_an_id(geopkg, publish_as, project):
    project({"source": publish_as("id in an index", app()), "format": "tizen"})
    assert geopkg("sync").outcome == (2, "usage")


def test_the_python_api_takes_a_list_of_paths(write_source):
    source = write_source(under("a", app("one")) | under("b", app("two")) | under("c", app()))
    assert len(api.install(source, path=["a", "c"]).packages) == 2


def test_the_last_value_of_a_single_option_wins(geopkg, workdir):
    assert geopkg.ok("list", "--root", "a", "--root", "b").json["root"] == str(workdir / "b")


def test_several_versions_can_be_withdrawn_at_once(geopkg, workdir):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(*(app(version=f"{major}.0.0") for major in (1, 2, 3)))
    assert index("remove", ID, "--version", "1.0.0", "--version", "3.0.0").code == 0
    assert [entry.version for entry in index.entry().versions if entry.is_offered] == ["2.0.0"]


def test_a_new_extension_can_extend_several_apps(geopkg, workdir):
    geopkg.ok("init", "tides", "--extends", "tracker", "--extends", "chat")
    geopkg.ok("validate", "tides", "--strict")
    manifest = json.loads((workdir / "tides/manifest.json").read_text())
    assert [entry["app"] for entry in manifest["extends"]] == ["tracker", "chat"]


def test_another_name_for_a_listed_source_is_a_warning(geopkg):
    add = ("source", "add", "ws://127.0.0.1:1", "--name")
    warnings = [geopkg.ok(*add, name).warnings for name in ("club", "club", "other")]
    assert warnings == [[], [], ["source-name-kept"]]
