"""The JSON Schema of a Geogram manifest, for editors."""

from typing import Any

from . import spec
from .model import Manifest


def build_json_schema() -> dict[str, Any]:
    schema = Manifest.model_json_schema()
    definitions = schema["$defs"]
    for shape in (schema, *definitions.values()):
        del shape["additionalProperties"]  # an unknown key is only a warning

    # Rules that span fields, and so are not in the models.
    definitions["Hook"]["if"] = {"properties": {"type": {"const": "widget"}}}
    definitions["Hook"]["then"] = _requires("slot", type="string")
    definitions["EntryPoints"]["anyOf"] = [
        _requires(key, type="string") for key in spec.ENTRY_FUNCTIONS
    ]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "Geogram package manifest",
        "if": _requires("kind", const="extension"),
        "then": _requires("extends", type="array", minItems=1),
    }


def _requires(key: str, **rules: object) -> dict[str, Any]:
    return {"required": [key], "properties": {key: rules}}
