"""Lets commands share a group of options, which reaches each of them as one value.

Typer reads a command's options from its signature. A group is a function whose parameters are
options, or other groups; `typer_command` puts them all into the signature that typer sees.
"""

from collections.abc import Callable
from dataclasses import replace
from inspect import Parameter, Signature, getdoc, signature
from typing import Annotated, Any, NamedTuple

from typer import Context, Exit, Option

from ..errors import GeopkgError, translate_errors
from .hints import adapt_hints
from .output import Report, report

Json = Annotated[bool, Option("--json", help="Print one JSON document, on failure too.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only problems.")]


class _Group(NamedTuple):
    function: Callable[..., Any]


def option_group(function: Callable[..., object]) -> Any:
    """A parameter that has the result as its default is given what `function` returns."""
    return _Group(function)


def typer_command(command: Callable[..., Report]) -> Callable[..., None]:
    """The command as typer takes it: with all its options, and printing its result."""

    def run(**values: Any) -> None:
        flags = {flag for option in values["context"].command.params for flag in option.opts}
        try:
            with translate_errors():
                result, show = _call(command, values)
        except GeopkgError as failure:
            failure.diagnostics = adapt_hints(failure.diagnostics, flags)
            raise
        result = replace(result, diagnostics=adapt_hints(result.diagnostics, flags))
        report(result, values["as_json"], show, quiet=values["quiet"])
        raise Exit(result.exit_code)

    options = _options(command)
    for name, option in _options(_of_every_command).items():
        options.pop(name, None)
        options[name] = option
    vars(run)["__signature__"] = Signature(list(options.values()))
    run.__annotations__ = {name: option.annotation for name, option in options.items()}
    run.__doc__ = (getdoc(command) or "").replace("Example", "\b\nExample", 1)  # not to be wrapped
    return run


def _of_every_command(context: Context, as_json: Json = False, quiet: Quiet = False) -> None:
    """Only its signature is used."""


def _options(function: Callable[..., object]) -> dict[str, Parameter]:
    options: dict[str, Parameter] = {}
    for name, parameter in signature(function).parameters.items():
        if isinstance(parameter.default, _Group):
            options |= _options(parameter.default.function)
        else:
            options[name] = parameter.replace(kind=Parameter.KEYWORD_ONLY)
    return options


def _call(function: Callable[..., object], values: dict[str, Any]) -> Any:
    arguments = {}
    for name, parameter in signature(function).parameters.items():
        is_group = isinstance(parameter.default, _Group)
        arguments[name] = _call(parameter.default.function, values) if is_group else values[name]
    return function(**arguments)
