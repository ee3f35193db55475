"""Parsing and comparing source addresses, redacting credentials, and version ranges."""

import pytest
from semver import Version

from geopkg import GeopkgError
from geopkg.models.source_id import is_same_source, parse_source
from geopkg.models.versions import VersionRange, is_lower
from geopkg.reporting.redaction import redact


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("https://example.org/a.git", "git"),
        ("git+ssh://git@example.org:2222/a", "git"),
        ("git@example.org:me/a.git", "git"),
        ("github:me/a", "git"),
        ("file:///srv/a", "git"),
        ("https://example.org/a.tar.gz?download=1", "download"),
        ("./a.zip", "local"),
        ("--upload-pack=x", "local"),
    ],
)
def test_the_kind_of_source_is_detected_from_its_address(text, kind):
    assert parse_source(text).kind == kind


@pytest.mark.parametrize(
    "text",
    [
        "",
        "ext::sh -c x",
        "ftp://example.org/a",
        "ssh://-oProxyCommand=x/a",
        "https://",
        "github:a",
        "https://me:12#secret@example.org/a",
        "a\nb",
    ],
)
def test_an_unsafe_or_malformed_address_is_rejected(text):
    with pytest.raises(GeopkgError) as raised:
        parse_source(text)
    assert (raised.value.exit_code, raised.value.diagnostics[0].code) == (2, "source-invalid")


def test_a_ref_that_looks_like_an_option_is_rejected(geopkg, repo):
    assert geopkg("install", repo.url, "--ref=--upload-pack=x").outcome == (2, "usage")


def test_different_urls_of_one_repository_are_the_same_source():
    for other in (
        "https://t@GitHub.com/me/a/",
        "git@github.com:me/a.git",
        "https://github.com:443/Me/a",
    ):
        assert is_same_source("github:me/a", other)
    assert not is_same_source("https://example.org/a", "https://example.org:8443/a")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at https://token@example.org/a", "at https://example.org/a"),
        ("https://me:p@ss@example.org/a", "https://example.org/a"),
        ("ssh://git:secret@example.org/a", "ssh://git@example.org/a"),
        ("https://example.org/a.zip?private_token=x&v=2", "https://example.org/a.zip?v=2"),
        ("http://me:ab/SECRET@nas/a.git", "http://nas/a.git"),
        ("http://me:12/SECRET@example.org/a.git", "http://example.org/a.git"),
        ("http://me:a@b/SECRET@127.0.0.1:80/a.git", "http://127.0.0.1:80/a.git"),
        ("https://ab/SECRET@example.org/a.git", "https://example.org/a.git"),
        ("https://example.org/a.zip?jwt=x", "https://example.org/a.zip?jwt=..."),
    ],
)
def test_credentials_are_redacted_from_urls(text, shown):
    assert redact(text) == shown


@pytest.mark.parametrize(
    "text",
    [
        "http://nas:3000/a.git@v1.0/b",
        "https://example.org/me@example.org/a.git",
        "ssh://git@example.org/me@example.org/a.git",
        "file:///home/me@example.org/a.git",
        "cannot reach http://nas:3000: ask me@example.org",
    ],
)
def test_an_at_sign_that_is_not_part_of_a_login_is_not_redacted(text):
    assert redact(text) == text


@pytest.mark.parametrize(
    ("text", "inside", "outside"),
    [
        ("^1.2", "1.9.0", "2.0.0"),
        ("^0.2.3", "0.2.9", "0.3.0"),
        ("^3.x", "3.1.0", "4.0.0"),
        ("~1.2.3", "1.2.9", "1.3.0"),
        (">4", "5.0.0", "4.9.0"),
        ("[1.2.3,2)", "1.2.3", "2.0.0"),
        ("1.2 - 1.4", "1.4.9", "1.5.0"),
        ("1.x || >=3", "3.0.0", "2.0.0"),
        ("*", "0.0.1", "1.0.0-rc1"),
        ("^2.0.0-rc1", "2.0.0-rc2", "2.1.0-rc1"),
    ],
)
def test_version_ranges_match_as_in_npm(text, inside, outside):
    assert Version.parse(inside) in VersionRange.parse(text)
    assert Version.parse(outside) not in VersionRange.parse(text)


@pytest.mark.parametrize(
    ("lower", "higher"),
    [
        ("1.2.3.1", "1.2.3.4-rc1"),
        ("1.2.3", "1.2.3.1-rc1"),
        ("1.2.3.1-rc2", "1.2.3.4-rc1"),
        ("1.2.3.4-rc1", "1.2.3.4-rc2"),
        ("1.2.3.4-rc1", "1.2.3.4"),
        ("1.2.3.9", "1.2.4-rc1"),
    ],
)
def test_all_four_numbers_are_compared_before_the_pre_release(lower, higher):
    assert is_lower(lower, higher) is True
    assert is_lower(higher, lower) is False
