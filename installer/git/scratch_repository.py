"""Fetches from a remote into a temporary bare repository, and reads it, with GitPython.

The fetches are arranged to need few processes and few round trips.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from geopkg.registry.systems import files

from .. import limits
from ..models.source_id import SourceId
from ..network.access import NetworkAccess
from . import errors, ref_listing
from .command import GitCommand, GitMissingError, GitResult, make_bare_repository, run_git
from .refs import RefPrefixes, Refs, RefTarget
from .remote_runner import RemoteRunner

if TYPE_CHECKING:
    from .gitpython import ManagedGit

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
_BRANCHES_AND_TAGS = ("+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*")
_SHA256_CONFIG = "[core]\nrepositoryformatversion = 1\n[extensions]\nobjectformat = sha256\n"


class ScratchRepository:
    """A temporary bare repository, created in the folder `scratch`, that git fetches `url` into."""

    def __init__(self, url: str, source: SourceId, scratch: Path, access: NetworkAccess) -> None:
        self.source = source
        self._scratch = scratch
        self._network = access.network
        self._runner = RemoteRunner(url, source, scratch, access)
        self.has_every_blob = True
        """False after a partial fetch, whose files have to be fetched with `fetch_blobs`."""
        self._target: RefTarget | None = None
        make_bare_repository(scratch)

    def list_refs(self, prefixes: RefPrefixes) -> Refs:
        """Return the remote's refs that start with one of the prefixes, and possibly others."""
        return ref_listing.list_refs(self._runner, self._run, prefixes)

    def fetch(self, target: RefTarget, *, with_blobs: bool) -> str:
        """Fetch one commit and return its full id.

        Without `with_blobs`, its files are left out if the server can do that. The whole repository
        is fetched instead if the server does not allow fetching the commit by its id, or if
        `target` is a short id or an ancestor such as `main~2`.
        """
        if target.needs_history:
            return self.fetch_history(target)
        self._set_object_format(target)
        self._target = target

        if not with_blobs:
            result = self._fetch(
                [target.tip], depth=1, with_blobs=False, is_expected=errors.may_accept_plain_request
            )
            if result.ok:
                self.has_every_blob = "filtering not recognized" in result.stderr
                return target.commit
        if self._fetch([target.tip], depth=1, is_expected=errors.is_unsupported_request).ok:
            return target.commit
        return self.fetch_history(target)

    def fetch_history(self, target: RefTarget, refspecs: Sequence[str] = _BRANCHES_AND_TAGS) -> str:
        """Fetch `refspecs` with all their history and files, and return the full id of `target`.

        Raises GeopkgError if that commit is not among what was fetched.
        """
        self._set_object_format(target)
        self._fetch([*refspecs, *filter(None, [target.other_ref])])
        name = target.commit + target.ancestry
        result: GitResult = self._git().rev_parse(f"{name}^{{commit}}", verify=True, quiet=True)
        if not result.ok:
            self._runner.check_is_not_web_page()
            raise errors.commit_not_found(self.source, name)
        return result.stdout.decode().strip()

    def fetch_commit_history(self, target: RefTarget) -> None:
        """Fetch the history of all branches and tags, without files if the server allows that.

        `target` is used only to tell whether the repository has SHA-1 or SHA-256 ids.
        """
        self._set_object_format(target)
        self._fetch(_BRANCHES_AND_TAGS, with_blobs=False)

    def descends_from(self, commit: str, ancestor: str) -> bool:
        """Whether `commit` descends from `ancestor`. False if either has not been fetched."""
        result: GitResult = self._git().merge_base(ancestor, commit, is_ancestor=True)
        return result.ok

    def fetch_blobs(self, blobs: Iterable[str]) -> None:
        """Fetch blobs by id. If the server refuses that, fetch the commit with all its files."""
        result = self._fetch(
            object_ids=list(blobs), with_blobs=False, is_expected=errors.may_accept_plain_request
        )
        if result.ok:
            return

        # git would not fetch a commit that it already has, so start again.
        packs = self._scratch / "objects" / "pack"
        for name in os.listdir(packs):
            files.unlink(packs / name)
        (self._scratch / "shallow").unlink(missing_ok=True)
        assert self._target is not None
        self.fetch(self._target, with_blobs=True)

    def list_files(self, commit: str, *, with_sizes: bool) -> bytes:
        """Return the output of `git ls-tree -r -z` for a commit."""
        result = self._git().ls_tree(f"{commit}^{{commit}}", r=True, z=True, long=with_sizes)
        return self._checked_output(result)

    def list_objects(self) -> bytes:
        """Return one line for each object that has been fetched: its id, its kind and its size."""
        return self._checked_output(self._git().cat_file(batch_check=True, batch_all_objects=True))

    def read_objects(self, object_ids: Sequence[str], max_output: int) -> bytes:
        """Return the output of `git cat-file --batch`: each object after a header line."""
        return self._checked_output(self._git(object_ids, max_output).cat_file(batch=True))

    def _checked_output(self, result: GitResult) -> bytes:
        if not result.ok:
            raise errors.error_from_stderr(self.source, result.stderr)
        return result.stdout

    def _set_object_format(self, target: RefTarget) -> None:
        """Switch this repository to SHA-256 object ids if the commit to fetch has a 64-digit id."""
        if target.id_length == 64:
            (self._scratch / "config").write_text(_SHA256_CONFIG)

    def _fetch(
        self,
        refspecs: Sequence[str] = (),
        *,
        object_ids: Sequence[str] = (),
        depth: int | None = None,
        with_blobs: bool = True,
        is_expected: Callable[[str], bool] | None = None,
    ) -> GitResult:
        """Run `git fetch` for the refspecs or object ids, and raise GeopkgError if it fails.

        If `is_expected` accepts git's stderr, the failed result is returned instead.
        """

        def run(arguments: Sequence[str]) -> GitResult:
            command = GitCommand(
                arguments, bytes_received=self._pack_bytes, fetches_only_files=bool(object_ids)
            )
            return self._runner.run(command, partial(self._run, lines=object_ids), is_expected)

        git = _load_gitpython(run)
        settings = _FETCH_SETTINGS if with_blobs else _FETCH_SETTINGS + _PARTIAL_SETTINGS
        result: GitResult = git(c=settings).fetch(
            "origin",
            *refspecs,
            progress=True,
            no_tags=True,
            no_write_fetch_head=True,
            recurse_submodules="no",
            depth=depth,
            filter=None if with_blobs else "blob:none",
            stdin=bool(object_ids),
        )
        return result

    def _git(
        self, lines: Sequence[str] = (), max_output: int = limits.SOURCE_LISTING_SIZE
    ) -> ManagedGit:
        """Return a GitPython object that runs local git commands, with `lines` on their stdin."""

        def run(arguments: Sequence[str]) -> GitResult:
            return self._run(GitCommand(arguments, max_output=max_output), lines)

        return _load_gitpython(run)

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


def _load_gitpython(run: Callable[[Sequence[str]], GitResult]) -> ManagedGit:
    # Imported late, so that it loads in the background while the server is listing its refs.
    try:
        from .gitpython import ManagedGit
    except ImportError as error:  # GitPython looks for git when it is imported
        raise GitMissingError from error
    return ManagedGit(run)
