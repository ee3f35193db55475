"""Generates a package index's web pages, and publishes a new state of the index along with them.

The pages are not signed. They depend only on the index's signed data, so each mirror generates its
own instead of copying them.
"""

import base64
import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from .. import limits
from ..formats.table import FORMATS, RISK_ORDER
from ..models.source_id import index_address
from ..models.urls import Endpoint, is_http_url
from ..reporting import shell
from ..reporting.diagnostics import Diagnostic, warning
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..requirements.parse import is_plain_id
from .catalogue import Catalogue
from .choice import default_version, sort_versions
from .folder import IndexFolder
from .mirrors import PAGE_FILE
from .model import PAGES_DIR, IndexFile, PackageEntry, Shard
from .trust import SignedHead

_GENERATOR_TAG = '<meta name="generator" content="geopkg">'
_CHECKSUM_COMMENT = "\n<!-- If you edit this page, geopkg stops updating it. SHA-256: {} -->"
_CHECKSUM = re.compile(_CHECKSUM_COMMENT.format("[0-9a-f]{64}").encode())
_INSTALL_COMMAND = re.compile(rb'(?<=<code class="command">)geopkg install [^<]*')
_INLINE_CODE = re.compile(r"<(style|script)>(.*?)</\1>", re.DOTALL)
# The style sheet and the script that geopkg 1.1.0 put in its page.
_HASHES_OF_1_1 = {
    "style": "sha256-lGzLT6/SByLkNs+A6LsT6IuaKtsox1FWEWg1QgKn6pI=",
    "script": "sha256-PzxrBKwuyUxE1A0ANdGi3aYfHsJsVW+Jrxj5QHkolsY=",
}
_TIZEN_PREFIX = "http://tizen.org/privilege/"
# With more packages than this, each shard gets a page, and index.html shows the first shard.
_MAX_SINGLE_PAGE_PACKAGES = 300
_MAX_SUMMARY_LENGTH = 160


def publish_edition(
    folder: IndexFolder, head: SignedHead, withdrawn: Iterable[IndexFile] = ()
) -> list[Diagnostic]:
    """Switch the index in `folder` to the signed state `head`, and update its web pages.

    It then deletes the `withdrawn` files, and from time to time the package lists and pages that
    only old states use. If the user has edited or replaced index.html, that is left alone and a
    warning is returned.
    """
    old_page = _read_page(folder)
    may_replace = _is_unedited(old_page, folder)
    catalogue = folder.open_catalogue(head)
    if head.edition.packages > _MAX_SINGLE_PAGE_PACKAGES:
        # If index.html has another version's style and script, so have the shard pages.
        rewrite = may_replace and _find_inline_code(old_page) != _read_inline_code()
        _write_shard_pages(folder, head, catalogue, rewrite=rewrite)
    page = _add_checksum(_render_main_page(_load_current_template(), head, catalogue))

    folder.publish_head(head)
    if may_replace:
        folder.write_durably(PAGE_FILE, page)
    folder.delete_files(withdrawn)
    folder.collect_garbage(head)
    return [] if may_replace else [_page_kept_warning(folder.path / PAGE_FILE, old_page)]


def check_no_user_page(folder: IndexFolder) -> None:
    """Raise GeopkgError if the folder has an index.html that the user wrote or edited."""
    if not _is_unedited(_read_page(folder), folder):
        message = f"{folder.path} already contains a custom {PAGE_FILE}"
        raise make_error(
            ExitCode.CONFLICT,
            "folder-taken",
            message,
            "use another folder for the index, or move that file",
        )


def _page_kept_warning(path: Path, page: bytes) -> Diagnostic:
    reason = "has been edited" if _GENERATOR_TAG.encode() in page else "was not written by geopkg"
    message = f"{path} {reason}, so it was not updated with this edition's packages"
    hint = "to get a new page, move or delete that file and run this command again"
    return warning("page-kept", message, hint)


def _read_page(folder: IndexFolder) -> bytes:
    """Return index.html, empty if missing. Line ends are normalised, as git may convert them."""
    try:
        return (folder.path / PAGE_FILE).read_bytes().replace(b"\r\n", b"\n")
    except FileNotFoundError:
        return b""


def _add_checksum(page: bytes) -> bytes:
    """Add a comment with the page's hash, by which a later command can detect an edit."""
    digest = hashlib.sha256(page.replace(b"\r\n", b"\n")).hexdigest()
    return page.replace(
        _GENERATOR_TAG.encode(), (_GENERATOR_TAG + _CHECKSUM_COMMENT.format(digest)).encode(), 1
    )


def _is_unedited(page: bytes, folder: IndexFolder) -> bool:
    """Whether `page` is exactly what geopkg wrote, or is empty, as a power cut can leave it."""
    if not page:
        return True
    if _CHECKSUM.search(page):
        return page == _add_checksum(_CHECKSUM.sub(b"", page, count=1))

    # geopkg 1.1.0 wrote no checksum, so compare with the page of the folder's current edition.
    # That version quoted some install commands differently.
    inline_code = _find_inline_code(page)
    if {name: _csp_hash(text) for name, text in inline_code.items()} != _HASHES_OF_1_1:
        return False
    try:
        head = folder.read_head()
        template = _load_template("page-1.1.html", inline_code)
        expected = _render_main_page(template, head, folder.open_catalogue(head))
    except GeopkgError:
        return False
    expected = expected.replace(b"\r\n", b"\n")
    return _INSTALL_COMMAND.sub(b"", page) == _INSTALL_COMMAND.sub(b"", expected)


