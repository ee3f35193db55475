"""`geopkg doctor` finds each problem, changes nothing, and gives advice that works."""

import os
import shutil

import pytest

from geopkg import limits
from geopkg.index.trust import HEAD_FILE
from support.faults import kill_before_deleting
from support.hints import run_hint
from support.indexes import MaintainedIndex
from support.packages import app, read, snapshot, write
from support.relays import replying_with, scripted_relay
from support.servers import find_free_port

pytestmark = pytest.mark.usefixtures("no_retry_delays")


def statuses(result, name):
    return [check["status"] for check in result.json["checks"] if check["name"] == name]


def source_statuses(result):
    checks = result.json["checks"]
    return {check["subject"]: check["status"] for check in checks if check["name"] == "source"}


@pytest.fixture
def installed(geopkg, write_source):
    geopkg.ok("install", write_source(app()))


@pytest.fixture
def index(geopkg, workdir):
    index = MaintainedIndex(geopkg, workdir / "served" / "index")
    index.add(app("tides"))
    return index


def test_a_healthy_machine_passes_and_nothing_changes(geopkg, installed, index, repo, web, workdir):
    repo.commit(app("maps"))
    with scripted_relay(replying_with()) as relay:
        sources = {"stick": index.path, "git": f"{web.url}/package.git", "relay": relay}
        for name, address in sources.items():
            geopkg.ok("source", "add", address, "--name", name)
        index.add(app("newer"))  # any other command would record the new edition
        before = snapshot(workdir)
        result = geopkg.ok("doctor")

    assert snapshot(workdir) == before
    assert (result.changed, result.json["diagnostics"]) == (False, [])
    assert {check["status"] for check in result.json["checks"]} == {"ok"}
    assert source_statuses(result).keys() == sources.keys()


def test_a_new_machine_gets_only_warnings_and_no_new_folders(geopkg, workdir, monkeypatch):
    monkeypatch.delenv("GEOPKG_ROOT")
    monkeypatch.delenv("GEOPKG_CACHE")
    before = snapshot(workdir)
    assert geopkg.ok("doctor").warnings == ["profile-not-found", "store-missing"]
    assert snapshot(workdir) == before
    assert geopkg.text("doctor").out.endswith("Found 2 warnings\n")


def test_a_damaged_package_is_reported_and_the_hint_repairs_it(geopkg, write_source, workdir):
    root = workdir / "other root"
    geopkg.ok("install", write_source(app()), "--root", root)
    write(root, {"installed/notes/main.js": "edited"})
    result = geopkg("doctor", "--root", root)
    assert (result.outcome, statuses(result, "store")) == ((1, "file-changed"), ["problem"])
    run_hint(geopkg, result.diagnostic("file-changed"))
    geopkg.ok("doctor", "--root", root)


def test_an_interrupted_command_is_reported_but_not_recovered(geopkg, write_source, workdir):
    kill_before_deleting(geopkg, ["install", write_source(app())], "journal.json")
    before = snapshot(workdir)
    result = geopkg("doctor")
    assert result.outcome == (1, "store-interrupted")
    assert snapshot(workdir) == before
    run_hint(geopkg, result.diagnostic("store-interrupted"))
    geopkg.ok("doctor")


@pytest.mark.parametrize(
    ("file", "failing"),
    [
        ("installed/registry.json", "store"),
        ("installed/sources.json", "source"),
        (".geopkg/indexes.json", "source"),
    ],
)
def test_a_damaged_file_does_not_stop_the_other_checks(geopkg, installed, file, failing):
    write(geopkg.root, {file: "{"})
    result = geopkg("doctor")
    assert result.outcome == (1, "store-damaged")
    assert (statuses(result, failing), statuses(result, "git")) == (["problem"], ["ok"])


def test_an_encrypted_profile_is_a_problem(geopkg, workdir):
    config = {"profiles": [{"id": "1", "callsign": "X1ABCD"}], "activeProfileId": "1"}
    write(workdir / "geogram", {"config.json": config, "devices/X1ABCD.sqlite": ""})
    result = geopkg("doctor", "--root", workdir / "geogram")
    assert result.outcome == (1, "profile-encrypted")
    assert (statuses(result, "store"), statuses(result, "cache")) == (["skipped"], ["ok"])


@pytest.mark.parametrize(
    ("folder", "code"), [("root/installed", "store-inaccessible"), ("cache", "file-inaccessible")]
)
def test_a_folder_that_cannot_be_written_is_named(
    unprivileged, write_source, workdir, folder, code
):
    unprivileged.ok("install", write_source(app()))
    (workdir / "cache").mkdir(exist_ok=True)
    (workdir / folder).chmod(0o555)
    result = unprivileged("doctor")
    assert result.outcome == (1, code)
    assert f"{workdir / folder} is not writable" in result.diagnostic(code)["message"]


def test_a_disk_with_too_little_space_is_named(geopkg, installed, workdir, monkeypatch):
    monkeypatch.setattr(limits, "MIN_FREE_SPACE", shutil.disk_usage(workdir).total)
    result = geopkg("doctor")
    assert (result.code, set(result.errors)) == (1, {"disk-space-low"})
    assert f"the store in {geopkg.root}" in result.diagnostic("disk-space-low")["message"]


