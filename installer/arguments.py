"""Checks the arguments of a public function against its annotations."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from types import NoneType, UnionType
from typing import ParamSpec, TypeVar, get_args, get_origin

from .errors import translate_errors, usage_error

P = ParamSpec("P")
R = TypeVar("R")

_NAMES = {
    str: "a string",
    Path: "a path",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    Iterable: "a list of strings",
    NoneType: "None",
}


def check_arguments(function: Callable[P, R]) -> Callable[P, R]:
    """Raises only GeopkgError, also for an argument of the wrong type."""
    parameters = signature(function)

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        call = parameters.bind(*arguments, **keywords)
        for name, value in call.arguments.items():
            call.arguments[name] = _checked(function.__name__, parameters.parameters[name], value)
        with translate_errors():
            return function(*call.args, **call.kwargs)

    return checked


def _checked(function: str, parameter: Parameter, value: object) -> object:
    if isinstance(value, Iterator):
        value = tuple(value)  # checking would use it up
    annotation = parameter.annotation
    kinds = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    kinds = tuple(get_origin(kind) or kind for kind in kinds)
    are_several = parameter.kind is Parameter.VAR_POSITIONAL

    for each in value if are_several and isinstance(value, tuple) else [value]:
        if not any(_fits(each, kind) for kind in kinds):
            expected = " or ".join(_NAMES[kind] for kind in kinds)
            what = f"each of {parameter.name}" if are_several else parameter.name
            message = f"{function}(): {what} must be {expected}, not {_described(each)}"
            hint = "pass several one by one, or with *" if are_several else None
            raise usage_error(message, hint or f"see help(geopkg.{function})")
    return value


def _fits(value: object, kind: type) -> bool:
    if kind is bool:  # but not "no", which is true
        return value is None or isinstance(value, int)
    if kind in (int, float):
        return isinstance(value, int | kind) and not isinstance(value, bool)
    if kind is Path:
        return isinstance(value, os.PathLike) and _fits(os.fspath(value), str)
    if kind is Iterable:
        return isinstance(value, Iterable) and all(isinstance(each, str) for each in value)
    return isinstance(value, kind) and not (isinstance(value, str) and "\0" in value)


def _described(value: object) -> str:
    if isinstance(value, str) and "\0" in value:
        return "text with a NUL in it"
    return type(value).__name__
