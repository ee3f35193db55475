"""Times this geopkg beside another installation of it, such as the last release."""

import argparse
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from links import Conditions, Link, start_link
from machine import GEOPKG, Machine, Sample
from packages import make_repository
from servers import git_daemon, https_git_server

NAMES = [f"package{number}" for number in range(50)]
SHORT_REPEATS = 8

Measurement = Callable[[], Sample]


def run_round(folder: Path, link: Link, geopkg: str) -> Iterator[tuple[str, Measurement]]:
    """Yield the name of each measurement, and a function that takes it with `geopkg`."""
    new_machine = partial(Machine, folder, link, geopkg=geopkg)
    fifty = new_machine(NAMES)
    yield "sync 50, cold", fifty.sync
    yield "sync 50, cached", partial(fifty.sync, "new-root")
    for _ in range(SHORT_REPEATS):
        one = new_machine(NAMES[:1])
        yield "install 1, cold", one.install
        yield "validate 1", one.validate
        yield "sync 50, idle", fifty.sync
        yield "list 1000", fifty.list_1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the other geopkg command")
    parser.add_argument("--rounds", type=int, default=6)
    parser.add_argument("--https", action="store_true", help="in place of git://")
    options = parser.parse_args()

    seconds: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory(prefix="benchmark-") as temporary:
        folder = Path(temporary)
        for name in NAMES:
            make_repository(folder / "served" / f"{name}.git", name)
        start_server = https_git_server if options.https else git_daemon
        conditions = Conditions(0.05, delays_connecting=options.https)
        with start_server(folder) as server, start_link(server, conditions) as link:
            commands = [GEOPKG, options.other]
            for _ in range(options.rounds):
                commands.reverse()  # so that neither always goes first
                rounds = [run_round(folder, link, command) for command in commands]
                for pair in zip(*rounds, strict=True):
                    for command, (name, measure) in zip(commands, pair, strict=True):
                        seconds[name][command].append(measure().seconds)

    for name, times_by_command in seconds.items():
        ours, theirs = times_by_command[GEOPKG], times_by_command[options.other]
        ratios = [our_time / their_time for our_time, their_time in zip(ours, theirs, strict=True)]
        low, middle, high = statistics.quantiles(ratios)
        times = f"{statistics.median(ours):.3f} s against {statistics.median(theirs):.3f} s"
        print(f"{name:16} {times}: {middle:.2f} x (quartiles {low:.2f} and {high:.2f})")


if __name__ == "__main__":
    main()
