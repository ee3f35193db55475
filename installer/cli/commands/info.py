"""`geopkg info`."""

import sys
from functools import partial
from typing import Annotated

from typer import Argument, Option

from geopkg.registry.hints import Flag, Hint

from ...inventory.descriptions import SourceNames
from ...limits import format_size
from ...operations import info as operation
from ...reporting.diagnostics import listed, package_command, with_hint
from ...reporting.errors import ExitCode, GeopkgError, append_hint, usage_error
from ...reporting.results import PackageResult, Result
from ...settings import Selection, Settings
from .. import completion, options, summaries
from ..output import CommandOutput, Fields, colorize, format_fields, pluralize, print_out, shorten

_DESCRIPTION_COLUMNS = 1000
_MAX_LISTED_VERSIONS = 20


def info_command(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="The installed package, by folder name (as `geopkg list` shows it) or id. With "
            "--remote, also any name or source that `geopkg install` accepts.",
            autocompletion=completion.package_names,
        ),
    ],
    remote: Annotated[
        bool,
        Option(
            "--remote",
            help="Describe the package as its source has it now, without installing it.",
        ),
    ] = False,
    language: Annotated[
        str | None,
        Option(
            "--language",
            metavar="CODE",
            help="Show the name and description in this language, such as pt, if the package has "
            "a translation. Default: the language of your locale.",
        ),
    ] = None,
    selection: Selection = options.selection,
    every_package: options.AllPackages = False,
    author: Annotated[
        str | None,
        Option(
            metavar="NPUB",
            help="The public key of the author whose package to describe, if several authors "
            "publish the same package id.",
        ),
    ] = None,
    settings: Settings = options.fetch_and_store_settings,
) -> CommandOutput:
    """Show the details of an installed or available package.

    The details include the package's source, signature, permissions and hooks, and where its files
    and data are.

    With --remote, geopkg downloads and checks a package without installing it, and also shows its
    size and the available versions. The name of an installed package then stands for the source
    and ref that it was installed from. The options that choose or download a package, from --ref
    to --geogram-version, need --remote.

    Examples:
      geopkg info ham-logbook
      geopkg info ham-logbook --language pt
      geopkg info --remote org.example.ham-logbook
      geopkg info --remote github:example/ham-logbook --ref '^1.2'
    """
    selection = selection._replace(every_package=every_package, author=author)
    fetch_options = _list_fetch_options(selection, settings)
    other_options = _list_given(root=settings.root, profile=settings.profile, language=language)

    def remote_command(*more: str) -> str:
        given = [word for option in (*fetch_options, *other_options) for word in option]
        return package_command("info --remote", name, *given, *more)

    if remote:
        from ...operations.remote_info import remote_info  # loads the code that fetches

        try:
            result = remote_info(name, selection, language, settings)
        except GeopkgError as failure:
            if failure.diagnostics[-1].code != "several-packages" or every_package:
                raise
            raise _suggest_all(failure, remote_command("--all")) from None
        return result, partial(_show_remote, is_offline=settings.offline)

    if fetch_options:
        flags = listed(dict.fromkeys(option[0] for option in fetch_options))
        raise usage_error(f"{flags} can be used only with --remote", f"try {remote_command()}")
    try:
        return operation.info(name, language, settings), _show_installed
    except GeopkgError as failure:
        if failure.exit_code != ExitCode.NOT_INSTALLED:
            raise
        advice = f"to describe a package without installing it, run {remote_command()}"
        raise append_hint(failure, advice) from None


def _list_fetch_options(selection: Selection, settings: Settings) -> list[tuple[str, ...]]:
    """Return the options that were given and that only `--remote` uses, each with its value."""
    given = _list_given(
        ref=selection.ref,
        format=selection.format,
        sha256=selection.sha256,
        platform=selection.platform,
        all=selection.every_package,
        author=selection.author,
        offline=settings.offline,
        timeout=settings.timeout,
        max_size=settings.max_size,
        geogram_version=settings.geogram_version,
    )
    return [*given, *(("--path", path) for path in selection.paths)]


