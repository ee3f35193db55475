"""The arguments and options that several commands share, and the adapter from commands to typer.

Typer reads a command's options from its signature, and has no way to share a set of them. So an
option group here is a function whose parameters are options or other groups. A command names the
group as a parameter's default, and receives what the function returns:

    def list_command(settings: Settings = options.store_settings) -> CommandOutput: ...

`typer_command` expands the groups into the signature that typer sees.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from inspect import Parameter, Signature, getdoc, signature
from pathlib import Path
from typing import Annotated, Any, NamedTuple, NoReturn

from typer import Argument, Context, Exit, Option

from ..reporting.errors import GeopkgError, translate_errors
from ..settings import InstallPolicy, Selection, Settings, parse_name_list, parse_size
from . import completion
from .hints import adapt_hints, running_command
from .output import CommandOutput, print_result
from .terminal import Terminal

Json = Annotated[
    bool, Option("--json", help="Print the result, or the errors, as one JSON document.")
]
Quiet = Annotated[
    bool, Option("--quiet", "-q", help="Hide progress, summaries and informational warnings.")
]
Verbose = Annotated[
    bool,
    Option(
        "--verbose",
        "-v",
        help="Log each step to stderr, such as the chosen store, proxy and tag, and every request.",
    ),
]

Name = Annotated[
    str,
    Argument(
        metavar="NAME",
        help="The installed package, by folder name (as `geopkg list` shows it) or id.",
        autocompletion=completion.package_names,
    ),
]
Names = Annotated[
    list[str],
    Argument(
        metavar="NAME...",
        help="Installed packages, by folder name (as `geopkg list` shows it) or id.",
        autocompletion=completion.package_names,
    ),
]
NamesOrAll = Annotated[
    list[str] | None,
    Argument(
        metavar="NAME...",
        help="Installed packages, by folder name (as `geopkg list` shows it) or id. Default: all "
        "installed packages.",
        autocompletion=completion.package_names,
    ),
]
Folder = Annotated[
    Path,
    Argument(
        metavar="FOLDER",
        show_default=False,
        help="The folder that contains the package's manifest. Default: the current folder.",
    ),
]

DryRun = Annotated[bool, Option("--dry-run", help="Show what would change, without changing it.")]
Root = Annotated[
    str | None,
    Option(
        metavar="DIR",
        help="The folder that contains the store (the installed packages and their records). "
        "Default: GEOPKG_ROOT, then the active Geogram profile, then geopkg's own data "
        "folder.",
    ),
]
Profile = Annotated[
    str | None,
    Option(
        metavar="CALLSIGN",
        help="Use the store in the Geogram profile with this callsign, instead of the active "
        "profile.",
    ),
]

Ref = Annotated[
    str | None,
    Option(
        "--ref",
        metavar="REF",
        help="The tag, branch, commit or version range (such as '^1.2') to use. Default: the "
        "highest stable release, or the default branch if there are no releases.",
    ),
]
PackagePaths = Annotated[
    list[str] | None,
    Option(
        "--path",
        metavar="DIR",
        help="Select the package in this subfolder of the source. Can be repeated. Default: "
        "search the source for packages.",
    ),
]
Format = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME",
        help="The package format: geogram, mapapps, tizen, tizenportal or crosswalk. Default: "
        "detected from the manifest.",
        autocompletion=completion.formats,
    ),
]
Sha256 = Annotated[
    str | None,
    Option(
        "--sha256",
        metavar="HEX",
        help="Fail unless the archive or git bundle has this SHA-256 checksum.",
    ),
]
Platform = Annotated[
    str | None,
    Option(
        "--platform",
        metavar="NAME",
        help="The platform that Geogram packages must support: desktop, mobile, web or esp32. "
        "Default: GEOPKG_PLATFORM, if set.",
        autocompletion=completion.platforms,
    ),
]

Offline = Annotated[
    bool,
    Option("--offline", help="Do not use the network. Only the cache and local files are read."),
]
Timeout = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="Time out if a server sends no data for this long. Default: GEOPKG_TIMEOUT, then 30 "
        "(10 for Nostr relays).",
    ),
]
MaxSize = Annotated[
    int | None,
    Option(
        metavar="SIZE",
        parser=parse_size,
        show_default=False,
        help="Reject any package larger than this, such as 512KB or 20MB. Default: 10MB.",
    ),
]
GeogramVersion = Annotated[
    str | None,
    Option(
        metavar="VERSION",
        help="Reject packages that require a newer Geogram than this version. Default: "
        "GEOGRAM_VERSION. If neither is set, the requirement is not enforced.",
    ),
]

Yes = Annotated[
    bool,
    Option(
        "--yes",
        "-y",
        help="Do not ask for confirmation. Unless --allow is given, this consents to every "
        "permission that the packages request.",
    ),
]
Allow = Annotated[
    list[str] | None,
    Option(
        metavar="PERMISSIONS",
        help="Consent to these permissions (separated by commas), and fail if any other "
        "permission needs consent.",
        autocompletion=completion.permissions,
    ),
]
RequireSignature = Annotated[
    bool, Option("--require-signature", help="Reject packages that do not have a valid signature.")
]
AllowBadSignature = Annotated[
    bool, Option("--allow-bad-signature", help="Accept a package even if its signature is invalid.")
]
AllowNewKey = Annotated[
    bool,
    Option(
        "--allow-new-key",
        help="Accept a version that is unsigned or signed by a different key, when the installed "
        "version was signed.",
    ),
]
AllowDowngrade = Annotated[
    bool, Option("--allow-downgrade", help="Allow a package to be replaced by an older version.")
]
MissingOk = Annotated[bool, Option("--missing-ok", help="Do not fail if NAME is not found.")]

ProjectFile = Annotated[
    Path | None,
    Option(
        "--file",
        "-f",
        metavar="FILE",
        help="The geopkg.toml to use. Default: the one in the current folder or the nearest "
        "parent folder.",
    ),
]
Locked = Annotated[
    bool,
    Option(
        "--locked", help="Fail if geopkg.lock is missing or out of date, instead of updating it."
    ),
]
KeyFile = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="The file that contains the secret signing key, as written by `geopkg keygen`. "
        "Default: the key in the GEOPKG_NSEC environment variable, then the file that `geopkg "
        "keygen` writes by default.",
    ),
]
IndexKeyFile = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="The file that contains the index's secret key, as written by `geopkg keygen FILE`. "
        "Default: the key in the GEOPKG_NSEC environment variable.",
    ),
]
IndexKey = Annotated[
    str | None,
    Option(
        "--npub",
        metavar="NPUB",
        help="The public key that the index must be signed with. Default: trust the key that the "
        "index has on first use.",
    ),
]
AllPackages = Annotated[
    bool,
    Option(
        "--all",
        help="Select every package in the source. Invalid packages are reported and skipped.",
    ),
]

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
    defaults name, and `_common_options`. It calls the command, rewords any error advice that names
    a flag this command lacks, prints the result and exits with its code.
    """

    def run(**values: Any) -> None:
        with running_command(values), _open_log(values["verbose"]):
            _run_and_print(command, values)

    parameters = _flatten_parameters(command)
    for name, parameter in _flatten_parameters(_common_options).items():
        parameters.pop(name, None)  # so that these come last in the help
        parameters[name] = parameter
    vars(run)["__signature__"] = Signature(list(parameters.values()))
    run.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    # typer does not rewrap a paragraph that starts with "\b".
    run.__doc__ = (getdoc(command) or "").replace("Example", "\b\nExample", 1)
    return run


def _run_and_print(command: Callable[..., CommandOutput], values: dict[str, Any]) -> NoReturn:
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


def _open_log(is_verbose: bool) -> AbstractContextManager[None]:
    if not is_verbose:
        return nullcontext()
    from .verbose import log_to_stderr  # `logging` is slow to import

    return log_to_stderr()


def _common_options(
    context: Context, as_json: Json = False, quiet: Quiet = False, verbose: Verbose = False
) -> None:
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
