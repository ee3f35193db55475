"""Maintaining an index: `index init`, `add`, `update` and `remove`."""

import shutil

import pytest

from geopkg.index import folder as index_folder
from support.command import wait_for_result
from support.faults import KILLED, full_disk, kill, run_with_fault
from support.indexes import MAINTAINER, NPUB, MaintainedIndex, corrupt_file
from support.keys import AUTHOR, STRANGER, signed
from support.packages import app, bundle, read, under, write


def read_published(index):
    return read(index.path, skip=[".geopkg"])


def test_init_is_idempotent_and_keeps_its_name_and_key(geopkg, index, monkeypatch):
    assert not index("init", "--name", "Valley Radio Club").changed
    assert index("init", "--name", "Another").outcome == (4, "folder-taken")
    assert index("init", "--name", "\x1b[2J").outcome == (2, "usage")
    assert geopkg("index", "update", index.path).outcome == (2, "key-unusable")

    before, index.key = read_published(index), STRANGER
    for command in (["init", "--name", "A"], ["add", "x"], ["update"], ["remove", "a.b"]):
        assert index(*command).outcome == (5, "index-key-changed")
    assert read_published(index) == before


def test_the_maintainers_own_files_are_not_overwritten_or_published(geopkg, index, workdir):
    write(workdir, {"www/index.html": "mine", "key": MAINTAINER.nsec, "new/key": MAINTAINER.nsec})
    init = ("index", "init", "--name", "Club", "--key-file")
    assert geopkg(*init, "key", "www").outcome == (4, "folder-taken")
    assert geopkg("index", "mirror", index.path, "www").outcome == (4, "folder-taken")
    assert geopkg("index", "update", "www", "--key-file", "key").outcome == (3, "source-not-found")
    assert read(workdir / "www") == {"index.html": b"mine"}
    assert geopkg(*init, "new/key", "new").outcome == (2, "key-unusable")

    write(index.path, {"index.html": "mine"})
    assert index.add(app()).warnings == ["page-kept"]
    assert read_published(index)["index.html"] == b"mine"


def test_add_takes_a_ref_a_path_or_all_and_keeps_earlier_versions(index, repo):
    for version in ("1.0.0", "1.1.0"):
        packages = under("a", app(version=version)) | under("b", bundle(version=version))
        repo.commit(packages | under("c", app("bad", version="x")), f"v{version}")
    assert index("add", repo.url).outcome == (2, "several-packages")
    assert index("add", repo.url, "--path", "a").actions == {"notes": "added"}
    assert index("add", repo.url, "--path", "a", "--ref", "v1.0.0").changed
    add_all = index("add", repo.url, "--all")
    assert add_all.outcome == (1, "version-invalid")
    assert add_all.actions == {"notes": "unchanged", "ruler": "added"}
    assert (index.versions(), index.head["packages"]) == (["1.0.0", "1.1.0"], 2)
    assert index.entry().upstream.ref is None


def test_add_ignores_the_local_platform(index, monkeypatch):
    monkeypatch.setenv("GEOPKG_PLATFORM", "mobile")
    index.add(app(platforms=["desktop"]))
    assert index.entry().versions[0].platforms == ("desktop",)


@pytest.mark.parametrize(
    ("files", "outcome"),
    [
        (lambda: signed(app(files={"more.txt": ""})), (4, "version-published")),
        (lambda: signed(app(version="2.0.0"), STRANGER), (5, "key-changed")),
        (lambda: app(version="2.0.0"), (5, "key-changed")),
        (lambda: signed(app(version="2.0.0")) | {"more.txt": ""}, (5, "signature-invalid")),
        (lambda: bundle("org.example.notes"), (4, "id-taken")),
        (lambda: app(version="2.0.0", files={"main.js": "export ("}), (1, "script-syntax")),
    ],
)
def test_add_publishes_nothing_if_one_package_is_refused(index, files, outcome):
    index.add(signed(app()))
    head = index.head
    assert index("add", index.source(app("other")), index.source(files())).outcome == outcome
    assert index.head == head


