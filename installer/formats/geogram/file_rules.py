"""Geogram's rules on the icon and the data folder."""

from collections.abc import Iterator

from geopkg.registry.layout import DATA_DIR

from ...checks.images import decode_image
from ...checks.json_reader import JsonNode
from ...checks.paths import check_reference
from ...diagnostics import Diagnostic, error, quoted
from ...tree import Tree, normalise_path
from . import spec


def icon_is_a_png(manifest: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    icon = manifest["icon"]
    if not icon.is_text:
        return
    if fault := check_reference(tree, icon.text, "the icon"):
        yield icon.locate(fault)
        return

    picture = decode_image(icon.text, tree.read(normalise_path(icon.text) or ""), ["PNG"], "error")
    if picture.diagnostic:
        yield icon.locate(picture.diagnostic)
    elif picture.size != spec.ICON_SIZE:
        message = f"the icon is {picture.size[0]} x {picture.size[1]} pixels"
        yield icon.warning("icon-size", message, "256 x 256 is recommended")


def data_is_a_folder(manifest: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    tops = {path.partition("/")[:2] for path in tree.files}
    for name, slash in sorted(tops):
        if name.lower() == DATA_DIR and (name, slash) != (DATA_DIR, "/"):
            message = f"{quoted(name + slash)} takes the place of data/, where the app writes"
            yield error("data-folder-taken", message, "rename it", name)


RULES = (icon_is_a_png, data_is_a_folder)
