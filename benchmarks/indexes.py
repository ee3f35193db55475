"""Measures installing from an index that nginx serves. docs/performance.md gives the method."""

import argparse
import json
import random
import subprocess
import tempfile
from collections import defaultdict
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

from compare import FIFTY, ONE_HIGH_LATENCY, Timings, report
from large_index import fill_index
from links import Conditions, Link, start_link
from machine import Machine, Sample
from packages import TAG, commit, make_repository
from servers import REQUEST_LOG, https_git_server, nginx_server

from geopkg.nostr.keys import SecretKey

NAMES = [f"package{number}" for number in range(50)]
LARGE = "large"
SHORT_REPEATS = 3


class Maintainer:
    """Creates indexes under `folder`/www, and publishes packages to them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._machine = Machine(folder, None, [])
        self._keys: dict[str, SecretKey] = {}

    def create(self, index: str, names: list[str], filler_count: int = 0) -> None:
        """Create an index of the repositories in `names`, and `filler_count` made-up packages."""
        self._keys[index] = SecretKey.generate()
        (self.folder / f"{index}.nsec").write_text(self._keys[index].nsec)
        self.run("init", index, "--name", index)
        if filler_count:
            fill_index(self.folder / "www" / index, self._keys[index], filler_count)
        if names:
            self.add(index, *names)

    def add(self, index: str, *names: str) -> Sample:
        return self.run("add", index, *(str(self.folder / f"served/{name}.git") for name in names))

    def run(self, command: str, index: str, *arguments: str) -> Sample:
        index_options = (
            str(self.folder / "www" / index),
            "--key-file",
            str(self.folder / f"{index}.nsec"),
        )
        self._machine.clean_cache()
        return self._machine.geopkg("index", command, *index_options, *arguments)

    def release(self, name: str, files: dict[str, bytes]) -> None:
        """Commit `files` to a repository, as its version 1.0.1."""
        repository = self.folder / f"served/{name}.git"
        old_manifest = subprocess.check_output(
            ["git", "-C", repository, "show", f"{TAG}:manifest.json"]
        )
        manifest = json.dumps(json.loads(old_manifest) | {"version": "1.0.1"}).encode()
        commit(repository, {**files, "manifest.json": manifest}, "v1.0.1", parent=f"{TAG}^0")


class User(Machine):
    """A machine that has added one index, and done nothing else."""

    def __init__(self, folder: Path, link: Link, index: str) -> None:
        super().__init__(folder, link, [])
        self._log = folder / REQUEST_LOG
        self.run("source", "add", f"{link.url}/{index}")

    def install_by_id(self, names: list[str], *, is_cold: bool = False) -> Sample:
        if is_cold:
            self.clean_cache()
        return self.run("install", *(f"org.example.{name}" for name in names), "--yes")

    def print_traffic(self, label: str, *arguments: str) -> None:
        """Run a geopkg command, and print how many requests and bytes it took."""
        self._log.write_text("")
        traffic = self.run(*arguments).traffic
        requests = [line.split() for line in self._log.read_text().splitlines()]
        sizes = [(path, int(up) + int(down)) for path, up, down in requests]
        index_bytes = sum(size for path, size in sizes if "/packs/" not in path)
        print(
            f"  {label:58}{len(sizes):4} requests {sum(size for _, size in sizes) / 1024:8.1f} KB",
            f"of which index {index_bytes / 1024:8.1f} KB; with TLS {traffic.bytes / 1024:8.1f} KB",
        )


def run_round(
    maintainer: Maintainer, git: dict[str, Link], web: dict[str, Link], number: int
) -> Timings:
    folder = maintainer.folder
    for scenario, names in ((ONE_HIGH_LATENCY, NAMES[:1]), (FIFTY, NAMES)):
        yield (scenario, "git clone"), Machine(folder, git[scenario], names).clone()
        for index in ("small", "crowded"):
            yield (scenario, index), User(folder, web[scenario], index).install_by_id(names)
            yield (
                (scenario, f"{index}, no cache"),
                User(folder, web[scenario], index).install_by_id(names, is_cold=True),
            )

    maintainer.create(f"empty{number}", [])
    yield ("index add", "to an empty one"), maintainer.add(f"empty{number}", f"new{number}")
    yield ("index add", "to the crowded"), maintainer.add("crowded", f"new{number}")


def time_searches(user: User) -> Timings:
    for _ in range(SHORT_REPEATS):
        yield ("search", "list"), user.run("list")
        yield ("search", "offline"), user.run("search", "benchmark", "--offline")
        yield ("search", "online, 50 ms"), user.run("search", "benchmark")


def count_bytes(maintainer: Maintainer, link: Link) -> User:
    """Print the traffic of common commands. Return a user variant has cached the crowded index."""
    print("Bytes, both ways and with HTTP's headers")
    user = User(maintainer.folder, link, "small")
    user.install_by_id([*NAMES, LARGE])
    user.print_traffic("outdated, of 51, with nothing new", "outdated")
    maintainer.release(LARGE, {"notes.txt": _large_text().replace(b"\n", b" and more\n", 1)})
    maintainer.add("small", LARGE)
    user.clean_cache()
    user.print_traffic("one line of 4 MB, with no cache", "update", LARGE)

    user = User(maintainer.folder, link, "crowded")
    user.clean_cache()
    user.print_traffic(
        "crowded: install one, with no cache", "install", "org.example.package0", "-y"
    )
    user.print_traffic("crowded: the first search", "search", "benchmark")
    maintainer.release("package49", {})
    maintainer.add("crowded", "package49")
    user.print_traffic("crowded: a search after one release", "search", "benchmark")
    user.install_by_id(NAMES)
    return user


def _large_text() -> bytes:
    rng = random.Random(LARGE)
    return b"".join(rng.randbytes(32).hex().encode() + b"\n" for _ in range(65_000))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--crowd", type=int, default=10_000, help="packages in the crowded index")
    options = parser.parse_args()

    samples: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory(prefix="benchmark-") as temporary:
        folder = Path(temporary)
        for name in (*NAMES, *(f"new{number}" for number in range(options.rounds))):
            make_repository(folder / f"served/{name}.git", name)
        make_repository(folder / f"served/{LARGE}.git", LARGE, {"notes.txt": _large_text()})
        maintainer = Maintainer(folder)
        maintainer.create("small", [*NAMES, LARGE])
        maintainer.create("crowded", NAMES, options.crowd)

        with ExitStack() as stack:

            def start_links(server: str) -> dict[str, Link]:
                return {
                    scenario: stack.enter_context(start_link(server, Conditions(round_trip)))
                    for scenario, round_trip in ((ONE_HIGH_LATENCY, 0.6), (FIFTY, 0.05))
                }

            git = start_links(stack.enter_context(https_git_server(folder)))
            web = start_links(stack.enter_context(nginx_server(folder)))
            timings = [run_round(maintainer, git, web, number) for number in range(options.rounds)]
            for (scenario, variant), sample in chain(*timings):
                samples[scenario][variant].append(sample)
            user = count_bytes(maintainer, web[FIFTY])
            for _ in range(options.rounds):
                for (scenario, variant), sample in time_searches(user):
                    samples[scenario][variant].append(sample)

    for scenario, runs in samples.items():
        report(scenario, runs)


if __name__ == "__main__":
    main()