def test_an_unsigned_id_takes_the_first_key_that_signs_it(index):
    assert index("add", index.source(app()), "--require-signature").code == 5
    index.add(app(), signed(app(version="1.1.0")))
    assert [version.signer for version in index.entry().versions] == ["", AUTHOR.public.npub]


def test_update_publishes_what_it_can(index, new_repo):
    repos = {slug: new_repo(slug) for slug in ("notes", "pinned", "gone", "moved", "branch")}
    for slug, repo in repos.items():
        repo.commit(app(slug), "v1.0.0" if slug != "branch" else None)
        index("add", repo.url, *(["--ref", "^1"] if slug == "pinned" else []))
    repos["branch"].commit(app("branch"))
    assert not index("update").changed

    for slug in ("notes", "pinned"):
        repos[slug].commit(app(slug, version="2.0.0"), "v2.0.0")
    shutil.rmtree(repos["gone"].folder)
    repos["moved"].commit(app("moved", {"more.txt": ""}), "v1.0.0")
    repos["branch"].commit(app("branch", {"more.txt": ""}))
    result = index("update")
    assert result.outcome == (3, "source-not-found", "version-published")
    assert result.warnings == ["version-published", "ref-holds-back"]
    affected = [slug for slug, action in result.actions.items() if action != "unchanged"]
    assert affected == ["gone", "moved", "notes"]
    assert [index.versions(slug) for slug in ("notes", "pinned")] == [["1.0.0", "2.0.0"], ["1.0.0"]]


def test_update_follows_a_folder_and_refuses_another_id(index):
    source = index.source(app())
    index("add", source)
    write(source, app(version="1.1.0"))
    assert index("update").actions == {"notes": "added"}
    write(source, app("other"))
    assert index("update").outcome == (4, "id-changed")


def test_a_withdrawn_version_loses_its_files_and_keeps_its_number(index):
    index.add(app(), app(version="1.1.0"))
    remove = ("remove", "org.example.notes", "--version", "1.1.0")
    assert index(*remove, "--reason", "loses data").actions == {"notes": "withdrawn"}
    assert not index(*remove).changed
    assert not index("update").changed
    assert [path for path in read_published(index) if "1.1.0" in path] == []
    assert b"loses data" in read_published(index)["index.html"]

    other = index.source(app(version="1.1.0", files={"more.txt": ""}))
    assert index("add", other).outcome == (4, "version-published")
    add_all = index("add", index.source(app(version="1.1.0")), "--all")
    assert (add_all.warnings, add_all.changed) == (["withdrawn"], False)
    assert index.add(app(version="1.1.0")).actions == {"notes": "restored"}
    misspelt = index("remove", "org.example.note")
    assert "org.example.notes" in misspelt.diagnostic("not-in-index")["hint"]
    assert "org.example.notes" in index("remove", "notes").diagnostic("not-in-index")["hint"]
    assert index("remove", "org.example.notes", "--version", "3").outcome == (7, "not-in-index")


def test_add_restores_a_corrupt_zip_and_refuses_a_corrupt_catalogue(index):
    index.add(app())
    zip_file = index.path / index.entry().versions[0].zip_file.path
    original = zip_file.read_bytes()
    corrupt_file(zip_file)
    assert index.add(app()).actions == {"notes": "restored"}
    assert zip_file.read_bytes() == original

    corrupt_file(index.path / "catalogue" / index.head["catalogue"]["sha256"])
    assert index("add", index.source(app("other"))).outcome == (5, "index-changed")


def test_adding_a_package_rewrites_one_shard(index):
    index.add(app())
    index.fill(400)
    shards, before = index.catalogue().shards(), read_published(index)
    index.add(app("other"))
    new = sorted(path.partition("/")[0] for path in read_published(index).keys() - before.keys())
    assert len(shards) > 3
    assert len(set(shards) - set(index.catalogue().shards())) == 1
    assert new.count("catalogue") <= 6  # per catalogue: the root, and one shard or its halves
    ids = [entry.id for entry in index.catalogue()]
    assert ids == sorted(ids)


