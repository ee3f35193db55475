"""The next edition of an index, and the rules on what may go into it.

Makes the files of one version of a package.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from msgspec.structs import replace

from geopkg.registry.package import Package

from ..authoring.zips import build_zip
from ..candidate import Candidate
from ..checks.images import make_thumbnail
from ..diagnostics import Diagnostic, listed, quoted, suggest
from ..errors import ExitCode, GeopkgError, make_error
from ..nostr.keys import SecretKey
from ..settings import lock_timeout
from ..tree import Tree
from ..versions import is_lower
from . import packs, site
from .choice import default_version, sort_versions
from .folder import IndexFolder
from .model import Blob, Delta, IndexFile, PackageEntry, PackageSummary, Upstream, VersionEntry
from .trust import SignedHead

_LONGEST_NAME = 256
_SEE_PAGE = "its page shows the ids that it has"


def read_own_head(path: Path, key: SecretKey) -> SignedHead:
    """Raises GeopkgError unless there is an index there, and the key is its keeper's."""
    head = IndexFolder(path).read_head()
    if head.edition.npub != key.public.npub:
        message = f"the index in {path} is kept by {head.edition.npub}, not {key.public.npub}"
        hint = "give the key that it was made with"
        raise make_error(ExitCode.CONSENT, "index-key-changed", message, hint)
    return head


class IndexEditor:
    def __init__(self, folder: IndexFolder, key: SecretKey) -> None:
        self.folder = folder
        self.head = read_own_head(folder.path, key)
        self._key = key
        self._catalogue, self._summaries = folder.open_catalogues(self.head)
        self._touched: dict[str, PackageEntry] = {}

    @classmethod
    @contextmanager
    def open(cls, path: Path, key: SecretKey) -> Iterator[Self]:
        read_own_head(path, key)  # before the lock leaves anything in a folder that is no index
        with IndexFolder.open_locked(path, lock_timeout()) as folder:
            yield cls(folder, key)

    def find(self, package_id: str) -> PackageEntry | None:
        return self._touched.get(package_id) or self._catalogue.find(package_id)

    def is_withdrawn(self, candidate: Candidate) -> bool:
        """That version is, or the whole package."""
        old = self.find(candidate.package.id)
        if old is None:
            return False
        same = old.find_version(candidate.package.version)
        return not (old if same is None else same).is_offered

    def add(self, candidate: Candidate) -> str:
        """Returns the action."""
        _check_fit(candidate)
        package = candidate.package
        old = self.find(package.id)
        same = _check_against(old, candidate) if old else None
        others = [each for each in old.versions if each is not same] if old else []
        if (
            same is not None
            and same.is_offered
            and all(map(self.folder.is_intact, same.payload_files))
        ):
            action, version = "unchanged", same
        else:
            action = "restored" if same else "added"
            version = write_version(self.folder, candidate, _before(package.version, others))

        versions = (
            old.versions if old and version is same else tuple(sort_versions([*others, version]))
        )
        is_highest = all(not each.is_offered for each in versions[versions.index(version) + 1 :])
        upstream = _upstream_of(candidate)
        # A commit that changes no file is not worth an edition, which every user would fetch.
        if old and (not is_highest or (version is same and _ask_alike(old.upstream, upstream))):
            upstream = old.upstream
        self._touched[package.id] = PackageEntry(
            id=package.id, format=package.format, versions=versions, upstream=upstream
        )
        return action

    def withdraw(self, package_id: str, number: str | None, reason: str | None) -> PackageEntry:
        """One version, or all. Without a reason, one that has been given stays."""
        old = self.find(package_id)
        if old is None:
            named = [each.id for each in self._summaries if each.folder_name == package_id]
            ids = (each.id for each in self._summaries)
            hint = suggest(package_id, ids, f"give its id: {listed(named)}" if named else _SEE_PAGE)
            message = f"{quoted(package_id)} is not in the index"
            raise make_error(ExitCode.NOT_INSTALLED, "not-in-index", message, hint)
        numbers = [each.version for each in old.versions]
        if number is not None and number not in numbers:
            message = f"the index has no version {quoted(number)} of {package_id}"
            raise make_error(
                ExitCode.NOT_INSTALLED, "not-in-index", message, f"it has {listed(numbers)}"
            )

        def withdrawn(version: VersionEntry) -> VersionEntry:
            if number not in (None, version.version):
                return version
            return replace(version, withdrawn=reason or version.withdrawn or "")

        self._touched[package_id] = replace(old, versions=tuple(map(withdrawn, old.versions)))
        return self._touched[package_id]

    def publish(self) -> list[Diagnostic]:
        """With no change, it only finishes what a command that was killed had left undone."""
        before = {key: self._catalogue.find(key) for key in self._touched}
        changes = [each for each in self._touched.values() if each != before[each.id]]
        if changes:
            edition = self.head.edition
            summaries = [PackageSummary.from_entry(each, default_version(each)) for each in changes]
            following = replace(
                edition,
                serial=edition.serial + 1,
                packages=edition.packages + sum(before[each.id] is None for each in changes),
                catalogue=self._catalogue.write_changes(changes, self.folder.store_node),
                summaries=self._summaries.write_changes(summaries, self.folder.store_node),
            )
            self.head = SignedHead.sign(following, self._key)
        gone = [file for each in self._touched.values() for file in each.withdrawn_files()]
        return site.publish_edition(self.folder, self.head, gone)


