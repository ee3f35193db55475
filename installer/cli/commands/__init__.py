"""The table of commands, and a module for each of them.

A command's module is imported only when the command is used. It defines `<name>_command`: a
function, or a `Typer` if there are subcommands. The function passes its options to the module in
`operations` that does the work, and returns the result with a function that prints it. Its
docstring is the `--help` text.
"""

from typing import NamedTuple


class CommandInfo(NamedTuple):
    """A command's entry in `geopkg --help`, and which module to import when it is run."""

    module: str
    """The name of its module, both here and in `operations`."""
    section: str
    """The heading under which `geopkg --help` lists it."""
    summary: str
    """The first line of its help."""
    has_subcommands: bool = False


_USING = "Using packages"
_PROVISIONING = "Provisioning machines"
_SHARING = "Sharing packages"
_WRITING = "Writing packages"

COMMANDS = {
    "install": CommandInfo("install", _USING, "Fetch, check and install packages, all or nothing."),
    "list": CommandInfo("list", _USING, "Show the installed packages."),
    "info": CommandInfo("info", _USING, "Show all that is known about a package."),
    "search": CommandInfo("search", _USING, "Ask every source for packages."),
    "outdated": CommandInfo("outdated", _USING, "Show which packages `update` would change."),
    "update": CommandInfo(
        "update", _USING, "Update packages within the ref they were installed by."
    ),
    "rollback": CommandInfo("rollback", _USING, "Restore the previous version, with no network."),
    "hold": CommandInfo("hold", _USING, "Keep packages at the versions that they are at."),
    "unhold": CommandInfo("hold", _USING, "Let held packages be updated again."),
    "enable": CommandInfo("enable", _USING, "Let the host load packages again."),
    "disable": CommandInfo("enable", _USING, "Switch packages off, keeping their files and data."),
    "permissions": CommandInfo(
        "permissions", _USING, "Show, grant or revoke a package's permissions."
    ),
    "remove": CommandInfo("remove", _USING, "Remove packages, and their data only with consent."),
    "verify": CommandInfo("verify", _USING, "Compare the store with what was installed."),
    "kept": CommandInfo(
        "kept", _USING, "List or delete kept data, set-aside files and old versions."
    ),
    "source": CommandInfo(
        "source", _USING, "Keep the list of places that `search` asks.", has_subcommands=True
    ),
    "cache": CommandInfo(
        "cache", _USING, "Show or empty the cache of fetched packages.", has_subcommands=True
    ),
    "sync": CommandInfo("sync", _PROVISIONING, "Make the store match geopkg.toml, all or nothing."),
    "lock": CommandInfo(
        "lock", _PROVISIONING, "Write geopkg.lock: each package's commit and hash."
    ),
    "vendor": CommandInfo(
        "vendor", _PROVISIONING, "Copy all that a lock file needs into a folder."
    ),
    "freeze": CommandInfo("freeze", _PROVISIONING, "Print the geopkg.toml for what is installed."),
    "index": CommandInfo(
        "index", _SHARING, "Keep a signed folder of packages, or copy one.", has_subcommands=True
    ),
    "init": CommandInfo("init", _WRITING, "Create a working Geogram package."),
    "validate": CommandInfo(
        "validate", _WRITING, "Check every package in a source, installing nothing."
    ),
    "keygen": CommandInfo("keygen", _WRITING, "Make a signing key that only you can read."),
    "sign": CommandInfo("sign", _WRITING, "Write the package's signature into its manifest."),
    "pack": CommandInfo("pack", _WRITING, "Check a package and write its zip."),
    "publish": CommandInfo("publish", _WRITING, "Announce a signed package on NOSTR relays."),
    "schema": CommandInfo("schema", _WRITING, "Print the JSON Schema of a Geogram manifest."),
    "types": CommandInfo(
        "schema", _WRITING, "Print Geogram's API as TypeScript declarations, for your editor."
    ),
}