def test_only_the_catalogues_of_recent_editions_are_kept(index, monkeypatch):
    monkeypatch.setattr(index_folder, "_EDITIONS_KEPT", 2)
    own_files = {"catalogue/notes.txt": b"1", ".geopkg/drafts/a": b"2", ".geopkg/editions/a": b"3"}
    write(index.path, own_files)
    roots = []
    for number in range(3):
        index.add(app(f"p{number}"))
        roots += [index.head[name]["sha256"] for name in ("catalogue", "summaries")]
    assert set(read(index.path / "catalogue")) == {"notes.txt", *roots[-4:]}
    assert own_files.items() <= read(index.path).items()


def test_two_concurrent_adds_are_both_published(geopkg, index):
    with index.as_maintainer():
        sources = [index.source(app(slug)) for slug in ("one", "two")]
        running = [geopkg.start("index", "add", index.path, source) for source in sources]
    assert [wait_for_result(process).code for process in running] == [0, 0]
    assert (index.head["serial"], len(list(index.catalogue()))) == (3, 2)


@pytest.mark.parametrize("command", ["add", "remove", "mirror"])
def test_a_fault_at_any_step_leaves_one_whole_edition(geopkg, workdir, command):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(app())
    old, source = index.copy("old"), index.source(app(version="1.1.0"))
    arguments = {
        "add": ("add", index.path, source),
        "remove": ("remove", index.path, "org.example.notes"),
        "mirror": ("mirror", workdir / "newer", index.path),
    }[command]
    index("add", source)
    index.path.rename(workdir / "newer")

    serials = []
    for step in range(1, 200):
        shutil.rmtree(index.path, ignore_errors=True)
        shutil.copytree(old, index.path)
        with index.as_maintainer():
            fault = kill if step % 2 else full_disk
            code = run_with_fault(geopkg, ["index", *arguments], step, fault)
            if code is None:
                break
            assert code in (KILLED, 6, 0)
            if code == 0:  # the step was optional, as setting a lock file's mode is
                assert index.head["serial"] == 3
            else:
                serials.append(index.head["serial"])
            reader = index_folder.IndexFolder(index.path)
            assert all(map(reader.is_intact, index.entry().published_files()))
            assert read(index.path)["index.html"].endswith(b"</html>")
            geopkg.ok("index", *arguments)
        assert b"Edition 3." in read(index.path)["index.html"]
        assert not any(map(reader.is_intact, index.entry().withdrawn_files()))
    assert serials == sorted(serials) and set(serials) == {2, 3}


def test_text_output_shows_the_key_and_the_changes(geopkg, index):
    with index.as_maintainer():
        output = geopkg.text("index", "init", index.path, "--name", "Valley Radio Club").out
        assert NPUB in output
        assert geopkg.text("index", "add", index.path, index.source(app())).out == (
            f"Added org.example.notes 1.0.0\n{index.path} is now at edition 2, with 1 package\n"
        )


@pytest.mark.parametrize("edit", [(b"<main>", b"<main>Welcome"), (b"SHA-256: ", b"")])
def test_an_edited_page_is_kept_by_every_command(geopkg, index, workdir, edit):
    index.add(app())
    geopkg.ok("index", "mirror", index.path, "copy")
    edited = (index.path / "index.html").read_bytes().replace(*edit)
    for folder in (index.path, workdir / "copy"):
        write(folder, {"index.html": edited})

    for result in (
        index.add(app("other")),
        index("update"),
        index("remove", "org.example.notes"),
        geopkg("index", "mirror", index.path, "copy"),
    ):
        assert (result.code, result.warnings) == (0, ["page-kept"])
    assert {(folder / "index.html").read_bytes() for folder in (index.path, workdir / "copy")} == {
        edited
    }

    (index.path / "index.html").unlink()
    assert index("update").warnings == []
    assert b"org.example.other" in (index.path / "index.html").read_bytes()


def test_converted_line_ends_are_not_an_edit(index):
    page = index.path / "index.html"
    page.write_bytes(page.read_bytes().replace(b"\n", b"\r\n"))
    assert index.add(app()).warnings == []
    assert b"org.example.notes" in page.read_bytes()
