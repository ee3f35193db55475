"""Checks the arguments of a public function against its annotations.

The public functions. None of them prints or prompts; each raises only `GeopkgError`.

A keyword is its command's option with `_` for `-`. `--from` is `vendor`, since Python has the word.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from types import NoneType, UnionType
from typing import ParamSpec, TypeVar, get_args, get_origin

from geopkg.registry.root import absolute_path

from .errors import translate_errors, usage_error
from .operations import install as installing
from .operations import remove as removing
from .operations import sync as syncing
from .operations import validate as validating
from .operations.list import list_installed
from .results import PackageResult, Result
from .settings import InstallPolicy, Selection, Settings, parse_name_list, parse_size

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


@check_arguments
def install(
    *sources: str | Path,
    root: str | Path | None = None,
    profile: str | None = None,
    ref: str | None = None,
    path: str | Path | Iterable[str] | None = None,
    all: bool = False,
    author: str | None = None,
    format: str | None = None,
    into: str | Path | None = None,
    app_json: str | Path | None = None,
    sha256: str | None = None,
    platform: str | None = None,
    allow: Iterable[str] | None = None,
    yes: bool = False,
    force: bool = False,
    allow_downgrade: bool = False,
    require_signature: bool = False,
    allow_bad_signature: bool = False,
    allow_new_key: bool = False,
    offline: bool = False,
    timeout: float | None = None,
    max_size: int | str | None = None,
    geogram_version: str | None = None,
    dry_run: bool = False,
) -> Result:
    """Install one package from each source, or with `all` every one, all or nothing.

    A package that asks for permissions needs them named in `allow`, or needs `yes`. `path` may
    be a list, to install several packages from each source.
    """
    terms = _trust(require_signature, allow_bad_signature, allow_new_key)._replace(
        yes=yes,
        allow=parse_name_list([allow] if isinstance(allow, str) else allow),
        force=force,
        allow_downgrade=allow_downgrade,
        into=absolute_path(into) if into else None,
        app_json=absolute_path(app_json) if app_json else None,
    )
    selection = Selection(ref, _paths(path), sha256, format, all, author, platform)
    settings = _fetching(offline, timeout, max_size, geogram_version)
    settings = settings._replace(root=root, profile=profile, dry_run=dry_run)
    return installing.install([os.fspath(each) for each in sources], selection, terms, settings)


@check_arguments
def remove(
    *names: str,
    root: str | Path | None = None,
    profile: str | None = None,
    yes: bool = False,
    keep_data: bool = False,
    missing_ok: bool = False,
    force: bool = False,
    into: str | Path | None = None,
    dry_run: bool = False,
) -> Result:
    """Remove packages by folder name or id. One that has user data needs `keep_data` or `yes`."""
    options = removing.RemoveOptions(
        yes, keep_data, missing_ok, force, absolute_path(into) if into else None
    )
    return removing.remove(names, options, Settings(root, profile, dry_run=dry_run))


@check_arguments
def installed(*, root: str | Path | None = None, profile: str | None = None) -> list[PackageResult]:
    """The installed packages of every format, sorted by folder name."""
    return list(list_installed(Settings(root, profile)).packages)


@check_arguments
def validate(
    source: str | Path = ".",
    *,
    ref: str | None = None,
    path: str | Path | Iterable[str] | None = None,
    format: str | None = None,
    sha256: str | None = None,
    platform: str | None = None,
    strict: bool = False,
    offline: bool = False,
    timeout: float | None = None,
    max_size: int | str | None = None,
    geogram_version: str | None = None,
) -> Result:
    """Check every package in a source. An invalid one makes `ok` false, and does not raise."""
    selection = Selection(ref, _paths(path), sha256, format, platform=platform)
    settings = _fetching(offline, timeout, max_size, geogram_version)
    return validating.validate(os.fspath(source), selection, strict, settings)


@check_arguments
def sync(
    file: str | Path | None = None,
    *,
    root: str | Path | None = None,
    profile: str | None = None,
    locked: bool = False,
    prune: bool = False,
    check: bool = False,
    platform: str | None = None,
    yes: bool = False,
    require_signature: bool = False,
    allow_bad_signature: bool = False,
    allow_new_key: bool = False,
    offline: bool = False,
    vendor: str | Path | None = None,
    timeout: float | None = None,
    max_size: int | str | None = None,
    geogram_version: str | None = None,
    dry_run: bool = False,
) -> Result:
    """Make the root match a geopkg.toml, all or nothing. With `check`, drift makes `ok` false."""
    options = syncing.SyncOptions(file, locked, prune, check, platform)
    terms = _trust(require_signature, allow_bad_signature, allow_new_key)._replace(yes=yes)
    settings = _fetching(offline, timeout, max_size, geogram_version)._replace(
        root=root,
        profile=profile,
        vendor=absolute_path(vendor) if vendor else None,
        dry_run=dry_run,
    )
    return syncing.sync(options, terms, settings)


def _fetching(
    offline: bool, timeout: float | None, max_size: int | str | None, geogram_version: str | None
) -> Settings:
    size = None if max_size is None else parse_size(max_size)
    return Settings(
        offline=offline, timeout=timeout, max_size=size, geogram_version=geogram_version
    )


def _trust(required: bool, bad: bool, new: bool) -> InstallPolicy:
    return InstallPolicy(require_signature=required, allow_bad_signature=bad, allow_new_key=new)


def _paths(path: str | Path | Iterable[str] | None) -> tuple[str, ...]:
    if isinstance(path, str | os.PathLike):
        return (os.fspath(path),)
    return tuple(path or ())
