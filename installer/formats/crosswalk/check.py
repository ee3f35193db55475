"""Validates a Crosswalk app's manifest and files, and reads its metadata into a `Package`."""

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
from ...models.tree import Tree, normalise_path, normalise_paths
from ...reporting.diagnostics import Diagnostic, quoted
from ..protocol import CheckInput, Verdict
from ..table import JSON_MANIFEST
from .model import Manifest

_VERSION_KEYS = ("xwalk_app_version", "xwalk_version", "version")
_DEFAULT_VERSION = "0.1"
_PERMISSION_KEYS = ("permissions", "xwalk_permissions", "xwalk_android_permissions")
_PLACEHOLDER = re.compile(r"\{\{.{0,80}\}\}|<%.{0,80}%>|\$\{.{0,80}\}|@[A-Z_]+@|^%[A-Z_]+%$")
_REMOTE_URL = re.compile(r"(?i)(https?:|data:)")


def check(check_input: CheckInput) -> Verdict:
    """Check a Crosswalk app, and return its metadata, errors and warnings.

    Raises GeopkgError only if the manifest cannot be read at all.
    """
    document = read_json(JSON_MANIFEST, check_input.tree.read(JSON_MANIFEST))
    manifest = document.root
    return Verdict.from_rules(
        _build_package(manifest, check_input.tree),
        document.check_duplicate_keys(),
        check_fields(manifest, Manifest, allow_unknown_keys=True),
        _check_version(manifest),
        _check_placeholders(manifest),
        _check_entry_points(manifest, check_input.tree),
        _check_icons(manifest, check_input.tree),
    )


def _check_version(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Report an error if the manifest has no version.

    In the later, W3C-style manifest, which has "start_url", it is only a warning, because
    Crosswalk's packaging tool then supplies a default.
    """
    if manifest.first_present(*_VERSION_KEYS):
        return
    if manifest["start_url"]:
        message = f"the app has no version, so Crosswalk's packager will use {_DEFAULT_VERSION}"
        yield manifest["xwalk_app_version"].warning(
            "field-missing", message, 'add "xwalk_app_version"'
        )
    else:
        yield missing_field_error(manifest, "version")


def _check_placeholders(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Report values that a project template left unfilled, such as `{{name}}`."""
    for key in ("name", "xwalk_package_id", "start_url", *_VERSION_KEYS):
        if _PLACEHOLDER.search(manifest[key].text):
            message = f"{quoted(manifest[key].text)} is an unfilled template placeholder"
            hint = "replace the placeholder with the real value"
            yield manifest[key].error("template-unfilled", message, hint)


def _check_entry_points(manifest: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    """Check that the manifest names a start page or script, and that this file exists.

    Of the several keys that can name one, Crosswalk uses the first that is set, so only that key's
    files must exist. No key's path may lead out of the package. A remote "start_url" is not
    checked.
    """
    main = manifest["app"]["main"]
    by_precedence = [
        [main["source"]],
        main["scripts"].elements(),
        [manifest["app"]["launch"]["local_path"]],
        [manifest["start_url"]],
    ]
    declared = [files for files in by_precedence if any(file.text for file in files)]
    if not declared:
        hint = 'add "start_url": "index.html", or app.launch.local_path'
        yield manifest["app"].error("entry-point-required", "the app has no entry point", hint)

    for files in declared:
        for file in files:
            path = _resolve_local_path(file, tree)
            if path is None:
                continue
            if files is not declared[0]:  # the host ignores it, so it need not exist
                if normalise_path(path) is None:
                    yield file.locate(path_escape_error(path, "the entry point"))
            elif finding := check_reference(tree, path, "the entry point"):
                yield file.locate(finding)


def _check_icons(manifest: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    """Warn of icon files that are missing or are not valid images.

    Remote icons are skipped, and SVG and ICO files need only exist. Where "icons" maps sizes to
    paths, a value that is not a string is an error.
    """
    by_size = list(manifest["icons"].members().values())
    yield from (wrong_type_error(icon, "a string") for icon in by_size if not icon.is_text)

    decoded = set()
    for icon in _list_icons(manifest):
        path = _resolve_local_path(icon, tree)
        if path is None:
            continue
        finding = check_reference(tree, path, "the icon", severity="warning")
        file = normalise_path(path) or ""
        if finding is None and file not in decoded and not file.endswith((".svg", ".ico")):
            decoded.add(file)
            finding = decode_image(path, tree.read(file), ALL_IMAGE_FORMATS, "warning").diagnostic
        if finding:
            yield icon.locate(finding)


def _list_icons(manifest: JsonNode) -> list[JsonNode]:
    """Return the icons' paths, whether "icons" maps sizes to paths or is a W3C list of objects."""
    icons = manifest["icons"]
    return [*icons.members().values(), *(icon["src"] for icon in icons.elements())]


def _resolve_local_path(node: JsonNode, tree: Tree) -> str | None:
    """Return the path in the package of the file that a URL in the manifest names.

    For example, "/docs/?page=1" gives "docs/index.html". Return None for an http, https or data
    URL, or a value that is not a string. Values under the manifest's "app" key are always taken as
    local paths.
    """
    if not node.is_text or (_REMOTE_URL.match(node.text) and node.path[0] != "app"):
        return None
    if node.text in tree:
        return node.text
    path = unquote(re.split("[?#]", node.text)[0])
    if node.path[0] == "app":
        return path
    path = path.removeprefix("/")  # in a URL, a leading slash means the top of the app
    if path in ("", ".") or path.endswith("/"):
        return f"{path.rstrip('/') or '.'}/index.html"
    return path


def _build_package(manifest: JsonNode, tree: Tree) -> Package:
    folder = _derive_folder_name(manifest["name"].text)
    permissions = []
    for key in _PERMISSION_KEYS:
        node = manifest[key]  # a list of names, or a single name
        permissions += [name for name in (*node.texts(), node.text) if name]
    icon_paths = [_resolve_local_path(icon, tree) or "" for icon in _list_icons(manifest)]

    return Package(
        format="crosswalk",
        id=manifest["xwalk_package_id"].text or folder,
        folder_name=folder,
        name=manifest["name"].text,
        version=manifest.first_present(*_VERSION_KEYS).text or _DEFAULT_VERSION,
        description=manifest.first_present("description", "xwalk_description").text,
        permissions=tuple(map(Permission, dict.fromkeys(permissions))),
        icons=normalise_paths(*icon_paths),
    )


def _derive_folder_name(name: str) -> str:
    """Turn the app's display name into a valid folder name: "My Café" gives "my-cafe".

    Letters of any alphabet are kept.
    """
    decomposed = unicodedata.normalize("NFKD", name)
    unaccented = "".join(char for char in decomposed if not unicodedata.combining(char))
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", unaccented.lower()))
    folder = "-".join(words)[:48].rstrip("-")
    if find_name_problem(folder):
        return f"app-{folder or hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return folder
