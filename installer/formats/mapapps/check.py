"""Applies all the rules of map.apps, and says what the manifest describes."""

from geopkg.registry.package import Package

from ...checks.json_nodes import Node
from ...checks.json_reader import read_json
from ...checks.shapes import check_shape
from ..protocol import Subject, Verdict
from ..table import JSON_MANIFEST
from .dependencies import requirements
from .model import OLDER_KEYS, Bundle
from .rules import RULES, folder_for


def check(subject: Subject) -> Verdict:
    document = read_json(JSON_MANIFEST, subject.tree.read(JSON_MANIFEST), comments=True)
    bundle = document.root.modernised(OLDER_KEYS)
    return Verdict.of(
        _describe(bundle),
        document.repeated_keys(),
        # Other bundles give meaning to keys of their own, such as layout-widgets.
        check_shape(bundle, Bundle, is_open=True),
        *(rule(bundle, subject) for rule in RULES),
    )


def _describe(bundle: Node) -> Package:
    name = bundle["name"].text
    return Package(
        format="mapapps",
        id=name,
        folder_name=folder_for(name),
        name=_literal(bundle["title"]) or name,
        version=bundle["version"].text,
        kind="bundle",
        description=_literal(bundle["description"]),
        author=_literal(bundle["vendor"]),
        license=bundle["licenses"][0]["type"].text,
        requires=tuple(each.dependency for each in requirements(bundle)),
        provides=(name,),
    )


def _literal(node: Node) -> str:
    """A `${key}` is looked up in the bundle's code, which we do not run."""
    return "" if "${" in node.text else node.text
