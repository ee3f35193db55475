"""Whatever comes in, the result is a package or diagnostics, and never another exception."""

import copy
import io
import json
import re
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geopkg import GeopkgError
from geopkg.cache.spool import Spool
from geopkg.checks.package_files import collect_package_files
from geopkg.cli.output import format_diagnostic
from geopkg.formats.detection import detect_format
from geopkg.formats.scanner import PackageScanner
from geopkg.git.ref_resolution import resolve_ref
from geopkg.git.refs import Refs
from geopkg.models.tree import FileEntry, LocalRevision
from geopkg.operations.fetching import open_session
from geopkg.provisioning.project_file import read_project_entries
from geopkg.requirements.parse import parse_address
from geopkg.settings import Selection, Settings
from geopkg.sources.archive import read_archive
from support.archives import make_tar, make_zip
from support.packages import Link, app, as_bytes, fixture

JSON_EXAMPLES = [
    "geogram/ham-logbook",
    "geogram/tracker-aprs",
    "mapapps/grid-locator",
    "tizenportal/night-reader",
    "crosswalk/morse-trainer",
]
AWKWARD = [
    "",
    " ",
    ".",
    "..",
    "../x",
    "/",
    "\\",
    "\0",
    "\x1b[2J",
    "main.js",
    "é" * 300,
    "${x}",
    "٣",
]
TEXTS = st.sampled_from(AWKWARD) | st.text(max_size=12)
KEYS = TEXTS | st.sampled_from(
    """
    name version signature author npub files icon icons app main scripts source layer i18n
    platform_overrides esp32 entry_points extends hooks Components Require-Bundle deprecated
    """.split()
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)


@st.composite
def with_values_changed(draw, document):
    document = copy.deepcopy(document)
    for _ in range(draw(st.integers(1, 3))):
        holder = draw(st.sampled_from(list(containers(document))))
        if isinstance(holder, dict):
            holder[draw(KEYS | st.sampled_from([*holder, "x"]))] = draw(VALUES)
        else:
            holder.insert(draw(st.integers(0, 1)), draw(VALUES))
    return json.dumps(document).encode()


def containers(value):
    if isinstance(value, dict | list):
        yield value
        for inner in value.values() if isinstance(value, dict) else value:
            yield from containers(inner)


@st.composite
def with_bytes_changed(draw, data):
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        new = draw(st.binary(max_size=4) | TEXTS.map(str.encode))
        data = data[:at] + new + data[at + draw(st.sampled_from([0, len(new), 9])) :]
    return data


@pytest.fixture
def check_package():
    with open_session(Settings()) as session:

        def check(files, format):
            revision = LocalRevision(
                {path: FileEntry.from_bytes(as_bytes(data)) for path, data in files.items()}
            )
            location = PackageScanner(revision, format).find_at("")
            result = session.checker.check(revision, location, keep_files=True)
            assert result.package is not None or not result.is_valid
            for found in result.findings:
                assert found.line >= 1 and found.column >= 1 and found.hint
                assert "\x1b" not in format_diagnostic(found)

        yield check


@pytest.mark.parametrize("example", JSON_EXAMPLES)
@given(data=st.data())
def test_json_manifests_with_any_values(check_package, example, data):
    files = fixture(example)
    clean = json.loads(re.sub(rb"(?m)^ *//.*", b"", files["manifest.json"]))
    manifest = data.draw(with_values_changed(clean))
    detect_format(manifest, files.__contains__)
    check_package(files | {"manifest.json": manifest}, example.partition("/")[0])


@given(data=st.data())
def test_tizen_manifests_with_any_values(check_package, data):
    files = fixture("tizen/field-compass")
    text = files["tizen-manifest.xml"].decode()
    old = data.draw(
        st.sampled_from(re.findall(r'(?<==")[^"]+|(?<=>)[^<\s][^<]*|(?<=<)[\w-]+', text))
    )
    check_package(files | {"tizen-manifest.xml": text.replace(old, data.draw(TEXTS))}, "tizen")


@pytest.mark.parametrize("example", [*JSON_EXAMPLES, "tizen/field-compass"])
@given(data=st.data())
def test_packages_with_any_bytes(check_package, example, data):
    files = fixture(example)
    path = data.draw(st.sampled_from(sorted(files, key=lambda path: "manifest" not in path)))
    check_package(
        files | {path: data.draw(with_bytes_changed(files[path]))}, example.partition("/")[0]
    )


FILES = app(files={"lib/link": Link("../main.js"), "é" * 60: "long name"})


@pytest.mark.parametrize(
    "archive",
    [
        make_zip(FILES),
        make_zip(FILES, zipfile.ZIP_STORED),
        make_tar(FILES, ""),
        make_tar(FILES, "xz"),
    ],
    ids=["zip", "stored zip", "tar", "xz"],
)
@given(data=st.data())
def test_archives_with_any_bytes(archive, data):
    stream = io.BytesIO(data.draw(with_bytes_changed(archive)))
    try:
        revision = read_archive(stream, Spool(), 10_000)
        taken = collect_package_files(revision, "", revision.paths_under(""), 10_000)
        assert sum(len(taken.tree.read(path)) for path in taken.tree.files) <= 10_000
    except GeopkgError as refused:
        assert refused.exit_code in (1, 3)


PIECES = (
    "gitlab: git+ /tree/ /-/ & = path= { } ' https://h/o/r "
    "https:// ssh:// file:// github: git@ :: : / @ [ ] ~ - .git .zip ? # %00 a 1 ^ || , x \udcff"
)


@given(*[st.lists(st.sampled_from(PIECES.split()) | TEXTS, max_size=6).map("".join)] * 3)
def test_any_source_ref_and_path(source, ref, path):
    try:
        [requirement] = parse_address(source, Selection(ref or None, (path,)))
        assert not any(each.address.startswith("-") for each in requirement.interpretations)
        assert not requirement.source.location.startswith("-")
        resolve_ref(requirement.ref, lambda _: Refs.parse(f"{'a' * 40}\trefs/tags/v1.0.0\n"))
    except GeopkgError as refused:
        assert refused.exit_code in (2, 3)


@given(with_bytes_changed(b'[[package]]\nsource = "a"\nref = "^1"\ninto = "b"\nallow = ["c"]\n'))
def test_any_project_file(workdir, data):
    (workdir / "geopkg.toml").write_bytes(data)
    try:
        assert len(read_project_entries(workdir / "geopkg.toml")) <= 1
    except GeopkgError as refused:
        assert all(found.line for found in refused.diagnostics)
