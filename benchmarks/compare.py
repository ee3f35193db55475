"""Times geopkg, git clone, npm, pnpm and bun in turn. docs/performance.md gives the method."""

import argparse
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

from chart import draw
from contenders import Machine, Sample
from hosts import https_host
from network import Conditions, Link, link_to
from packages import make_repository

RIVALS = ("npm", "pnpm", "bun")
SHORT_REPEATS = 5

ONE_FAR = "1 package, 600 ms round trip"
ONE = "1 package, 50 ms"
FIFTY = "50 packages, 50 ms"

Timings = Iterator[tuple[tuple[str, str], Sample]]
"""Each sample follows the work, and who did it."""


def side_by_side(work: str, machine: Callable[[], Machine], rivals: list[str]) -> Timings:
    yield (work, "geopkg"), machine().install()
    yield (work, "git clone"), machine().clone()
    for tool in rivals:
        yield (work, tool), machine().install_with(tool)


def one_round(folder: Path, near: Link, far: Link, names: list[str], rivals: list[str]) -> Timings:
    def machine(count: int, link: Link = near) -> Machine:
        return Machine(folder, link, names[:count])

    yield from side_by_side(ONE_FAR, partial(machine, 1, far), rivals)
    for _ in range(SHORT_REPEATS):
        yield from side_by_side(ONE, partial(machine, 1), rivals)
    yield from side_by_side(FIFTY, partial(machine, 50), rivals)

    fifty = machine(50)
    yield ("sync", "50, cold"), fifty.sync()
    yield ("sync", "50 from the cache"), fifty.sync("new-root")
    yield ("sync", "outdated, of 50"), fifty.run("outdated")
    if len(names) > 50:
        yield ("sync", f"{len(names)}, cold"), machine(len(names)).sync()

    for _ in range(SHORT_REPEATS):
        yield ("idle", "import typer"), fifty.time(sys.executable, "-c", "import typer")
        yield ("idle", "sync 50"), fifty.sync()
        yield ("idle", "list 1000"), fifty.list_1000()


def report(work: str, samples: dict[str, list[Sample]]) -> dict[str, float]:
    medians = {who: median(each.seconds for each in taken) for who, taken in samples.items()}
    baseline = "git clone" if "git clone" in medians else next(iter(medians))
    print(f"{work}, with ratios to {baseline}")
    for who, taken in samples.items():
        times = [each.seconds for each in taken]
        columns = (
            f"  {who:18}",
            f"{medians[who]:7.3f} s ({min(times):6.3f} to {max(times):6.3f})",
            f"{medians[who] / medians[baseline]:6.2f} x",
            f"{max(each.traffic.connections for each in taken):4} connections",
            f"{median(each.traffic.bytes for each in taken) / 1024:7.0f} KB",
            f"{max(each.megabytes for each in taken):5.0f} MB of memory",
        )
        print(*columns)
    return medians


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--most", type=int, default=500, help="packages in the largest sync")
    parser.add_argument("--rivals", nargs="*", default=RIVALS, choices=RIVALS)
    parser.add_argument("--chart", type=Path, help="where to write the SVG")
    options = parser.parse_args()
    if absent := [tool for tool in options.rivals if not shutil.which(tool)]:
        parser.error(f"not on the PATH: {', '.join(absent)}")

    samples: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    names = [f"package{number}" for number in range(max(options.most, 50))]
    with tempfile.TemporaryDirectory(prefix="benchmark-") as temporary:
        folder = Path(temporary)
        for name in names:
            make_repository(folder / "served" / f"{name}.git", name)
        with (
            https_host(folder) as host,
            link_to(host, Conditions(0.05)) as near,
            link_to(host, Conditions(0.6)) as far,
        ):
            # This compiles Python's bytecode, as installing geopkg would have.
            Machine(folder, near, names[:1]).install()
            for _ in range(options.rounds):
                for (work, who), sample in one_round(folder, near, far, names, options.rivals):
                    samples[work][who].append(sample)

    medians = {work: report(work, taken) for work, taken in samples.items()}
    if options.chart:
        options.chart.write_text(draw({work: medians[work] for work in (ONE_FAR, ONE, FIFTY)}))


if __name__ == "__main__":
    main()
