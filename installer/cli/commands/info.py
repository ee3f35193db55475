"""`geopkg info`."""

import sys
from typing import Annotated

from typer import Option

from ...operations import info as operation
from ...results import Result
from ...settings import Settings
from .. import options as o
from .. import summaries
from ..output import Report, facts, say, styled


def info_command(
    name: o.Name,
    language: Annotated[
        str | None, Option("--language", metavar="CODE", help="Default: the locale's.")
    ] = None,
    settings: Settings = o.in_store,
) -> Report:
    """Show all that is known about a package.

    Examples:
      geopkg info ham-logbook
      geopkg info ham-logbook --language pt
    """
    return operation.info(name, language, settings), _show


def _show(result: Result) -> None:
    [package] = result.packages
    details = package.details
    say(styled(summaries.heading(package), "bold", sys.stdout))
    known: summaries.Facts = [
        ("Id", package.id),
        ("Description", details.get("description")),
        ("Author", details.get("author")),
        ("Licence", details.get("license")),
        ("State", "enabled" if details["enabled"] else "disabled"),
        ("Held", "yes" if details["held"] else ""),
        ("Off in", ", ".join(details["disabled_in"])),
        ("Source", summaries.source_of(details)),
        ("Tag", summaries.tag_of(details)),
        ("Follows", details.get("ref")),
        ("Repository", details.get("repository")),
        ("Signature", summaries.signature_of(package)),
        ("Pinned key", details["pinned_key"] if not details["signature_verified"] else ""),
        ("Platforms", summaries.platforms_of(details)),
        ("Needs", summaries.requirement_of(package)),
        ("Depends on", [f"{each['name']} {each['range']}" for each in details.get("requires", [])]),
        ("Permissions", summaries.by_risk(details) or "none"),
        ("Hooks", summaries.hooks_of(details.get("hooks", []))),
        ("Folder", details["folder"]),
        ("Data", details["data"]),
        ("Installed", details["installed_at"]),
        ("Updated", details["updated_at"]),
        ("Rollback to", details["rollback_version"]),
    ]
    say(facts(known, sys.stdout))
