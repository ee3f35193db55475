import pytest

import geopkg
from support.packages import app, write


def test_the_public_names_are_these_and_each_is_documented():
    functions = ["install", "installed", "remove", "sync", "validate"]
    types = ["Diagnostic", "ExitCode", "GeopkgError", "PackageResult", "Result"]
    assert geopkg.__all__ == types + functions
    assert all(getattr(geopkg, name).__doc__ for name in geopkg.__all__)


def test_the_functions_do_what_the_commands_do_in_silence(folder, place, capfd):
    source, root = folder(app(permissions=["storage"])), place / "api"
    with pytest.raises(geopkg.GeopkgError, match="needs your consent") as refused:
        geopkg.install(source, root=root)
    assert refused.value.exit_code is geopkg.ExitCode.CONSENT

    assert geopkg.install(source, root=root, allow=["storage"]).changed
    assert [(each.id, each.version) for each in geopkg.installed(root=root)] == [
        ("org.example.notes", "1.0.0")
    ]
    assert geopkg.remove("notes", root=root).packages[0].action == "removed"

    write(place, {"geopkg.toml": f'[[package]]\nsource = "{source}"\nallow = ["storage"]\n'})
    assert not geopkg.sync(root=root, check=True).ok
    assert geopkg.sync(root=root).changed

    result = geopkg.validate(folder(app(version="x")))
    assert (result.ok, result.diagnostics[0].code) == (False, "version-invalid")
    assert capfd.readouterr() == ("", "")


def test_a_fault_of_the_store_is_the_same_error(place):
    write(place, {"file": ""})
    with pytest.raises(geopkg.GeopkgError) as refused:
        geopkg.installed(root=place / "file")
    assert refused.value.exit_code == 6
