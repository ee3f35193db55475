"""The architecture's boundaries."""

import ast

import pytest

from support.packages import PROJECT

# What each folder may import of the others. The modules at the top of installer/ are open to all.
MAY_IMPORT = {
    "sources": set(),
    "checks": set(),
    "nostr": {"sources"},
    "formats": {"checks", "nostr"},
    "sandbox": {"formats"},
    "authoring": {"checks", "formats", "nostr"},
    "catalogue": {"checks", "formats", "nostr", "sources"},
    "provisioning": {"checks", "formats", "nostr", "sources"},
    "inventory": {"checks", "formats"},
    "acquire": {
        "catalogue",
        "checks",
        "formats",
        "inventory",
        "nostr",
        "provisioning",
        "sandbox",
        "sources",
    },
    "planning": {"checks", "inventory", "provisioning", "sources"},
    "operations": {
        "acquire",
        "inventory",
        "planning",
        "authoring",
        "catalogue",
        "checks",
        "formats",
        "nostr",
        "provisioning",
        "sandbox",
        "sources",
    },
}


def nodes_in(folder):
    files = sorted((PROJECT / folder).rglob("*.py"))
    assert files
    return [(file, node) for file in files for node in ast.walk(ast.parse(file.read_text()))]


def imports_in(folder):
    for file, node in nodes_in(folder):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = ["geopkg", *file.relative_to(PROJECT).parent.parts]
            package = [part for part in package if part != "installer"]
            base = package[: len(package) - node.level + 1] if node.level else []
            module = [*base, *filter(None, [node.module])]
            yield from (".".join([*module, alias.name]) for alias in node.names)


def test_the_registry_imports_nothing_from_the_installer():
    ours = [name for name in imports_in("registry") if name.startswith(("geopkg", "installer"))]
    assert {name.split(".")[1] for name in ours} == {"registry"}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_no_step_calls_back_into_another(folder):
    ours = [name for name in imports_in(f"installer/{folder}") if name.startswith("geopkg.")]
    folders = {name.split(".")[1] for name in ours} & {*MAY_IMPORT, "cli"}
    assert folders - {folder} <= MAY_IMPORT[folder]


def test_only_the_command_line_prints_or_prompts():
    talkers = set()
    for file, node in nodes_in("installer") + nodes_in("registry"):
        is_call = isinstance(node, ast.Name) and node.id in ("print", "input", "typer")
        is_stream = isinstance(node, ast.Attribute) and ast.unparse(node).startswith("sys.std")
        if is_call or is_stream:
            talkers.add(file.relative_to(PROJECT).as_posix())
    # The checking process's streams are pipes to its parent.
    assert {each for each in talkers if "/cli/" not in each} == {"installer/sandbox/worker.py"}
