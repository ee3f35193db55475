"""Generates TypeScript declarations of Geogram's API, for editors and `tsc`."""

import json
from collections.abc import Iterable, Iterator

from . import api

FILE_NAME = "geogram.d.ts"

_TEMPLATE = """\
// The API of Geogram's JavaScript runtime. `geopkg types` prints this file.

declare namespace Geogram {
%(types)s
}

declare var geogram: Geogram.Api;

// Geogram's documentation does not say whether the following are available.
interface Console {
  log(...data: any[]): void;
  warn(...data: any[]): void;
  error(...data: any[]): void;
}
declare var console: Console;
declare function setTimeout(callback: () => void, milliseconds?: number): number;
declare function setInterval(callback: () => void, milliseconds?: number): number;
declare function clearTimeout(id: number | undefined): void;
declare function clearInterval(id: number | undefined): void;
"""
# `string & {}` takes any string, and still lets an editor offer the known ones.
_HELPERS = (
    "type Properties = { [property: string]: any };",
    "type EventName = keyof Payloads | (string & {});",
    "type Listener<Name> = (data: Name extends keyof Payloads ? Payloads[Name] : any) => unknown;",
    "type Child = Widget | null | undefined | false;",
)


def generate_typings() -> str:
    """Return the text of geogram.d.ts, the TypeScript declarations of Geogram's JavaScript API."""
    lines = [
        *_declare_api(),
        *_declare_records(),
        *_declare_events(),
        *_declare_widgets(),
        *_HELPERS,
    ]
    return _TEMPLATE % {"types": "\n".join(_indent(lines))}


def _declare_api() -> Iterator[str]:
    members = [f"readonly {name}: {name.title()};" for name in (*api.CALLS, "app")]
    members += [f"readonly {name}?: any;" for name in api.UNDOCUMENTED_NAMESPACES]
    yield from _declare_interface("Api", members)
    for namespace, calls in api.CALLS.items():
        methods = (line for name, call in calls.items() for line in _declare_method(name, call))
        yield from _declare_interface(namespace.title(), methods)
    yield from _declare_interface("App", (f"readonly {field}: string;" for field in api.APP_FIELDS))


def _declare_method(name: str, call: api.Call) -> Iterator[str]:
    needs = f' Needs the permission "{call.permission}".' if call.permission else ""
    yield f"/** {call.summary}{needs} */"
    is_generic = any(parameter.type == "Name" for parameter in call.parameters)
    generic = "<Name extends EventName>" if is_generic else ""
    yield f"{name}{generic}({', '.join(map(_format_parameter, call.parameters))}): {call.result};"


def _format_parameter(parameter: api.Parameter) -> str:
    mark = "?" if parameter.is_optional else ""
    return f"{parameter.name}{mark}: {_format_union(parameter.choices) or parameter.type}"


def _declare_records() -> Iterator[str]:
    for name, fields in api.RECORDS.items():
        yield from _declare_interface(name, (f"{field}: {type};" for field, type in fields.items()))


def _declare_events() -> Iterator[str]:
    members = []
    for name, event in api.EVENTS.items():
        payload = "".join(f" {field}: any;" for field in event.payload)
        members.append(f'"{name}": {{{payload} }};')
    yield from _declare_interface("Payloads", members)


def _declare_widgets() -> Iterator[str]:
    yield "type Widget = Properties & ("
    for name, properties in api.WIDGETS.items():
        members = "".join(f" {key}?: {_format_property_type(key)};" for key in properties)
        yield f'  | {{ type: "{name}";{members} }}'
    yield "  | { type: string & {} }"
    yield ");"


def _format_property_type(property: str) -> str:
    if property in api.PROPERTY_CHOICES:
        return f"{_format_union(api.PROPERTY_CHOICES[property])} | (string & {{}})"
    if property in api.CHILD_PROPERTIES:
        return "Child"
    if property in api.CHILD_LIST_PROPERTIES:
        return "Child[]"
    return "string" if property in (*api.HANDLER_PROPERTIES, "id", "color") else "any"


def _format_union(choices: Iterable[str]) -> str:
    return " | ".join(map(json.dumps, choices))


def _declare_interface(name: str, members: Iterable[str]) -> list[str]:
    return [f"interface {name} {{", *_indent(members), "}", ""]


def _indent(lines: Iterable[str]) -> list[str]:
    return [line and f"  {line}" for line in lines]
