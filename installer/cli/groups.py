"""Lets commands share a group of options, which reaches each of them as one value.

Typer reads a command's options from its signature. A group is a function whose parameters are
options, or other groups; `spread` puts them all into the signature that typer sees.
"""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any


class _Group:
    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function


def group(function: Callable[..., object]) -> Any:
    """A parameter that has the result as its default is given what `function` returns."""
    return _Group(function)


def spread(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**values: object) -> None:
        _call(command, values)

    options = _options(command)
    vars(run)["__signature__"] = Signature(list(options.values()))
    run.__annotations__ = {name: option.annotation for name, option in options.items()}
    return run


def _options(function: Callable[..., object]) -> dict[str, Parameter]:
    options: dict[str, Parameter] = {}
    for name, parameter in signature(function).parameters.items():
        if isinstance(parameter.default, _Group):
            options |= _options(parameter.default.function)
        else:
            options.pop(name, None)  # one that is named again stands where it is named last
            options[name] = parameter.replace(kind=Parameter.KEYWORD_ONLY)
    return options


def _call(function: Callable[..., object], values: dict[str, object]) -> object:
    arguments = {}
    for name, parameter in signature(function).parameters.items():
        is_group = isinstance(parameter.default, _Group)
        arguments[name] = _call(parameter.default.function, values) if is_group else values[name]
    return function(**arguments)
