"""Builds packages as dictionaries of files, so that a test shows only what is special."""

import io
import json
import os
import stat
from contextlib import suppress
from pathlib import Path

from PIL import Image

from geopkg.registry.systems.files import unlink
from support.posix import skip_unless_posix

PROJECT = Path(__file__).parents[2]
FIXTURES = PROJECT / "fixtures"
ABSENT = object()
RENDER = "export function render() { return {}; }\n"


class Link(str):
    """A symbolic link's target."""


def without_absent(mapping):
    return {key: value for key, value in mapping.items() if value is not ABSENT}


def app(slug="notes", files=None, **fields):
    manifest = {
        "kind": "app",
        "id": f"org.example.{slug}",
        "name": slug.title(),
        "version": "1.0.0",
        "folder_name": slug,
        "description": "A package for a test",
        "repository": "https://example.org/test.git",
        "entry_points": {"gui": "main.js"},
        "platforms": ["desktop"],
        "permissions": [],
    }
    manifest = without_absent(manifest | fields)
    return without_absent({"manifest.json": manifest, "main.js": RENDER, **(files or {})})


def hook(**fields):
    base = {"type": "tab", "id": "tab", "label": "Tab", "entry_point": "main.js"}
    return without_absent(base | {"function": "render"} | fields)


def extension(slug="tides", files=None, hooks=None, apps=("tracker",), **fields):
    extends = [{"app": name, "hooks": hooks or [hook(id=f"{name}-tab")]} for name in apps]
    return app(slug, files, **{"kind": "extension", "extends": extends, **fields})


def bundle(name="ruler", files=None, **fields):
    manifest = {"name": name, "version": "1.0.0", "layer": "", "i18n": [], **fields}
    return {"manifest.json": without_absent(manifest), **(files or {})}


def under(folder, files):
    return {f"{folder}/{path}": content for path, content in files.items()}


def image(format="PNG", size=(256, 256)):
    buffer = io.BytesIO()
    Image.linear_gradient("L").resize(size).save(buffer, format)
    return buffer.getvalue()


def as_bytes(content):
    if isinstance(content, dict):
        content = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    return content.encode() if isinstance(content, str) else content


def write(folder, files):
    """Make `folder` hold these files, beside any that it has."""
    for path, content in files.items():
        file = Path(folder, path)
        file.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            unlink(file)
        if isinstance(content, Link):
            skip_unless_posix()
            file.symlink_to(content)
        else:
            file.write_bytes(as_bytes(content))
    return Path(folder)


def read(folder, skip=(".git",)):
    """Every file below `folder`, for comparing one state of it with another."""
    found = {}
    for current, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name not in skip]
        for file in (Path(current, name) for name in names):
            if stat.S_ISREG(file.lstat().st_mode):
                found[file.relative_to(folder).as_posix()] = file.read_bytes()
    return found


def snapshot(folder):
    """Like `read`, with everything: a folder is None, and a link is its target."""
    found = {}
    for path in sorted(Path(folder).rglob("*")):
        name = path.relative_to(folder).as_posix()
        if path.is_symlink():
            found[name] = Link(os.readlink(path))
        elif path.is_file():
            found[name] = path.read_bytes()
        else:
            found[name] = None if path.is_dir() else stat.S_IFMT(path.lstat().st_mode)
    return found


def fixture(name):
    return read(FIXTURES / name)


def with_fields(files, **fields):
    manifest = json.loads(as_bytes(files["manifest.json"]))
    return {**files, "manifest.json": without_absent(manifest | fields)}
