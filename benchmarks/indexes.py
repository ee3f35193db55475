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

from compare import FIFTY, ONE_FAR, Timings, report
from contenders import Machine, Sample
from crowd import fill
from hosts import REQUESTS, https_host, nginx_host
from network import Conditions, Link, link_to
from packages import TAG, commit, make_repository

from geopkg.nostr.keys import SecretKey

NAMES = [f"package{number}" for number in range(50)]
LARGE = "large"
SHORT_REPEATS = 3


class Keeper:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._machine = Machine(folder, None, [])
        self._keys: dict[str, SecretKey] = {}

    def start(self, index: str, names: list[str], crowd: int = 0) -> None:
        self._keys[index] = SecretKey.generate()
        (self.folder / f"{index}.nsec").write_text(self._keys[index].nsec)
        self.run("init", index, "--name", index)
        if crowd:
            fill(self.folder / "www" / index, self._keys[index], crowd)
        if names:
            self.add(index, *names)

    def add(self, index: str, *names: str) -> Sample:
        return self.run("add", index, *(str(self.folder / f"served/{name}.git") for name in names))

    def run(self, command: str, index: str, *arguments: str) -> Sample:
        places = (
            str(self.folder / "www" / index),
            "--key-file",
            str(self.folder / f"{index}.nsec"),
        )
        self._machine.empty_cache()
        return self._machine.geopkg("index", command, *places, *arguments)

    def release(self, name: str, files: dict[str, bytes]) -> None:
        repository = self.folder / f"served/{name}.git"
        shown = subprocess.check_output(["git", "-C", repository, "show", f"{TAG}:manifest.json"])
        manifest = json.dumps(json.loads(shown) | {"version": "1.0.1"}).encode()
        commit(repository, {**files, "manifest.json": manifest}, "v1.0.1", parent=f"{TAG}^0")


class User(Machine):
    """A machine that has added one index, and done nothing else."""

    def __init__(self, folder: Path, link: Link, index: str) -> None:
        super().__init__(folder, link, [])
        self._log = folder / REQUESTS
        self.run("source", "add", f"{link.url}/{index}")

    def take(self, names: list[str], *, is_cold: bool = False) -> Sample:
        if is_cold:
            self.empty_cache()
        return self.run("install", *(f"org.example.{name}" for name in names), "--yes")

    def counted(self, work: str, *arguments: str) -> None:
        self._log.write_text("")
        traffic = self.run(*arguments).traffic
        requests = [line.split() for line in self._log.read_text().splitlines()]
        sizes = [(path, int(up) + int(down)) for path, up, down in requests]
        of_index = sum(size for path, size in sizes if "/packs/" not in path)
        print(
            f"  {work:58}{len(sizes):4} requests {sum(size for _, size in sizes) / 1024:8.1f} KB",
            f"of which index {of_index / 1024:8.1f} KB; with TLS {traffic.bytes / 1024:8.1f} KB",
        )


def one_round(keeper: Keeper, git: dict[str, Link], web: dict[str, Link], number: int) -> Timings:
    folder = keeper.folder
    for work, names in ((ONE_FAR, NAMES[:1]), (FIFTY, NAMES)):
        yield (work, "git clone"), Machine(folder, git[work], names).clone()
        for index in ("small", "crowded"):
            yield (work, index), User(folder, web[work], index).take(names)
            yield (
                (work, f"{index}, no cache"),
                User(folder, web[work], index).take(names, is_cold=True),
            )

    keeper.start(f"empty{number}", [])
    yield ("index add", "to an empty one"), keeper.add(f"empty{number}", f"new{number}")
    yield ("index add", "to the crowded"), keeper.add("crowded", f"new{number}")


def searching(user: User) -> Timings:
    for _ in range(SHORT_REPEATS):
        yield ("search", "list"), user.run("list")
        yield ("search", "offline"), user.run("search", "benchmark", "--offline")
        yield ("search", "online, 50 ms"), user.run("search", "benchmark")


def count_bytes(keeper: Keeper, link: Link) -> User:
    """Returns a user whose cache has all of the crowded index."""
    print("Bytes, both ways and with HTTP's headers")
    user = User(keeper.folder, link, "small")
    user.take([*NAMES, LARGE])
    user.counted("outdated, of 51, with nothing new", "outdated")
    keeper.release(LARGE, {"notes.txt": _large_text().replace(b"\n", b" and more\n", 1)})
    keeper.add("small", LARGE)
    user.empty_cache()
    user.counted("one line of 4 MB, with no cache", "update", LARGE)

    user = User(keeper.folder, link, "crowded")
    user.empty_cache()
    user.counted("crowded: install one, with no cache", "install", "org.example.package0", "-y")
    user.counted("crowded: the first search", "search", "benchmark")
    keeper.release("package49", {})
    keeper.add("crowded", "package49")
    user.counted("crowded: a search after one release", "search", "benchmark")
    user.take(NAMES)
    return user


def _large_text() -> bytes:
    dice = random.Random(LARGE)
    return b"".join(dice.randbytes(32).hex().encode() + b"\n" for _ in range(65_000))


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
        keeper = Keeper(folder)
        keeper.start("small", [*NAMES, LARGE])
        keeper.start("crowded", NAMES, options.crowd)

        with ExitStack() as running:

            def links_to(host: str) -> dict[str, Link]:
                return {
                    work: running.enter_context(link_to(host, Conditions(round_trip)))
                    for work, round_trip in ((ONE_FAR, 0.6), (FIFTY, 0.05))
                }

            git = links_to(running.enter_context(https_host(folder)))
            web = links_to(running.enter_context(nginx_host(folder)))
            timings = [one_round(keeper, git, web, number) for number in range(options.rounds)]
            for (work, who), sample in chain(*timings):
                samples[work][who].append(sample)
            user = count_bytes(keeper, web[FIFTY])
            for _ in range(options.rounds):
                for (work, who), sample in searching(user):
                    samples[work][who].append(sample)

    for work, taken in samples.items():
        report(work, taken)


if __name__ == "__main__":
    main()
