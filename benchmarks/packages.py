"""Makes the repositories that every tool installs: 40 modules and 200 KB each."""

import io
import json
import random
import subprocess
from collections.abc import Mapping
from pathlib import Path

from PIL import Image

MODULES = 40
MODULE_BYTES = 5000
TAG = "v1.0.0"

_FUNCTION = """
// Keeps the readings above {limit}, and scales them.
export function {name}(readings, options = {{}}) {{
  const {{ scale = {scale}, label = "{word}" }} = options;
  const kept = readings.filter((reading) => reading.value > {limit});
  return kept.map((each, index) => ({{ id: `${{label}}-${{index}}`, value: each.value * scale }}));
}}
"""


def make_repository(
    folder: Path, name: str, extra_files: Mapping[str, bytes] | None = None
) -> None:
    """Create a bare repository with one package, tagged TAG."""
    init = ["git", "init", "--quiet", "--bare", "--template=", "--initial-branch=main", folder]
    subprocess.run(init, check=True)
    commit(folder, {**_make_files(name), **(extra_files or {})}, TAG)


def commit(folder: Path, files: Mapping[str, bytes], tag: str, parent: str | None = None) -> None:
    """Commit `files` to the main branch of a bare repository, and tag the commit."""
    stream = b"commit refs/heads/main\ncommitter Benchmark <b@example.org> 0 +0000\ndata 0\n"
    stream += b"from %b\n" % parent.encode() if parent else b""
    for path, data in files.items():
        stream += b"M 644 inline %b\ndata %d\n%b\n" % (path.encode(), len(data), data)
    stream += b"reset refs/tags/%b\nfrom refs/heads/main\n" % tag.encode()
    load = ["git", "-C", folder, "-c", "fastimport.unpackLimit=0", "fast-import", "--quiet"]
    subprocess.run(load, input=stream, check=True)


def _make_files(name: str) -> dict[str, bytes]:
    """Return a package's files. No two packages share any, so a cold run gets no cache hits."""
    rng = random.Random(name)
    modules = {f"lib/part{number}.js": _make_module(rng) for number in range(1, MODULES)}
    imports = [
        f'import {{ step0 as part{n} }} from "./{path}";\n' for n, path in enumerate(modules)
    ]
    render = 'export const render = () => geogram.storage.read("state");\n'
    modules["main.js"] = "".join(imports) + render + _make_module(rng)

    manifest = {
        "kind": "app",
        "id": f"org.example.{name}",
        "name": name,
        "version": "1.0.0",
        "folder_name": name,
        "description": "A package for the benchmark",
        "repository": f"https://example.org/{name}.git",
        "entry_points": {"gui": "main.js"},
        "platforms": ["desktop"],
        "permissions": ["storage"],
        "icon": "icon.png",
        "license": "MIT",
    }
    icon = io.BytesIO()
    Image.new("RGB", (256, 256), tuple(rng.randbytes(3))).save(icon, "PNG")
    return {
        **{path: text.encode() for path, text in modules.items()},
        "icon.png": icon.getvalue(),
        "manifest.json": json.dumps(manifest).encode(),
        "package.json": json.dumps({"name": name, "version": "1.0.0", "main": "main.js"}).encode(),
    }


def _make_module(rng: random.Random) -> str:
    functions: list[str] = []
    while sum(map(len, functions)) < MODULE_BYTES:
        values = {
            "limit": rng.randrange(1000),
            "scale": rng.random(),
            "word": rng.randbytes(6).hex(),
        }
        functions.append(_FUNCTION.format(name=f"step{len(functions)}", **values))
    return "".join(functions)
