"""Reads the dependencies of a map.apps bundle, and marks those that come with map.apps itself."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from geopkg.registry.package import Dependency

from ...checks.json_reader import JsonNode

# map.apps ships about two hundred bundles. Most have one of these prefixes, and `_HOST_BUNDLES`
# names the others. Both lists were compiled from the product's published typings and from public
# apps, so some bundles may be missing.
_HOST_PREFIXES = re.compile(
    r"(@arcgis/|@conterra/|apprt|ags|ct\b|d(ojo|ijit|grid|store)|esri|font-|map\b|mapapps|"
    r"selection|search-|result|store-|system|template|theme|tool|window|vue|coordinate|"
    r"geometry|printing|popups|basemap|dataform|dataview|editing|legend|locator|measurement|"
    r"notifier|omnisearch|highlights|infoviewer|languagetoggler|managementlayout|"
    r"parametermanager|reactivity|splashscreen|toc\b|wizard|authentication|console|appsoverview).*"
)
_HOST_BUNDLES = frozenset(
    """
    appsstore banner base bookmarks compass contentviewer custominfo domains-system featureinfo
    filesaver followme forcelogin geojson geonames graphics integration integration-map locateme
    mapdesk mapdraw-api mapnavigation maptip maptips mobiletoc mobileview moment navigationtoolset
    overviewmap parameter-url portal-security qrcode redlining remotechannels reportstore reporttool
    scalebar share-link sharelink sketching splitviewmap test-utils toextent undoredo
    viewmodeswitcher webmap zoom
    """.split()
)


@dataclass(frozen=True)
class DeclaredDependency:
    """A dependency, and the place in the manifest where its version range is written."""

    dependency: Dependency
    range: JsonNode


def read_dependencies(bundle: JsonNode) -> Iterator[DeclaredDependency]:
    """Yield the required and optional dependencies in a map.apps bundle's manifest.

    Those under the legacy key "Require-Bundle" are included. Each is marked if its name suggests
    that it comes with map.apps itself.
    """
    for key in ("dependencies", "optionalDependencies"):
        optional = key == "optionalDependencies"
        for name, range_node in bundle[key].members().items():
            yield _make_dependency(name, range_node.text, range_node, optional)

    for entry in bundle["Require-Bundle"].elements():
        range_node = entry["version"]
        # In this notation, a bare version is a minimum.
        range_text = f">={range_node.text}" if range_node.text[:1].isdigit() else range_node.text
        optional = entry["policy"].text == "optional"
        yield _make_dependency(entry["name"].text, range_text, range_node, optional)


def _make_dependency(
    name: str, range_text: str, node: JsonNode, optional: bool
) -> DeclaredDependency:
    from_host = name in _HOST_BUNDLES or _HOST_PREFIXES.fullmatch(name) is not None
    dependency = Dependency(name, range_text.strip() or "*", optional, from_host)
    return DeclaredDependency(dependency, node)
