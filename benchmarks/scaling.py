"""Shows how the time of a command grows when one dimension of its input grows tenfold."""

import argparse
import json
import resource
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from machine import GEOPKG, Machine
from servers import https_git_server

Files = dict[str, str]

RENDER = "export function render() {}\n"
ROUNDS = 3
SOURCE_KINDS = ("folder", "work-tree", "zip", "tar", "local-git", "https-git")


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


def with_packages(count: int, version: str = "1.0.0") -> Files:
    return {
        f"p{n}/{path}": text
        for n in range(count)
        for path, text in package(f"p{n}", f"// p{n} {version}\n", version=version).items()
    }


# For each dimension, the function that builds a source of a given size, and the smaller size.
DIMENSIONS: dict[str, tuple[Callable[[int], Files], int]] = {
    "files": (with_files, 990),
    "imported modules": (with_modules, 990),
    "KB in one script": (with_script, 900),
    "hooks": (with_hooks, 900),
    "packages in one source": (with_packages, 100),
}


def write_files(folder: Path, files: Files) -> None:
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)


def measure_install(folder: Path, files: Files) -> float:
    """Return the median time, in seconds, to install `files` from a local folder."""
    source = folder / "source"
    shutil.rmtree(source, ignore_errors=True)
    write_files(source, files)
    command = (GEOPKG, "install", str(source), "--all", "--root", "root")
    samples = [Machine(folder, None, []).time(*command) for _ in range(ROUNDS)]
    return statistics.median(sample.seconds for sample in samples)


class Workspace:
    """One source of `count` packages, and a machine that has installed, locked and indexed them."""

    def __init__(self, folder: Path, server: str, kind: str, count: int, geopkg: str) -> None:
        self._kind = kind
        self._count = count
        self._files = folder / "served" / f"{kind}-{count}"
        self._machine = Machine(folder, None, [], geopkg)
        self._project = self._machine.folder / "geopkg.toml"
        source = {
            "zip": f"{self._files}.zip",
            "tar": f"{self._files}.tar.gz",
            "local-git": self._files.as_uri(),
            "https-git": f"{server}/{self._files.name}/.git",
        }.get(kind, str(self._files))

        self._release("1.0.0")
        tables = (f'[[package]]\nsource = "{source}"\npath = "p{n}"\n' for n in range(count))
        self._project.write_text("".join(tables))
        self._machine.geopkg("keygen", "key")
        self._machine.geopkg("index", "init", "index", "--name", "Index", "--key-file", "key")
        self._machine.geopkg("index", "add", "index", source, "--all", "--key-file", "key")
        self._machine.run("install", source, "--all")
        self._machine.geopkg("sync", "--root", "synced")

    def measure(self) -> dict[str, float]:
        """Return the CPU seconds of each command, with nothing changed and with all changed."""
        self._project.touch()  # or `sync` would not look at the source
        seconds = {f"{name}, nothing changed": each for name, each in self._run_commands()}
        self._release("1.0.1")
        seconds |= {f"{name}, all changed": each for name, each in self._run_commands(True)}
        return seconds

    def _run_commands(self, has_changed: bool = False) -> Iterator[tuple[str, float]]:
        commands = {
            "index update": ("index", "update", "index", "--key-file", "key"),
            "outdated": ("outdated", "--root", "root"),
            "update": ("update", "--root", "root"),
            "lock --upgrade": ("lock", "--upgrade"),
            "sync": ("sync", "--root", "synced"),
            "verify --repair": ("verify", "--repair", "--root", "root"),
        }
        for name, arguments in commands.items():
            if has_changed:
                self._machine.clean_cache()  # so that each command has to read the source
            if has_changed and name == "verify --repair":
                for number in range(self._count):
                    (self._machine.folder / f"root/installed/p{number}/main.js").unlink()
            before = _get_cpu_seconds_of_children()
            self._machine.geopkg(*arguments)
            yield name, _get_cpu_seconds_of_children() - before

    def _release(self, version: str) -> None:
        write_files(self._files, with_packages(self._count, version))
        if self._kind in ("zip", "tar"):
            format = "zip" if self._kind == "zip" else "gztar"
            shutil.make_archive(str(self._files), format, self._files)
        elif self._kind != "folder":
            git = ["git", "-c", "user.name=Benchmark", "-c", "user.email=benchmark@example.org"]
            for command in (["init"], ["add", "."], ["commit", "-m", version], ["tag", version]):
                subprocess.run([*git, *command], cwd=self._files, check=True, capture_output=True)


def _get_cpu_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def describe_growth(small: float, large: float) -> str:
    return f"{small:.2f} s to {large:.2f} s, {large / small:.1f} x"


def report_installs(folder: Path) -> None:
    print(f"a minimal package takes {measure_install(folder, package()):.2f} s")
    for name, (build, count) in DIMENSIONS.items():
        small, large = (measure_install(folder, build(each)) for each in (count, 10 * count))
        print(f"{count} to {10 * count} {name}: {describe_growth(small, large)}")


def report_updates(folder: Path, kinds: list[str], count: int, geopkg: str) -> None:
    with https_git_server(folder) as server:
        for kind in kinds:
            print(f"CPU time for {count} to {10 * count} packages from one source ({kind})")
            small = Workspace(folder, server, kind, count, geopkg).measure()
            large = Workspace(folder, server, kind, 10 * count, geopkg).measure()
            for name in small:
                print(f"  {name}: {describe_growth(small[name], large[name])}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("installs", "updates"))
    parser.add_argument("--kinds", nargs="+", choices=SOURCE_KINDS, default=list(SOURCE_KINDS))
    parser.add_argument("--packages", type=int, default=200, help="the smaller number to update")
    parser.add_argument("--geopkg", default=GEOPKG, help="the program whose updates are measured")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="benchmark-") as temporary:
        if options.only != "updates":
            report_installs(Path(temporary))
        if options.only != "installs":
            report_updates(Path(temporary), options.kinds, options.packages, options.geopkg)


if __name__ == "__main__":
    main()
