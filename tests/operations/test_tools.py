"""The authoring tools: `init`, `pack`, `schema`, `types` and `validate --sarif`."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import jsonschema
import pytest

from support.keys import signed
from support.node import run_node
from support.packages import (
    ABSENT,
    FIXTURES,
    Link,
    app,
    extension,
    fixture,
    hook,
    read,
    snapshot,
    under,
    write,
)


@pytest.mark.parametrize(
    ("name", "options", "kind"),
    [
        ("my-weather", [], "app"),
        ("Météo 2", ["--kind", "extension"], "extension"),
        ("chat", ["--extends", "wallet"], "extension"),
        ("3d", [], "app"),
        ("aux", [], "app"),
    ],
)
def test_a_new_package_passes_every_check_and_installs(geopkg, name, options, kind):
    geopkg.ok("init", name, *options)
    assert geopkg("validate", name, "--strict").outcome == (0,)
    assert geopkg.ok("install", name).package["kind"] == kind


def test_init_ignores_secret_files_and_prints_the_next_step(geopkg, workdir):
    assert "geopkg validate './my app' --strict" in geopkg.text("init", "my app").out
    write(workdir / "my app", {".env": "TOKEN=1", "node_modules/a/b.js": "", "lib/a.js~": ""})
    for root, environment in (("with-git", {}), ("without-git", {"PATH": ""})):
        install = ("install", "./my app", "--root", root)
        assert geopkg.process(*install, env=os.environ | environment).code == 0
        files = read(workdir / root / "installed/my-app")
        assert "main.js" in files
        assert [path for path in files if "/" in path or path == ".env"] == []


def test_tsc_accepts_the_examples_and_rejects_a_misspelt_call(geopkg, workdir):
    geopkg.ok("init", "new", "--extends", "chat")
    assert (workdir / "new/geogram.d.ts").read_text() == geopkg.text("types", "-q").out
    shutil.copytree(FIXTURES / "geogram", workdir / "new/examples")
    write(workdir / "new", {"slip.js": "export const text = geogram.storage.readd('a');"})
    process = run_node("node_modules/typescript/bin/tsc", "--project", "new/jsconfig.json")
    [error_line] = process.stdout.splitlines()
    assert error_line.startswith("new/slip.js(1,37)")
    assert "Did you mean 'read'?" in error_line


def test_init_never_overwrites(geopkg, workdir):
    write(workdir / "mine", {"main.js": "mine"})
    assert geopkg("init", "mine").outcome == (4, "file-exists")
    assert read(workdir / "mine") == {"main.js": b"mine"}
    assert geopkg("init", "other", "--extends", "trakcer").outcome == (2, "usage")


def test_pack_gives_the_same_bytes_and_keeps_the_signature(geopkg, write_source, workdir):
    files = signed(app(files={"lib/é.txt": "text"}))
    one, other = write_source(files), write_source(dict(reversed(files.items())))
    os.utime(other / "main.js", (0, 0))
    (other / "main.js").chmod(0o755)
    packed = geopkg.ok("pack", one).json
    assert packed["file"] == str(workdir / "notes-1.0.0.zip")
    assert geopkg.ok("pack", other, "-o", "b.zip").json["sha256"] == packed["sha256"]
    assert geopkg("install", "b.zip", "--sha256", packed["sha256"], "--require-signature").changed


def test_pack_leaves_its_previous_zip_out_of_the_package(geopkg, write_source, monkeypatch):
    monkeypatch.chdir(write_source(app()))
    for options in ([], ["--output", "here.zip"]):
        geopkg.ok("pack", *options)
        again = geopkg.ok("pack", *options)
        assert not again.changed
        assert zipfile.ZipFile(again.json["file"]).namelist() == ["main.js", "manifest.json"]


def test_pack_refuses_a_broken_package_or_signature(geopkg, write_source):
    assert geopkg("pack", write_source(app(version="x"))).outcome == (1, "version-invalid")
    assert geopkg("pack", write_source(signed(app()) | {"new": ""})).outcome == (
        5,
        "signature-invalid",
    )


def test_an_independent_validator_agrees_with_the_schema(geopkg):
    schema = json.loads(geopkg.text("schema").out)
    jsonschema.Draft202012Validator.check_schema(schema)
    is_valid = jsonschema.Draft202012Validator(schema).is_valid

    examples = [json.loads(file.read_text()) for file in FIXTURES.glob("geogram/*/manifest.json")]
    assert [is_valid(each) for each in examples] == [True] * 3
    assert is_valid(app(**{"$schema": "x", "unknown": 1})["manifest.json"])
    assert is_valid(json.loads(signed(app())["manifest.json"]))
    assert not is_valid(json.loads(fixture("broken/geogram-fields")["manifest.json"]))
    for files in (
        app(id=ABSENT),
        app(id="Notes"),
        app(name="n" * 65),
        app(version="1.0"),
        app(folder_name="chat"),
        app(folder_name="a--b"),
        app(entry_points={}),
        app(entry_points={"gui": "main.ts"}),
        app(platforms=[]),
        app(permissions=["root"]),
        app(platform_overrides={"toaster": {}}),
        extension(extends=ABSENT),
        extension(apps=["nothing"]),
        extension(hooks=[hook(type="widget")]),
    ):
        assert not is_valid(files["manifest.json"]), files


def test_sarif_locations_are_relative_to_the_checkout(geopkg, workdir):
    write(workdir / "my apps/tides", fixture("broken/geogram-hooks"))
    result = geopkg.text("validate", "my apps", "--sarif")
    log = json.loads(result.out)
    [run] = log["runs"]
    [finding] = run["results"]
    assert (result.code, log["version"], finding["level"]) == (1, "2.1.0", "error")
    rule = run["tool"]["driver"]["rules"][finding["ruleIndex"]]
    assert (rule["id"], rule["shortDescription"]) == (
        "hook-not-exported",
        {"text": "Hook not exported"},
    )
    assert rule["fullDescription"]["text"].startswith("A hook's `function` is not exported")
    assert "a hint, such as: " in rule["help"]["text"]
    assert finding["locations"][0]["physicalLocation"] == {
        "artifactLocation": {"uri": "my%20apps/tides/manifest.json"},
        "region": {"startLine": 21, "startColumn": 23},
    }


@pytest.mark.parametrize("command", ["sign", "pack"])
def test_included_files_are_listed_and_unwanted_ones_are_warned_about(
    geopkg, repo, monkeypatch, command
):
    geopkg.ok("keygen", "my.nsec")
    monkeypatch.setenv("GEOPKG_NSEC", Path("my.nsec").read_text().strip())
    repo.commit(app(files={".env.example": ""}))
    assert geopkg.ok(command, repo.folder).warnings == []

    unwanted = [".env", "lib/main.js~", "node_modules/a/b.js.bak", "notes.txt"]
    write(repo.folder, dict.fromkeys(unwanted, "x"))
    result = geopkg.ok(command, repo.folder).json
    code_by_file = {each["file"]: each["code"] for each in result["diagnostics"]}
    assert code_by_file == dict.fromkeys(unwanted, "file-unwanted") | {
        "notes.txt": "file-untracked"
    }
    assert result["files"] == sorted([".env.example", "main.js", "manifest.json", *unwanted])
    assert "7 files:\n  .env\n" in geopkg.text(command, repo.folder).out


def test_a_sarif_report_inside_a_signed_package_does_not_break_its_signature(geopkg, write_source):
    source = write_source(signed(app()))
    with (source / "geopkg.sarif").open("w") as report:
        process = geopkg.process("validate", "--strict", "--sarif", cwd=source, stdout=report)
    assert process.code == 0
    assert json.loads((source / "geopkg.sarif").read_text())["runs"][0]["results"] == []


@pytest.mark.parametrize(
    "output", ["my.nsec", "link", "photos.zip", "notes/main.js", "notes-1.0.0.zip", "pipe"]
)
def test_pack_never_overwrites_a_users_file(geopkg, workdir, output):
    write(workdir, under("notes", app()) | {"link": Link("my.nsec"), "notes-1.0.0.zip": "mine"})
    geopkg.ok("keygen", "my.nsec")
    with geopkg.identity():
        shutil.make_archive("photos", "zip", "notes")
        os.mkfifo("pipe")
    before = snapshot(workdir)
    options = [] if output == "notes-1.0.0.zip" else ["--output", output]
    assert geopkg("pack", "notes", *options).outcome == (4, "file-exists")
    assert before.items() <= snapshot(workdir).items()


def test_pack_replaces_an_empty_file_and_its_own_zip(geopkg, workdir):
    write(workdir, {"out.zip": ""})
    for version in ("1.0.0", "2.0.0"):
        source = write(workdir / "notes", app(version=version))
        assert geopkg.ok("pack", source, "--output", "out.zip").changed
    assert geopkg.ok("validate", "out.zip").package["version"] == "2.0.0"
