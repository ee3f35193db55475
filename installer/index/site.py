"""Generates an index's web pages from its catalogue alone, so a mirror can generate its own."""

import base64
import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2

from .. import limits, shell
from ..diagnostics import Diagnostic, warning
from ..errors import ExitCode, GeopkgError, make_error
from ..formats.table import FORMATS, RISK_ORDER
from ..network.urls import Endpoint, is_http_url
from ..requirements.parse import is_plain_id
from ..source_id import index_address
from .catalogue import Catalogue
from .choice import default_version, sort_versions
from .folder import IndexFolder
from .mirrors import PAGE_FILE
from .model import PAGES_DIR, IndexFile, PackageEntry, Shard
from .trust import SignedHead

_MARK = '<meta name="generator" content="geopkg">'
_CHECKSUM_COMMENT = "\n<!-- If you edit this page, geopkg stops updating it. SHA-256: {} -->"
_CHECKSUM = re.compile(_CHECKSUM_COMMENT.format("[0-9a-f]{64}").encode())
_INSTALL_COMMAND = re.compile(rb'(?<=<code class="command">)geopkg install [^<]*')
# With more packages than this, each shard gets a page, and index.html shows the first shard.
_MOST_ON_ONE_PAGE = 300
_LONGEST_SUMMARY = 160


def publish_edition(
    folder: IndexFolder, head: SignedHead, withdrawn: Iterable[IndexFile] = ()
) -> list[Diagnostic]:
    """Make `head` the edition that readers get, and update the page unless it has been edited."""
    old_page = _read_page(folder)
    may_replace = _is_unedited(old_page, folder)
    catalogue = folder.open_catalogue(head)
    if head.edition.packages > _MOST_ON_ONE_PAGE:
        # Shard pages beside a first page with no checksum may be from geopkg 1.1.0.
        rewrite = may_replace and not _CHECKSUM.search(old_page)
        _write_shard_pages(folder, head, catalogue, rewrite=rewrite)
    page = _with_checksum(_first_page(head, catalogue))
    folder.publish_head(head)
    if may_replace:
        folder.write_durably(PAGE_FILE, page)
    folder.delete_files(withdrawn)
    folder.collect_garbage(head)
    if may_replace:
        return []
    reason = "has been edited" if _MARK.encode() in old_page else "was not written by geopkg"
    message = (
        f"{folder.path / PAGE_FILE} {reason}, so it was not updated with this edition's packages"
    )
    hint = "to get a new page, move that file away and run this command again"
    return [warning("page-kept", message, hint)]


def check_no_user_page(folder: IndexFolder) -> None:
    """Raise GeopkgError if the folder for a new index has an index.html of the user's."""
    if not _is_unedited(_read_page(folder), folder):
        message = f"{folder.path} has an {PAGE_FILE} of its own"
        raise make_error(ExitCode.CONFLICT, "folder-taken", message, "give the index a new folder")


def _read_page(folder: IndexFolder) -> bytes:
    """Return the first page, or nothing. Line ends are normalised, since git may convert them."""
    try:
        return (folder.path / PAGE_FILE).read_bytes().replace(b"\r\n", b"\n")
    except FileNotFoundError:
        return b""


def _with_checksum(page: bytes) -> bytes:
    """Add a comment with the page's hash, by which a later command can detect an edit."""
    digest = hashlib.sha256(page.replace(b"\r\n", b"\n")).hexdigest()
    return page.replace(_MARK.encode(), (_MARK + _CHECKSUM_COMMENT.format(digest)).encode(), 1)


def _is_unedited(page: bytes, folder: IndexFolder) -> bool:
    """Whether `page` is exactly what geopkg wrote. A power cut can leave it empty."""
    if not page:
        return True
    if _CHECKSUM.search(page):
        return page == _with_checksum(_CHECKSUM.sub(b"", page, count=1))

    # geopkg 1.1.0 wrote no checksum, so compare with the page of the folder's current edition.
    # That version quoted some install commands differently.
    try:
        head = folder.read_head()
        expected = _first_page(head, folder.open_catalogue(head)).replace(b"\r\n", b"\n")
    except GeopkgError:
        return False
    return _INSTALL_COMMAND.sub(b"", page) == _INSTALL_COMMAND.sub(b"", expected)


def _first_page(head: SignedHead, catalogue: Catalogue[PackageEntry]) -> bytes:
    if head.edition.packages <= _MOST_ON_ONE_PAGE:
        packages = sorted(catalogue, key=lambda each: default_version(each).name.casefold())
        return _render(head, packages, base="", shards=())
    shards = catalogue.shards()
    return _render(head, catalogue.packages_in(shards[0]), base="", shards=shards)


def _write_shard_pages(
    folder: IndexFolder, head: SignedHead, catalogue: Catalogue[PackageEntry], *, rewrite: bool
) -> None:
    """Write the page of each shard that has none yet or, with `rewrite`, of every shard."""
    for shard in catalogue.shards():
        stem = f"{PAGES_DIR}/{shard.node.name}"
        if rewrite or not all(folder.has_file(stem + suffix) for suffix in (".html", ".js")):
            inside = catalogue.packages_in(shard)
            folder.write(f"{stem}.html", _render(head, inside, base="../", shards=()))
            folder.write(f"{stem}.js", _search_data(shard, inside))


def _search_data(shard: Shard, packages: Iterable[PackageEntry]) -> bytes:
    """Return a shard's search data as JavaScript, because a file:// page cannot fetch JSON."""
    rows = []
    for listed in packages:
        version = default_version(listed)
        if version.is_offered:
            summary = version.description[:_LONGEST_SUMMARY]
            rows.append([listed.id, version.name, summary, version.author])
    return f"geopkgListed({json.dumps(shard.node.name)}, {json.dumps(rows)});\n".encode()


def _render(
    head: SignedHead, packages: Iterable[PackageEntry], base: str, shards: Sequence[Shard]
) -> bytes:
    cards = [_card(listed, head.edition.npub) for listed in packages]
    return _template().render(index=head.edition, cards=cards, base=base, shards=shards).encode()


def _card(listed: PackageEntry, npub: str) -> dict[str, Any]:
    version = default_version(listed)
    name = listed.id if is_plain_id(listed.id) else index_address(npub, listed.id)
    format = FORMATS.get(listed.format)
    return {
        "id": listed.id,
        "host": format.title if format else listed.format,
        "now": version,
        "icon": IndexFile.icon(version.icon).path if version.icon else None,
        "versions": sort_versions(listed.versions)[::-1],
        "permissions": sorted(version.permissions, key=lambda each: RISK_ORDER.index(each.risk)),
        "command": shell.join(["geopkg", "install", name]),
        "link": version.repository if _is_web_address(version.repository) else None,
    }


def _is_web_address(text: str) -> bool:
    return is_http_url(text) and bool(Endpoint.parse(text).host) and text.isprintable()


@cache
def _template() -> jinja2.Template:
    folder = files(__package__) / "page"
    style, script = ((folder / name).read_text("utf-8") for name in ("style.css", "search.js"))
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["size"] = limits.format_size
    constants = {
        "mark": _MARK,
        "style": style,
        "script": script,
        "style_hash": _hash_for_policy(style),
        "script_hash": _hash_for_policy(script),
    }
    return environment.from_string((folder / "page.html").read_text("utf-8"), constants)


def _hash_for_policy(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
