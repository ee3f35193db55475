"""A hint names only commands and options that exist.

These tests read the hints from the source. `CommandResult.json` also checks every hint that any
test provokes.
"""

import ast
import re

import pytest

from geopkg.cli.commands import COMMANDS
from geopkg.cli.hints import adapt_hint, add_location_options, running_command
from geopkg.registry.hints import Flag, Hint
from geopkg.reporting.diagnostics import format_hint
from support.hints import all_commands, find_command, find_unknown_names, option_flags, run_hint
from support.packages import PROJECT, app, under, write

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
    "health/": {"doctor"},
    "root.py": {name for name, command in COMMANDS.items() if command.location_options},
    "operations/full_sync.py": {"sync"},
    "provisioning/": {"sync", "lock", "vendor"},
}


def literal(node):
    return node.value if isinstance(node, ast.Constant) else "X"


def is_call(node, *names):
    return isinstance(node, ast.Call) and ast.unparse(node.func).endswith(names)


def hint_part(node):
    return Flag(*map(literal, node.args)) if is_call(node, "Flag") else text_of(node)


def text_of(node):
    return "".join(map(literal, node.values)) if isinstance(node, ast.JoinedStr) else literal(node)


def find_messages(nodes):
    """Yield the nodes that are a diagnostic's message, which may name any option."""
    for node in nodes:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "message":
            yield from ast.walk(node.value)
        elif is_call(node, "usage_error"):
            yield from ast.walk(node.args[0])


def hints_in(file):
    """Yield a module's hint clauses and other strings, with `X` for each interpolated value."""
    nodes = list(ast.walk(ast.parse(file.read_text())))
    skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
    skipped.update(find_messages(nodes))
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            skipped.update(node.values)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in COMMAND_BUILDERS:
            skipped.update(node.args)  # they are checked as one command, below
        if node in skipped:
            continue
        if is_call(node, "Hint.of", ".then", "append_hint"):
            yield Hint.of(*map(hint_part, node.args))
        elif isinstance(node, ast.JoinedStr | ast.Constant) and isinstance(text_of(node), str):
            yield Hint.of(text_of(node))
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in COMMAND_BUILDERS:
            words = list(map(literal, node.args))
            yield Hint.of(f"run `geopkg {' '.join(words)}`" if words[0] != "X" else "")


def commands_that_print(name):
    """Return the commands that may print a hint from the module with this path."""
    names = next(
        (names for start, names in COMMANDS_USING.items() if name.startswith(start)), COMMANDS
    )
    if name.startswith("operations/"):
        module = name.removeprefix("operations/").removesuffix(".py")
        names = [command for command in COMMANDS if COMMANDS[command].module == module] or names
    return [words for words in all_commands() if words[0] in names or " ".join(words) in names]


def all_hints():
    for top in ("installer", "registry"):
        for file in sorted((PROJECT / top).rglob("*.py")):
            name = file.relative_to(PROJECT / top).as_posix()
            for hint in hints_in(file) if not name.startswith("cli/") else ():
                text = format_hint(hint)
                if re.search(r"`geopkg |(^|\s)--[a-z]", text) and " " in text.strip():
                    yield name, hint


def adapt(hint, options):
    return format_hint(adapt_hint(hint, options))


def test_every_command_and_option_that_a_hint_names_exists_where_it_is_printed():
    hints = list(all_hints())
    assert len(hints) > 70
    wrong = [
        (name, hint, words)
        for name, hint in hints
        for words in commands_that_print(name)
        if find_unknown_names(adapt(hint, option_flags(find_command(words))), words)
    ]
    assert wrong == []


@pytest.mark.parametrize("hint", ["pass --allow", "run `geopkg mend`", "`geopkg lock --prune`"])
def test_an_unknown_command_or_option_in_a_hint_is_detected(hint):
    assert find_unknown_names(hint, ["sync"])


def test_a_hint_from_sync_names_the_key_in_geopkg_toml(geopkg, project, write_source):
    project(write_source(app(permissions=["storage"])))
    assert 'allow = ["storage"]' in geopkg("sync").diagnostic("consent-required")["hint"]
    project(write_source(under("a", app()) | under("b", app("other"))))
    hint = geopkg("sync").diagnostic("several-packages")["hint"]
    assert hint == 'choose one with "path" in geopkg.toml'


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"--ref", "--all"}, "choose it with --ref 'a b'; --all takes them all"),
        ({"--ref"}, "choose it with --ref 'a b'"),
        ({"--file"}, 'choose it with ref = "a b" in geopkg.toml'),
        (
            set(),
            "choose it with `geopkg install --ref 'a b'`; `geopkg install --all` takes them all",
        ),
    ],
)
def test_a_hint_gives_only_advice_that_the_command_can_follow(options, expected):
    hint = Hint.of("choose it with ", Flag("--ref", "a b")).then(Flag("--all"), " takes them all")
    assert adapt(hint, options) == expected


def test_text_that_looks_like_an_option_is_never_dropped_or_rewritten():
    text = "the tag is a; --force --ref b"
    assert adapt(Hint.of(text), {"--file"}) == text


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("verify --repair", "verify --repair --root 'my store'"),
        ("lock", "lock --root 'my store' --file a.toml"),
        ("unhold -- -x", "unhold --root 'my store' -- -x"),
        ("verify --root other", "verify --root other"),
        ("cache clean", "cache clean"),
    ],
)
def test_a_command_in_a_hint_gets_the_store_and_project_that_were_given(command, expected):
    with running_command({"root": "my store", "profile": None, "file": "a.toml"}):
        assert add_location_options(f"run `geopkg {command}`") == f"run `geopkg {expected}`"


def test_a_next_step_names_the_store_that_was_given(geopkg, write_source):
    for version in ("1.0.0", "1.1.0"):
        geopkg.ok("install", write_source(app(version=version)), "--root", "other", "--force")
    run_hint(geopkg, {"hint": geopkg.text("rollback", "notes", "--root", "other").out})
    assert geopkg.ok("list", "--root", "other").package["held"]


def test_a_hint_works_on_the_store_that_was_given(geopkg, write_source, workdir):
    geopkg.ok("install", write_source(app()), "--root", "other")
    write(workdir, {"other/installed/notes/main.js": "edited"})
    run_hint(geopkg, geopkg("verify", "--root", "other").diagnostic("file-changed"))
    assert geopkg.ok("verify", "--root", "other").actions == {"notes": "intact"}


def test_a_hint_works_on_the_project_that_was_given(geopkg, project, write_source, workdir):
    file = project(write_source(app()), folder=workdir / "station")
    run_hint(geopkg, geopkg("sync", "--locked", "-f", file).diagnostic("lock-stale"))
    geopkg.ok("sync", "--locked", "-f", file)
