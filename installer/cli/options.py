"""Lets commands share a group of options, which reaches each of them as one value.

Typer reads a command's options from its signature. A group is a function whose parameters are
options, or other groups; `typer_command` puts them all into the signature that typer sees.

The arguments and options that several commands take, so that each means one thing.
"""

from collections.abc import Callable
from dataclasses import replace
from inspect import Parameter, Signature, getdoc, signature
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Context, Exit, Option

from ..errors import GeopkgError, translate_errors
from ..settings import InstallPolicy, Selection, Settings, parse_name_list, parse_size
from . import completion
from .hints import adapt_hints
from .output import Report, report
from .terminal import Terminal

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


Name = Annotated[
    str,
    Argument(
        metavar="NAME", help="A package's folder name or id.", autocompletion=completion.names
    ),
]
Names = Annotated[
    list[str],
    Argument(metavar="NAME...", help="Folder names or ids.", autocompletion=completion.names),
]
NamesOrAll = Annotated[
    list[str] | None,
    Argument(
        metavar="NAME...",
        help="Folder names or ids. Default: all.",
        autocompletion=completion.names,
    ),
]
Folder = Annotated[Path, Argument(metavar="FOLDER", help="The package's folder.")]

DryRun = Annotated[bool, Option("--dry-run", help="Show what would change, and change nothing.")]
Root = Annotated[
    str | None,
    Option(metavar="DIR", help="The store. Default: GEOPKG_ROOT, else the Geogram profile."),
]
Profile = Annotated[
    str | None, Option(metavar="CALLSIGN", help="A Geogram profile other than the active one.")
]

Ref = Annotated[
    str | None,
    Option("--ref", metavar="REF", help="A tag, branch, commit or range. Default: newest release."),
]
PackagePaths = Annotated[
    list[str] | None,
    Option("--path", metavar="DIR", help="A package's folder inside the source. Repeatable."),
]
Format = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME",
        help="geogram, mapapps, tizen, tizenportal or crosswalk.",
        autocompletion=completion.formats,
    ),
]
Sha256 = Annotated[
    str | None, Option("--sha256", metavar="HEX", help="The checksum of an archive or bundle.")
]
Platform = Annotated[
    str | None,
    Option(
        "--platform",
        metavar="NAME",
        help="The target: desktop, mobile, web or esp32.",
        autocompletion=completion.platforms,
    ),
]

Offline = Annotated[bool, Option("--offline", help="Use the cache, and no network.")]
Timeout = Annotated[
    float | None, Option(metavar="SECONDS", help="How long a server may stay silent.")
]
MaxSize = Annotated[
    int | None,
    Option(
        metavar="SIZE",
        parser=parse_size,
        show_default=False,
        help="Per package. Default: 10MB.",
    ),
]
GeogramVersion = Annotated[
    str | None, Option(metavar="VERSION", help="The host's version. Default: GEOGRAM_VERSION.")
]

Yes = Annotated[bool, Option("--yes", "-y", help="Consent to the permissions without asking.")]
Allow = Annotated[
    list[str] | None,
    Option(
        metavar="P,Q",
        help="Consent to just these permissions, and fail on any other.",
        autocompletion=completion.permissions,
    ),
]
RequireSignature = Annotated[bool, Option("--require-signature", help="Refuse what is unsigned.")]
AllowBadSignature = Annotated[
    bool, Option("--allow-bad-signature", help="Accept a package whose signature is invalid.")
]
AllowNewKey = Annotated[
    bool, Option("--allow-new-key", help="Accept a version with another signer, or with none.")
]
AllowDowngrade = Annotated[
    bool, Option("--allow-downgrade", help="Accept a lower version than the present one.")
]
MissingOk = Annotated[bool, Option("--missing-ok", help="Succeed if it is not there.")]

ProjectFile = Annotated[
    Path | None,
    Option("--file", "-f", metavar="FILE", help="Default: the geopkg.toml here, or above."),
]
Locked = Annotated[bool, Option("--locked", help="Fail if the lock file is missing or stale.")]
KeyFile = Annotated[
    Path | None, Option(metavar="FILE", help="The secret key. Default: GEOPKG_NSEC.")
]
IndexKey = Annotated[
    str | None, Option("--npub", metavar="NPUB", help="The key that the index must have.")
]
Every = Annotated[bool, Option("--all", help="Take every package there.")]

HERE = Path()


@option_group
def terminal(as_json: Json = False, quiet: Quiet = False) -> Terminal:
    return Terminal(as_json, quiet)


@option_group
def in_store(root: Root = None, profile: Profile = None, screen: Terminal = terminal) -> Settings:
    return Settings(root, profile, screen)


@option_group
def fetching(
    context: Context,
    offline: Offline = False,
    timeout: Timeout = None,
    max_size: MaxSize = None,
    geogram_version: GeogramVersion = None,
    screen: Terminal = terminal,
) -> Settings:
    settings = Settings(None, None, screen, offline, timeout, max_size, geogram_version)
    return settings._replace(checkers=context.obj)


@option_group
def fetching_into_store(fetch: Settings = fetching, store: Settings = in_store) -> Settings:
    return fetch._replace(root=store.root, profile=store.profile)


@option_group
def selection(
    ref: Ref = None,
    paths: PackagePaths = None,
    format: Format = None,
    sha256: Sha256 = None,
    platform: Platform = None,
) -> Selection:
    return Selection(ref, tuple(paths or ()), sha256, format, platform=platform)


@option_group
def trust(
    required: RequireSignature = False, bad: AllowBadSignature = False, new: AllowNewKey = False
) -> InstallPolicy:
    return InstallPolicy(require_signature=required, allow_bad_signature=bad, allow_new_key=new)


@option_group
def consent(
    yes: Yes = False,
    allow: Allow = None,
    down: AllowDowngrade = False,
    terms: InstallPolicy = trust,
) -> InstallPolicy:
    return terms._replace(yes=yes, allow=parse_name_list(allow), allow_downgrade=down)


@option_group
def changing(dry_run: DryRun = False, store: Settings = in_store) -> Settings:
    return store._replace(dry_run=dry_run)


@option_group
def fetching_and_changing(
    dry_run: DryRun = False, settings: Settings = fetching_into_store
) -> Settings:
    return settings._replace(dry_run=dry_run)
