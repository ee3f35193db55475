"""Applies all of Crosswalk's rules, and says what the manifest describes."""

import hashlib
import re
import unicodedata
from collections.abc import Iterator
from urllib.parse import unquote

from geopkg.registry.package import Package, Permission

from ...checks.fields import check_fields, missing_field_error, wrong_type_error
from ...checks.images import ALL_IMAGE_FORMATS, decode_image
from ...checks.json_reader import JsonNode, read_json
from ...checks.paths import check_reference, find_name_problem, path_escape_error
from ...diagnostics import Diagnostic, quoted
from ...tree import Tree, normalise_path, normalise_paths
from ..protocol import CheckInput, Verdict
from ..table import JSON_MANIFEST
from .model import Manifest

_VERSION_KEYS = ("xwalk_app_version", "xwalk_version", "version")
_DEFAULT_VERSION = "0.1"
_PERMISSION_KEYS = ("permissions", "xwalk_permissions", "xwalk_android_permissions")
_TEMPLATE_MARK = re.compile(r"\{\{.{0,80}\}\}|<%.{0,80}%>|\$\{.{0,80}\}|@[A-Z_]+@|^%[A-Z_]+%$")
_REMOTE = re.compile(r"(?i)(https?:|data:)")


def check(subject: CheckInput) -> Verdict:
    document = read_json(JSON_MANIFEST, subject.tree.read(JSON_MANIFEST))
    manifest = document.root
    return Verdict.from_rules(
        _describe(manifest, subject.tree),
        document.check_duplicate_keys(),
        check_fields(manifest, Manifest, allow_unknown_keys=True),
        _has_a_version(manifest),
        _template_is_filled_in(manifest),
        _entry_point_exists(manifest, subject.tree),
        _icons_decode(manifest, subject.tree),
    )


def _has_a_version(manifest: JsonNode) -> Iterator[Diagnostic]:
    if manifest.first_present(*_VERSION_KEYS):
        return
    if manifest["start_url"]:
        message = f"the app has no version, so Crosswalk's packager will give it {_DEFAULT_VERSION}"
        yield manifest["xwalk_app_version"].warning(
            "field-missing", message, 'add "xwalk_app_version"'
        )
    else:
        yield missing_field_error(manifest, "version")


def _template_is_filled_in(manifest: JsonNode) -> Iterator[Diagnostic]:
    for key in ("name", "xwalk_package_id", "start_url", *_VERSION_KEYS):
        if _TEMPLATE_MARK.search(manifest[key].text):
            message = f"{quoted(manifest[key].text)} is a template's placeholder"
            yield manifest[key].error("template-unfilled", message, "put the real value there")


def _entry_point_exists(manifest: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    main = manifest["app"]["main"]
    by_precedence = [
        [main["source"]],
        main["scripts"].elements(),
        [manifest["app"]["launch"]["local_path"]],
        [manifest["start_url"]],
    ]
    given = [files for files in by_precedence if any(file.text for file in files)]
    if not given:
        hint = 'add "start_url": "index.html", or app.launch.local_path'
        yield manifest["app"].error("entry-point-required", "the app has no entry point", hint)

    for files in given:
        for file in files:
            path = _local_path(file, tree)
            if path is None:
                continue
            if files is not given[0]:  # the host ignores it, so it need not exist
                if normalise_path(path) is None:
                    yield file.locate(path_escape_error(path, "the entry point"))
            elif fault := check_reference(tree, path, "the entry point"):
                yield file.locate(fault)


def _icons_decode(manifest: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    by_size = list(manifest["icons"].members().values())
    yield from (wrong_type_error(icon, "a string") for icon in by_size if not icon.is_text)

    decoded = set()
    for icon in _icons(manifest):
        path = _local_path(icon, tree)
        if path is None:
            continue
        fault = check_reference(tree, path, "the icon", severity="warning")
        file = normalise_path(path) or ""
        if fault is None and file not in decoded and not file.endswith((".svg", ".ico")):
            decoded.add(file)
            fault = decode_image(path, tree.read(file), ALL_IMAGE_FORMATS, "warning").diagnostic
        if fault:
            yield icon.locate(fault)


def _icons(manifest: JsonNode) -> list[JsonNode]:
    icons = manifest["icons"]
    return [*icons.members().values(), *(each["src"] for each in icons.elements())]


def _local_path(node: JsonNode, tree: Tree) -> str | None:
    """The file that a URL names. None if it is on the web."""
    if not node.is_text or (_REMOTE.match(node.text) and node.path[0] != "app"):
        return None
    if node.text in tree:
        return node.text
    path = unquote(re.split("[?#]", node.text)[0])
    if node.path[0] == "app":
        return path
    path = path.removeprefix("/")  # in a URL, that is the top of the app
    return f"{path.rstrip('/') or '.'}/index.html" if path in ("", ".") or path[-1] == "/" else path


def _describe(manifest: JsonNode, tree: Tree) -> Package:
    folder = _folder_for(manifest["name"].text)
    lists = [manifest[key] for key in _PERMISSION_KEYS]
    permissions = [name for each in lists for name in (*each.texts(), each.text) if name]
    return Package(
        format="crosswalk",
        id=manifest["xwalk_package_id"].text or folder,
        folder_name=folder,
        name=manifest["name"].text,
        version=manifest.first_present(*_VERSION_KEYS).text or _DEFAULT_VERSION,
        description=manifest.first_present("description", "xwalk_description").text,
        permissions=tuple(map(Permission, dict.fromkeys(permissions))),
        icons=normalise_paths(*(_local_path(icon, tree) or "" for icon in _icons(manifest))),
    )


def _folder_for(name: str) -> str:
    """The name is display text, in any script."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", plain.lower()))
    folder = "-".join(words)[:48].rstrip("-")
    if find_name_problem(folder):
        return f"app-{folder or hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return folder
