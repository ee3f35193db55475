"""Generates the manual's reference pages for commands and for diagnostic codes."""

import re
import textwrap

from typer.main import get_group

from geopkg.cli.app import build_app, load_command
from geopkg.cli.commands import COMMANDS
from geopkg.reporting.codes import read_sections

_COMMANDS_INTRODUCTION = """\
# Commands

<!-- Generated from --help by tools/update_manual.py. Do not edit this page. -->

`geopkg help COMMAND` shows the same text in a terminal. If you repeat an option that takes one
value, the last value is used. An option that cannot apply to the source is an error.
"""
_DIAGNOSTICS_INTRODUCTION = """\
# Diagnostic codes

<!-- Generated from installer/reporting/codes.toml by tools/update_manual.py. Do not edit it. -->

Every error and warning has a code, which stays the same in later releases.
[Troubleshooting](../troubleshooting.md) says what to do about the common ones.

An error makes the command fail. In a package, it means that the host could not use the package, or
that the package breaks its specification in a way that real packages do not. A warning does not
make a command fail, except for `validate --strict`.
"""


def generate_pages():
    """Return the text of each generated page, by its path in the project."""
    return {
        "docs/reference/commands.md": _commands_page(),
        "docs/reference/diagnostics.md": _diagnostics_page(),
    }


def _commands_page():
    parts = [_COMMANDS_INTRODUCTION, f"```text\n{_top_level_help()}\n```\n"]
    for section in dict.fromkeys(command.section for command in COMMANDS.values()):
        parts.append(f"## {section}\n")
        for name in COMMANDS:
            if COMMANDS[name].section == section:
                parts += _describe_command(f"geopkg {name}", load_command(name))
    return "\n".join(parts)


def _top_level_help():
    group = get_group(build_app([]))
    return group.get_help(_context(group, "geopkg"))


def _context(command, name):
    return command.context_class(
        command, info_name=name, terminal_width=80, help_option_names=["-h", "--help"]
    )


def _describe_command(name, command):
    """Yield the paragraphs of a command's section, and then those of its subcommands."""
    yield f"### {name}\n"
    description, _, examples = command.help.replace("\b\n", "").partition("Examples:\n")
    yield f"{_to_markdown(description.strip())}\n"

    if subcommands := getattr(command, "commands", None):
        for subcommand in subcommands.values():
            yield from _describe_command(f"{name} {subcommand.name}", subcommand)
        return

    context = _context(command, name)
    usage = " ".join([name, *command.collect_usage_pieces(context)])
    yield f"```text\n{usage.replace('{', '').replace('}', '')}\n```\n"
    records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
    rows = [(f"`{syntax}`".replace("|", "/"), _to_markdown(text)) for syntax, text in records]
    if rows:
        yield _table(("Argument or option", "Meaning"), rows)
    if examples:
        yield f"```sh\n{textwrap.dedent(examples)}\n```\n"


def _to_markdown(text):
    """Format options and variables as code, and escape what Markdown would interpret."""

    def convert(match):
        if match["escaped"]:
            return f"\\{match[0]}"
        return match[0] if match[0].startswith("`") else f"`{match[0]}`"

    code = r"`[^`]*`|(?<![\w-])--[a-z][a-z0-9-]*|\bGEO[A-Z]+_[A-Z_]+"
    return re.sub(rf"{code}|(?P<escaped>[*\[\]|])", convert, text.replace("  [", " ["))


def _diagnostics_page():
    parts = [_DIAGNOSTICS_INTRODUCTION]
    for section in read_sections():
        parts.append(f"## {section.title}\n")
        if section.introduction:
            parts.append(f"{section.introduction}\n")
        if section.errors:
            parts.append(f"These errors give exit code {section.exit_code}.\n")
            parts.append(_code_table("Error", section.errors))
        if section.warnings:
            parts.append(_code_table("Warning", section.warnings))
    return "\n".join(parts)


def _code_table(heading, descriptions):
    rows = [(f"`{code}`", descriptions[code]) for code in sorted(descriptions)]
    return _table((heading, "Meaning"), rows)


def _table(headings, rows):
    lines = [f"| {' | '.join(row)} |\n" for row in (headings, *rows)]
    lines.insert(1, f"|{'---|' * len(headings)}\n")
    return "".join(lines)
