"""Which commands there are, who they are for, and what else people call them."""

from typing import Any

from typer.core import TyperGroup

from ..diagnostics import quoted, suggest
from ..errors import usage_error

AUDIENCES = {
    "Using packages": """
        install list info search outdated update rollback hold unhold enable disable permissions
        remove verify kept source cache
        """,
    "Provisioning machines": "sync lock vendor freeze",
    "Sharing packages": "index",
    "Writing packages": "init validate keygen sign pack publish schema types",
}
_FOLDERS = {
    **dict.fromkeys("sync lock vendor freeze".split(), "provisioning."),
    **dict.fromkeys("init keygen sign pack publish schema types".split(), "authoring."),
}
_OPPOSITES = {"disable": "enable", "unhold": "hold"}

# Each command's module has the same name in `commands` and in `operations`.
COMMANDS = {
    name: _FOLDERS.get(name, "") + _OPPOSITES.get(name, name)
    for names in AUDIENCES.values()
    for name in names.split()
}
ALIASES = {
    "add": "install",
    "i": "install",
    "ls": "list",
    "show": "info",
    "upgrade": "update",
    "rm": "remove",
    "uninstall": "remove",
    "clear": "clean",
}
# Too far from our commands to stand for them, but close enough to point there.
_KINDRED = {"pin": "hold", "unpin": "unhold", "downgrade": "rollback", "delete": "remove"}


def resolve_command_name(word: str) -> str | None:
    name = ALIASES.get(word, word)
    return name if name in COMMANDS else None


class Menu(TyperGroup):
    """Commands that answer to their aliases too."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return self.commands.get(cmd_name) or self.commands.get(ALIASES.get(cmd_name, ""))

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        word, command = args[0], self.get_command(ctx, args[0])
        if command is not None:
            return command.name, command, args[1:]
        if ctx.resilient_parsing or word.startswith("-"):
            return super().resolve_command(ctx, args)
        known = [*self.commands, *(each for each in ALIASES if ALIASES[each] in self.commands)]
        hint = suggest(_KINDRED.get(word, word), known, f"see `{ctx.command_path} --help`")
        raise usage_error(f"there is no command {quoted(word)}", hint)


class TopMenu(Menu):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for audience, names in AUDIENCES.items():
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(formatter.width))
                for name in names.split()
            ]
            with formatter.section_for_url(audience):
                formatter.write_dl(rows)

        aliases = (f"{alias}={name}" for alias, name in ALIASES.items() if name in COMMANDS)
        with formatter.section_for_url("Other names"):
            formatter.write_text(", ".join(aliases))
