"""Geogram's rules on the icon, the size and the data folder."""

from collections.abc import Iterator

from geopkg.registry.layout import DATA

from ...checks.images import decode_image
from ...checks.json_nodes import Node
from ...checks.references import reference_fault
from ...diagnostics import Diagnostic, error, quoted
from ...limits import readable_size
from ...tree import Tree, normalise
from . import spec


def icon_is_a_png(manifest: Node, tree: Tree) -> Iterator[Diagnostic]:
    icon = manifest["icon"]
    if not icon.is_text:
        return
    if fault := reference_fault(tree, icon.text, "the icon"):
        yield icon.locate(fault)
        return

    picture = decode_image(icon.text, tree.read(normalise(icon.text) or ""), ["PNG"], "error")
    if picture.fault:
        yield icon.locate(picture.fault)
    elif picture.size != spec.ICON_SIZE:
        message = f"the icon is {picture.size[0]} x {picture.size[1]} pixels"
        yield icon.warning("icon-size", message, "256 x 256 is recommended")


def size_suits_the_platforms(manifest: Node, tree: Tree) -> Iterator[Diagnostic]:
    size = tree.size
    for platform in manifest["platforms"].elements():
        if platform.text == "esp32" and size > spec.ESP32_SIZE:
            message = f"the package is {size:,} bytes; esp32 holds {readable_size(spec.ESP32_SIZE)}"
            yield platform.error(
                "esp32-too-large", message, "make it smaller, or drop the platform"
            )
        elif platform.text == "web" and size > spec.WEB_SIZE:
            message = f"the package is {size:,} bytes, over {readable_size(spec.WEB_SIZE)} for web"
            yield platform.warning("web-large", message, "a browser will be slow to load it")


def data_is_a_folder(manifest: Node, tree: Tree) -> Iterator[Diagnostic]:
    tops = {path.partition("/")[:2] for path in tree.files}
    for name, slash in sorted(tops):
        if name.lower() == DATA and (name, slash) != (DATA, "/"):
            message = f"{quoted(name + slash)} takes the place of data/, where the app writes"
            yield error("data-folder-taken", message, "rename it", name)


RULES = (icon_is_a_png, size_suits_the_platforms, data_is_a_folder)
