"""The fields of a Geogram manifest as pydantic models, and the JSON Schema made from them.

The models' names, docstrings and field descriptions appear in the output of `geopkg schema`.
"""

import re
from typing import Annotated, Any

from pydantic import Field

from geopkg.registry.layout import RESERVED_FOLDER_NAMES

from ...checks.fields import NOT_BLANK, Constraint, ManifestModel, Matches, NonBlankStr, OneOf
from ...checks.paths import find_name_problem
from ...reporting.diagnostics import Diagnostic, error, quoted, warning
from . import spec

_NUMBER = r"(0|[1-9][0-9]{0,14})"
_PRERELEASE_PART = r"(0|[1-9][0-9]*|[0-9]*[A-Za-z-][0-9A-Za-z-]*)"
_PRERELEASE = rf"(-{_PRERELEASE_PART}(\.{_PRERELEASE_PART})*)?"
_BUILD = r"(\+[0-9A-Za-z-]+(\.[0-9A-Za-z-]+)*)?"
_SEMVER = rf"{_NUMBER}\.{_NUMBER}\.{_NUMBER}{_PRERELEASE}{_BUILD}"


class FolderNameConstraint(Constraint):
    """Validates the manifest's "folder_name", the name of the folder to install the package in.

    It must be 2 to 64 of a-z, 0-9 and single hyphens, and start with a letter. Names that Geogram
    or Windows reserves are errors, and other names that cannot be used in a Geogram profile get a
    warning.
    """

    _PATTERN = r"[a-z](-?[a-z0-9])+"

    def check(self, text: str) -> Diagnostic | None:
        if text.lower() in spec.RESERVED_NAMES:
            message = f"the folder name {quoted(text)} is reserved by Geogram"
            return error("folder-name-reserved", message, f'try "my-{text.lower()}"')
        if conflict := RESERVED_FOLDER_NAMES.get(text):
            message = (
                f"the folder name {quoted(text)} cannot be used in a Geogram profile: {conflict}"
            )
            return warning("folder-name-reserved", message, f'try "my-{text}"')
        if reason := self._find_problem(text):
            hint = 'use 2 to 64 lower-case letters, digits and single hyphens, as in "my-weather"'
            return error("folder-name-invalid", f"the folder name {quoted(text)} {reason}", hint)
        return None

    def json_schema(self) -> dict[str, Any]:
        reserved = {"enum": list(spec.RESERVED_NAMES)}
        return {"pattern": f"^{self._PATTERN}$", "maxLength": 64, "not": reserved}

    def _find_problem(self, text: str) -> str | None:
        if not 2 <= len(text) <= 64:
            return "is too short" if len(text) < 2 else "is too long"
        if bad_character := re.search(r"[^a-z0-9-]", text):
            return f"contains {bad_character[0]!r}, which is not allowed"
        if not text[0].isalpha():
            return "does not start with a letter"
        if not re.fullmatch(self._PATTERN, text):
            return "contains two hyphens in a row or ends with a hyphen"
        return "is a reserved device name on Windows" if find_name_problem(text) else None


ID_CONSTRAINT = Matches(
    "an id in reverse domain notation",
    spec.ID_PATTERN,
    'use lower case, as in "com.example.my-app"; only the last part may have hyphens',
    "id-invalid",
)
_VERSION = Matches("a semantic version", _SEMVER, 'use the form "1.2.0"', "version-invalid")
_SCRIPT = Matches("a .js file", r".+\.js", "use a file name that ends in .js", "script-extension")
_POSITION = Matches("a tab position", r"start|end|after:.+", 'use "start", "end" or "after:<id>"')

Name = Annotated[str, Field(min_length=1, max_length=64), NOT_BLANK]
Description = Annotated[str, Field(min_length=1, max_length=256), NOT_BLANK]
Version = Annotated[str, Field(max_length=256), _VERSION]
Script = Annotated[str, _SCRIPT]
Platform = Annotated[str, OneOf("a known platform", spec.PLATFORMS, "platform-unknown")]
Permission = Annotated[
    str, OneOf("a known permission", tuple(spec.PERMISSIONS), "permission-unknown")
]


