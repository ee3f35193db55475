"""Rules on one string, stated once for the check, its message and the JSON Schema."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

from ..diagnostics import Diagnostic, Severity, listed, quoted, suggest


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
