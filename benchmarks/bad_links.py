"""Counts the bytes of an update, and installs over links that drop."""

import argparse
import math
import random
import tempfile
from pathlib import Path

from links import Conditions, start_link
from machine import Machine, Sample
from packages import TAG, commit, make_repository
from servers import https_git_server

KB, MB = 1024, 1024**2
ROUND_TRIP = 0.05
ASSETS = {f"assets/{n}.bin": random.Random(n).randbytes(100 * KB) for n in range(40)}
# A sync of 50 packages downloads about this much on each of its 16 connections.
BYTES_ON_A_CONNECTION = 64 * KB


def print_traffic(label: str, sample: Sample) -> None:
    traffic = sample.traffic
    print(f"{label:36} {traffic.bytes / KB:7.1f} KB on {traffic.connections} connections")


def update_one_line(folder: Path, server: str) -> None:
    with start_link(server, Conditions(ROUND_TRIP)) as link:
        cached, uncached, clone = (Machine(folder, link, ["large"]) for _ in range(3))
        print_traffic("install 4 MB", cached.install())
        uncached.install()
        uncached.clean_cache()
        clone.clone()

        changed = {"assets/7.bin": ASSETS["assets/7.bin"] + b"one more line\n"}
        commit(folder / "served/large.git", changed, "v1.0.1", parent=TAG)
        print_traffic("update one line", cached.run("update"))
        print_traffic("the same, with an empty cache", uncached.run("update"))
        print_traffic("git pull", clone.time("git", "-C", "large", "pull", "--quiet"))


def cut_every_connection(folder: Path, server: str) -> None:
    with start_link(server, Conditions(ROUND_TRIP, byte_limit=lambda: 1.5 * MB)) as link:
        print_traffic("install 4 MB, cut every 1.5 MB", Machine(folder, link, ["large"]).install())


def drop_one_in_ten(folder: Path, server: str, names: list[str], runs: int) -> None:
    rng = random.Random(0)

    def byte_limit() -> float:
        return rng.randrange(BYTES_ON_A_CONNECTION) if rng.random() < 0.1 else math.inf

    with start_link(server, Conditions(ROUND_TRIP, byte_limit=byte_limit)) as link:
        # A run that fails ends the benchmark.
        traffic = [Machine(folder, link, names).sync().traffic for _ in range(runs)]
    connections, _, cuts = map(sum, zip(*traffic, strict=True))
    print(
        f"{runs} cold syncs of {len(names)} succeeded; {cuts} of {connections} connections were cut"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    options = parser.parse_args()

    names = [f"package{number}" for number in range(50)]
    with tempfile.TemporaryDirectory(prefix="benchmark-") as temporary:
        folder = Path(temporary)
        make_repository(folder / "served/large.git", "large", ASSETS)
        for name in names:
            make_repository(folder / "served" / f"{name}.git", name)
        with https_git_server(folder) as server:
            update_one_line(folder, server)
            cut_every_connection(folder, server)
            drop_one_in_ten(folder, server, names, options.runs)


if __name__ == "__main__":
    main()
