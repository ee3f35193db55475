"""Validates a manifest's fields with pydantic, and turns its errors into geopkg's own messages.

Each package format describes its manifest as a `ManifestModel`, annotates string fields with
`Constraint`s, and calls `check_fields`.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Protocol, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
)
from pydantic.alias_generators import to_camel
from pydantic_core import CoreSchema, ErrorDetails, PydanticKnownError, core_schema

from ..reporting.diagnostics import Diagnostic, Severity, closest_match, listed, quoted, suggest
from .json_reader import JsonNode

# Keyed by pydantic's error type.
_EXPECTED_TYPE_NAMES = {
    "string_type": "a string",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "float_type": "a number",
    "list_type": "a list",
    "dict_type": "an object",
    "model_type": "an object",
}
_ACTUAL_TYPE_NAMES = {
    str: "a string",
    bool: "a boolean",
    int: "a number",
    float: "a number",
    list: "a list",
    dict: "an object",
    type(None): "null",
}


class _HasText(Protocol):
    @property
    def text(self) -> str: ...


T = TypeVar("T", bound=_HasText)


class ManifestModel(BaseModel):
    """The base class for pydantic models of a package's manifest, or of an object inside one.

    Validation is strict, so "1" is not accepted as a number. Unknown keys are set to "forbid" only
    so that pydantic reports them. `check_fields` turns those reports into warnings.
    """

    model_config = ConfigDict(strict=True, extra="forbid", defer_build=True)


class CamelCaseModel(ManifestModel):
    """A `ManifestModel` for a format whose keys are in camel case."""

    model_config = ConfigDict(alias_generator=to_camel)


class ConstraintError(ValueError):
    """Raised inside a pydantic validator when a manifest's value breaks a `Constraint`.

    It carries the finished error or warning, which `check_fields` takes out of pydantic's list of
    errors and reports unchanged, apart from adding the position in the file.
    """

    def __init__(self, diagnostic: Diagnostic) -> None:
        self.diagnostic = diagnostic


class Constraint(ABC):
    """A rule for a string in a manifest, which can check a value and express itself in JSON Schema.

    Call `check` directly, or attach the rule to a model field with `Annotated[str, constraint]`.
    """

    @abstractmethod
    def check(self, text: str) -> Diagnostic | None:
        """Return an error or warning if `text` breaks the rule, and otherwise None.

        The result has no file name or line number: the caller adds those.
        """

    def json_schema(self) -> dict[str, Any]:
        """Return the JSON Schema keywords that express the rule, if there are any."""
        return {}

    def __get_pydantic_core_schema__(
        self, source: object, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self._validate, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {**handler(schema), **self.json_schema()}

    def _validate(self, text: str) -> str:
        if diagnostic := self.check(text):
            raise ConstraintError(diagnostic)
        return text


@dataclass(frozen=True)
class OneOf(Constraint):
    """A rule that a string in a manifest must be one of `choices`."""

    noun: str
    """Completes the message "... is not <noun>", as in "a kind of package"."""
    choices: Sequence[str]
    code: str = "value-invalid"
    severity: Severity = "error"

    def check(self, text: str) -> Diagnostic | None:
        if text in self.choices:
            return None
        hint = suggest(text, self.choices, f"use one of: {listed(self.choices, limit=40)}")
        return Diagnostic(self.severity, self.code, f"{quoted(text)} is not {self.noun}", hint)

    def json_schema(self) -> dict[str, Any]:
        return {"enum": list(self.choices)} if self.severity == "error" else {}


@dataclass(frozen=True)
class Matches(Constraint):
    """A rule that a string in a manifest must match the regular expression `pattern` in full."""

    noun: str
    """Completes the message "... is not <noun>"."""
    pattern: str
    hint: str
    code: str = "value-invalid"
    severity: Severity = "error"

    def check(self, text: str) -> Diagnostic | None:
        if re.fullmatch(self.pattern, text):
            return None
        matches_if_stripped = re.fullmatch(self.pattern, text.strip())
        hint = "remove the spaces around the value" if matches_if_stripped else self.hint
        return Diagnostic(self.severity, self.code, f"{quoted(text)} is not {self.noun}", hint)

    def json_schema(self) -> dict[str, Any]:
        return {"pattern": f"^(?:{self.pattern})$"} if self.severity == "error" else {}


def warn_unless_one_of(noun: str, *choices: str) -> OneOf:
    """Return a rule that gives a warning, not an error, for a string that is not in `choices`.

    Use it where the application that loads the package may accept values that geopkg does not know.
    `noun` completes the message "... is not <noun>", as in "a display mode".
    """
    return OneOf(noun, choices, "value-unknown", "warning")


def _reject_blank(text: str) -> str:
    if not text.strip():
        raise PydanticKnownError("string_too_short", {"min_length": 1})
    return text


def _wrap_in_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


NOT_BLANK = AfterValidator(_reject_blank)
NonBlankStr = Annotated[str, Field(min_length=1), NOT_BLANK]
StrOrList = Annotated[list[str], BeforeValidator(_wrap_in_list)]


def check_fields(
    node: JsonNode, model: type[ManifestModel], *, allow_unknown_keys: bool = False
) -> Iterator[Diagnostic]:
    """Validate the JSON in `node` against `model`, and yield each problem with its line and column.

    A key that `model` does not define is a warning. With `allow_unknown_keys`, it is reported only
    if it looks like a misspelling of a known key that is absent.
    """
    try:
        model.model_validate(node.value)
    except ValidationError as failure:
        problems = failure.errors(include_url=False, include_input=False)
    else:
        return

    for problem in problems:
        path = problem["loc"]
        if path[-1:] == ("[key]",):  # pydantic's marker for a problem with a mapping's key
            yield _to_diagnostic(node.at(path[:-1]).key, problem)
        elif problem["type"] == "missing":
            yield missing_field_error(node.at(path[:-1]), str(path[-1]))
        elif problem["type"] != "extra_forbidden":
            yield _to_diagnostic(node.at(path), problem)
        else:
            present = node.at(path[:-1]).value
            absent = [key for key in _known_keys_at(model, path[:-1]) if key not in present]
            suggestion = closest_match(str(path[-1]), absent)
            if suggestion or not allow_unknown_keys:
                yield _unknown_key_warning(node.at(path).key, suggestion)


def find_duplicates(values: Iterable[T]) -> Iterator[T]:
    """Yield each value whose `.text` repeats that of an earlier value. Empty text is ignored."""
    seen = set()
    for value in values:
        if value.text in seen:
            yield value
        elif value.text:
            seen.add(value.text)


def missing_field_error(parent: JsonNode, key: str) -> Diagnostic:
    """Return the error for a required `key` that the object `parent` lacks."""
    absent = parent[key]
    present = list(parent.value)[:200] if isinstance(parent.value, dict) else []
    similar = closest_match(key, [other for other in present if other != key])
    hint = f'did you mean "{key}" instead of {quoted(similar)}?' if similar else f'add "{key}"'
    return absent.error(
        "field-missing", f"the required field {quoted(absent.dotted_path)} is missing", hint
    )


def wrong_type_error(node: JsonNode, expected: str) -> Diagnostic:
    """Return the error for a value of the wrong type. `expected` is a phrase such as "a list"."""
    actual = _ACTUAL_TYPE_NAMES[type(node.value)]
    message = f"{quoted(node.dotted_path)} must be {expected}, not {actual}"
    return node.error("field-type", message, f"change the value to {expected}")


def _to_diagnostic(node: JsonNode, problem: ErrorDetails) -> Diagnostic:
    kind, context, label = problem["type"], problem.get("ctx", {}), quoted(node.dotted_path)
    if isinstance(context.get("error"), ConstraintError):
        diagnostic: Diagnostic = context["error"].diagnostic
        return node.locate(diagnostic)
    if kind in ("string_too_short", "too_short"):
        hint = "add at least one item" if kind == "too_short" else "fill in a value"
        return node.error("field-empty", f"{label} is empty", hint)
    if kind == "string_too_long":
        max_length = context["max_length"]
        message = f"{label} has {len(node.text)} characters, over the limit of {max_length}"
        return node.error("field-too-long", message, f"shorten it to {max_length} characters")
    return wrong_type_error(node, _EXPECTED_TYPE_NAMES.get(kind, problem["msg"]))


def _unknown_key_warning(key: JsonNode, suggestion: str | None) -> Diagnostic:
    if suggestion:
        hint = f'did you mean "{suggestion}"?'
    else:
        hint = "check the spelling, or remove the key if it is not needed"
    return key.warning("key-unknown", f"unknown key {quoted(key.dotted_path)}", hint)


def _known_keys_at(model: type[ManifestModel], path: tuple[str | int, ...]) -> list[str]:
    """Return the keys that `model` allows in the nested JSON object at `path`.

    `path` is a sequence of keys and list indexes, such as `("extends", 0)`.
    """
    keys = _field_types(model)
    for step in path:
        # Any other step is an index, or a key of a mapping, and leads to the same model.
        if step in keys and (nested := _find_nested_model(keys[str(step)])):
            keys = _field_types(nested)
    return list(keys)


def _field_types(model: type[ManifestModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _find_nested_model(annotation: object) -> type[ManifestModel] | None:
    """Return the first model inside a type annotation such as `list[Hook] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, ManifestModel):
        return annotation
    return next(filter(None, map(_find_nested_model, get_args(annotation))), None)
