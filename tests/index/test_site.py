"""An index's web page, tested in a real browser, and its icons."""

import json
import shlex
from contextlib import nullcontext
from functools import partial
from unittest import mock

import pytest

from geopkg.index import site
from support.indexes import NPUB, nginx
from support.keys import AUTHOR, signed
from support.node import run_node
from support.packages import FIXTURES, app, bundle, image
from support.servers import require_program

MARKUP = '"></script><img src=x onerror=alert(1)>{{7*7}}'


def visit(url, words, workdir):
    """Open the page in Chromium, search for `words`, and return what page.js observed."""
    process = run_node("page.js", require_program("chromium"), url, words, workdir)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


@pytest.mark.parametrize("kind", ["small, from nginx", "large, from a disk"])
def test_a_visitor_searches_and_downloads_a_zip_that_installs(geopkg, index, workdir, kind):
    fields = {
        "icon": "icon.png",
        "permissions": ["storage", "camera"],
        "name": "Marées",
        "license": "0BSD",
    }
    hostile = app(
        "aa", name=MARKUP, description=MARKUP + "W" * 150, repository="javascript:alert(1)"
    )
    index.add(app(), signed(app("tides", {"icon.png": image()}, **fields)), hostile, app("bb"))
    index.add(bundle("ab", dependencies={"units": "^2.0.0", MARKUP: "1"}))
    index("remove", "org.example.bb", "--reason", MARKUP)
    is_small = kind.startswith("small")
    if not is_small:
        index.fill(400, prefix="org.example.p")  # so that "tides" is not on the first page

    with nginx(index.path) if is_small else nullcontext(index.path.as_uri()) as url:
        page = visit(f"{url}/index.html", "MAREES tides camera app", workdir)
        geopkg.ok(*shlex.split(page["command"])[1:])

    assert page["command"] == f"geopkg source add {url}/ --npub {NPUB}"
    assert [request for request in page["requests"] if not request.startswith(url)] == []
    assert (page["faults"], page["schemes"].count("javascript:")) == ([], 0)
    assert page["text"].count(MARKUP) == 4
    assert "units ^2.0.0" in page["text"]
    assert page["rowHeight"] < 90
    assert page["overflow"] <= 0
    assert len(set(page["backgrounds"])) == 2

    card = page["card"]
    assert (page["status"], page["iconWidth"]) == ("1 package found", 96)
    assert card.index("camera high risk use the camera") < card.index("storage low risk")
    assert "Licence\n0BSD" in card
    assert (page["link"], page["linked"]) == (f"{url}/index.html#package-org.example.tides", card)
    assert AUTHOR.public.npub in card and "geopkg install org.example.tides" in card
    assert geopkg.ok("install", page["file"], "--yes").package["signature_verified"]


def test_icons_of_every_format_are_encoded_again_as_png(index):
    index("add", FIXTURES / "tizen", FIXTURES / "crosswalk")
    disguised = image("GIF") + b"<script>alert(1)</script>"
    index.add(bundle(files={"i.gif": disguised}, icon={"url": "/i.gif"}))
    index.add(bundle("vector", {"i.svg": "<svg onload='alert(1)'/>"}, icon={"url": "/i.svg"}))
    icons = {entry.id: entry.versions[0].icon for entry in index.catalogue()}
    assert [name for name, icon in icons.items() if icon is None] == ["vector"]
    for file in index.path.glob("icons/*/*"):
        assert file.read_bytes().startswith(b"\x89PNG") and b"script" not in file.read_bytes()


def test_an_index_lists_a_versions_dependencies(index):
    index.add(bundle(dependencies={"units": "^2.0.0"}))
    [entry] = index.catalogue()
    assert [(each.name, each.range) for each in entry.versions[0].requires] == [("units", "^2.0.0")]


def test_further_pages_are_rewritten_once_after_the_design_changes(index):
    index.add(app())
    index.fill(400)
    main, further = index.path / "index.html", sorted(index.path.glob("pages/*.html"))
    republish = partial(index, "init", "--name", index.head["name"])
    assert not republish().changed

    with mock.patch.object(site, "_read_inline_code", lambda: {"style": "old", "script": "old"}):
        site._load_current_template.cache_clear()
        republish()
    site._load_current_template.cache_clear()
    assert all("<style>old" in page.read_text() for page in (main, *further))
    republish()
    assert not any("<style>old" in page.read_text() for page in (main, *further))
