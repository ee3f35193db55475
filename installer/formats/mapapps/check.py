"""Applies all the rules of map.apps, and says what the manifest describes.

The rules on a map.apps bundle's own properties, beyond their shapes.
"""

from collections.abc import Iterator
from dataclasses import replace

from geopkg.registry.package import Package

from ...checks.fields import check_fields, find_duplicates, missing_field_error
from ...checks.json_reader import JsonNode, read_json
from ...checks.paths import check_folder_name
from ...diagnostics import Diagnostic, quoted
from ...errors import GeopkgError
from ...tree import join_path, normalise_paths
from ...versions import VersionRange, coerce_to_release
from ..detection import detect_format, is_library
from ..protocol import CheckInput, Verdict
from ..table import JSON_MANIFEST
from . import file_rules
from .dependencies import read_dependencies
from .model import LEGACY_KEYS, Bundle, has_placeholder

_CONFIGURATION = "config"


def check(subject: CheckInput) -> Verdict:
    document = read_json(JSON_MANIFEST, subject.tree.read(JSON_MANIFEST), allow_comments=True)
    bundle = document.root.with_renamed_keys(LEGACY_KEYS)
    return Verdict.from_rules(
        _describe(bundle),
        document.check_duplicate_keys(),
        # Other bundles give meaning to keys of their own, such as layout-widgets.
        check_fields(bundle, Bundle, allow_unknown_keys=True),
        *(rule(bundle, subject) for rule in (*_FIELD_RULES, *file_rules.RULES)),
        _check_configuration(subject),
    )


def _check_configuration(subject: CheckInput) -> Iterator[Diagnostic]:
    """The bundle's page in the host's manager. The bundle runs without it, so faults only warn."""
    tree = subject.tree.subtree(_CONFIGURATION)
    if JSON_MANIFEST not in tree or subject.folder_name == _CONFIGURATION:
        return
    if detect_format(tree.read(JSON_MANIFEST), tree.__contains__).is_foreign:
        return
    try:
        findings = check(replace(subject, tree=tree, folder_name=_CONFIGURATION)).findings
    except GeopkgError as failure:
        findings = failure.diagnostics
    for found in findings:
        if found.code != "path-escapes":  # it may reach into its bundle
            file = join_path(_CONFIGURATION, found.file or JSON_MANIFEST)
            yield replace(found, severity="warning", file=file)


def _describe(bundle: JsonNode) -> Package:
    name = bundle["name"].text
    return Package(
        format="mapapps",
        id=name,
        folder_name=folder_for(name),
        name=_literal(bundle["title"]) or name,
        version=bundle["version"].text or ("0.0.0" if is_library(bundle) else ""),
        kind="bundle",
        description=_literal(bundle["description"]),
        author=_literal(bundle["vendor"]),
        license=(bundle["licenses"][0] or bundle["licenses"])["type"].text,
        requires=tuple(each.dependency for each in read_dependencies(bundle)),
        provides=(name,),
        icons=normalise_paths(bundle["icon"]["url"].text.removeprefix("/")),
    )


def _literal(node: JsonNode) -> str:
    """A `${key}` is looked up in the bundle's code, which we do not run."""
    return "" if "${" in node.text else node.text


_BROWSERS = tuple(
    """
    IE Edge FF Chrome Khtml Mozilla Opera Safari WebKit Android iPhone iPad BlackBerry Touch
    Mobile
    """.split()
)


def name_suits_a_folder(bundle: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    name = bundle["name"]
    yield from check_folder_name(name, folder_for(name.text))
    # A bundle's configuration interface is a second bundle, always in a folder named config.
    if name.text and subject.folder_name not in ("", "config", name.text.rpartition("/")[2]):
        message = (
            f"the bundle is named {quoted(name.text)}, its folder {quoted(subject.folder_name)}"
        )
        yield name.warning("name-unlike-folder", message, "it is installed under its name")


def versions_are_readable(bundle: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    version = bundle["version"]
    if not (version or is_library(bundle)):
        yield missing_field_error(bundle, "version")
    if version.text.strip() and coerce_to_release(version.text) is None:
        message = f"the version {quoted(version.text)} cannot be compared with others"
        yield version.warning("version-unusual", message, 'write it as "1.2.3" or "1.2.3-SNAPSHOT"')
    for each in read_dependencies(bundle):
        if VersionRange.parse(each.dependency.range) is None and not has_placeholder(
            each.range.text
        ):
            message = f"{quoted(each.range.text)} is not a version range"
            yield each.range.warning("range-unusual", message, 'write it as "^1.2.3" or "[1.2,2)"')


def environments_are_known(bundle: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    for key in ("requiredExecutionEnvironment", "excludedExecutionEnvironment"):
        for entry in bundle[key].elements():
            browser, _, versions = entry.text.partition(":")
            is_known = browser.lower() in map(str.lower, _BROWSERS)
            if entry.is_text and not (is_known and VersionRange.parse(versions) is not None):
                message = f"{quoted(entry.text)} is not an execution environment"
                hint = f'write it as "FF" or "FF:[3,]", with one of: {", ".join(_BROWSERS)}'
                yield entry.warning("value-unknown", message, hint)


def is_not_deprecated(bundle: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    deprecated = bundle["deprecated"]
    if deprecated and deprecated.value not in (False, "false"):
        hint = deprecated["message"].text[:200] or "look for a bundle that replaces it"
        yield deprecated.key.warning("deprecated", "the bundle is deprecated", hint)


def component_names_are_unique(bundle: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    for repeat in find_duplicates(
        component["name"] for component in bundle["components"].elements()
    ):
        message = f"two components are named {quoted(repeat.text)}"
        yield repeat.error("component-repeated", message, 'rename one; "impl" can name its class')


def folder_for(name: str) -> str:
    """A scoped name such as `@example/map` stays one folder."""
    return name.replace("/", "+", 1) if name.startswith("@") else name


_FIELD_RULES = (
    name_suits_a_folder,
    versions_are_readable,
    environments_are_known,
    is_not_deprecated,
    component_names_are_unique,
)
