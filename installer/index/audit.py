"""Checks that one copy of an index has every file that it lists, for `geopkg index verify`."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from typing import Literal, NamedTuple

from ..reporting.errors import GeopkgError, results_or_raise
from .client import ParallelMap
from .mirrors import Mirror
from .model import IndexFile, PackageEntry
from .trust import SignedHead

Problem = Literal["missing", "damaged"]

_PROBLEMS: dict[str, Problem] = {
    "index-incomplete": "missing",
    "index-changed": "damaged",
    "package-changed": "damaged",
}


class CheckedFile(NamedTuple):
    """One file that an index lists, and what is wrong with it."""

    path: str
    problem: Problem | None
    package: str | None = None
    """The id of the package that it belongs to. None for a file of a package list."""
    is_rebuildable: bool = True
    """Whether `index update` may be able to rebuild it. It cannot rebuild the full package list."""


def check_files(mirror: Mirror, head: SignedHead, parallel_map: ParallelMap) -> list[CheckedFile]:
    """Read every file that `head` lists from this mirror alone, and compare it with its hash.

    If a file of the package list is unreadable, the packages in it are skipped. Raises GeopkgError
    if the mirror fails in a way that says nothing about the file, such as a timeout.
    """
    read_node = cache(mirror.read)
    catalogue, summaries = head.edition.open_catalogues(
        lambda blob: read_node(IndexFile.node(blob))
    )

    # By file, whether it is part of the summaries. An empty index has one root for both lists.
    nodes: dict[IndexFile, bool] = {}
    for listing, root in ((summaries, head.edition.summaries), (catalogue, head.edition.catalogue)):
        blobs = [root]
        with suppress(GeopkgError):  # the root is checked below, like any other file
            blobs += [shard.node for shard in listing.shards()]
        nodes |= dict.fromkeys(map(IndexFile.node, blobs), listing is summaries)
    problems = _find_problems(nodes, read_node, parallel_map)

    entries: list[PackageEntry] = []
    if problems[IndexFile.node(head.edition.catalogue)] is None:
        for shard in catalogue.shards():
            if problems[IndexFile.node(shard.node)] is None:
                entries += catalogue.packages_in(shard)
    owners = {file: entry.id for entry in entries for file in entry.published_files()}
    problems |= _find_problems(owners, mirror.read, parallel_map)
    return [
        CheckedFile(file.path, problem, owners.get(file), nodes.get(file, True))
        for file, problem in problems.items()
    ]


def _find_problems(
    files: Iterable[IndexFile], read: Callable[[IndexFile], bytes], parallel_map: ParallelMap
) -> dict[IndexFile, Problem | None]:
    problems: dict[IndexFile, Problem | None] = dict.fromkeys(files)

    def check(file: IndexFile) -> None:
        try:
            read(file)
        except GeopkgError as failure:
            if failure.diagnostics[0].code not in _PROBLEMS:
                raise
            problems[file] = _PROBLEMS[failure.diagnostics[0].code]

    results_or_raise(parallel_map(check, list(problems)))
    return problems