def _find_inline_code(page: bytes) -> dict[str, str]:
    """Return a page's style sheet and script, under the keys "style" and "script"."""
    return dict(_INLINE_CODE.findall(page.decode(errors="replace")))


def _render_main_page(
    template: jinja2.Template, head: SignedHead, catalogue: Catalogue[PackageEntry]
) -> bytes:
    if head.edition.packages <= _MAX_SINGLE_PAGE_PACKAGES:
        packages = sorted(catalogue, key=lambda entry: default_version(entry).name.casefold())
        return _render_page(template, head, packages, base="", shards=())
    shards = catalogue.shards()
    return _render_page(template, head, catalogue.packages_in(shards[0]), base="", shards=shards)


def _write_shard_pages(
    folder: IndexFolder, head: SignedHead, catalogue: Catalogue[PackageEntry], *, rewrite: bool
) -> None:
    """Write a web page and a search script for each file that the package list is split into.

    Those that already have both are skipped, unless `rewrite` is set.
    """
    for shard in catalogue.shards():
        stem = f"{PAGES_DIR}/{shard.node.name}"
        if rewrite or not all(folder.has_file(stem + suffix) for suffix in (".html", ".js")):
            packages = catalogue.packages_in(shard)
            page = _render_page(_load_current_template(), head, packages, base="../", shards=())
            folder.write(f"{stem}.html", page)
            folder.write(f"{stem}.js", _render_search_data(shard, packages))


def _render_search_data(shard: Shard, packages: Iterable[PackageEntry]) -> bytes:
    """Return the data with which the web page searches `packages`, leaving out withdrawn ones.

    It is JavaScript, because a file:// page cannot fetch JSON. `shard` is the file of the index's
    package list that they come from.

    A visitor's first search downloads this data for every shard, so the rows are kept short.
    """
    rows = []
    for entry in packages:
        version = default_version(entry)
        if version.is_offered:
            summary = version.description[:_MAX_SUMMARY_LENGTH]
            permissions = [_shorten_permission(each.name) for each in version.permissions]
            keywords = [version.author, _get_format_title(entry), version.kind, *permissions]
            rows.append([entry.id, version.name, summary, " ".join(keywords)])
    return f"geopkgListed({json.dumps(shard.node.name)}, {json.dumps(rows)});\n".encode()


def _render_page(
    template: jinja2.Template,
    head: SignedHead,
    packages: Iterable[PackageEntry],
    base: str,
    shards: Sequence[Shard],
) -> bytes:
    """Render an HTML page that lists `packages`.

    `base` is the relative URL from the page to the top of the index, such as "../". `shards` are
    the parts of a large index's package list, whose pages this one links to.
    """
    cards = [_build_card(entry, head.edition.npub) for entry in packages]
    return template.render(index=head.edition, cards=cards, base=base, shards=shards).encode()


def _build_card(entry: PackageEntry, npub: str) -> dict[str, Any]:
    """Return the values that the template shows for one package."""
    version = default_version(entry)
    name = entry.id if is_plain_id(entry.id) else index_address(npub, entry.id)
    format = FORMATS.get(entry.format)
    return {
        "id": entry.id,
        "host": _get_format_title(entry),
        "explain": format.explain_permission if format else lambda name: "",
        "now": version,
        "icon": IndexFile.icon(version.icon).path if version.icon else None,
        "versions": sort_versions(entry.versions)[::-1],
        "permissions": sorted(
            version.permissions, key=lambda permission: RISK_ORDER.index(permission.risk)
        ),
        "command": shell.join(["geopkg", "install", name]),
        "link": version.repository if _is_web_address(version.repository) else None,
    }


def _get_format_title(entry: PackageEntry) -> str:
    return FORMATS[entry.format].title if entry.format in FORMATS else entry.format


def _shorten_permission(name: str) -> str:
    return name.removeprefix(_TIZEN_PREFIX)


def _is_web_address(text: str) -> bool:
    return is_http_url(text) and bool(Endpoint.parse(text).host) and text.isprintable()


@cache
def _load_current_template() -> jinja2.Template:
    return _load_template("page.html", _read_inline_code())


def _read_inline_code() -> dict[str, str]:
    """Return the page's style sheet and script. They differ whenever the page's design does."""
    template_hash = hashlib.sha256(_read_resource("page.html").encode()).hexdigest()[:8]
    style = f"{_read_resource('style.css')}/* template {template_hash} */"
    return {"style": style, "script": _read_resource("search.js")}


def _read_resource(name: str) -> str:
    return (files(__package__) / "page" / name).read_text("utf-8")


def _load_template(name: str, inline_code: dict[str, str]) -> jinja2.Template:
    style, script = inline_code["style"], inline_code["script"]
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["size"] = limits.format_size
    environment.filters["short_permission"] = _shorten_permission
    constants = {
        "mark": _GENERATOR_TAG,
        "style": style,
        "script": script,
        "style_hash": _csp_hash(style),
        "script_hash": _csp_hash(script),
    }
    return environment.from_string(_read_resource(name), constants)


def _csp_hash(text: str) -> str:
    """Return the hash by which the Content-Security-Policy allows an inline script or style."""
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
