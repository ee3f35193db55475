"""`geopkg info`."""

import sys
from typing import Annotated

from typer import Option

from ...operations import info as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import options, summaries
from ..output import CommandOutput, Fields, colorize, format_fields, print_out


def info_command(
    name: options.Name,
    language: Annotated[
        str | None,
        Option(
            "--language",
            metavar="CODE",
            help="Show the name and description in this language, such as pt, if the package has "
            "a translation. Default: the language of your locale.",
        ),
    ] = None,
    settings: Settings = options.store_settings,
) -> CommandOutput:
    """Show the details of an installed package.

    The details include the package's source, signature, permissions and hooks, and where its files
    and data are.

    Examples:
      geopkg info ham-logbook
      geopkg info ham-logbook --language pt
    """
    return operation.info(name, language, settings), _show


def _show(result: Result) -> None:
    [package] = result.packages
    details = package.details
    requires = details.get("requires", [])
    print_out(colorize(summaries.format_heading(package), "bold", sys.stdout))
    fields: Fields = [
        ("Id", package.id),
        ("Description", details.get("description")),
        ("Author", details.get("author")),
        ("Licence", details.get("license")),
        ("State", "enabled" if details["enabled"] else "disabled"),
        ("Held", "yes" if details["held"] else ""),
        ("Disabled in", ", ".join(details["disabled_in"])),
        ("Source", summaries.format_source(details)),
        ("Tag", summaries.git_tag(details)),
        ("Follows", details.get("ref")),
        ("Repository", details.get("repository")),
        ("Signature", summaries.format_signature(package)),
        ("Pinned key", details["pinned_key"] if not details["signature_verified"] else ""),
        ("Platforms", summaries.format_platforms(details)),
        ("Requires", summaries.format_host_version(package)),
        ("Depends on", [f"{dependency['name']} {dependency['range']}" for dependency in requires]),
        ("Permissions", summaries.format_permissions(details) or "none"),
        ("Hooks", summaries.format_hooks(details.get("hooks", []))),
        ("Folder", details["folder"]),
        ("Data", details["data"]),
        ("Installed", details["installed_at"]),
        ("Updated", details["updated_at"]),
        ("Rollback to", details["rollback_version"]),
    ]
    print_out(format_fields(fields, sys.stdout))
