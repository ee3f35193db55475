"""`install --app-json`, which adds bundles to a map.apps app."""

import pytest

from support.packages import app, bundle, under

APP = '// Grüße\n{"load": {/* "ruler" */ "allowedBundles": %s}, "b": [1.0]}\n'


@pytest.fixture
def install(geopkg, write_source, workdir):
    """A function that writes an app.json, and installs a bundle with `--app-json`."""

    def install_into_app(data, *options, files=None):
        (workdir / "app.json").write_bytes(data)
        return geopkg(
            "install", write_source(files or bundle()), "--app-json", "app.json", *options
        )

    return install_into_app


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("[]", '["ruler"]'),
        ('["a", "b"]', '["a", "b", "ruler"]'),
        ('[\n  "a"\n]', '[\n  "a",\n  "ruler"\n]'),
        ('[\n  "a"]', '[\n  "a",\n  "ruler"]'),
        (
            '[\r\n\t"a" // why ]\r\n\t// "b"\r\n]',
            '[\r\n\t"a", // why ]\r\n\t"ruler"\r\n\t// "b"\r\n]',
        ),
        ('[\n "a" /* x\n y */\n]', '[\n "a",\n "ruler" /* x\n y */\n]'),
        ('["ruler@^1.0.0"]', '["ruler@^1.0.0"]'),
    ],
)
def test_the_bundle_is_added_in_the_files_own_style(install, workdir, before, after):
    result = install((APP % before).encode())
    assert (workdir / "app.json").read_bytes() == (APP % after).encode()
    assert result.json["bundles_allowed"] == ([] if before == after else ["ruler"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_files_encoding_is_preserved(install, workdir, encoding):
    install((APP % "[]").encode(encoding))
    assert (workdir / "app.json").read_bytes() == (APP % '["ruler"]').encode(encoding)


def test_only_the_bundle_that_needs_the_others_is_added(install):
    files = under("ruler", bundle(dependencies={"units": "*"})) | under("units", bundle("units"))
    assert install((APP % "[]").encode(), files=files).json["bundles_allowed"] == ["ruler"]


def test_an_installed_bundle_can_be_added_later_but_only_once(geopkg, write_source, workdir):
    source = write_source(bundle())
    geopkg.ok("install", source)
    (workdir / "app.json").write_text(APP % "[]")
    command = ("install", source, "--app-json", workdir)
    assert "Would add ruler to" in geopkg.text(*command, "--dry-run").out
    assert [geopkg.ok(*command).changed for _ in range(2)] == [True, False]


@pytest.mark.parametrize(
    ("text", "files", "outcome"),
    [
        ("{}", None, (2, "app-file-unusable")),
        (APP % "[", None, (2, "app-file-unusable")),
        (APP % "[]", app(), (2, "usage")),
        (APP % "[]", bundle(layer="gone"), (1, "file-missing")),
    ],
)
def test_a_refusal_changes_neither_the_app_nor_the_store(
    install, geopkg, workdir, text, files, outcome
):
    assert install(text.encode(), files=files).outcome == outcome
    assert ((workdir / "app.json").read_text(), geopkg.root.exists()) == (text, False)
