"""The public functions. They never print or prompt, and they raise only `GeopkgError`.

Each keyword is the command's option of the same name, with `_` for `-`. The exception is `--from`,
which is `vendor` because `from` is reserved in Python.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from types import NoneType, UnionType
from typing import ParamSpec, TypeVar, get_args, get_origin

from geopkg.registry.root import absolute_path

from .operations import install as install_operation
from .operations import remove as remove_operation
from .operations import sync as sync_operation
from .operations import validate as validate_operation
from .operations.list import list_installed
from .reporting import log
from .reporting.errors import translate_errors, usage_error
from .reporting.results import PackageResult, Result
from .settings import InstallPolicy, Selection, Settings, SyncOptions, parse_name_list, parse_size

P = ParamSpec("P")
R = TypeVar("R")

_TYPE_DESCRIPTIONS = {
    str: "a string",
    Path: "a path",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    Iterable: "a list of strings",
    NoneType: "None",
}


def _public(function: Callable[P, R]) -> Callable[P, R]:
    """Make a function check the types of its arguments, and raise only `GeopkgError`."""
    declared = signature(function)

    @wraps(function)
    def wrapper(*arguments: P.args, **keywords: P.kwargs) -> R:
        call = declared.bind(*arguments, **keywords)
        for name, value in call.arguments.items():
            parameter = declared.parameters[name]
            call.arguments[name] = _check_argument(function.__name__, parameter, value)
        log.enable()
        with translate_errors():
            return function(*call.args, **call.kwargs)

    return wrapper


@_public
def install(
    *sources: str | Path,
    root: str | Path | None = None,
    profile: str | None = None,
    ref: str | None = None,
    path: str | Path | Iterable[str] | None = None,
    all: bool = False,
    no_deps: bool = False,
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
    """Install one package from each source or, with `all`, every package in it.

    If any package fails, none is installed. The exception is that with `all`, an invalid package is
    reported in the result and the others are installed. A package that asks for permissions needs
    them named in `allow`, or needs `yes`. `path` may be a list, to install several packages from
    each source.

    Dependencies in the same index or repository are installed too, unless `no_deps` is set. They
    follow the requested package in the result.
    """
    policy = InstallPolicy(
        require_signature=require_signature,
        allow_bad_signature=allow_bad_signature,
        allow_new_key=allow_new_key,
        yes=yes,
        allow=parse_name_list([allow] if isinstance(allow, str) else allow),
        force=force,
        allow_downgrade=allow_downgrade,
        into=absolute_path(into) if into else None,
        app_json=absolute_path(app_json) if app_json else None,
    )
    selection = Selection(
        ref, _as_paths(path), sha256, format, all, author, platform, no_deps=no_deps
    )
    settings = _fetch_settings(offline, timeout, max_size, geogram_version)
    settings = settings._replace(root=root, profile=profile, dry_run=dry_run)
    return install_operation.install(
        [os.fspath(source) for source in sources], selection, policy, settings
    )


@_public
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
    """Remove packages by folder name or id.

    If a package has user data, pass `keep_data` to keep it or `yes` to delete it.
    """
    options = remove_operation.RemoveOptions(
        yes, keep_data, missing_ok, force, absolute_path(into) if into else None
    )
    return remove_operation.remove(names, options, Settings(root, profile, dry_run=dry_run))


@_public
def installed(*, root: str | Path | None = None, profile: str | None = None) -> list[PackageResult]:
    """Return the installed packages of every format, sorted by folder name."""
    return list(list_installed(Settings(root, profile)).packages)


@_public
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
    """Check every package in a source, without installing anything.

    An invalid package makes the result's `ok` false. It does not raise.
    """
    selection = Selection(ref, _as_paths(path), sha256, format, platform=platform)
    settings = _fetch_settings(offline, timeout, max_size, geogram_version)
    return validate_operation.validate(os.fspath(source), selection, strict, settings)


@_public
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
    """Make the installed packages match a geopkg.toml, in one transaction.

    With `check`, nothing is changed, and any difference makes the result's `ok` false.
    """
    options = SyncOptions(file, locked, prune, check, platform)
    policy = InstallPolicy(
        require_signature=require_signature,
        allow_bad_signature=allow_bad_signature,
        allow_new_key=allow_new_key,
        yes=yes,
    )
    settings = _fetch_settings(offline, timeout, max_size, geogram_version)._replace(
        root=root,
        profile=profile,
        vendor=absolute_path(vendor) if vendor else None,
        dry_run=dry_run,
    )
    return sync_operation.sync(options, policy, settings)


def _fetch_settings(
    offline: bool, timeout: float | None, max_size: int | str | None, geogram_version: str | None
) -> Settings:
    size = None if max_size is None else parse_size(max_size)
    return Settings(
        offline=offline, timeout=timeout, max_size=size, geogram_version=geogram_version
    )


def _as_paths(path: str | Path | Iterable[str] | None) -> tuple[str, ...]:
    if isinstance(path, str | os.PathLike):
        return (os.fspath(path),)
    return tuple(path or ())


def _check_argument(function_name: str, parameter: Parameter, value: object) -> object:
    """Return an API function's argument, or raise a usage error if it does not fit its annotation.

    An iterator is returned as a tuple, because checking its items consumes it.
    """
    if isinstance(value, Iterator):
        value = tuple(value)  # checking an iterator would consume it
    annotation = parameter.annotation
    allowed_types = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    allowed_types = tuple(get_origin(allowed) or allowed for allowed in allowed_types)
    is_variadic = parameter.kind is Parameter.VAR_POSITIONAL

    items = value if is_variadic and isinstance(value, tuple) else [value]
    for item in items:
        if not any(_has_type(item, allowed) for allowed in allowed_types):
            expected = " or ".join(_TYPE_DESCRIPTIONS[allowed] for allowed in allowed_types)
            subject = f"each item in {parameter.name}" if is_variadic else parameter.name
            message = f"{function_name}(): {subject} must be {expected}, not {_describe_type(item)}"
            hint = (
                "pass each value as a separate argument, or unpack a list with *"
                if is_variadic
                else None
            )
            raise usage_error(message, hint or f"see help(geopkg.{function_name})")
    return value


def _has_type(value: object, expected: type) -> bool:
    if expected is bool:  # 0, 1 and None are accepted, but not a string: "no" would count as true
        return value is None or isinstance(value, int)
    if expected in (int, float):
        return isinstance(value, int | expected) and not isinstance(value, bool)
    if expected is Path:
        return isinstance(value, os.PathLike) and _has_type(os.fspath(value), str)
    if expected is Iterable:
        return isinstance(value, Iterable) and all(isinstance(item, str) for item in value)
    return isinstance(value, expected) and not (isinstance(value, str) and "\0" in value)


def _describe_type(value: object) -> str:
    if isinstance(value, str) and "\0" in value:
        return "a string that contains a NUL character"
    return type(value).__name__
