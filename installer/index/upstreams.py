"""Records where an index's packages came from, without publishing the maintainer's paths.

A URL is published as it is. A local source in the same project as the index is published as a path
relative to the index's folder, so that it can be found in any clone. Any other local source is not
published at all: even a relative path to it would name the maintainer's folders, and would be of
no use on another machine. It is kept in the index's `.geopkg` folder instead.

The project is the git repository that has the index. Outside git it is only a guess, the index's
parent folder, so the path is kept in `.geopkg` as well, in case the index is moved by itself.

Only the maintainer's commands use this module. Clients and mirrors never follow an upstream.
"""

import os
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from geopkg.registry import state_files
from geopkg.registry.receipts import Origin

from ..models.source_id import path_in_url
from ..reporting.log import Log
from .checkout import find_repository
from .folder import IndexFolder
from .model import PackageEntry, Upstream

_PRIVATE_FILE = "upstreams.json"

_log = Log(__name__)


@dataclass(frozen=True)
class _PrivateUpstreams:
    """The contents of upstreams.json: by package id, each source that is not published."""

    upstreams: dict[str, Upstream]


class Upstreams:
    """Converts between the sources that an index lists and their addresses on this machine."""

    def __init__(self, folder: IndexFolder) -> None:
        self.repository = find_repository(folder.path)
        """The top of the git working tree that contains the index, if there is one."""
        self._folder = folder
        self._top = Path(os.path.realpath(folder.path))
        self._home = Path(os.path.realpath(os.path.expanduser("~")))
        self._project = self.repository or self._guess_project()
        self._saved = _read_private(folder)
        self._private = dict(self._saved)

    def locate(self, entry: PackageEntry) -> Upstream | None:
        """Return a package's source with a URL or an absolute path, or None if it is not known."""
        private = self._private.get(entry.id)
        upstream = entry.upstream or private
        if upstream is None:
            return None
        if upstream.is_relative:
            path = os.path.normpath(self._top / upstream.source)
            if private is not None and not os.path.exists(path):
                path = os.path.expanduser(private.source)
        elif entry.upstream is None:
            path = os.path.expanduser(upstream.source)
        else:
            return upstream
        source = Path(path).absolute().as_uri() if upstream.is_git else path
        return replace(upstream, source=source, is_git=False)

    def record(self, package_id: str, upstream: Upstream | None) -> Upstream | None:
        """Note a package's source, given as `locate` returns it. Return what to publish for it."""
        path = _local_path(upstream) if upstream else None
        if upstream is None or path is None:
            self._private.pop(package_id, None)
            return upstream

        upstream = replace(upstream, is_git=not os.path.isabs(upstream.source))
        relative = self._make_relative(path)
        _log.debug(f"listing the source of {package_id} as {relative or 'unknown'}")
        if relative and self.repository:
            self._private.pop(package_id, None)
        else:
            if path.is_relative_to(self._home):
                path = "~" / path.relative_to(self._home)
            self._private[package_id] = replace(upstream, source=str(path))
        return replace(upstream, source=relative) if relative else None

    def migrate_source(self, entry: PackageEntry) -> PackageEntry:
        """Return the entry with its local source listed as `record` would list it now.

        This replaces the absolute paths that geopkg 1.1.0 published. A path that does not exist is
        left alone, because it may be on another maintainer's machine.
        """
        if entry.upstream is not None and entry.upstream.is_relative:
            return entry
        upstream = self.locate(entry)
        path = _local_path(upstream) if upstream else None
        if path is None or not os.path.exists(path):
            return entry
        return replace(entry, upstream=self.record(entry.id, upstream))

    def is_in_repository(self, upstream: Upstream) -> bool:
        """Whether a source, as `locate` returns it, is in the git repository that has the index."""
        path = _local_path(upstream)
        return bool(self.repository and path and self._make_relative(path))

    def save_additions(self) -> None:
        """Save the new unpublished sources. Call it before the edition that omits them is live."""
        self._save(self._saved | self._private)

    def save_removals(self) -> None:
        """Forget the unpublished sources that the edition which is now live has replaced."""
        self._save(self._private)

    def _save(self, sources: dict[str, Upstream]) -> None:
        if sources != self._saved:
            self._folder.write_private(_PRIVATE_FILE, state_files.dump(_PrivateUpstreams(sources)))
            self._saved = dict(sources)

    def _guess_project(self) -> Path:
        """For an index outside git, return the folder that is likely to be moved along with it."""
        parent = self._top.parent
        return self._top if parent in (self._home, parent.parent) else parent

    def _make_relative(self, source: Path) -> str | None:
        """Return the path from the index to `source`, or None if it must not be published."""
        # Links are resolved only on the way to the project, since one inside it may be repointed.
        for ancestor in reversed((source, *source.parents)):
            path = Path(os.path.realpath(ancestor))
            if path.is_relative_to(self._project):
                path /= source.relative_to(ancestor)
                break
        else:
            return None
        if path.is_relative_to(self._home) and not self._top.is_relative_to(self._home):
            return None  # the path would spell out the home folder's name
        relative = Path(os.path.relpath(path, self._top)).as_posix()
        return relative if relative.partition("/")[0] in (".", "..") else f"./{relative}"


def make_upstream(origin: Origin) -> Upstream | None:
    """Return a fetched package's source, or None if its address cannot be stored."""
    if not (origin.source + origin.path).isprintable():
        return None
    return Upstream(origin.source, origin.ref, origin.path, origin.sha256, origin.commit)


def is_same_but_for_commit(old: Upstream | None, new: Upstream | None) -> bool:
    """Whether two sources, as `Upstreams.locate` returns them, differ at most in their commit."""
    return old is not None and new is not None and _identify(old) == _identify(new)


def _identify(upstream: Upstream) -> Upstream:
    path = _local_path(upstream)
    source = os.path.realpath(path) if path else upstream.source
    return replace(upstream, source=source, commit="", is_git=not os.path.isabs(upstream.source))


def _local_path(upstream: Upstream) -> Path | None:
    path = upstream.source if os.path.isabs(upstream.source) else path_in_url(upstream.source)
    return Path(path) if path else None


def _read_private(folder: IndexFolder) -> dict[str, Upstream]:
    file = folder.get_private_path(_PRIVATE_FILE)
    if not os.access(file, os.R_OK):  # it is missing, or belongs to another maintainer
        return {}  # `index update` warns about each package whose source it does not know
    hint = "delete the file, and run `geopkg index add` again for packages from local folders"
    stored = state_files.load(file, _PrivateUpstreams, hint)
    return stored.upstreams if stored else {}
