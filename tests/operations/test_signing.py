"""`geopkg sign` and `geopkg keygen`, and agreement with a signer written in JavaScript."""

import hashlib
import json
import re

import pytest

from geopkg.formats.geogram.signature import canonicalize_manifest
from geopkg.nostr.keys import SecretKey
from support.keys import AUTHOR, STRANGER, signed
from support.node import run_node
from support.packages import PROJECT, app, read, write

# The last two names sort one way by code point, and the other way in UTF-16.
UNICODE_APP = app(name="Diário \u2028😀", size=1e21, files={"B.txt": "b", "\uff5e": "x", "😀": "y"})
MANIFEST_TEXT = json.dumps(app()["manifest.json"], indent="\t")


@pytest.fixture
def node():
    def run(*arguments):
        process = run_node("signature.js", *arguments)
        assert process.returncode == 0, process.stderr
        return process.stdout.strip()

    return run


def test_our_signature_verifies_in_another_implementation(node, write_source):
    source = write_source(signed(UNICODE_APP))
    assert node("verify", source, AUTHOR.public.raw.hex()) == "true"
    assert node("verify", write(source, {"B.txt": "c"}), AUTHOR.public.raw.hex()) == "false"


def test_another_implementations_signature_verifies_here(node, geopkg, write_source):
    manifest = UNICODE_APP["manifest.json"] | {"author": {"npub": AUTHOR.public.npub}}
    source = write_source(UNICODE_APP | {"manifest.json": manifest})
    node("sign", source, AUTHOR.raw.hex(), *UNICODE_APP)
    assert geopkg("validate", source).package["signature"] == "verified"


def test_the_documented_vector_is_right(check):
    page = (PROJECT / "docs/reference/signatures.md").read_text()
    script, manifest, canonical, digests = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)[-4:]
    assert check({"main.js": script, "manifest.json": manifest}).package["signature"] == "verified"
    assert canonicalize_manifest(json.loads(manifest)).decode() == canonical.strip()
    assert digests.split()[1::2] == [
        hashlib.sha256(text.encode()).hexdigest()
        for text in (script, canonical.strip(), "".join(digests.split()[1:4:2]))
    ]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (MANIFEST_TEXT + "\n", "utf-8"),
        (MANIFEST_TEXT.replace("\n", "\r\n"), "utf-8-sig"),
        (MANIFEST_TEXT.replace("\t", "    "), "utf-16"),
        (json.dumps(json.loads(MANIFEST_TEXT)), "utf-8"),
    ],
    ids=["tabs", "bom and crlf", "utf-16", "one line"],
)
def test_signing_only_adds_to_the_manifest(geopkg, write_source, monkeypatch, text, encoding):
    monkeypatch.setenv("GEOPKG_NSEC", AUTHOR.nsec)
    source = write_source(app(files={"manifest.json": text.encode(encoding)}))
    assert geopkg.ok("sign", source).changed
    after = read(source)["manifest.json"]
    end = text.rindex("]") + 1
    assert after.startswith(text[:end].encode(encoding))
    assert after.decode(encoding).endswith(text[end:])
    assert ("\n" in after.decode(encoding).replace("\r\n", "")) == (
        "\n" in text.replace("\r\n", "")
    )
    assert not geopkg.ok("sign", source).changed

    geopkg.ok("sign", write(source, {"main.js": "export function render() {}"}))
    assert len(read(source)["manifest.json"]) == len(after)
    assert geopkg("validate", source, "--strict").package["signature"] == "verified"


def test_keygen_makes_a_private_key_once_and_never_shows_it(geopkg, workdir):
    result = geopkg.text("keygen", "keys/mine")
    secret = (workdir / "keys/mine").read_text().strip()
    assert (workdir / "keys/mine").stat().st_mode & 0o777 == 0o600
    assert SecretKey.parse(secret).public.npub in result.out
    assert secret[5:] not in result.out + result.err
    assert not geopkg.ok("keygen", "keys/mine").changed
    assert geopkg("keygen", write(workdir, {"other": "text"}) / "other").outcome == (
        4,
        "file-exists",
    )


def test_the_key_is_never_an_argument(geopkg, write_source):
    source = write_source(app())
    assert geopkg("sign", source).outcome == (2, "key-unusable")
    for secret in (AUTHOR.nsec, AUTHOR.raw.hex()):
        result = geopkg("sign", source, "--key-file", secret)
        assert (result.outcome, secret in result.out) == ((2, "key-unusable"), False)


def test_sign_refuses_another_authors_package_a_broken_one_and_a_key_inside(
    geopkg, write_source, monkeypatch
):
    monkeypatch.setenv("GEOPKG_NSEC", STRANGER.nsec)
    theirs = write_source(signed(app()))
    assert geopkg("sign", theirs).outcome == (5, "signer-mismatch")
    assert geopkg("sign", theirs, "--force").package["author_npub"] == STRANGER.public.npub
    assert geopkg("sign", write_source(app(version="x"))).outcome == (1, "version-invalid")
    assert geopkg("sign", write_source(app(files={"key": STRANGER.nsec}))).outcome == (
        1,
        "secret-in-package",
    )
