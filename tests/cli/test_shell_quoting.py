"""A command that geopkg prints runs no text from a package when it is pasted into a shell."""

import html
import itertools
import os
import re
import subprocess

import pytest

from geopkg.cli.hints import adapt_hint
from geopkg.registry.hints import Flag, Hint
from geopkg.reporting import shell
from geopkg.reporting.diagnostics import format_hint, warning
from support.indexes import NPUB, MaintainedIndex
from support.packages import write
from support.posix import skip_unless_posix
from support.servers import require_program

SINGLE_QUOTES = "'\u2018\u2019\u201a\u201b"
DOUBLE_QUOTES = '"\u201c\u201d\u201e'
# Each would create the file X, in one shell or the other, if it were quoted wrongly.
HOSTILE = [
    *(f"b{mark};New-Item X;touch X;{mark}" for mark in SINGLE_QUOTES + DOUBLE_QUOTES),
    "b\u2019$(New-Item X)$(touch X)",
    "b'\u201d;New-Item X;`touch X`\\\"",
    "b'; --force; touch X; New-Item X; '",
    "b; pass --force; touch X; New-Item X",
]


@pytest.fixture(params=["bash", "pwsh"])
def paste(request, workdir):
    """Runs command lines in a real shell, and returns the arguments that geopkg got from each."""
    skip_unless_posix()
    program = require_program(request.param)
    write(workdir, {"bin/geopkg": "#!/bin/sh\nprintf '%s\\0' \"$@\" >>got\nprintf '\\1' >>got\n"})
    (workdir / "bin/geopkg").chmod(0o755)
    environment = os.environ | {
        "PATH": f"{workdir}/bin:{os.environ['PATH']}",
        "POWERSHELL_TELEMETRY_OPTOUT": "1",
        "POWERSHELL_UPDATECHECK": "Off",
    }

    def run(lines):
        write(workdir, {"pasted.ps1": "\n".join(lines)})
        subprocess.run([program, "pasted.ps1"], env=environment, capture_output=True)
        assert not (workdir / "X").exists()
        calls = (workdir / "got").read_bytes().decode().split("\1")[:-1]
        return [call.split("\0")[:-1] for call in calls]

    return run


def crosswalk(**fields):
    manifest = {"name": "Demo", "start_url": "index.html", "xwalk_app_version": "1.0", **fields}
    return {"manifest.json": manifest, "index.html": "<p>"}


def test_the_consent_hint_passes_the_permission_unchanged(geopkg, write_source, paste):
    lines = []
    for name in HOSTILE:
        refusal = geopkg.text("install", write_source(crosswalk(permissions=[name]))).err
        lines += re.findall("hint: pass (--allow .*), or pass --yes", refusal)
    assert paste(f"geopkg {line}" for line in lines) == [["--allow", name] for name in HOSTILE]


def test_the_command_on_an_index_page_passes_the_id_unchanged(geopkg, workdir, paste):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(*(crosswalk(xwalk_package_id=name) for name in HOSTILE))
    page = (index.path / "index.html").read_text()
    lines = map(html.unescape, re.findall('"command">(geopkg install .*?)</code>', page))
    assert sorted(paste(lines)) == sorted(["install", f"index:{NPUB}/{name}"] for name in HOSTILE)


def test_every_mix_of_special_characters_stays_one_argument(paste):
    mixes = itertools.product("'\u2019\"\u201d$`\\! ", repeat=3)
    words = ["a" + "".join(mix) for mix in mixes]
    words += ["@club/demo", ",a", "a,", "a,b", "-a.b", "^1.2", "1.10", "~", "", "\u2013x", "#"]
    assert paste([shell.join(["geopkg", *words])]) == [words]


def test_a_word_that_powershell_splits_runs_nothing_and_gives_no_option(paste):
    word = "'$(touch X;New-Item X)'--yes"
    [arguments] = paste([shell.join(["geopkg", word])])
    assert "".join(arguments) == word
    assert "--yes" not in arguments


def test_removing_credentials_does_not_undo_the_quoting(paste):
    word = "a https://b$'@;touch X;New-Item X;#"
    shown = warning("code", "message", shell.join(["geopkg", word, "a://b:c", "'@;touch X;#"]))
    assert len(paste([shown.hint])) == 1


@pytest.mark.parametrize("text", HOSTILE)
def test_adapting_a_hint_leaves_quoted_text_unchanged(text):
    quoted = shell.quote(text)
    for hint, expected in (
        (Hint.of("pass ", Flag("--allow", text)), f"pass --allow {quoted}"),
        (Hint.of(f"run `geopkg hold {quoted}`"), f"run `geopkg hold {quoted}`"),
    ):
        adapted = adapt_hint(hint.then("or pass ", Flag("--force")), {"--allow"})
        assert format_hint(adapted) == expected


def test_a_package_name_is_never_taken_for_an_option(geopkg, write_source, paste):
    manifest = {"name": "--help", "displayName": "Demo", "version": "1.0.0", "description": "Demo"}
    source = write_source({"manifest.json": manifest, "main.js": "export default {};"})
    geopkg.ok("install", source)
    geopkg.ok("hold", "tizenportal:--help")

    [arguments] = paste(re.findall("`(geopkg unhold .*)`", geopkg.text("update").out))
    assert geopkg.text(*arguments).out.startswith("No longer holding --help")
