"""The public Python API."""

from inspect import signature
from pathlib import Path

import pytest

import geopkg
from support.hints import find_command, option_flags
from support.packages import app, under, write


def test_the_public_names_are_these_and_each_is_documented():
    functions = ["install", "installed", "remove", "sync", "validate"]
    types = ["Diagnostic", "ExitCode", "GeopkgError", "PackageResult", "Result"]
    assert geopkg.__all__ == types + functions
    assert all(getattr(geopkg, name).__doc__ for name in geopkg.__all__)


def test_the_functions_do_what_the_commands_do_and_print_nothing(write_source, workdir, capfd):
    source, root = write_source(app(permissions=["storage"])), workdir / "api"
    with pytest.raises(geopkg.GeopkgError, match="needs your consent") as raised:
        geopkg.install(source, root=root)
    assert raised.value.exit_code is geopkg.ExitCode.CONSENT

    assert geopkg.install(source, root=root, allow=["storage"]).changed
    assert [(package.id, package.version) for package in geopkg.installed(root=root)] == [
        ("org.example.notes", "1.0.0")
    ]
    assert geopkg.remove("notes", root=root).packages[0].action == "removed"

    write(workdir, {"geopkg.toml": f'[[package]]\nsource = "{source}"\nallow = ["storage"]\n'})
    assert not geopkg.sync(root=root, check=True).ok
    assert geopkg.sync(root=root).changed

    result = geopkg.validate(write_source(app(version="x")))
    assert (result.ok, result.diagnostics[0].code) == (False, "version-invalid")
    assert capfd.readouterr() == ("", "")


def test_a_store_failure_raises_geopkg_error(workdir):
    write(workdir, {"file": ""})
    with pytest.raises(geopkg.GeopkgError) as raised:
        geopkg.installed(root=workdir / "file")
    assert raised.value.exit_code == 6


@pytest.mark.parametrize("name", ["install", "remove", "installed", "validate", "sync"])
def test_a_function_takes_every_option_of_its_command(name):
    flags = option_flags(find_command([name.replace("installed", "list")]))
    output_flags = {"--help", "--json", "--quiet", "--verbose", "--sarif"}
    keywords = {
        flag[2:].replace("-", "_") for flag in flags - output_flags if flag.startswith("--")
    }
    parameters = set(signature(getattr(geopkg, name)).parameters) - {"sources", "source", "names"}
    assert parameters == {"vendor" if word == "from" else word for word in keywords}


def test_the_options_have_their_effect(write_source):
    source = write_source(under("a", app(min_geogram_version="2.0.0")) | under("b", app("other")))
    small = geopkg.validate(source, path=Path("b"), max_size="0.1KB")
    old_host = geopkg.validate(source, geogram_version="1.0.0")
    assert [result.diagnostics[0].code for result in (small, old_host)] == [
        "package-too-large",
        "host-too-old",
    ]
    assert len(geopkg.install(source, all=True, allow=iter(["storage"]), yes=1).packages) == 2
    with pytest.raises(geopkg.GeopkgError, match='no profile "X1"'):
        geopkg.installed(profile="X1")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: geopkg.install(["a", "b"]),
            "each item in sources must be a string or a path, not list",
        ),
        (lambda: geopkg.install("a", ref=1.2), "ref must be a string or None, not float"),
        (lambda: geopkg.install("a", allow=True), "allow must be a list of strings"),
        (lambda: geopkg.install("a", allow=[1]), "allow must be a list of strings"),
        (lambda: geopkg.remove("a", yes="no"), "yes must be True or False, not str"),
        (lambda: geopkg.installed(root=b"a"), "root must be"),
        (lambda: geopkg.validate(None), "source must be"),
        (lambda: geopkg.sync(timeout="5"), "timeout must be a number"),
        (lambda: geopkg.sync("a\0"), "NUL"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(call, words):
    with pytest.raises(geopkg.GeopkgError, match=words) as raised:
        call()
    assert raised.value.exit_code is geopkg.ExitCode.USAGE
