"""Validates a map.apps bundle (a plug-in package), and reads its metadata into a `Package`.

The rules on the manifest's own fields are here, and those on the files it names in `file_rules`.
"""

from collections.abc import Iterator
from dataclasses import replace

from geopkg.registry.package import Package

from ...checks.fields import check_fields, find_duplicates, missing_field_error
from ...checks.json_reader import JsonNode, read_json
from ...checks.paths import check_folder_name
from ...models.tree import join_path, normalise_paths
from ...models.versions import VersionRange, coerce_to_release
from ...reporting.diagnostics import Diagnostic, quoted
from ...reporting.errors import GeopkgError
from ..detection import detect_format, is_library
from ..protocol import CheckInput, Verdict
from ..table import JSON_MANIFEST
from .dependencies import read_dependencies
from .file_rules import check_files
from .model import LEGACY_KEYS, Bundle, has_placeholder

_CONFIG_FOLDER = "config"
_BROWSERS = tuple(
    """
    IE Edge FF Chrome Khtml Mozilla Opera Safari WebKit Android iPhone iPad BlackBerry Touch
    Mobile
    """.split()
)


def check(check_input: CheckInput) -> Verdict:
    """Check a map.apps bundle, and return its metadata, errors and warnings.

    Raises GeopkgError only if the manifest cannot be read at all.
    """
    document = read_json(JSON_MANIFEST, check_input.tree.read(JSON_MANIFEST), allow_comments=True)
    bundle = document.root.with_renamed_keys(LEGACY_KEYS)
    return Verdict.from_rules(
        _build_package(bundle),
        document.check_duplicate_keys(),
        # Other bundles give meaning to keys of their own, such as layout-widgets.
        check_fields(bundle, Bundle, allow_unknown_keys=True),
        _check_name(bundle, check_input.folder_name),
        _check_versions(bundle),
        _check_environments(bundle),
        _check_deprecation(bundle),
        _check_component_names(bundle),
        check_files(bundle, check_input),
        _check_config_bundle(check_input),
    )


def _check_name(bundle: JsonNode, source_folder: str) -> Iterator[Diagnostic]:
    """Check that the bundle's name can be used as the name of the folder to install it in.

    Also warn if `source_folder`, the folder that it comes from, has a different name, unless that
    is empty or "config".
    """
    name = bundle["name"]
    yield from check_folder_name(name, _derive_folder_name(name.text))
    # A bundle's configuration interface is a second bundle, always in a folder named config.
    if name.text and source_folder not in ("", _CONFIG_FOLDER, name.text.rpartition("/")[2]):
        message = f"the bundle {quoted(name.text)} is in a folder named {quoted(source_folder)}"
        hint = "rename the folder to match: geopkg installs the bundle under the bundle's name"
        yield name.warning("name-unlike-folder", message, hint)


def _check_versions(bundle: JsonNode) -> Iterator[Diagnostic]:
    """Require a version, and warn if it or a dependency's version range cannot be parsed.

    A plain library (`"bundle": false`) needs no version. A range with a placeholder such as
    `${version}` is not checked.
    """
    version = bundle["version"]
    if not (version or is_library(bundle)):
        yield missing_field_error(bundle, "version")
    if version.text.strip() and coerce_to_release(version.text) is None:
        message = f"the version {quoted(version.text)} cannot be compared with other versions"
        yield version.warning(
            "version-unusual", message, 'use the form "1.2.3" or "1.2.3-SNAPSHOT"'
        )
    for declared in read_dependencies(bundle):
        node = declared.range
        if VersionRange.parse(declared.dependency.range) is None and not has_placeholder(node.text):
            message = f"{quoted(node.text)} is not a version range"
            yield node.warning("range-unusual", message, 'use the form "^1.2.3" or "[1.2,2)"')


def _check_environments(bundle: JsonNode) -> Iterator[Diagnostic]:
    for key in ("requiredExecutionEnvironment", "excludedExecutionEnvironment"):
        for entry in bundle[key].elements():
            browser, _, versions = entry.text.partition(":")
            is_known = browser.lower() in map(str.lower, _BROWSERS)
            if entry.is_text and not (is_known and VersionRange.parse(versions) is not None):
                message = f"{quoted(entry.text)} is not an execution environment"
                hint = f'use the form "FF" or "FF:[3,]", with one of: {", ".join(_BROWSERS)}'
                yield entry.warning("value-unknown", message, hint)


def _check_deprecation(bundle: JsonNode) -> Iterator[Diagnostic]:
    deprecated = bundle["deprecated"]
    if deprecated and deprecated.value not in (False, "false"):
        hint = deprecated["message"].text[:200] or "look for a bundle that replaces it"
        yield deprecated.key.warning("deprecated", "the bundle is deprecated", hint)


def _check_component_names(bundle: JsonNode) -> Iterator[Diagnostic]:
    names = (component["name"] for component in bundle["components"].elements())
    for duplicate in find_duplicates(names):
        message = f"two components are named {quoted(duplicate.text)}"
        hint = 'rename one of the components, and set its "impl" to keep using the same class'
        yield duplicate.error("component-repeated", message, hint)


def _check_config_bundle(check_input: CheckInput) -> Iterator[Diagnostic]:
    """Check the bundle nested in config/, if any: the settings page in the map.apps manager.

    The outer bundle runs without that page, so every error is reduced to a warning. Paths that lead
    out of config/ are allowed.
    """
    tree = check_input.tree.subtree(_CONFIG_FOLDER)
    if JSON_MANIFEST not in tree or check_input.folder_name == _CONFIG_FOLDER:
        return
    if detect_format(tree.read(JSON_MANIFEST), tree.__contains__).is_foreign:
        return
    try:
        findings = check(replace(check_input, tree=tree, folder_name=_CONFIG_FOLDER)).findings
    except GeopkgError as failure:
        findings = failure.diagnostics
    for finding in findings:
        if finding.code != "path-escapes":  # it may use the files of the outer bundle
            file = join_path(_CONFIG_FOLDER, finding.file or JSON_MANIFEST)
            yield replace(finding, severity="warning", file=file)


def _build_package(bundle: JsonNode) -> Package:
    name = bundle["name"].text
    return Package(
        format="mapapps",
        id=name,
        folder_name=_derive_folder_name(name),
        name=_literal_text(bundle["title"]) or name,
        version=bundle["version"].text or ("0.0.0" if is_library(bundle) else ""),
        kind="bundle",
        description=_literal_text(bundle["description"]),
        author=_literal_text(bundle["vendor"]),
        license=(bundle["licenses"][0] or bundle["licenses"])["type"].text,
        requires=tuple(declared.dependency for declared in read_dependencies(bundle)),
        provides=(name,),
        icons=normalise_paths(bundle["icon"]["url"].text.removeprefix("/")),
    )


def _literal_text(node: JsonNode) -> str:
    """Return the node's text, or "" if it has a `${key}` placeholder, which is filled in later.

    Only running the bundle could resolve it.
    """
    return "" if "${" in node.text else node.text


def _derive_folder_name(name: str) -> str:
    """Return the name of the folder to install a bundle in.

    It is the bundle's name, except that a scoped name such as `@example/map` gives `@example+map`.
    """
    return name.replace("/", "+", 1) if name.startswith("@") else name
