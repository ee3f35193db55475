"""Real manifests, where GEOPKG_CORPUS names a folder of them."""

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


def entries():
    if not CORPUS:
        return []
    with Path(CORPUS, "index.tsv").open(newline="") as index:
        return [(row["folder"], row["verdict"]) for row in csv.DictReader(index, delimiter="\t")]


def with_stand_ins(name):
    entry = Path(CORPUS, name)
    files = {}
    for path in (entry / "files.txt").read_text().splitlines():
        is_image = path.lower().endswith((".png", ".jpg", ".jpeg", ".gif"))
        files[path] = image() if is_image else SCRIPT if path.endswith((".js", ".ts")) else ""
    return files | {file.name: file.read_bytes() for file in entry.glob("*manifest.*")}


@pytest.mark.parametrize(("name", "verdict"), entries())
def test_a_real_manifest_gets_its_verdict(check, name, verdict):
    result = check(with_stand_ins(name), "--path", ".")
    assert ("error" if result.errors else "ok") == verdict
    assert result.package["format"] == name.partition("/")[0]


@pytest.mark.parametrize("name", ["geogram/example-app", "geogram/example-extension"])
def test_the_specs_examples_install_once_their_signature_is_excused(geopkg, folder, name):
    source = folder(with_stand_ins(name))
    assert geopkg("install", source, "--yes").outcome == (5, "signature-invalid")
    assert geopkg("install", source, "--yes", "--allow-bad-signature").changed
