"""Which key `sign`, `publish` and `index` use, once `keygen` has written its default file."""

from support.hints import commands_in
from support.packages import app


def hinted_command(result, code):
    return commands_in(result.diagnostic(code)["hint"])[0]


def test_sign_uses_the_key_that_its_hint_creates_and_says_so(geopkg, write_source):
    source = write_source(app())
    key = geopkg.ok(*hinted_command(geopkg("sign", source), "key-unusable")).json
    result = geopkg.ok("sign", source)
    assert result.package["author_npub"] == key["npub"]
    assert result.json["key_file"] == key["key_file"]
    assert f"Using the key in {key['key_file']}" in geopkg.text("sign", source).out


def test_the_option_and_the_variable_come_before_the_default_key(
    geopkg, write_source, workdir, monkeypatch
):
    def signer(*options):
        return geopkg.ok("sign", write_source(app()), *options).package["author_npub"]

    geopkg.ok("keygen")
    npubs = {name: geopkg.ok("keygen", name).json["npub"] for name in ("option", "variable")}
    monkeypatch.setenv("GEOPKG_NSEC", (workdir / "variable").read_text())
    assert signer() == npubs["variable"]
    assert signer("--key-file", "option") == npubs["option"]
    monkeypatch.setenv("GEOPKG_NSEC", "not a key")
    assert geopkg("sign", write_source(app())).outcome == (2, "key-unusable")


def test_the_default_key_does_not_replace_the_authors(geopkg, write_source):
    source, default_file = write_source(app()), geopkg.ok("keygen").json["key_file"]
    geopkg.ok("keygen", "author.nsec")
    geopkg.ok("sign", source, "--key-file", "author.nsec")
    assert default_file in geopkg("sign", source).diagnostic("signer-mismatch")["message"]


def test_an_index_is_never_signed_with_the_default_key(geopkg, write_source):
    geopkg.ok("keygen")
    init = ("index", "init", "club", "--name", "Club")
    *keygen, _ = hinted_command(geopkg(*init), "key-unusable")
    geopkg.ok(*keygen, "club.nsec")
    geopkg.ok(*init, "--key-file", "club.nsec")

    error = geopkg("index", "add", "club", write_source(app())).diagnostic("key-unusable")
    assert "keygen" not in error["hint"]


def test_the_hint_to_follow_the_newest_release_includes_the_indexs_key(geopkg, repo, daemon):
    repo.commit(app(), tag="v1.0.0")
    key = ("--key-file", geopkg.ok("keygen", "club.nsec").json["key_file"])
    geopkg.ok("index", "init", "club", "--name", "Club", *key)
    geopkg.ok("index", "add", "club", f"{daemon.url}/package.git", "--ref", "^1", *key)
    repo.commit(app(version="2.0.0"), tag="v2.0.0")
    command = hinted_command(geopkg.ok("index", "update", "club", *key), "ref-holds-back")
    assert geopkg.ok(*command).package["version"] == "2.0.0"
