"""Checks each element of a Tizen manifest against the table of elements."""

from collections.abc import Iterator

from ...checks.xml_reader import XmlElement
from ...diagnostics import Diagnostic, Severity, quoted, suggest
from .elements import ELEMENTS, ElementSpec, is_the_platforms

_IGNORED = "the platform may ignore it; remove it if it is a slip"


def check_element(element: XmlElement) -> Iterator[Diagnostic]:
    kind = ELEMENTS.get(element.name)
    if kind is None:
        return
    yield from _check_attributes(element, kind)
    yield from _check_text(element, kind)
    yield from _count_children(element, kind)

    for child in element.children:
        if child.name in kind.children:
            yield from check_element(child)
        elif child.namespace == element.namespace and _is_unknown(child.name, element, kind):
            message = f"unknown element {quoted(child.name)} in <{element.name}>"
            yield child.warning(
                "element-unknown", message, suggest(child.name, kind.children, _IGNORED)
            )


def _check_text(element: XmlElement, kind: ElementSpec) -> Iterator[Diagnostic]:
    if kind.text is None:
        return
    if not element.text:
        message = f"<{element.name}> is empty"
        yield element.warning("field-empty", message, "give it its value, or remove it")
    elif fault := kind.text.check(element.text):
        yield element.locate(fault)


def _count_children(element: XmlElement, kind: ElementSpec) -> Iterator[Diagnostic]:
    for name in (*kind.single, *kind.expected_once):
        severity: Severity = "error" if name in kind.single else "warning"
        for extra in element.children_named(name)[1:]:
            message = f"<{element.name}> may have only one <{name}>"
            yield extra.report(severity, "element-repeated", message, "merge it into the first")

    for name in kind.expected:
        is_left_to_classes = bool(element.children_named("widget-class"))
        if not (element.children_named(name) or is_left_to_classes):
            message = f"<{element.name}> has no <{name}>"
            yield element.warning("element-missing", message, "add one: Tizen requires it")


def _check_attributes(element: XmlElement, kind: ElementSpec) -> Iterator[Diagnostic]:
    for name in kind.required:
        if element[name].text or (name == kind.may_be_blank and element[name]):
            continue
        message = f'<{element.name}> lacks its required attribute "{name}"'
        if name == kind.text_may_be and "://" in element.text:
            hint = f'the platform may ignore it: move its text into {name}="..."'
            yield element[name].warning("field-missing", message, hint)
        else:
            yield element[name].error("field-missing", message, f'add {name}="..."')

    known = {**kind.required, **kind.optional}
    for name in element.attributes:
        attribute, constraint = element[name], known.get(name)
        if constraint and attribute.text and (fault := constraint.check(attribute.text)):
            yield attribute.locate(fault)
        elif name not in known and not name.startswith("{") and _is_unknown(name, element, kind):
            message = f"unknown attribute {quoted(name)} on <{element.name}>"
            yield attribute.warning("key-unknown", message, suggest(name, known, _IGNORED))


def _is_unknown(name: str, holder: XmlElement, kind: ElementSpec) -> bool:
    return not (kind.is_open or is_the_platforms(name, holder.name))
