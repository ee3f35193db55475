"""Counts the bytes of an update, and installs over links that drop."""

import argparse
import math
import random
import tempfile
from pathlib import Path

from contenders import Machine, Sample
from hosts import https_host
from network import Conditions, link_to
from packages import TAG, commit, make_repository

KB, MB = 1024, 1024**2
ROUND_TRIP = 0.05
ASSETS = {f"assets/{n}.bin": random.Random(n).randbytes(100 * KB) for n in range(40)}
# Each of the 16 connections for 50 packages brings about this much.
BYTES_ON_A_CONNECTION = 64 * KB


def show(work: str, sample: Sample) -> None:
    traffic = sample.traffic
    print(f"{work:36} {traffic.bytes / KB:7.1f} KB on {traffic.connections} connections")


def update_one_line(folder: Path, host: str) -> None:
    with link_to(host, Conditions(ROUND_TRIP)) as link:
        cached, uncached, clone = (Machine(folder, link, ["large"]) for _ in range(3))
        show("install 4 MB", cached.install())
        uncached.install()
        uncached.empty_cache()
        clone.clone()

        changed = {"assets/7.bin": ASSETS["assets/7.bin"] + b"one more line\n"}
        commit(folder / "served/large.git", changed, "v1.0.1", parent=TAG)
        show("update one line", cached.run("update"))
        show("the same, with an empty cache", uncached.run("update"))
        show("git pull", clone.time("git", "-C", "large", "pull", "--quiet"))


def cut_every_connection(folder: Path, host: str) -> None:
    with link_to(host, Conditions(ROUND_TRIP, allowance=lambda: 1.5 * MB)) as link:
        show("install 4 MB, cut every 1.5 MB", Machine(folder, link, ["large"]).install())


def drop_one_in_ten(folder: Path, host: str, names: list[str], runs: int) -> None:
    dice = random.Random(0)

    def allowance() -> float:
        return dice.randrange(BYTES_ON_A_CONNECTION) if dice.random() < 0.1 else math.inf

    with link_to(host, Conditions(ROUND_TRIP, allowance=allowance)) as link:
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
        with https_host(folder) as host:
            update_one_line(folder, host)
            cut_every_connection(folder, host)
            drop_one_in_ten(folder, host, names, options.runs)


if __name__ == "__main__":
    main()
