"""Fetches from a remote into a temporary bare repository, with the system's git.

The fetches are arranged to need few processes and few round trips.
"""

import os
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from geopkg.registry.systems import files

from .. import limits
from ..network.access import NetworkAccess
from ..source_id import SourceId
from . import errors, ref_listing
from .command import GitCommand, GitResult, make_bare_repository, run_git
from .refs import RefPrefixes, Refs, RefTarget
from .remote_runner import RemoteRunner

_FETCH_SETTINGS = (
    "gc.auto=0",
    "maintenance.auto=false",
    "fetch.unpackLimit=1",  # one pack, not a file for each object
    "fetch.writeCommitGraph=false",
    "fetch.negotiationAlgorithm=noop",
    "core.fsync=none",
    f"core.hooksPath={os.devnull}",
    "pack.threads=1",
)
_PARTIAL_SETTINGS = ("remote.origin.promisor=true", "remote.origin.partialclonefilter=blob:none")
_FETCH = ("fetch", "--progress", "--no-tags", "--no-write-fetch-head", "--recurse-submodules=no")
_BRANCHES_AND_TAGS = ("+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*")
_SHA256_CONFIG = "[core]\nrepositoryformatversion = 1\n[extensions]\nobjectformat = sha256\n"


class ScratchRepository:
    """A bare repository in the folder `scratch`, whose remote `origin` is `url`."""

    def __init__(self, url: str, source: SourceId, scratch: Path, access: NetworkAccess) -> None:
        self.source = source
        self._scratch = scratch
        self._network = access.network
        self._runner = RemoteRunner(url, source, scratch, access)
        self.has_every_blob = True
        """False after a partial fetch, whose files have to be fetched with `fetch_blobs`."""
        make_bare_repository(scratch)

    def list_refs(self, prefixes: RefPrefixes) -> Refs:
        """List at least the remote's refs that start with one of the prefixes."""
        return ref_listing.list_refs(self._runner, self._run, prefixes)

    def fetch(self, target: RefTarget, *, with_blobs: bool) -> str:
        """Fetch a commit, without its history if the server allows that. Return its full id."""
        if target.needs_history:
            return self.fetch_history(target)
        self._set_object_format(target)

        settings = [*_FETCH_SETTINGS] if with_blobs else [*_FETCH_SETTINGS, *_PARTIAL_SETTINGS]
        arguments = [*_FETCH, "--depth=1", *([] if with_blobs else ["--filter=blob:none"])]
        arguments += ["origin", target.tip]
        result = self._run_fetch(settings, arguments, may_be_refused=True)
        if result.ok:
            self.has_every_blob = with_blobs or "filtering not recognized" in result.stderr
            return target.commit
        return self.fetch_history(target)

    def fetch_history(self, target: RefTarget, refspecs: Sequence[str] = _BRANCHES_AND_TAGS) -> str:
        """Fetch the refs with all their history and files, and return the target's full id."""
        self._set_object_format(target)
        self._run_fetch(
            _FETCH_SETTINGS, [*_FETCH, "origin", *refspecs, *filter(None, [target.other_ref])]
        )
        name = target.commit + target.ancestry
        result = self._run(GitCommand(["rev-parse", "--verify", "--quiet", f"{name}^{{commit}}"]))
        if not result.ok:
            raise errors.commit_not_found(self.source, name)
        return result.stdout.decode().strip()

    def fetch_commits(self, target: RefTarget) -> None:
        """Fetch the history, without the files if the server can leave them out."""
        self._set_object_format(target)
        arguments = [*_FETCH, "--filter=blob:none", "origin", *_BRANCHES_AND_TAGS]
        self._run_fetch([*_FETCH_SETTINGS, *_PARTIAL_SETTINGS], arguments)

    def descends_from(self, commit: str, ancestor: str) -> bool:
        return self._run(GitCommand(["merge-base", "--is-ancestor", ancestor, commit])).ok

    def fetch_blobs(self, blobs: Iterable[str]) -> None:
        """Fetch blobs by id, or the whole repository if the server refuses that."""
        arguments = [*_FETCH, "--filter=blob:none", "--stdin", "origin"]
        settings = [*_FETCH_SETTINGS, *_PARTIAL_SETTINGS]
        if not self._run_fetch(settings, arguments, list(blobs), may_be_refused=True).ok:
            # The server filters but will not send single objects. Start again with a full fetch.
            packs = self._scratch / "objects" / "pack"
            for name in os.listdir(packs):
                files.unlink(packs / name)
            (self._scratch / "shallow").unlink(missing_ok=True)
            self._run_fetch(_FETCH_SETTINGS, [*_FETCH, "origin", *_BRANCHES_AND_TAGS])

    def query(
        self,
        arguments: list[str],
        lines: Sequence[str] = (),
        max_output: int = limits.SOURCE_LISTING_SIZE,
    ) -> bytes:
        """Run a local git command, with `lines` as its input, and return its output."""
        result = self._run(GitCommand(arguments, max_output=max_output), lines)
        if not result.ok:
            raise errors.error_from_stderr(self.source, result.stderr)
        return result.stdout

    def _set_object_format(self, target: RefTarget) -> None:
        """Make this a SHA-256 repository if the target's id is that long."""
        if target.id_length == 64:
            (self._scratch / "config").write_text(_SHA256_CONFIG)

    def _run_fetch(
        self,
        settings: Sequence[str],
        arguments: list[str],
        lines: Sequence[str] = (),
        may_be_refused: bool = False,
    ) -> GitResult:
        options = [word for setting in settings for word in ("-c", setting)]
        command = GitCommand([*options, *arguments], bytes_received=self._pack_bytes)
        is_expected = errors.is_refused_request if may_be_refused else None
        return self._runner.run(command, partial(self._run, lines=lines), is_expected)

    def _run(self, command: GitCommand, lines: Sequence[str] = ()) -> GitResult:
        command = command.with_options(f"--git-dir={self._scratch}")
        with ExitStack() as stack:
            if lines:
                # A file, because a pipe would need a thread to feed it.
                stdin = stack.enter_context(tempfile.TemporaryFile(dir=self._scratch))
                stdin.write("".join(f"{line}\n" for line in lines).encode())
                stdin.seek(0)
                command = replace(command, stdin=stdin.fileno())
            return run_git(command, self._network)

    def _pack_bytes(self) -> int:
        total = 0
        for entry in os.scandir(self._scratch / "objects" / "pack"):
            with suppress(FileNotFoundError):  # git renames a pack when it is complete
                total += files.fresh_stat(entry).st_size
        return total
