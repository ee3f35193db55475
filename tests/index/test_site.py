"""The page, in a real browser."""

import json
import shlex
from contextlib import nullcontext

import pytest

from support.indexes import NPUB, nginx
from support.keys import AUTHOR, signed
from support.node import run_node
from support.packages import FIXTURES, app, bundle, image
from support.servers import require_program

MARKUP = '"></script><img src=x onerror=alert(1)>{{7*7}}'


def visit(url, words, place):
    done = run_node("page.js", require_program("chromium"), url, words, place)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("kind", ["small, from nginx", "large, from a disk"])
def test_a_visitor_searches_and_downloads_a_zip_that_installs(geopkg, index, place, kind):
    fields = {"icon": "icon.png", "permissions": ["storage", "camera"], "name": "Marées"}
    hostile = app(
        "aa", name=MARKUP, description=MARKUP + "W" * 150, repository="javascript:alert(1)"
    )
    index.add(app(), signed(app("tides", {"icon.png": image()}, **fields)), hostile, app("bb"))
    index("remove", "org.example.bb", "--reason", MARKUP)
    is_small = kind.startswith("small")
    if not is_small:
        index.fill(400)

    with nginx(index.path) if is_small else nullcontext(index.path.as_uri()) as url:
        seen = visit(f"{url}/index.html", "MAREES tides", place)
        geopkg.ok(*shlex.split(seen["command"])[1:])

    assert seen["command"] == f"geopkg source add {url}/ --npub {NPUB}"
    assert [each for each in seen["requests"] if not each.startswith(url)] == []
    assert (seen["faults"], seen["schemes"].count("javascript:")) == ([], 0)
    assert seen["text"].count(MARKUP) == 3
    assert seen["overflow"] <= 0
    assert len(set(seen["backgrounds"])) == 2

    card = seen["card"]
    assert (seen["status"], seen["iconWidth"]) == ("1 package found", 96)
    assert card.index("camera high risk") < card.index("storage low risk")
    assert AUTHOR.public.npub in card and "geopkg install org.example.tides" in card
    assert geopkg.ok("install", seen["file"], "--yes").package["signature_verified"]


def test_each_format_has_its_icon_drawn_anew(index):
    index("add", FIXTURES / "tizen", FIXTURES / "crosswalk")
    disguised = image("GIF") + b"<script>alert(1)</script>"
    index.add(bundle(files={"i.gif": disguised}, icon={"url": "/i.gif"}))
    index.add(bundle("vector", {"i.svg": "<svg onload='alert(1)'/>"}, icon={"url": "/i.svg"}))
    icons = {each.id: each.versions[0].icon for each in index.catalogue()}
    assert [name for name, icon in icons.items() if icon is None] == ["vector"]
    for file in index.path.glob("icons/*/*"):
        assert file.read_bytes().startswith(b"\x89PNG") and b"script" not in file.read_bytes()
