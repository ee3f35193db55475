"""Times geopkg, git clone, npm, pnpm and bun in turn. docs/performance.md gives the method."""

import argparse
import shutil
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

from chart import draw
from contenders import Machine, Sample
from network import slow_git_server
from packages import make_repository

RIVALS = ("npm", "pnpm", "bun")
SHORT_REPEATS = 5

Timings = Iterator[tuple[str, Sample]]
Samples = dict[str, list[Sample]]


def one_round(machine: Callable[[int], Machine], rivals: list[str], most: int) -> Timings:
    for _ in range(SHORT_REPEATS):
        yield "1 geopkg", machine(1).install()
        yield "1 git clone", machine(1).clone()
        for tool in rivals:
            yield f"1 {tool}", machine(1).install_with(tool)

    fifty = machine(50)
    yield "50 geopkg", fifty.sync()
    yield "50 git clone", machine(50).clone()
    for tool in rivals:
        yield f"50 {tool}", machine(50).install_with(tool)
    yield "50 from the cache", fifty.sync("new-root")

    for _ in range(SHORT_REPEATS):
        yield "import typer", fifty.time(sys.executable, "-c", "import typer")
        yield "50 with nothing to do", fifty.sync()
        yield "list 1000", fifty.list_1000()
    if most > 50:
        yield f"{most} geopkg", machine(most).sync()


def report(samples: Samples) -> dict[str, float]:
    medians = {}
    for work, taken in samples.items():
        times = [sample.seconds for sample in taken]
        medians[work] = statistics.median(times)
        baseline = _baseline_of(work)
        ratio = medians[work] / statistics.median(each.seconds for each in samples[baseline])
        spread = f"{medians[work]:7.3f} s ({min(times):.3f} to {max(times):.3f})"
        memory = max(sample.megabytes for sample in taken)
        print(f"{work:22} {spread:32} {ratio:5.2f} x {baseline:13} {memory:4.0f} MB")
    return medians


def _baseline_of(work: str) -> str:
    count, _, tool = work.partition(" ")
    if work in ("50 with nothing to do", "list 1000", "import typer"):
        return "import typer"
    if count in ("1", "50") and tool != "from the cache":
        return f"{count} git clone"
    return "50 geopkg"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--most", type=int, default=500, help="packages in the largest sync")
    parser.add_argument("--rivals", nargs="*", default=RIVALS, choices=RIVALS)
    parser.add_argument("--chart", type=Path, help="where to write the SVG")
    options = parser.parse_args()
    if absent := [tool for tool in options.rivals if not shutil.which(tool)]:
        parser.error(f"not on the PATH: {', '.join(absent)}")

    samples: Samples = defaultdict(list)
    names = [f"package{number}" for number in range(max(options.most, 50))]
    with tempfile.TemporaryDirectory(prefix="benchmark-") as temporary:
        folder = Path(temporary)
        for name in names:
            make_repository(folder / "served" / f"{name}.git", name)
        with slow_git_server(folder / "served") as server:

            def machine(count: int) -> Machine:
                return Machine(folder, server, names[:count])

            machine(1).install()  # compiles Python's bytecode, as installing geopkg would have
            for _ in range(options.rounds):
                for work, sample in one_round(machine, options.rivals, options.most):
                    samples[work].append(sample)

    medians = report(samples)
    if options.chart:
        tools = ["geopkg", "git clone", *options.rivals]
        titles = {1: "Install 1 package, cold", 50: "Install 50 packages, cold"}
        groups = {
            title: {tool: medians[f"{n} {tool}"] for tool in tools} for n, title in titles.items()
        }
        options.chart.write_text(draw(groups))


if __name__ == "__main__":
    main()
