"""Ordinary commands give the same exit codes and JSON as they did in each released version.

The released versions come from the git history, so these tests are skipped in a copy without it.
"""

import io
import json
import os
import re
import shlex
import subprocess
import tarfile
from unittest import mock

import pytest
import tomli_w

from support.archives import make_zip
from support.keys import AUTHOR
from support.packages import PROJECT, app, bundle, extension, under, write

FIRST, SECOND = "068f9aa", "f0c919e"

# Commands run in this order, in one folder. A step in brackets changes files or tags.
COMMON = """
    validate notes
    validate broken
    install broken
    install missing/folder
    install tides
    install tides --allow storage
    install {url}/notes.git --ref ^1
    install {url}/notes.git --ref nothing
    install notes
    install {url}/several.git
    install {url}/several.git --path two
    install {url}/packed.zip --sha256 {zeros}
    install ruler --into bundles
    list
    info tides
    info nothing
    disable tides
    permissions tides --revoke storage
    [release]
    outdated
    update
    rollback notes
    [edit]
    verify
    verify --repair
    freeze
    remove tides
    remove tides --keep-data
    sync --locked --root station
    lock
    vendor stick
    sync --locked --offline --from stick --root station
    sync --check --root station
    source add {url}/several.git
    search two
    install org.example.one
    init new
    pack new
    sign new --key-file author.nsec
    list --no-such-option
    """
# The second release broke these by mistake, so they are compared only with the first.
ONLY_FIRST = """
    install {url}/tagged.git --root more
    install {private_url}/notes.git --root more
    sync --file extra/geopkg.toml --from empty --root more
    """
# The first release lacked these.
SINCE_SECOND = """
    kept
    kept --delete --yes
    hold notes
    update
    index init club --name Club --key-file author.nsec
    index add club {url}/several.git --all --key-file author.nsec
    index mirror club copy
    source add copy --root member
    install one --root member
    index remove club org.example.two --version 1.0.0 --key-file author.nsec
    """
SCRIPTS = {FIRST: COMMON + ONLY_FIRST, SECOND: COMMON + SINCE_SECOND}

# Text for people may be reworded. The others depend on the time, or on the templates of `init`.
NOT_COMPARED = {"message", "hint", "toml", "sha256", "size", "files"}
NOT_COMPARED |= {"installed_at", "updated_at", "added_at", "last_checked"}


def differences(old, new, where=""):
    """Yield each value of `old` that `new` lacks or contradicts. New fields are allowed."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - new.keys():
            yield f"{where}/{key} is gone"
        for key in old.keys() & new.keys() - NOT_COMPARED:
            yield from differences(old[key], new[key], f"{where}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}/{number}")
    elif old != new:
        yield f"{where} was {old!r}, and is {new!r}"


def without_new_warnings(new, old):
    known = {diagnostic["code"] for diagnostic in old["diagnostics"]}
    kept = [
        item for item in new["diagnostics"] if item["severity"] == "error" or item["code"] in known
    ]
    return new | {"diagnostics": kept}


@pytest.fixture
def released(workdir, commit):
    """The folder to put on PYTHONPATH in order to run the released version."""
    if commit == FIRST:
        pytest.importorskip("coincurve", reason="the first release needs it")
    archive = subprocess.run(["git", "-C", PROJECT, "archive", commit], capture_output=True)
    if archive.returncode != 0:
        pytest.skip(f"the git history does not have {commit}")

    layout = {"installer": "geopkg", "registry": "geopkg/registry", "docs": "geopkg/docs"}
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        for member in tar:
            top, _, path = member.name.partition("/")
            if member.isfile() and top in layout:
                write(workdir / commit / layout[top], {path: tar.extractfile(member).read()})
    return workdir / commit


@pytest.fixture
def scenario(workdir, new_repo, web, start_server):
    """Set up the servers. Returns the values of the script's placeholders, and its other steps."""
    notes, tagged = new_repo("notes"), new_repo("tagged")
    notes.commit(app(), "v1.0.0")
    notes.commit(app(version="1.1.0"))
    tagged.commit(app("tagged"), "v2")
    tagged.commit(app("tagged", version="1.4.0"), "v1.4.0")
    new_repo("several").commit(under("one", app("one")) | under("two", app("two")))
    web.routes["/packed.zip"] = make_zip(app("packed"))
    private = start_server(type(web)(web.folder))
    private.login = "me:a\\b"
    netrc = b"#caf\xe9\nmachine 127.0.0.1 port 1 login me password a\\b\n"
    write(workdir / "home", {".netrc": netrc})

    def start(folder):
        notes.git("update-ref", "-d", "refs/tags/v1.1.0")
        entries = [{"source": f"{web.url}/notes.git"}, {"source": "tides", "allow": ["storage"]}]
        (folder / "empty").mkdir(parents=True)
        write(folder, under("notes", app()) | under("ruler", bundle()))
        write(folder, under("broken", app("broken", version="1.0")))
        write(folder, under("tides", extension(permissions=["storage"])))
        write(folder, under("extra/package", app("extra")))
        write(folder / "extra", {"geopkg.toml": '[[package]]\nsource = "package"\n'})
        write(folder, {"geopkg.toml": tomli_w.dumps({"package": entries})})
        write(folder, {"author.nsec": AUTHOR.nsec})

    def release(folder):
        notes.git("tag", "v1.1.0")

    def edit(folder):
        write(folder / "root/installed/tides", {"main.js": "", "data/log": "mine"})

    steps = {"[start]": start, "[release]": release, "[edit]": edit}
    return {"url": web.url, "private_url": private.url, "zeros": "0" * 64}, steps


@pytest.mark.parametrize("commit", SCRIPTS)
def test_a_script_for_a_released_version_still_works(
    geopkg, workdir, monkeypatch, commit, released, scenario
):
    placeholders, steps = scenario
    lines = ["[start]", *filter(None, map(str.strip, SCRIPTS[commit].splitlines()))]
    monkeypatch.setenv("GEOPKG_ROOT", "root")
    monkeypatch.setenv("GEOPKG_CACHE", "cache")
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)

    def run_script(folder, run):
        folder.mkdir()
        monkeypatch.chdir(folder)
        results = []
        for line in lines:
            if line in steps:
                steps[line](folder)
                continue
            result = run(*shlex.split(line.format(**placeholders)), "--json")
            text = re.sub(r"-[\d-]{10}T\d{6}Z-\w{4}", "", result.out.replace(str(folder), "."))
            results.append((line, json.loads(text) | {"exit code": result.code}))
        return results

    with mock.patch.dict(os.environ, PYTHONPATH=str(released)):
        old_results = run_script(workdir / "old", geopkg.process)
    assert list(released.rglob("app.*.pyc")), "it was not the released version that ran"
    new_results = run_script(workdir / "new", geopkg.text)

    assert {old["exit code"] for _, old in old_results} == {0, 1, 2, 3, 4, 5, 7}
    changes = [
        f"{line}: {difference}"
        for (line, old), (_, new) in zip(old_results, new_results, strict=True)
        for difference in differences(old, without_new_warnings(new, old))
    ]
    assert changes == []

    # The current version accepts what the released version stored.
    monkeypatch.chdir(workdir / "old")
    geopkg.ok("verify")
    assert not geopkg.ok("sync", "--locked", "--offline", "--root", "station").changed


def test_the_comparison_allows_only_additions():
    old = {"ok": True, "packages": [{"id": "a"}]}
    assert list(differences(old, {"ok": True, "packages": [{"id": "a", "tag": None}]})) == []
    assert len(list(differences(old, {"packages": [{"id": "b"}]}))) == 2