def _check_fit(candidate: Candidate) -> None:
    package = candidate.package
    if package.signature == "invalid":
        message = f"the signature of {package.id} is invalid, so someone may have altered it"
        raise make_error(
            ExitCode.CONSENT, "signature-invalid", message, "ask its author to sign it"
        )
    for noun, text in (("id", package.id), ("version", package.version)):
        if not 0 < len(text) <= _LONGEST_NAME or not text.isprintable() or text != text.strip():
            message = f"an index cannot list a package whose {noun} is {quoted(text)}"
            hint = f"its manifest needs a short {noun} of plain text"
            raise make_error(ExitCode.INVALID, f"{noun}-invalid", message, hint)


def _check_against(old: PackageEntry, candidate: Candidate) -> VersionEntry | None:
    """Raises GeopkgError if it may not go in. Returns its version, if that is already there."""
    package = candidate.package
    if old.format != package.format:
        message = f"the index has a {old.format} package with the id {old.id}"
        raise make_error(ExitCode.CONFLICT, "id-taken", message, "an id keeps its format")

    same = old.find_version(package.version)
    if same is not None and same.content_hash == candidate.content_hash:
        return same
    _check_signer(old, candidate)
    if same is not None:
        message = f"{old.id} {same.version} is already published, with other files"
        hint = "a published version never changes: ask its author for a new number"
        raise make_error(ExitCode.CONFLICT, "version-published", message, hint)
    return None


def _check_signer(old: PackageEntry, candidate: Candidate) -> None:
    """A withdrawn version counts too: its users have pinned that key."""
    package = candidate.package
    pinned = next((each.signer for each in old.versions if each.signer), None)
    if pinned not in (None, package.signer):
        now = f"is signed by {package.signer}" if package.signer else "is unsigned"
        message = f"the index has {old.id} signed by {pinned}, but {package.version} {now}"
        hint = "an id keeps its author's key; another author needs another id"
        raise make_error(ExitCode.CONSENT, "key-changed", message, hint)


def _before(number: str, others: list[VersionEntry]) -> VersionEntry | None:
    lower = [each for each in others if each.is_offered and not is_lower(number, each.version)]
    return lower[-1] if lower else None


def _upstream_of(candidate: Candidate) -> Upstream | None:
    origin = candidate.origin
    if not (origin.source + origin.path).isprintable():
        return None
    return Upstream(origin.source, origin.ref, origin.path, origin.sha256, origin.commit)


def _ask_alike(one: Upstream | None, other: Upstream | None) -> bool:
    return one is not None and other is not None and replace(one, commit=other.commit) == other


# Twice what the page shows, for a phone's screen.
_ICON_SIDE = 96
_LONGEST_LINE = 200
_LONGEST_DESCRIPTION = 1000


def write_version(
    folder: IndexFolder, candidate: Candidate, before: VersionEntry | None
) -> VersionEntry:
    """`before` is the one from which people are likeliest to come."""
    package, tree = candidate.package, candidate.read_tree()
    files, archive = packs.serialize(tree), build_zip(tree, compressed=True)
    pack = _keep_pack(folder, packs.compress(files))
    version = VersionEntry(
        version=package.version,
        name=_line(package.name),
        folder_name=package.folder_name,
        kind=package.kind,
        description=_line(package.description, _LONGEST_DESCRIPTION),
        author=_line(package.author),
        license=_line(package.license),
        repository=package.repository if len(package.repository) <= _LONGEST_LINE else "",
        min_host_version=_line(package.min_host_version),
        platforms=package.platforms,
        permissions=package.permissions,
        signer=package.signer or "",
        content_hash=candidate.content_hash,
        unpacked_size=tree.size,
        zip=Blob.from_bytes(archive),
        pack=pack,
        delta=_keep_delta(folder, files, before, pack.size) if before else None,
        icon=_keep_icon(folder, package, tree),
    )
    folder.store(version.zip_file, archive)
    return version


def _keep_pack(folder: IndexFolder, pack: bytes) -> Blob:
    return folder.store(IndexFile.pack(Blob.from_bytes(pack)), pack)


def _keep_delta(
    folder: IndexFolder, files: bytes, before: VersionEntry, whole: int
) -> Delta | None:
    try:
        base = packs.decompress(
            folder.mirror.read(IndexFile.pack(before.pack)), before.unpacked_size
        )
    except GeopkgError:
        return None  # the whole pack will do
    delta = packs.compress(files, base)
    return Delta(before.content_hash, _keep_pack(folder, delta)) if len(delta) < whole else None


def _keep_icon(folder: IndexFolder, package: Package, tree: Tree) -> Blob | None:
    """Drawn anew, so that no bytes of a package are ever served as a picture."""
    paths = [path for path in package.icons if path in tree]
    for path in sorted(paths, key=lambda path: -tree.files[path].size):
        if picture := make_thumbnail(tree.read(path), _ICON_SIDE):
            return folder.store(IndexFile.icon(Blob.from_bytes(picture)), picture)
    return None


def _line(text: str, longest: int = _LONGEST_LINE) -> str:
    return text if len(text) <= longest else f"{text[: longest - 3]}..."