def _list_given(**values: object) -> list[tuple[str, ...]]:
    """Return the words, such as ("--max-size", "100"), of each option that has a value."""
    given: list[tuple[str, ...]] = []
    for name, value in values.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            given.append((flag,))
        elif value is not None and value is not False:
            given.append((flag, str(value)))
    return given


def _suggest_all(failure: GeopkgError, command: str) -> GeopkgError:
    """Return the error for a source with several packages, with the command that describes all."""
    *others, last = failure.diagnostics
    hint = Hint.of("choose one with ", Flag("--path")).then(
        f"to describe all of them, run {command}"
    )
    return GeopkgError(failure.exit_code, [*others, with_hint(last, hint)])


def _show_installed(result: Result) -> None:
    [package] = result.packages
    details = package.details
    fields: Fields = [
        *_identity_fields(package),
        ("State", "enabled" if details["enabled"] else "disabled"),
        ("Held", "yes" if details["held"] else ""),
        ("Disabled in", ", ".join(details["disabled_in"])),
        *_origin_fields(package, SourceNames(result)),
        ("Pinned key", details["pinned_key"] if not details["signature_verified"] else ""),
        *_requirement_fields(package),
        ("Permissions", summaries.format_permissions(package) or "none"),
        ("Hooks", summaries.format_hooks(details.get("hooks", []))),
        ("Folder", details["folder"]),
        ("Data", details["data"]),
        ("Installed", details["installed_at"]),
        ("Updated", details["updated_at"]),
        ("Rollback to", details["rollback_version"]),
    ]
    _print_package(package, fields)


def _show_remote(result: Result, *, is_offline: bool) -> None:
    names = SourceNames(result)
    for position, package in enumerate(result.packages):
        details = package.details
        versions = listed(details["versions"], _MAX_LISTED_VERSIONS)
        if is_offline and details["commit_hash"]:
            versions += " (offline, so the repository's other tags are unknown)"
        is_invalid = details["signature"] == "invalid"
        fields: Fields = [
            *_identity_fields(package),
            ("Versions", versions),
            ("Installed", details["installed_version"] or "no"),
            *_origin_fields(package, names),
            ("Claimed key", details["author_npub"] if is_invalid else ""),
            ("Size", f"{format_size(details['size'])} in {pluralize(details['files'], 'file')}"),
            *_requirement_fields(package, if_no_dependencies="nothing"),
            ("Hooks", summaries.format_hooks(details["hooks"])),
            ("Permissions", summaries.format_permissions(package) or "none"),
        ]
        if position:
            print_out("")
        _print_package(package, fields)


def _print_package(package: PackageResult, fields: Fields) -> None:
    print_out(colorize(summaries.format_heading(package), "bold", sys.stdout))
    print_out(format_fields(fields, sys.stdout))


def _identity_fields(package: PackageResult) -> Fields:
    details = package.details
    return [
        ("Id", package.id),
        ("Description", shorten(details.get("description", ""), _DESCRIPTION_COLUMNS)),
        ("Author", shorten(details.get("author", ""), _DESCRIPTION_COLUMNS)),
        ("Licence", details.get("license")),
    ]


def _origin_fields(package: PackageResult, names: SourceNames) -> Fields:
    details = package.details
    return [
        ("Source", summaries.format_source(details, names)),
        (
            "Index key",
            summaries.index_key(details["source"]) if names.find(details["source"]) else "",
        ),
        ("Tag", summaries.git_tag(details)),
        ("Follows", details.get("ref")),
        ("Repository", details.get("repository")),
        ("Signature", summaries.format_signature(package)),
    ]


def _requirement_fields(package: PackageResult, if_no_dependencies: str = "") -> Fields:
    dependencies = [
        f"{each['name']} {each['range']}" for each in package.details.get("requires", [])
    ]
    return [
        ("Platforms", summaries.format_platforms(package.details)),
        ("Requires", summaries.format_host_version(package)),
        ("Depends on", dependencies or if_no_dependencies),
    ]
