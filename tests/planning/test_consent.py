"""Signatures, pinned keys and consent to permissions."""

import json

import pytest

from support.keys import AUTHOR, STRANGER, signed
from support.packages import ABSENT, RENDER, app, with_fields, without_absent, write

UNSIGNED = app(files={"lib/a.txt": "text"})


def test_a_verified_signature_is_recorded(geopkg, write_source):
    result = geopkg.ok("install", write_source(signed(UNSIGNED)), "--require-signature")
    record = geopkg.records()["notes"]
    assert (record["signature_verified"], record["author_npub"]) == (True, AUTHOR.public.npub)
    assert result.json["diagnostics"] == []


def test_an_unsigned_package_is_a_warning_unless_a_signature_is_required(geopkg, write_source):
    source = write_source(app(author={"npub": AUTHOR.public.npub}))
    assert geopkg("install", source, "--require-signature").outcome == (5, "signature-required")
    assert geopkg.ok("install", source).diagnostic("unsigned")["severity"] == "warning"
    assert geopkg.records()["notes"]["signature_verified"] is False


def with_signature(files, **fields):
    signature = json.loads(files["manifest.json"])["signature"]
    return with_fields(files, signature=signature | fields)


@pytest.mark.parametrize(
    "tamper",
    [
        lambda files: files | {"main.js": RENDER + "// changed"},
        lambda files: files | {"added.txt": ""},
        lambda files: without_absent(files | {"lib/a.txt": ABSENT}),
        lambda files: without_absent(files | {"lib/a.txt": ABSENT, "lib/b.txt": "text"}),
        lambda files: with_fields(files, name="Changed"),
        lambda files: with_fields(files, author={"npub": STRANGER.public.npub}),
        lambda files: with_fields(files, author=ABSENT),
        lambda files: with_signature(files, signed_at="2020-01-01T00:00:00Z"),
        lambda files: with_signature(files, sig="00" * 64),
        lambda files: with_fields(files, signature={}),
    ],
)
def test_any_change_invalidates_the_signature_and_yes_does_not_override_that(
    geopkg, write_source, tamper
):
    source = write_source(tamper(signed(UNSIGNED)))
    assert geopkg("install", source, "--yes").outcome == (5, "signature-invalid")
    assert geopkg.ok("install", source, "--allow-bad-signature").package["signature"] == "invalid"
    assert geopkg.records()["notes"]["signature_verified"] is False


def test_the_manifests_layout_and_encoding_are_not_signed(check):
    files = signed(UNSIGNED)
    text = json.dumps(json.loads(files["manifest.json"]), sort_keys=True)
    assert (
        check(files | {"manifest.json": text.encode("utf-16")}).package["signature"] == "verified"
    )


@pytest.mark.parametrize("key", [STRANGER, None])
def test_the_key_of_a_verified_install_is_pinned(geopkg, repo, key):
    repo.commit(signed(UNSIGNED))
    geopkg.ok("install", repo.url)
    repo.commit(signed(app(version="1.1.0")))
    geopkg.ok("update")

    repo.commit(signed(app(version="2.0.0"), key) if key else app(version="2.0.0"))
    assert geopkg("update", "--yes", "--allow-bad-signature").outcome == (5, "key-changed")
    assert geopkg("install", repo.url, "--yes", "--force").outcome == (5, "key-changed")
    geopkg.ok("update", "--allow-new-key")
    assert geopkg("info", "notes").package["pinned_key"] == (key and key.public.npub)


def test_a_local_edit_needs_only_allow_bad_signature_and_keeps_the_pinned_key(geopkg, write_source):
    source = write_source(signed(UNSIGNED))
    geopkg.ok("install", source)
    for text in ("one", "two"):
        (source / "edit.txt").write_text(text)
        assert geopkg("install", source).outcome == (5, "signature-invalid")
        assert geopkg.ok("install", source, "--allow-bad-signature").changed

    write(source, signed(UNSIGNED, STRANGER))
    assert geopkg("install", source, "--allow-bad-signature").outcome == (5, "key-changed")


def test_an_altered_version_from_a_repository_also_needs_allow_new_key(geopkg, repo):
    repo.commit(signed(UNSIGNED))
    geopkg.ok("install", repo.url)
    repo.commit(signed(app(version="2.0.0")) | {"edit.txt": ""})
    assert geopkg("update", "--allow-bad-signature").outcome == (5, "key-changed")


def test_rolling_back_to_an_unsigned_version_keeps_the_pinned_key(geopkg, repo):
    for files in (UNSIGNED, signed(app(version="1.1.0"))):
        repo.commit(files)
        geopkg.ok("install", repo.url)
    geopkg.ok("rollback", "notes")
    repo.commit(signed(app(version="2.0.0"), STRANGER))
    assert geopkg("update").outcome == (5, "key-changed")


def test_without_a_terminal_permissions_need_consent(geopkg, write_source):
    source = write_source(app(permissions=["storage", "camera"]))
    assert geopkg("install", source).outcome == (5, "consent-required")
    assert geopkg("install", source, "--allow", "storage", "--yes").errors == [
        "permission-not-allowed"
    ]
    assert not geopkg.root.exists()
    granted = geopkg.ok("install", source, "--allow", "camera,network", "--allow", "storage")
    assert granted.package["permissions_granted"] == ["storage", "camera"]


def test_platform_specific_permissions_need_consent_too(geopkg, write_source):
    source = write_source(app(platform_overrides={"desktop": {"permissions": ["camera"]}}))
    assert geopkg("install", source).outcome == (5, "consent-required")
