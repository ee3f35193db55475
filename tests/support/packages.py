"""Builds packages as dictionaries of files, so that a test shows only what is special.

A file's content is bytes, a string, a dictionary (written as JSON) or a `Link`. The builders take
extra files in `files`, and manifest fields as keyword arguments.
"""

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
# Pass this as the value of a field or a file to leave it out.
ABSENT = object()
RENDER = "export function render() { return {}; }\n"


class Link(str):
    """File content that stands for a symbolic link to this target."""


def without_absent(mapping):
    return {key: value for key, value in mapping.items() if value is not ABSENT}


def app(slug="notes", files=None, **fields):
    """Return the files of a valid Geogram app."""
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
    """Return a valid tab hook for an extension's manifest."""
    base = {"type": "tab", "id": "tab", "label": "Tab", "entry_point": "main.js"}
    return without_absent(base | {"function": "render"} | fields)


def extension(slug="tides", files=None, hooks=None, apps=("tracker",), **fields):
    """Return the files of a valid Geogram extension, with hooks for each of `apps`."""
    extends = [{"app": name, "hooks": hooks or [hook(id=f"{name}-tab")]} for name in apps]
    return app(slug, files, **{"kind": "extension", "extends": extends, **fields})


def bundle(name="ruler", files=None, **fields):
    """Return the files of a valid map.apps bundle."""
    manifest = {"name": name, "version": "1.0.0", "layer": "", "i18n": [], **fields}
    return {"manifest.json": without_absent(manifest), **(files or {})}


def under(folder, files):
    """Return `files` with their paths moved into `folder`."""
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
    """Write `files` into `folder`, keeping any other files that it has, and return its path."""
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
    """Return the bytes of each regular file under `folder`, by relative path."""
    files = {}
    for current, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name not in skip]
        for file in (Path(current, name) for name in names):
            if stat.S_ISREG(file.lstat().st_mode):
                files[file.relative_to(folder).as_posix()] = file.read_bytes()
    return files


def snapshot(folder):
    """Like `read`, but also record folders (as None), links (as `Link`) and special files."""
    entries = {}
    for path in sorted(Path(folder).rglob("*")):
        name = path.relative_to(folder).as_posix()
        if path.is_symlink():
            entries[name] = Link(os.readlink(path))
        elif path.is_file():
            entries[name] = path.read_bytes()
        else:
            entries[name] = None if path.is_dir() else stat.S_IFMT(path.lstat().st_mode)
    return entries


def fixture(name):
    """Return the files of the example package `fixtures/<name>`."""
    return read(FIXTURES / name)


def with_fields(files, **fields):
    """Return a copy of a package's files, with these manifest fields changed."""
    manifest = json.loads(as_bytes(files["manifest.json"]))
    return {**files, "manifest.json": without_absent(manifest | fields)}
