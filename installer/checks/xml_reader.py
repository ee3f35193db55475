"""Reads an XML manifest into elements that know their position in the file."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from geopkg.registry.text_encoding import UndecodableError, decode_text, detect_encoding

from .. import limits
from ..reporting.diagnostics import Diagnostic, error
from ..reporting.errors import validation_error
from .json_reader import too_deep_error
from .source_text import Locatable, SourceText, undecodable_error

_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,200}encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")
_TAG_NAME = re.compile(rb"<[^\s/>]+")
_ATTRIBUTE = re.compile(rb"""\s+([^\s=/>]+)\s*=\s*("[^"]*"|'[^']*')""")
_XML_NAMESPACE = "{http://www.w3.org/XML/1998/namespace}"


@dataclass(eq=False)
class XmlElement(Locatable):
    """An XML element. `element["name"]` gives an attribute, which is falsy if it is absent."""

    namespace: str
    name: str
    attributes: dict[str, str]
    pointer: str
    """The element's path in XPath style, such as `/manifest/author[1]`."""
    source: SourceText
    offset: int
    """The byte offset of the start tag in `source`."""
    children: list["XmlElement"] = field(default_factory=list)
    text_chunks: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The element's own text, without that of its children or surrounding whitespace."""
        return "".join(self.text_chunks).strip()

    def __getitem__(self, name: str) -> "XmlAttribute":
        return XmlAttribute(self, name)

    def children_named(self, *names: str) -> list["XmlElement"]:
        """Return the direct children whose tag, without its namespace, is one of `names`."""
        return [child for child in self.children if child.name in names]

    def descendants(self) -> Iterator["XmlElement"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def locate(self, diagnostic: Diagnostic) -> Diagnostic:
        """Return a copy of `diagnostic` that points at this element's start tag in the file."""
        return self.source.locate(replace(diagnostic, pointer=self.pointer), *self.name_span())

    def name_span(self) -> tuple[int, int]:
        """Return the byte offsets of the `<name` that begins the start tag."""
        match = _TAG_NAME.match(self.source.data, self.offset)
        return match.span() if match else (self.offset, self.offset + 1)


@dataclass(frozen=True)
class XmlAttribute(Locatable):
    """An attribute of an element. It is falsy if the element does not have it."""

    element: XmlElement
    name: str

    def __bool__(self) -> bool:
        return self.name in self.element.attributes

    @property
    def text(self) -> str:
        """The attribute's value without surrounding whitespace, or "" if it is absent."""
        return self.element.attributes.get(self.name, "").strip()

    def locate(self, diagnostic: Diagnostic) -> Diagnostic:
        """Return a copy of `diagnostic` that points at this attribute's value in the file.

        If the attribute is absent, it points at the element's start tag.
        """
        source = self.element.source
        span = self.element.name_span()
        position = span[1]
        while match := _ATTRIBUTE.match(source.data, position):
            if match[1].decode() == self.name:
                span = match.span(2)
                break
            position = match.end()
        pointer = f"{self.element.pointer}/@{self.name}"
        return source.locate(replace(diagnostic, pointer=pointer), *span)


def read_xml(file: str, data: bytes) -> XmlElement:
    """Parse `data` and return the root element. `file` names it in diagnostics.

    Raises GeopkgError if it cannot be decoded, is not well-formed, is nested too deeply, or has a
    DOCTYPE.
    """
    source = SourceText(file, _decode(file, data).encode())
    # XML forbids whitespace before the declaration, but it is a harmless mistake, so skip it.
    builder = _TreeBuilder(source, skipped=len(source.data) - len(source.data.lstrip()))
    try:
        builder.parser.feed(source.data.lstrip())
        builder.parser.close()
    except ParseError as cause:
        message = f"{file} is not well-formed XML: {expat.ErrorString(cause.code)}"
        hint = "fix the XML at this position or just before it"
        diagnostic = error("manifest-syntax", message, hint)
        offset = builder.skipped + max(builder.expat.ErrorByteIndex, 0)
        raise validation_error(source.locate(diagnostic, offset)) from cause
    except DefusedXmlException as cause:
        hint = "remove the DOCTYPE: it can define entities that read other files or exhaust memory"
        diagnostic = error("xml-doctype", f"{file} has a DOCTYPE, which is not allowed", hint)
        start = max(source.data.find(b"<!DOCTYPE"), 0)
        raise validation_error(
            source.locate(diagnostic, start, start + len("<!DOCTYPE"))
        ) from cause
    return builder.root


def _decode(file: str, data: bytes) -> str:
    """Decode an XML file as Unicode or, failing that, in the encoding that `<?xml ...?>` declares.

    The declaration comes second because editors change a file's encoding without updating it.
    Raises GeopkgError if neither works.
    """
    try:
        return decode_text(data)
    except UndecodableError as cause:
        declared = _DECLARED_ENCODING.match(data)
        try:
            if declared and detect_encoding(data) == "utf-8":
                text = decode_text(data, codecs.lookup(declared[1].decode()).name)
                text.encode()  # raises if the codec produced unpaired surrogates
                return text
        except (LookupError, ValueError):
            pass
        raise validation_error(undecodable_error("manifest-encoding", file, cause)) from cause


class _TreeBuilder:
    """Builds a tree of `XmlElement`s, with their byte offsets, from an XML parser's callbacks.

    `skipped` is the number of leading bytes of `source` that the parser is not given.
    """

    root: XmlElement

    def __init__(self, source: SourceText, skipped: int) -> None:
        self.skipped = skipped
        self.parser = DefusedXMLParser(target=self, encoding="utf-8", forbid_dtd=True)
        self.expat: Any = self.parser.parser
        self._source = source
        # Each open element, with how many children of each name it has so far.
        self._stack: list[tuple[XmlElement, dict[str, int]]] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        offset = self.skipped + self.expat.CurrentByteIndex
        if len(self._stack) >= limits.MANIFEST_NESTING:
            raise validation_error(self._source.locate(too_deep_error(self._source.file), offset))

        namespace, _, name = tag.removeprefix("{").rpartition("}")
        named = {key.replace(_XML_NAMESPACE, "xml:"): value for key, value in attributes.items()}
        element = XmlElement(namespace, name, named, f"/{name}", self._source, offset)
        if self._stack:
            parent, counts = self._stack[-1]
            counts[name] = counts.get(name, 0) + 1
            element.pointer = f"{parent.pointer[:1000]}/{name}[{counts[name]}]"
            parent.children.append(element)
        else:
            self.root = element
        self._stack.append((element, {}))

    def end(self, tag: str) -> None:
        self._stack.pop()

    def data(self, text: str) -> None:
        self._stack[-1][0].text_chunks.append(text)
