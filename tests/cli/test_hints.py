"""A hint names only what its command has. `Run.json` checks each that any test provokes too."""

import ast
import re

import pytest

from geopkg.cli.app import COMMANDS
from geopkg.cli.hints import adapt_hint
from support.hints import all_commands, find_command, find_unknown_names, option_flags
from support.packages import PROJECT, app, under

COMMAND_BUILDERS = ("command_line", "package_command")
# Outside `operations`, these are used by some commands alone.
ONLY_FOR = {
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


def texts_in(file):
    """Every sentence of a module that is no docstring, with `X` for what is filled in."""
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


def printers_of(name):
    """The commands that may print a hint of this module."""
    names = next((names for start, names in ONLY_FOR.items() if name.startswith(start)), COMMANDS)
    if name.startswith("operations/"):
        module = name.removeprefix("operations/").removesuffix(".py").replace("/", ".")
        names = [each for each in COMMANDS if COMMANDS[each] == module]
    return [words for words in all_commands() if words[0] in names or " ".join(words) in names]


def every_hint():
    for top in ("installer", "registry"):
        for file in sorted((PROJECT / top).rglob("*.py")):
            name = file.relative_to(PROJECT / top).as_posix()
            for text in texts_in(file) if not name.startswith("cli/") else ():
                if re.search(r"`geopkg |(^|\s)--[a-z]", text) and " " in text.strip():
                    yield name, text


def test_every_command_and_option_that_a_hint_names_exists_where_it_is_printed():
    hints = list(every_hint())
    assert len(hints) > 70
    wrong = [
        (name, hint, words)
        for name, hint in hints
        for words in printers_of(name)
        if find_unknown_names(adapt_hint(hint, option_flags(find_command(words))), words)
    ]
    assert wrong == []


@pytest.mark.parametrize("hint", ["pass --allow", "run `geopkg mend`", "`geopkg lock --prune`"])
def test_that_check_can_fail(hint):
    assert find_unknown_names(hint, ["sync"])


def test_sync_names_the_keys_of_its_file(geopkg, project, folder):
    project(folder(app(permissions=["storage"])))
    assert 'allow = ["storage"]' in geopkg("sync").finding("consent-required")["hint"]
    project(folder(under("a", app()) | under("b", app("other"))))
    hint = geopkg("sync").finding("several-packages")["hint"]
    assert hint == 'choose one with "path" in geopkg.toml'