class EntryPoints(ManifestModel):
    """The files that Geogram loads. At least one is required."""

    gui: Script | None = Field(None, description="Exports render(), which returns the widgets.")
    api: Script | None = Field(None, description="Exports init(), for background work.")
    cli: Script | None = Field(None, description="Exports main(args), for the console.")


class Author(ManifestModel):
    name: str | None = None
    npub: str | None = Field(None, description="The Nostr public key of the package's signer.")
    url: str | None = None


class Hook(ManifestModel):
    type: Annotated[str, OneOf("a hook type", spec.HOOK_TYPES, "hook-type-unknown")]
    id: NonBlankStr
    label: NonBlankStr
    icon: str | None = Field(None, description="The name of a Material icon.")
    entry_point: Script
    function: NonBlankStr = Field(description="A function that entry_point exports.")
    position: Annotated[str, _POSITION] | None = None
    data_schema: dict[str, Any] | None = Field(None, alias="schema")
    context: Annotated[str, OneOf("an action context", spec.ACTION_CONTEXTS)] | None = None
    slot: str | None = Field(None, description="Where the widget appears. Slots vary by app.")


class Extension(ManifestModel):
    app: Annotated[str, OneOf("a core app", spec.CORE_APPS, "app-unknown")]
    hooks: list[Hook] = Field(min_length=1)


class TranslatedHook(ManifestModel):
    id: str | None = None
    label: NonBlankStr | None = None


class TranslatedExtension(ManifestModel):
    app: str | None = None
    hooks: list[TranslatedHook] | None = None


class Translation(ManifestModel):
    name: Name | None = None
    description: Description | None = None
    extends: list[TranslatedExtension] | None = None


class Override(ManifestModel):
    entry_points: EntryPoints | None = None
    permissions: list[Permission] | None = None


class Signature(ManifestModel):
    """Written by `geopkg sign`."""

    hash: str | None = None
    sig: str | None = None
    signed_at: str | None = None
    files: list[str] | None = None


class Manifest(ManifestModel):
    """The manifest.json of a Geogram app or extension."""

    schema_url: str | None = Field(None, alias="$schema")
    kind: Annotated[str, OneOf("a kind of package", spec.KINDS, "kind-unknown")]
    id: Annotated[str, ID_CONSTRAINT] = Field(description="A unique id in reverse domain notation.")
    name: Name
    version: Version
    folder_name: Annotated[str, FolderNameConstraint()] = Field(
        description="The name of the package's folder under installed/."
    )
    description: Description
    repository: NonBlankStr = Field(description="The git URL of the package's source.")
    entry_points: EntryPoints
    platforms: list[Platform] = Field(min_length=1)
    permissions: list[Permission]
    min_geogram_version: Version | None = None
    icon: str | None = Field(None, description="A PNG in the package, ideally 256 x 256.")
    author: Author | None = None
    license: str | None = Field(None, description="An SPDX licence identifier.")
    extends: list[Extension] | None = Field(
        None, description="The core apps to extend. Required for an extension."
    )
    translations: dict[str, Translation] | None = Field(
        None, description="Translated text, keyed by ISO 639-1 language code."
    )
    platform_overrides: dict[Platform, Override] | None = None
    signature: Signature | None = None


def build_json_schema() -> dict[str, Any]:
    """Return the JSON Schema of a Geogram manifest, for editors."""
    schema = Manifest.model_json_schema()
    definitions = schema["$defs"]
    for definition in (schema, *definitions.values()):
        del definition["additionalProperties"]  # an unknown key is only a warning

    # Rules that span fields, and so are not in the models.
    definitions["Hook"]["if"] = {"properties": {"type": {"const": "widget"}}}
    definitions["Hook"]["then"] = _require_key("slot", type="string")
    definitions["EntryPoints"]["anyOf"] = [
        _require_key(key, type="string") for key in spec.ENTRY_FUNCTIONS
    ]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "Geogram package manifest",
        "if": _require_key("kind", const="extension"),
        "then": _require_key("extends", type="array", minItems=1),
    }


def _require_key(key: str, **rules: object) -> dict[str, Any]:
    """Return a schema that requires `key` to be present and to satisfy `rules`."""
    return {"required": [key], "properties": {key: rules}}
