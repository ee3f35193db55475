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

from chart import draw_chart
from links import Conditions, Link, start_link
from machine import Machine, Sample
from packages import make_repository
from servers import https_git_server

OTHER_TOOLS = ("npm", "pnpm", "bun")
SHORT_REPEATS = 5

ONE_HIGH_LATENCY = "1 package, 600 ms round trip"
ONE_SLOW = "1 package, 64 kbit/s and 300 ms"
ONE = "1 package, 50 ms"
FIFTY = "50 packages, 50 ms"
_CHARTED = (ONE_HIGH_LATENCY, ONE_SLOW, ONE, FIFTY)

Timings = Iterator[tuple[tuple[str, str], Sample]]
"""Samples, each with the name of its scenario and of the tool or variant that was timed."""


def time_each_tool(
    scenario: str, machine: Callable[[], Machine], other_tools: list[str]
) -> Timings:
    yield (scenario, "geopkg"), machine().install()
    yield (scenario, "git clone"), machine().clone()
    for tool in other_tools:
        yield (scenario, tool), machine().install_with(tool)


def run_round(
    folder: Path, near: Link, far: Link, slow: Link, names: list[str], other_tools: list[str]
) -> Timings:
    def machine(count: int, link: Link = near) -> Machine:
        return Machine(folder, link, names[:count])

    yield from time_each_tool(ONE_HIGH_LATENCY, partial(machine, 1, far), other_tools)
    yield from time_each_tool(ONE_SLOW, partial(machine, 1, slow), other_tools)
    for _ in range(SHORT_REPEATS):
        yield from time_each_tool(ONE, partial(machine, 1), other_tools)
    yield from time_each_tool(FIFTY, partial(machine, 50), other_tools)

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


def report(scenario: str, samples: dict[str, list[Sample]]) -> dict[str, float]:
    """Print one scenario's results, and return each tool's median time."""
    medians = {tool: median(run.seconds for run in runs) for tool, runs in samples.items()}
    baseline = "git clone" if "git clone" in medians else next(iter(medians))
    print(f"{scenario}, with ratios to {baseline}")
    for tool, runs in samples.items():
        times = [run.seconds for run in runs]
        columns = (
            f"  {tool:18}",
            f"{medians[tool]:7.3f} s ({min(times):6.3f} to {max(times):6.3f})",
            f"{medians[tool] / medians[baseline]:6.2f} x",
            f"{max(run.traffic.connections for run in runs):4} connections",
            f"{median(run.traffic.bytes for run in runs) / 1024:7.0f} KB",
            f"{max(run.megabytes for run in runs):5.0f} MB of memory",
        )
        print(*columns)
    return medians


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--most", type=int, default=500, help="packages in the largest sync")
    parser.add_argument("--rivals", nargs="*", default=OTHER_TOOLS, choices=OTHER_TOOLS)
    parser.add_argument("--chart", type=Path, help="where to write the SVG")
    options = parser.parse_args()
    if missing := [tool for tool in options.rivals if not shutil.which(tool)]:
        parser.error(f"not on the PATH: {', '.join(missing)}")

    samples: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    names = [f"package{number}" for number in range(max(options.most, 50))]
    with tempfile.TemporaryDirectory(prefix="benchmark-") as temporary:
        folder = Path(temporary)
        for name in names:
            make_repository(folder / "served" / f"{name}.git", name)
        with (
            https_git_server(folder) as server,
            start_link(server, Conditions(0.05)) as near,
            start_link(server, Conditions(0.6)) as far,
            start_link(server, Conditions(0.3, rate=64_000 / 8)) as slow,
        ):
            # This compiles Python's bytecode, as installing geopkg would have.
            Machine(folder, near, names[:1]).install()
            for _ in range(options.rounds):
                timings = run_round(folder, near, far, slow, names, options.rivals)
                for (scenario, tool), sample in timings:
                    samples[scenario][tool].append(sample)

    medians = {scenario: report(scenario, runs) for scenario, runs in samples.items()}
    if options.chart:
        options.chart.write_text(draw_chart({scenario: medians[scenario] for scenario in _CHARTED}))


if __name__ == "__main__":
    main()
