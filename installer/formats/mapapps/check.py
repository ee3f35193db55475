"""Applies all the rules of map.apps, and says what the manifest describes."""

from collections.abc import Iterator
from dataclasses import replace

from geopkg.registry.package import Package

from ...checks.fields import check_fields
from ...checks.json_reader import JsonNode, read_json
from ...diagnostics import Diagnostic
from ...errors import GeopkgError
from ...tree import join_path, normalise_paths
from ..detection import detect_format, is_library
from ..protocol import CheckInput, Verdict
from ..table import JSON_MANIFEST
from . import file_rules, rules
from .dependencies import read_dependencies
from .model import LEGACY_KEYS, Bundle

_CONFIGURATION = "config"


def check(subject: CheckInput) -> Verdict:
    document = read_json(JSON_MANIFEST, subject.tree.read(JSON_MANIFEST), allow_comments=True)
    bundle = document.root.with_renamed_keys(LEGACY_KEYS)
    return Verdict.from_rules(
        _describe(bundle),
        document.check_duplicate_keys(),
        # Other bundles give meaning to keys of their own, such as layout-widgets.
        check_fields(bundle, Bundle, allow_unknown_keys=True),
        *(rule(bundle, subject) for rule in (*rules._FIELD_RULES, *file_rules.RULES)),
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
        folder_name=rules.folder_for(name),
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
