"""The other bundles that a map.apps bundle needs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from geopkg.registry.package import Dependency

from ...checks.json_reader import JsonNode

# map.apps ships some two hundred bundles. These are their families, and the loose ones among them.
_HOST_FAMILIES = re.compile(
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
    dependency: Dependency
    range: JsonNode


def read_dependencies(bundle: JsonNode) -> Iterator[DeclaredDependency]:
    for key in ("dependencies", "optionalDependencies"):
        for name, wanted in bundle[key].members().items():
            yield _requirement(name, wanted.text, wanted, optional=key != "dependencies")

    for entry in bundle["Require-Bundle"].elements():
        wanted = entry["version"]
        # In this older notation a bare version is the least that will do.
        text = f">={wanted.text}" if wanted.text[:1].isdigit() else wanted.text
        yield _requirement(entry["name"].text, text, wanted, entry["policy"].text == "optional")


def _requirement(name: str, text: str, node: JsonNode, optional: bool) -> DeclaredDependency:
    from_host = name in _HOST_BUNDLES or _HOST_FAMILIES.fullmatch(name) is not None
    return DeclaredDependency(Dependency(name, text.strip() or "*", optional, from_host), node)
