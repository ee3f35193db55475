"""Rules on one string, stated once for the check, its message and the JSON Schema.

Checks a manifest against a pydantic model, and words the result for people.

Finds what a manifest names twice.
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

from ..diagnostics import Diagnostic, Severity, closest_match, listed, quoted, suggest
from .json_reader import JsonNode


class ConstraintError(ValueError):
    """Carries a finding through pydantic."""

    def __init__(self, finding: Diagnostic) -> None:
        self.finding = finding


class Constraint(ABC):
    """Use it by calling `check`, or in a model as `Annotated[str, constraint]`."""

    @abstractmethod
    def check(self, text: str) -> Diagnostic | None: ...

    def json_schema(self) -> dict[str, Any]:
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
        if finding := self.check(text):
            raise ConstraintError(finding)
        return text


@dataclass(frozen=True)
class OneOf(Constraint):
    noun: str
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
    noun: str
    pattern: str
    hint: str
    code: str = "value-invalid"
    severity: Severity = "error"

    def check(self, text: str) -> Diagnostic | None:
        if re.fullmatch(self.pattern, text):
            return None
        is_only_spaced = re.fullmatch(self.pattern, text.strip())
        hint = "remove the spaces around it" if is_only_spaced else self.hint
        return Diagnostic(self.severity, self.code, f"{quoted(text)} is not {self.noun}", hint)

    def json_schema(self) -> dict[str, Any]:
        return {"pattern": f"^(?:{self.pattern})$"} if self.severity == "error" else {}


def usually_one_of(noun: str, *choices: str) -> OneOf:
    """A list that the host is known to go beyond."""
    return OneOf(noun, choices, "value-unknown", "warning")


_EXPECTED = {
    "string_type": "a string",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "float_type": "a number",
    "list_type": "a list",
    "dict_type": "an object",
    "model_type": "an object",
}
_FOUND = {
    str: "a string",
    bool: "a boolean",
    int: "a number",
    float: "a number",
    list: "a list",
    dict: "an object",
    type(None): "null",
}


class ManifestModel(BaseModel):
    """Unknown keys are "forbidden" only so that pydantic tells us of them: they are warnings."""

    model_config = ConfigDict(strict=True, extra="forbid", defer_build=True)


class CamelCaseModel(ManifestModel):
    """For a format whose keys are in camel case."""

    model_config = ConfigDict(alias_generator=to_camel)


def _not_blank(text: str) -> str:
    if not text.strip():
        raise PydanticKnownError("string_too_short", {"min_length": 1})
    return text


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


NOT_BLANK = AfterValidator(_not_blank)
NonBlankStr = Annotated[str, Field(min_length=1), NOT_BLANK]
StrOrList = Annotated[list[str], BeforeValidator(_as_list)]


def check_fields(
    node: JsonNode, shape: type[ManifestModel], *, allow_unknown_keys: bool = False
) -> Iterator[Diagnostic]:
    """In an open format any key may be meant, so only what looks like a typo is reported."""
    try:
        shape.model_validate(node.value)
    except ValidationError as failure:
        faults = failure.errors(include_url=False, include_input=False)
    else:
        return

    for fault in faults:
        path = fault["loc"]
        if path[-1:] == ("[key]",):
            yield _explain(node.at(path[:-1]).key, fault)
        elif fault["type"] == "missing":
            yield missing_field_error(node.at(path[:-1]), str(path[-1]))
        elif fault["type"] != "extra_forbidden":
            yield _explain(node.at(path), fault)
        else:
            present = node.at(path[:-1]).value
            absent = [key for key in _keys_at(shape, path[:-1]) if key not in present]
            meant = closest_match(str(path[-1]), absent)
            if meant or not allow_unknown_keys:
                yield _unknown_key(node.at(path).key, meant)


def missing_field_error(holder: JsonNode, key: str) -> Diagnostic:
    absent = holder[key]
    present = list(holder.value)[:200] if isinstance(holder.value, dict) else []
    near = closest_match(key, [each for each in present if each != key])
    hint = f'did you mean {quoted(near)} to be "{key}"?' if near else f'add "{key}"'
    return absent.error(
        "field-missing", f"the required field {quoted(absent.dotted_path)} is missing", hint
    )


def wrong_type_error(node: JsonNode, expected: str) -> Diagnostic:
    message = f"{quoted(node.dotted_path)} must be {expected}, not {_FOUND[type(node.value)]}"
    return node.error("field-type", message, f"make it {expected}")


def _explain(node: JsonNode, fault: ErrorDetails) -> Diagnostic:
    kind, context, label = fault["type"], fault.get("ctx", {}), quoted(node.dotted_path)
    if isinstance(context.get("error"), ConstraintError):
        finding: Diagnostic = context["error"].finding
        return node.locate(finding)
    if kind in ("string_too_short", "too_short"):
        return node.error("field-empty", f"{label} is empty", "give it at least one value")
    if kind == "string_too_long":
        most = context["max_length"]
        message = f"{label} has {len(node.text)} characters, and may have {most}"
        return node.error("field-too-long", message, f"shorten it to {most} characters")
    return wrong_type_error(node, _EXPECTED.get(kind, fault["msg"]))


def _unknown_key(key: JsonNode, meant: str | None) -> Diagnostic:
    hint = f'did you mean "{meant}"?' if meant else "the host ignores it; remove it if it is a slip"
    return key.warning("key-unknown", f"unknown key {quoted(key.dotted_path)}", hint)


def _keys_at(shape: type[ManifestModel], path: tuple[str | int, ...]) -> list[str]:
    keys = _fields(shape)
    for step in path:
        # Any other step is an index, or a key of a mapping, and leads to the same model.
        if step in keys and (inner := _shape_within(keys[str(step)])):
            keys = _fields(inner)
    return list(keys)


def _fields(shape: type[ManifestModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in shape.model_fields.items()}


def _shape_within(annotation: object) -> type[ManifestModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, ManifestModel):
        return annotation
    return next(filter(None, map(_shape_within, get_args(annotation))), None)


class _HasText(Protocol):
    @property
    def text(self) -> str: ...


T = TypeVar("T", bound=_HasText)


def find_duplicates(values: Iterable[T]) -> Iterator[T]:
    """Each value whose text an earlier one had."""
    seen = set()
    for value in values:
        if value.text in seen:
            yield value
        elif value.text:
            seen.add(value.text)
