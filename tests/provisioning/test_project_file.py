"""Reading geopkg.toml and geopkg.lock, and reporting errors in them."""

import os

import pytest

from support.packages import app, write

VALID_ENTRY = '[[package]]\nsource = "café"\n'


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (VALID_ENTRY + '\n[[package]]\nref = "main"\n', 4, 'has no "source"'),
        (VALID_ENTRY + 'alow = ["storage"]\n', 3, 'did you mean "allow"'),
        (VALID_ENTRY.replace("source", "Source"), 2, 'did you mean "source"'),
        (VALID_ENTRY + 'allow = "storage"\n', 3, "a list of strings"),
        (VALID_ENTRY + 'enabled = "no"\n', 3, "true or false"),
        (VALID_ENTRY + "ref = 1.2\n", 3, "a string"),
        (VALID_ENTRY + 'format = "android"\n', 3, "not a known package format"),
        (VALID_ENTRY + 'npub = "me"\n', 3, "not a Nostr public key"),
        (VALID_ENTRY + 'sha256 = "abc"\n', 3, "not a valid SHA-256"),
        (VALID_ENTRY + 'path = "../x"\n', 3, "is outside the source"),
        (VALID_ENTRY + VALID_ENTRY, 4, "listed twice"),
        ("# mine\n" + VALID_ENTRY.replace("package", "packages"), 2, 'did you mean "package"'),
        ('[package]\nsource = "a"\n', 1, "double brackets"),
        (VALID_ENTRY + "ref = main\n", 3, "invalid TOML"),
        (VALID_ENTRY.replace(" =", "\u00a0="), 2, "no-break space"),
        (VALID_ENTRY + 'root = "store"\n', 3, "above the first"),
        ("root = 1\n" + VALID_ENTRY, 1, "a string"),
        ("", 1, "empty"),
        (VALID_ENTRY.encode("cp1252"), 2, "Windows-1252"),
    ],
)
def test_an_error_is_reported_with_its_line_number(geopkg, workdir, text, line, words):
    write(workdir, {"geopkg.toml": text})
    result = geopkg("sync")
    diagnostic = result.json["diagnostics"][-1]
    assert (result.code, diagnostic["code"], diagnostic["line"]) == (2, "project-invalid", line)
    assert words in diagnostic["message"] + diagnostic["hint"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encoding_line_endings_and_extra_spaces_do_not_matter(geopkg, workdir, encoding):
    write(workdir / "café", app())
    write(workdir, {"geopkg.toml": VALID_ENTRY})
    geopkg.ok("lock")
    for file in (workdir / "geopkg.toml", workdir / "geopkg.lock"):
        text = file.read_text().replace('"café"', '" café "' if "toml" in file.name else '"café"')
        file.write_bytes(text.replace("\n", " \r\n").encode(encoding))
    assert geopkg("sync", "--locked").actions == {"notes": "installed"}


def test_an_accented_path_is_found_in_either_encoding_and_any_locale(geopkg, workdir):
    write(workdir / "café", app(files={"ü.txt": ""}))
    write(workdir, {"geopkg.toml": VALID_ENTRY.replace("é", "e\u0301")})
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert geopkg.process("sync", env=os.environ | ascii_only).code == 0
    assert (geopkg.installed / "notes/ü.txt").exists()


def test_a_missing_project_file_is_an_error(geopkg):
    assert geopkg("sync").outcome == (2, "project-unreadable")


def test_a_damaged_lock_is_refused_until_it_is_written_again(geopkg, workdir):
    write(workdir / "café", app())
    write(workdir, {"geopkg.toml": VALID_ENTRY, "geopkg.lock": "<<<<<<< HEAD\n"})
    assert geopkg("sync").outcome == (2, "project-invalid")
    geopkg.ok("lock", "--upgrade")
    assert geopkg("sync", "--locked").changed


@pytest.mark.parametrize("password", ["ab/SECRET", "/SECRET", "1#SECRET", "1/SECRET", "a'?SECRET"])
@pytest.mark.parametrize("rest", ['"', '" oops', '"\nref = 1', "", '"\n[[package]]\nsource = 1'])
def test_a_secret_is_hidden_in_the_line_that_is_shown(geopkg, workdir, password, rest):
    source = f"http://me:{password}@127.0.0.1:1/a.git"
    write(workdir, {"geopkg.toml": f'[[package]]\nsource = "{source}{rest}\n'})
    for run in (geopkg.text("sync", "--offline"), geopkg("sync", "--offline")):
        assert run.code in (2, 3)
        assert "SECRET" not in run.out + run.err
