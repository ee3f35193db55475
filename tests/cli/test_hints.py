"""A hint names only commands and options that exist.

These tests read the hints from the source. `CommandResult.json` also checks every hint that any
test provokes.
"""

import ast
import re

import pytest

from geopkg.cli.commands import COMMANDS
from geopkg.cli.hints import adapt_hint
from support.hints import all_commands, find_command, find_unknown_names, option_flags
from support.packages import PROJECT, app, under

COMMAND_BUILDERS = ("command_line", "package_command")
# Modules outside `operations` that only certain commands use.
COMMANDS_USING = {
    "authoring/secret_keys.py": {
        "sign",
        "publish",
        "index init",
        "index add",
        "index update",
        "index remove",
    },
    "authoring/scaffold.py": {"init"},
    "provisioning/": {"sync", "lock", "vendor"},
}


def literal(node):
    return node.value if isinstance(node, ast.Constant) else "X"


def strings_in(file):
    """Yield a module's strings, except docstrings, with `X` for each interpolated value."""
    nodes = list(ast.walk(ast.parse(file.read_text())))
    skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            skipped.update(node.values)
            yield "".join(map(literal, node.values))
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in skipped:
            yield node.value
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in COMMAND_BUILDERS:
            words = list(map(literal, node.args))
            yield f"run `geopkg {' '.join(words)}`" if words[0] != "X" else ""


def commands_that_print(name):
    """Return the commands that may print a hint from the module with this path."""
    names = next(
        (names for start, names in COMMANDS_USING.items() if name.startswith(start)), COMMANDS
    )
    if name.startswith("operations/"):
        module = name.removeprefix("operations/").removesuffix(".py")
        names = [command for command in COMMANDS if COMMANDS[command].module == module]
    return [words for words in all_commands() if words[0] in names or " ".join(words) in names]


def all_hints():
    for top in ("installer", "registry"):
        for file in sorted((PROJECT / top).rglob("*.py")):
            name = file.relative_to(PROJECT / top).as_posix()
            for text in strings_in(file) if not name.startswith("cli/") else ():
                if re.search(r"`geopkg |(^|\s)--[a-z]", text) and " " in text.strip():
                    yield name, text


def test_every_command_and_option_that_a_hint_names_exists_where_it_is_printed():
    hints = list(all_hints())
    assert len(hints) > 70
    wrong = [
        (name, hint, words)
        for name, hint in hints
        for words in commands_that_print(name)
        if find_unknown_names(adapt_hint(hint, option_flags(find_command(words))), words)
    ]
    assert wrong == []


@pytest.mark.parametrize("hint", ["pass --allow", "run `geopkg mend`", "`geopkg lock --prune`"])
def test_an_unknown_command_or_option_in_a_hint_is_detected(hint):
    assert find_unknown_names(hint, ["sync"])


def test_a_hint_from_sync_names_the_key_in_geopkg_toml(geopkg, project, folder):
    project(folder(app(permissions=["storage"])))
    assert 'allow = ["storage"]' in geopkg("sync").finding("consent-required")["hint"]
    project(folder(under("a", app()) | under("b", app("other"))))
    hint = geopkg("sync").finding("several-packages")["hint"]
    assert hint == 'choose one with "path" in geopkg.toml'