def test_an_invalid_variable_is_a_problem_but_an_invalid_option_is_misuse(geopkg, monkeypatch):
    assert geopkg("doctor", "--timeout", "0").code == 2
    monkeypatch.setenv("GEOPKG_CACHE_SIZE", "lots")
    result = geopkg("doctor")
    assert result.code == 1
    assert "GEOPKG_CACHE_SIZE" in result.diagnostic("usage")["message"]


def test_a_missing_git_is_only_a_warning(installed, without_git):
    result = without_git("doctor")
    assert (result.code, result.warnings) == (0, ["git-missing"])


def test_a_broken_git_configuration_is_reported_once(geopkg, installed, workdir):
    write(workdir, {"home/.gitconfig": "[broken"})
    result = geopkg("doctor")
    assert (result.outcome, statuses(result, "git")) == ((1, "git-failed"), ["problem"])
    assert "git config --list" in result.diagnostic("git-failed")["hint"]


def test_a_stopped_proxy_is_named_with_its_setting_but_not_its_password(
    geopkg, installed, monkeypatch
):
    address = f"127.0.0.1:{find_free_port()}"
    monkeypatch.setenv("HTTPS_PROXY", f"http://ana:hunter2@{address}")
    result = geopkg("doctor")
    assert result.outcome == (1, "proxy-unusable")
    message = result.diagnostic("proxy-unusable")["message"]
    assert address in message
    assert "HTTPS_PROXY" in message
    assert "hunter2" not in result.out
    assert statuses(geopkg.ok("doctor", "--offline"), "proxy") == ["skipped"]


def test_each_broken_source_is_reported_separately(geopkg, index, repo, web, workdir):
    repo.commit(app("maps"))
    geopkg.ok("source", "add", f"{web.url}/package.git", "--name", "good")
    geopkg.ok("source", "add", f"{web.url}/gone.git", "--name", "gone")
    geopkg.ok("source", "add", f"ws://127.0.0.1:{find_free_port()}", "--name", "relay")
    old, partial = index.copy("old"), workdir / "partial"
    index.add(app("newer"))
    write(partial, {HEAD_FILE: (index.path / HEAD_FILE).read_bytes()})
    for name, folder in (("old", old), ("index", index.path), ("partial", partial)):
        geopkg.ok("source", "add", folder, "--name", name)
    geopkg.ok("search")

    result = geopkg("doctor")
    assert result.code == 1
    assert {item["package"]: item["code"] for item in result.json["diagnostics"]} == {
        "gone": "source-not-found",
        "relay": "source-unreachable",
        "old": "index-outdated",
        "partial": "index-incomplete",
    }
    assert source_statuses(result)["good"] == source_statuses(result)["index"] == "ok"


def test_offline_checks_only_the_sources_on_this_machine(geopkg, index, repo, web, write_source):
    folder = write_source(app())
    for name, address in (("web", f"{web.url}/package.git"), ("a", index.path), ("b", folder)):
        geopkg.ok("source", "add", address, "--name", name)
    os.rename(folder, f"{folder}-unplugged")
    requests = web.requests

    result = geopkg("doctor", "--offline")
    assert source_statuses(result) == {"web": "skipped", "a": "ok", "b": "problem"}
    assert web.requests == requests
    run_hint(geopkg, result.diagnostic("source-not-found"))
    geopkg.ok("doctor", "--offline")


def test_an_index_that_was_listed_as_a_repository_is_no_problem(geopkg, index, web):
    geopkg.ok("source", "add", f"{web.url}/club", "--name", "club")
    assert source_statuses(geopkg("doctor")) == {"club": "problem"}
    web.routes.update({f"/club/{path}": data for path, data in read(index.path).items()})
    before = geopkg.state()
    assert source_statuses(geopkg.ok("doctor")) == {"club": "ok"}
    assert geopkg.state() == before


def test_a_login_that_the_server_refuses_is_not_erased(geopkg, repo, web, git_config, workdir):
    repo.commit(app())
    web.login = "ana:right"
    saved = write(workdir, {"logins": web.url.replace("://", "://ana:wrong@") + "\n"}) / "logins"
    git_config("credential.helper", f"store --file {saved}")
    geopkg.ok("source", "add", f"{web.url}/package.git")
    assert geopkg("doctor").outcome == (1, "source-needs-login")
    assert "ana:wrong" in saved.read_text()


def test_a_damaged_index_in_a_folder_that_was_absent_is_a_problem(geopkg, workdir):
    geopkg.ok("source", "add", workdir / "usb")
    write(workdir / "usb", {HEAD_FILE: "junk"})
    assert geopkg("doctor").outcome == (1, "index-changed")


def test_a_missing_file_of_certificates_is_named(geopkg, installed, monkeypatch):
    monkeypatch.setenv("GIT_SSL_CAINFO", "/no/such.pem")
    result = geopkg("doctor")
    assert (result.code, statuses(result, "certificates")) == (1, ["problem"])
    assert "GIT_SSL_CAINFO" in result.diagnostic("download-failed")["hint"]


@pytest.mark.parametrize("variable", ["GEOPKG_NSEC", "TMPDIR"])
def test_an_invalid_optional_variable_is_a_warning(geopkg, installed, monkeypatch, variable):
    monkeypatch.setenv(variable, "nonsense")
    [warning] = geopkg.ok("doctor").json["diagnostics"]
    assert variable in warning["message"]


def test_a_root_that_is_a_file_gets_one_error(geopkg, workdir):
    write(workdir, {"file": ""})
    result = geopkg("doctor", "--root", "file")
    assert (result.outcome, result.warnings) == ((1, "store-inaccessible"), [])
