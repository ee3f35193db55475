"""Checks real manifests, if GEOPKG_CORPUS names a folder of them."""

import csv
import os
from pathlib import Path

import pytest

from support.packages import image

CORPUS = os.environ.get("GEOPKG_CORPUS")
FUNCTIONS = """
    render init main renderSatelliteTab renderSatelliteSettings handleSatelliteData predictNextPass
    renderNextPassWidget
    """.split()
SCRIPT = "".join(f"export function {name}() {{}}\n" for name in FUNCTIONS) + "export default {};"

pytestmark = pytest.mark.skipif(not CORPUS, reason="GEOPKG_CORPUS is not set")


def read_corpus_index():
    if not CORPUS:
        return []
    with Path(CORPUS, "index.tsv").open(newline="") as index:
        return [(row["folder"], row["verdict"]) for row in csv.DictReader(index, delimiter="\t")]


def load_with_stub_files(name):
    """Return a corpus entry's manifest, and a stub for each other file that its package has."""
    entry = Path(CORPUS, name)
    files = {}
    for path in (entry / "files.txt").read_text().splitlines():
        is_image = path.lower().endswith((".png", ".jpg", ".jpeg", ".gif"))
        files[path] = image() if is_image else SCRIPT if path.endswith((".js", ".ts")) else ""
    return files | {file.name: file.read_bytes() for file in entry.glob("*manifest.*")}


@pytest.mark.parametrize(("name", "verdict"), read_corpus_index())
def test_a_real_manifest_gets_the_expected_verdict(check, name, verdict):
    result = check(load_with_stub_files(name), "--path", ".")
    assert ("error" if result.errors else "ok") == verdict
    assert result.package["format"] == name.partition("/")[0]


@pytest.mark.parametrize("name", ["geogram/example-app", "geogram/example-extension"])
def test_the_specs_examples_install_only_with_allow_bad_signature(geopkg, write_source, name):
    source = write_source(load_with_stub_files(name))
    assert geopkg("install", source, "--yes").outcome == (5, "signature-invalid")
    assert geopkg("install", source, "--yes", "--allow-bad-signature").changed
