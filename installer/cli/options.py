"""The arguments and options that several commands share, and the adapter from commands to typer.

Typer reads a command's options from its signature, and has no way to share a set of them. So an
option group here is a function whose parameters are options or other groups. A command names the
group as a parameter's default, and receives what the function returns:

    def list_command(settings: Settings = options.store_settings) -> CommandOutput: ...

`typer_command` expands the groups into the signature that typer sees.
"""

from collections.abc import Callable
from dataclasses import replace
from inspect import Parameter, Signature, getdoc, signature
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Context, Exit, Option

from ..reporting.errors import GeopkgError, translate_errors
from ..settings import InstallPolicy, Selection, Settings, parse_name_list, parse_size
from . import completion
from .hints import adapt_hints
from .output import CommandOutput, print_result
from .terminal import Terminal

Json = Annotated[bool, Option("--json", help="Print one JSON document, on failure too.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only problems.")]

Name = Annotated[
    str,
    Argument(
        metavar="NAME",
        help="A package's folder name or id.",
        autocompletion=completion.package_names,
    ),
]
Names = Annotated[
    list[str],
    Argument(
        metavar="NAME...", help="Folder names or ids.", autocompletion=completion.package_names
    ),
]
NamesOrAll = Annotated[
    list[str] | None,
    Argument(
        metavar="NAME...",
        help="Folder names or ids. Default: all.",
        autocompletion=completion.package_names,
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
AllPackages = Annotated[bool, Option("--all", help="Take every package there.")]

CURRENT_FOLDER = Path()


class _OptionGroup(NamedTuple):
    function: Callable[..., Any]


def _option_group(function: Callable[..., object]) -> Any:
    """Mark a function whose parameters are a set of options that several commands share.

    A command that uses the result as a parameter's default gets all those options, and receives the
    function's return value in that parameter.
    """
    return _OptionGroup(function)


@_option_group
def terminal(as_json: Json = False, quiet: Quiet = False) -> Terminal:
    """Build the object that shows progress and asks questions, from `--json` and `--quiet`."""
    return Terminal(as_json, quiet)


@_option_group
def store_settings(
    root: Root = None, profile: Profile = None, interaction: Terminal = terminal
) -> Settings:
    """Build `Settings` from the options that choose the folder where packages are installed."""
    return Settings(root, profile, interaction)


@_option_group
def write_settings(dry_run: DryRun = False, store: Settings = store_settings) -> Settings:
    """Build `Settings` for a command that changes installed packages, adding `--dry-run`."""
    return store._replace(dry_run=dry_run)


@_option_group
def fetch_settings(
    context: Context,
    offline: Offline = False,
    timeout: Timeout = None,
    max_size: MaxSize = None,
    geogram_version: GeogramVersion = None,
    interaction: Terminal = terminal,
) -> Settings:
    """Build `Settings` from the options of a command that downloads and validates packages."""
    return Settings(
        interaction=interaction,
        offline=offline,
        timeout=timeout,
        max_size=max_size,
        geogram_version=geogram_version,
        checkers=context.obj,
    )


@_option_group
def fetch_and_store_settings(
    fetch: Settings = fetch_settings, store: Settings = store_settings
) -> Settings:
    """Build `Settings` from the download options, plus `--root` and `--profile`."""
    return fetch._replace(root=store.root, profile=store.profile)


@_option_group
def fetch_and_write_settings(
    dry_run: DryRun = False, settings: Settings = fetch_and_store_settings
) -> Settings:
    """Build `Settings` from the download options, plus `--root`, `--profile` and `--dry-run`."""
    return settings._replace(dry_run=dry_run)


@_option_group
def selection(
    ref: Ref = None,
    paths: PackagePaths = None,
    format: Format = None,
    sha256: Sha256 = None,
    platform: Platform = None,
) -> Selection:
    """Collect the options that say which packages, at which version, to take from a source."""
    return Selection(ref, tuple(paths or ()), sha256, format, platform=platform)


@_option_group
def signature_policy(
    require_signature: RequireSignature = False,
    allow_bad_signature: AllowBadSignature = False,
    allow_new_key: AllowNewKey = False,
) -> InstallPolicy:
    """Collect the options that say whether to accept a missing, invalid or changed signature."""
    return InstallPolicy(
        require_signature=require_signature,
        allow_bad_signature=allow_bad_signature,
        allow_new_key=allow_new_key,
    )


@_option_group
def install_policy(
    yes: Yes = False,
    allow: Allow = None,
    allow_downgrade: AllowDowngrade = False,
    policy: InstallPolicy = signature_policy,
) -> InstallPolicy:
    """Collect the options that consent to permissions, downgrades and unusual signatures."""
    return policy._replace(yes=yes, allow=parse_name_list(allow), allow_downgrade=allow_downgrade)


def typer_command(command: Callable[..., CommandOutput]) -> Callable[..., None]:
    """Wrap a command function so that typer can parse its options and run it.

    The wrapper's signature has the command's own options, the shared sets of options that its
    defaults name, `--json` and `--quiet`. It calls the command, rewords any error advice that names
    a flag this command lacks, prints the result and exits with its code.
    """

    def run(**values: Any) -> None:
        flags = {flag for option in values["context"].command.params for flag in option.opts}
        try:
            with translate_errors():
                result, show = _call_with_groups(command, values)
        except GeopkgError as failure:
            failure.diagnostics = adapt_hints(failure.diagnostics, flags)
            raise
        result = replace(result, diagnostics=adapt_hints(result.diagnostics, flags))
        print_result(result, values["as_json"], show, quiet=values["quiet"])
        raise Exit(result.exit_code)

    parameters = _flatten_parameters(command)
    for name, parameter in _flatten_parameters(_common_options).items():
        parameters.pop(name, None)  # so that these come last in the help
        parameters[name] = parameter
    vars(run)["__signature__"] = Signature(list(parameters.values()))
    run.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    # typer does not rewrap a paragraph that starts with "\b".
    run.__doc__ = (getdoc(command) or "").replace("Example", "\b\nExample", 1)
    return run


def _common_options(context: Context, as_json: Json = False, quiet: Quiet = False) -> None:
    """Declares the parameters that every command has. It is never called."""


def _flatten_parameters(function: Callable[..., object]) -> dict[str, Parameter]:
    """Return the function's parameters by name, with shared sets of options expanded.

    A parameter whose default is an `_OptionGroup` is replaced, recursively, by the parameters of
    the function that the group wraps. All are made keyword-only.
    """
    parameters: dict[str, Parameter] = {}
    for name, parameter in signature(function).parameters.items():
        if isinstance(parameter.default, _OptionGroup):
            parameters |= _flatten_parameters(parameter.default.function)
        else:
            parameters[name] = parameter.replace(kind=Parameter.KEYWORD_ONLY)
    return parameters


def _call_with_groups(function: Callable[..., object], values: dict[str, Any]) -> Any:
    """Call the function, taking each argument by name from the parsed option `values`.

    If a parameter's default is an `_OptionGroup`, the function that the group wraps is called in
    the same way, and its result is the argument.
    """
    arguments = {}
    for name, parameter in signature(function).parameters.items():
        if isinstance(parameter.default, _OptionGroup):
            arguments[name] = _call_with_groups(parameter.default.function, values)
        else:
            arguments[name] = values[name]
    return function(**arguments)
