import os

import pytest

from support.packages import app, write

GOOD = '[[package]]\nsource = "café"\n'


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (GOOD + '\n[[package]]\nref = "main"\n', 4, 'has no "source"'),
        (GOOD + 'alow = ["storage"]\n', 3, 'did you mean "allow"'),
        (GOOD.replace("source", "Source"), 2, 'did you mean "source"'),
        (GOOD + 'allow = "storage"\n', 3, "a list of strings"),
        (GOOD + 'enabled = "no"\n', 3, "true or false"),
        (GOOD + "ref = 1.2\n", 3, "a string"),
        (GOOD + 'format = "android"\n', 3, "not a format"),
        (GOOD + 'npub = "me"\n', 3, "not a NOSTR public key"),
        (GOOD + 'sha256 = "abc"\n', 3, "not a SHA-256"),
        (GOOD + 'path = "../x"\n', 3, "leads out"),
        (GOOD + GOOD, 4, "listed twice"),
        ("# mine\n" + GOOD.replace("package", "packages"), 2, 'did you mean "package"'),
        ('[package]\nsource = "a"\n', 1, "double brackets"),
        (GOOD + "ref = main\n", 3, "not valid TOML"),
        (GOOD.replace(" =", "\u00a0="), 2, "no-break space"),
        (GOOD + 'root = "store"\n', 3, "above the first"),
        ("root = 1\n" + GOOD, 1, "a string"),
        ("", 1, "empty"),
        (GOOD.encode("cp1252"), 2, "Windows-1252"),
    ],
)
def test_a_mistake_gets_its_line(geopkg, place, text, line, words):
    write(place, {"geopkg.toml": text})
    result = geopkg("sync")
    found = result.json["diagnostics"][-1]
    assert (result.code, found["code"], found["line"]) == (2, "project-invalid", line)
    assert words in found["message"] + found["hint"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_however_the_files_were_saved_they_mean_the_same(geopkg, place, encoding):
    write(place / "café", app())
    write(place, {"geopkg.toml": GOOD})
    geopkg.ok("lock")
    for file in (place / "geopkg.toml", place / "geopkg.lock"):
        text = file.read_text().replace('"café"', '" café "' if "toml" in file.name else '"café"')
        file.write_bytes(text.replace("\n", " \r\n").encode(encoding))
    assert geopkg("sync", "--locked").actions == {"notes": "installed"}


def test_an_accented_path_is_found_in_either_encoding_and_any_locale(geopkg, place):
    write(place / "café", app(files={"ü.txt": ""}))
    write(place, {"geopkg.toml": GOOD.replace("é", "e\u0301")})
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert geopkg.process("sync", env=os.environ | ascii_only).code == 0
    assert (geopkg.installed / "notes/ü.txt").exists()


def test_a_missing_file_is_named(geopkg):
    assert geopkg("sync").outcome == (2, "project-unreadable")


def test_a_damaged_lock_is_refused_until_it_is_written_again(geopkg, place):
    write(place / "café", app())
    write(place, {"geopkg.toml": GOOD, "geopkg.lock": "<<<<<<< HEAD\n"})
    assert geopkg("sync").outcome == (2, "project-invalid")
    geopkg.ok("lock", "--upgrade")
    assert geopkg("sync", "--locked").changed


@pytest.mark.parametrize("password", ["ab/SECRET", "/SECRET", "1#SECRET", "1/SECRET", "a'?SECRET"])
@pytest.mark.parametrize("rest", ['"', '" oops', '"\nref = 1', "", '"\n[[package]]\nsource = 1'])
def test_a_secret_is_hidden_in_the_line_that_is_shown(geopkg, place, password, rest):
    source = f"http://me:{password}@127.0.0.1:1/a.git"
    write(place, {"geopkg.toml": f'[[package]]\nsource = "{source}{rest}\n'})
    for run in (geopkg.text("sync", "--offline"), geopkg("sync", "--offline")):
        assert run.code in (2, 3)
        assert "SECRET" not in run.out + run.err
