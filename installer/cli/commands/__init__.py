"""The table of commands, and a module for each of them.

A command's module is imported only when the command is used. It defines `<name>_command`: a
function, or a `Typer` if there are subcommands. The function passes its options to the module in
`operations` that does the work, and returns the result with a function that prints it. Its
docstring is the `--help` text.
"""

from typing import NamedTuple

_STORE_OPTIONS = ("--root", "--profile")
_PROJECT_OPTIONS = (*_STORE_OPTIONS, "--file")


class CommandInfo(NamedTuple):
    """A command's entry in `geopkg --help`, and which module to import when it is run."""

    module: str
    """The name of its module, both here and in `operations`."""
    section: str
    """The heading under which `geopkg --help` lists it."""
    summary: str
    """The first line of its help."""
    has_subcommands: bool = False
    location_options: tuple[str, ...] = _STORE_OPTIONS
    """Its options that choose the store or the geopkg.toml to work on."""


_USING = "Using packages"
_PROVISIONING = "Provisioning machines"
_SHARING = "Sharing packages"
_WRITING = "Writing packages"

COMMANDS = {
    "install": CommandInfo("install", _USING, "Download, validate and install packages."),
    "list": CommandInfo("list", _USING, "List the installed packages."),
    "info": CommandInfo("info", _USING, "Show the details of an installed or available package."),
    "search": CommandInfo("search", _USING, "Search the configured sources for packages."),
    "outdated": CommandInfo(
        "outdated", _USING, "List the installed packages that have an update available."
    ),
    "update": CommandInfo("update", _USING, "Update installed packages from their sources."),
    "rollback": CommandInfo("rollback", _USING, "Restore the previous version of a package."),
    "hold": CommandInfo("hold", _USING, "Keep packages at their installed versions."),
    "unhold": CommandInfo("hold", _USING, "Allow held packages to be updated again."),
    "enable": CommandInfo("enable", _USING, "Enable packages that were disabled."),
    "disable": CommandInfo(
        "enable", _USING, "Disable packages without removing their files or data."
    ),
    "permissions": CommandInfo(
        "permissions", _USING, "Show, grant or revoke a package's permissions."
    ),
    "remove": CommandInfo("remove", _USING, "Remove installed packages."),
    "verify": CommandInfo(
        "verify", _USING, "Check installed packages for missing, changed or extra files."
    ),
    "doctor": CommandInfo(
        "doctor", _USING, "Check this machine's setup, and explain how to fix any problems."
    ),
    "kept": CommandInfo("kept", _USING, "List or delete kept data, backups and previous versions."),
    "source": CommandInfo(
        "source", _USING, "Manage the sources that are searched for packages.", has_subcommands=True
    ),
    "cache": CommandInfo(
        "cache",
        _USING,
        "Locate or empty the download cache.",
        has_subcommands=True,
        location_options=(),
    ),
    "sync": CommandInfo(
        "sync",
        _PROVISIONING,
        "Install and update packages to match geopkg.toml.",
        location_options=_PROJECT_OPTIONS,
    ),
    "lock": CommandInfo(
        "lock",
        _PROVISIONING,
        "Record the exact version of each package in geopkg.lock.",
        location_options=_PROJECT_OPTIONS,
    ),
    "vendor": CommandInfo(
        "vendor",
        _PROVISIONING,
        "Copy the packages in geopkg.toml to a folder for offline use.",
        location_options=_PROJECT_OPTIONS,
    ),
    "freeze": CommandInfo(
        "freeze", _PROVISIONING, "Print a geopkg.toml that lists the installed packages."
    ),
    "index": CommandInfo(
        "index",
        _SHARING,
        "Create, maintain or mirror a package index.",
        has_subcommands=True,
        location_options=(),
    ),
    "init": CommandInfo(
        "init", _WRITING, "Create a new Geogram package from a template.", location_options=()
    ),
    "validate": CommandInfo(
        "validate",
        _WRITING,
        "Check packages for errors without installing them.",
        location_options=(),
    ),
    "keygen": CommandInfo(
        "keygen", _WRITING, "Generate a key for signing packages or an index.", location_options=()
    ),
    "sign": CommandInfo("sign", _WRITING, "Sign a Geogram package.", location_options=()),
    "pack": CommandInfo(
        "pack", _WRITING, "Validate a package and write it to a zip file.", location_options=()
    ),
    "publish": CommandInfo("publish", _WRITING, "Announce a signed package on Nostr relays."),
    "schema": CommandInfo(
        "schema", _WRITING, "Print the JSON Schema for Geogram manifests.", location_options=()
    ),
    "types": CommandInfo(
        "schema",
        _WRITING,
        "Print TypeScript declarations for the Geogram API.",
        location_options=(),
    ),
}
