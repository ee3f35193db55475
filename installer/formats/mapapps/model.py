"""Pydantic models that validate the fields of a map.apps bundle's manifest.json."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ...checks.fields import CamelCaseModel, NonBlankStr, OneOf, StrOrList

# Maps each current key to the legacy key that means the same.
LEGACY_KEYS = {
    "name": "Bundle-SymbolicName",
    "version": "Bundle-Version",
    "title": "Bundle-Name",
    "description": "Bundle-Description",
    "vendor": "Bundle-Vendor",
    "keywords": "Bundle-Category",
    "contactAddress": "Bundle-ContactAddress",
    "copyright": "Bundle-Copyright",
    "url": "Bundle-DocURL",
    "icon": "Bundle-Icon",
    "licenses": "Bundle-License",
    "layer": "Bundle-Layer",
    "main": "Bundle-Main",
    "startLevel": "Bundle-StartLevel",
    "autoStartPolicy": "Bundle-AutoStartPolicy",
    "activator": "Bundle-Activator",
    "i18n": "Bundle-Localization",
    "requiredExecutionEnvironment": "Bundle-RequiredExecutionEnvironment",
    "excludedExecutionEnvironment": "Bundle-ExcludedExecutionEnvironment",
    "components": "Components",
}


# Real manifests use looser types than the documented ones. These validators turn such values into
# the documented type. Only the type matters, since the validated model is discarded.
def _text_as_flag(value: object) -> object:
    return {"true": True, "false": False}.get(value, value) if isinstance(value, str) else value


def _flag_as_name(value: object) -> object:
    return "" if isinstance(value, bool) else value


def _flag_as_object(value: object) -> object:
    return {} if isinstance(_text_as_flag(value), bool) else value


def _object_as_list(value: object) -> object:
    return [value] if isinstance(value, dict) else value


def _unwrap_single_element(value: object) -> object:
    """Turn a list of one element into that element, and return any other value unchanged.

    Manifests may have `["a"]` where a string is expected, since JavaScript coerces it to "a".
    """
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _digits_as_number(value: object) -> object:
    return 0 if isinstance(value, str) and value.isdecimal() else value


Flag = Annotated[bool, BeforeValidator(_text_as_flag)]
Number = Annotated[int, BeforeValidator(_digits_as_number)]


class Reference(CamelCaseModel):
    """An entry of a component's "references": a service that map.apps injects into it."""

    name: NonBlankStr
    providing: Annotated[NonBlankStr, BeforeValidator(_unwrap_single_element)]
    filter: str | None = None
    policy: Annotated[str, OneOf("a binding policy", ("static", "dynamic"))] | None = None
    cardinality: Annotated[str, OneOf("a valid cardinality", ("0..1", "1..1", "0..n", "1..n"))] = (
        "1..1"
    )
    bind: str | None = None
    unbind: str | None = None
    no_injection: Flag | None = None
    connect: dict[str, Any] | None = None


class Component(CamelCaseModel):
    """An entry of the manifest's "components": a class that map.apps instantiates."""

    name: NonBlankStr
    impl: str | None = None
    enabled: Flag | None = None
    component_factory: Annotated[str, BeforeValidator(_flag_as_name)] | None = None
    service_factory: Flag | None = None
    config_policy: (
        Annotated[str, OneOf("a valid configPolicy value", ("ignore", "optional"))] | None
    ) = None
    immediate: Flag | None = None
    activate: str | None = None
    deactivate: str | None = None
    modified: str | None = None
    instance_factory: Flag | None = None
    create_instance: str | None = None
    destroy_instance: str | None = None
    provides: StrOrList | None = None
    properties_constructor: Flag | None = None
    properties: dict[str, Any] | None = None
    references: list[Reference] | None = None
    public_properties: list[str] | None = None
    private_properties: list[str] | None = None


class Deprecation(CamelCaseModel):
    """The manifest's "deprecated" object, which says why and since when."""

    message: str | None = None
    since: str | None = None


class Icon(CamelCaseModel):
    url: str | None = None
    width: Number | None = None
    height: Number | None = None


class Licence(CamelCaseModel):
    type: str | None = None
    version: str | None = None
    url: str | None = None


class Editor(CamelCaseModel):
    """The manifest's "editor" object, with settings for the app editor of map.apps."""

    suggest: Flag | None = None


class RequiredBundle(CamelCaseModel):
    """A dependency in the manifest's legacy "Require-Bundle" list."""

    name: NonBlankStr
    version: str | None = None
    policy: str | None = None


class Bundle(CamelCaseModel):
    """The manifest.json of a map.apps bundle."""

    name: NonBlankStr
    version: NonBlankStr | None = None
    deprecated: Annotated[Deprecation, BeforeValidator(_flag_as_object)] | None = None
    title: str | None = None
    vendor: str | None = None
    description: str | None = None
    keywords: StrOrList | None = None
    contact_address: str | None = None
    copyright: str | None = None
    url: str | None = None
    icon: Icon | None = None
    licenses: Annotated[list[Licence], BeforeValidator(_object_as_list)] | None = None
    license: Any = None  # a wrapped library's manifest is often made from its package.json
    bundle: Flag | None = None
    layer: str | None = None
    main: str | None = None
    start_level: Number | None = None
    auto_start_policy: (
        Annotated[str, OneOf("a valid autoStartPolicy value", ("yes", "no"))] | None
    ) = None
    activator: str | None = None
    i18n: list[str] | None = Field(None, alias="i18n")
    required_execution_environment: StrOrList | None = None
    excluded_execution_environment: StrOrList | None = None
    dependencies: dict[str, str] | None = None
    optional_dependencies: dict[str, str] | None = None
    required_bundles: list[RequiredBundle] | None = Field(None, alias="Require-Bundle")
    components: list[Component] | None = None
    editor: Editor | None = None


def has_placeholder(text: str) -> bool:
    """Return whether the text has `${...}` or `@@...@@`, which map.apps or the build fills in."""
    return "${" in text or "@@" in text
