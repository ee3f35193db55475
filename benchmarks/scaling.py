"""Shows how the time to install grows when one dimension of the input grows tenfold."""

import json
import shutil
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from machine import GEOPKG, Machine

Files = dict[str, str]

RENDER = "export function render() {}\n"
ROUNDS = 3


def package(name: str = "sample", script: str = "", **fields: Any) -> Files:
    manifest = {
        "kind": "app",
        "id": f"org.example.{name}",
        "name": name,
        "version": "1.0.0",
        "folder_name": name,
        "description": "A package for the benchmark",
        "repository": "https://example.org/sample.git",
        "entry_points": {"gui": "main.js"},
        "platforms": ["desktop"],
        "permissions": [],
    }
    return {"manifest.json": json.dumps(manifest | fields), "main.js": RENDER + script}


def with_files(count: int) -> Files:
    return package() | {f"assets/{number % 100}/{number}": "x" for number in range(count)}


def with_modules(count: int) -> Files:
    imports = "".join(f'import {{ f as f{n} }} from "./m{n}.js";\n' for n in range(count))
    return package(script=imports) | {f"m{n}.js": "export function f() {}" for n in range(count)}


def with_script(kilobytes: int) -> Files:
    line = "function f{:07}(a, b) {{ return a.map((x) => x * b.scale + 1); }}\n"
    module = "(function () {\n" + "".join(map(line.format, range(100))) + "})();\n"
    return package(script=module * (kilobytes * 1024 // len(module)))


def with_hooks(count: int) -> Files:
    tab = {"type": "tab", "label": "Tab", "entry_point": "main.js", "function": "render"}
    hooks = [tab | {"id": f"tab{number}"} for number in range(count)]
    return package(kind="extension", extends=[{"app": "chat", "hooks": hooks}])


def with_packages(count: int) -> Files:
    return {f"p{n}/{path}": text for n in range(count) for path, text in package(f"p{n}").items()}


# For each dimension, the function that builds a source of a given size, and the smaller size.
DIMENSIONS: dict[str, tuple[Callable[[int], Files], int]] = {
    "files": (with_files, 990),
    "imported modules": (with_modules, 990),
    "KB in one script": (with_script, 900),
    "hooks": (with_hooks, 900),
    "packages in one source": (with_packages, 100),
}


def measure(folder: Path, files: Files) -> float:
    """Return the median time, in seconds, to install `files` from a local folder."""
    source = folder / "source"
    shutil.rmtree(source, ignore_errors=True)
    for path, text in files.items():
        (source / path).parent.mkdir(parents=True, exist_ok=True)
        (source / path).write_text(text)
    command = (GEOPKG, "install", str(source), "--all", "--root", "root")
    samples = [Machine(folder, None, []).time(*command) for _ in range(ROUNDS)]
    return statistics.median(sample.seconds for sample in samples)


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="benchmark-") as temporary:
        folder = Path(temporary)
        empty = measure(folder, package())
        print(f"a minimal package takes {empty:.2f} s")
        for name, (build, count) in DIMENSIONS.items():
            small = measure(folder, build(count))
            large = measure(folder, build(10 * count))
            times = f"{small:.2f} s to {large:.2f} s, {large / small:.1f} x"
            print(f"{count} to {10 * count} {name}: {times}")


if __name__ == "__main__":
    main()
