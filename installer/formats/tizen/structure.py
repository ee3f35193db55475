"""Checks each element of a Tizen manifest against the table of elements."""

from collections.abc import Iterator

from ...checks.xml_reader import Element
from ...diagnostics import Diagnostic, quoted, suggest
from .elements import KINDS, Kind

_IGNORED = "the platform may ignore it; remove it if it is a slip"


def check_element(element: Element) -> Iterator[Diagnostic]:
    kind = KINDS.get(element.name)
    if kind is None:
        return
    yield from _check_attributes(element, kind)
    if kind.text and element.text and (fault := kind.text.fault(element.text)):
        yield element.locate(fault)

    for name in kind.single:
        for extra in element.all(name)[1:]:
            message = f"<{element.name}> may have only one <{name}>"
            yield extra.error("element-repeated", message, "merge it into the first")

    for child in element.children:
        if child.name in kind.children:
            yield from check_element(child)
        elif child.namespace == element.namespace and not kind.is_open:
            message = f"unknown element {quoted(child.name)} in <{element.name}>"
            yield child.warning(
                "element-unknown", message, suggest(child.name, kind.children, _IGNORED)
            )


def _check_attributes(element: Element, kind: Kind) -> Iterator[Diagnostic]:
    for name in kind.required:
        if not element[name].text:
            message = f'<{element.name}> lacks its required attribute "{name}"'
            yield element[name].error("field-missing", message, f'add {name}="..."')

    known = {**kind.required, **kind.optional}
    for name in element.attributes:
        attribute, constraint = element[name], known.get(name)
        if constraint and attribute.text and (fault := constraint.fault(attribute.text)):
            yield attribute.locate(fault)
        elif name not in known and not name.startswith("{") and not kind.is_open:
            message = f"unknown attribute {quoted(name)} on <{element.name}>"
            yield attribute.warning("key-unknown", message, suggest(name, known, _IGNORED))
