"""The architecture's boundaries."""

import ast
import graphlib
from collections import defaultdict
from functools import cache

import pytest

from geopkg.cli.app import COMMANDS
from support.packages import PROJECT

# Each may import only those before it.
LAYERS = """
    registry startup limits redaction shell diagnostics errors results interaction tree versions
    sources checks nostr formats sandbox settings candidate authoring index catalogue
    provisioning inventory acquire planning committing keeping operations arguments api cli __main__
    """.split()
# A folder imports fewer of the other folders than that order allows.
MAY_IMPORT = {
    "sources": set(),
    "checks": set(),
    "nostr": {"sources"},
    "formats": {"checks", "nostr"},
    "sandbox": {"formats"},
    "authoring": {"checks", "formats", "nostr"},
    "index": {"authoring", "checks", "formats", "nostr", "sources"},
    "catalogue": {"checks", "formats", "index", "nostr", "sources"},
    "provisioning": {"checks", "formats", "index", "nostr", "sources"},
    "inventory": {"checks", "formats"},
    "acquire": {
        "catalogue",
        "checks",
        "formats",
        "index",
        "inventory",
        "nostr",
        "provisioning",
        "sandbox",
        "sources",
    },
    "planning": {"checks", "formats", "inventory", "provisioning", "sources"},
    "operations": set(LAYERS) - {"cli"},
}
# Imports inside functions, each at the choice of a transport or at the start of the process.
LATE_IMPORTS = {
    "catalogue/asking.py": ["..nostr.relay"],
    "cli/process.py": [".app", ".menu"],
    "sources/fetcher.py": [".archive"],
    "sources/git/process.py": ["git"],
}


def nodes_in(folder):
    files = sorted((PROJECT / folder).rglob("*.py"))
    assert files
    return [(file, node) for file in files for node in ast.walk(ast.parse(file.read_text()))]


@cache
def module_of(file):
    parts = file.relative_to(PROJECT).with_suffix("").parts
    return ".".join(["geopkg", *(part for part in parts if part not in ("installer", "__init__"))])


def imported_by(file, node):
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        package = module_of(file.with_name("__init__.py")).split(".")
        base = package[: len(package) - node.level + 1] if node.level else []
        module = [*base, *filter(None, [node.module])]
        yield from (".".join([*module, alias.name]) for alias in node.names)


def imports_in(folder):
    return [name for file, node in nodes_in(folder) for name in imported_by(file, node)]


@pytest.fixture(scope="module")
def graph():
    """What each of our modules imports of the others, in a function or for types alone too."""
    nodes = nodes_in("installer") + nodes_in("registry")
    # The top package only names the public API, and is imported only for its version.
    found = {module_of(file): set() for file, _ in nodes if module_of(file) != "geopkg"}
    for file, node in nodes:
        for name in imported_by(file, node) if module_of(file) in found else ():
            found[module_of(file)].update({name, name.rpartition(".")[0]} & found.keys())
    return found


def test_each_layer_imports_only_those_below_it(graph):
    def layer(module):
        return LAYERS.index(module.split(".")[1])

    assert [
        (one, other) for one in graph for other in graph[one] if layer(other) > layer(one)
    ] == []


def test_no_imports_form_a_circle(graph):
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_a_command_has_the_same_name_in_the_command_line_and_in_the_operations():
    def modules(folder):
        top = PROJECT / "installer" / folder
        files = (file.relative_to(top) for file in top.rglob("[a-z]*.py"))
        return {".".join(file.with_suffix("").parts) for file in files}

    assert modules("cli/commands") == modules("operations") == set(COMMANDS.values())


def test_imports_stand_at_the_top_except_at_borders():
    late = defaultdict(list)
    for file, function in nodes_in("installer") + nodes_in("registry"):
        for node in ast.walk(function) if isinstance(function, ast.FunctionDef) else ():
            if isinstance(node, ast.Import | ast.ImportFrom):
                name = file.relative_to(PROJECT).as_posix().removeprefix("installer/")
                late[name].append(ast.unparse(node).split()[1])
    assert {name: sorted(found) for name, found in late.items()} == LATE_IMPORTS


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


def test_only_one_package_asks_which_system_this_is():
    questions = ("sys.platform", "os.name", "platform.system", "hasattr(os", "getattr(os")
    askers = {
        file.relative_to(PROJECT).parent.as_posix()
        for folder in ("installer", "registry")
        for file in (PROJECT / folder).rglob("*.py")
        if any(question in file.read_text() for question in questions)
    }
    assert askers == {"registry/systems"}


def test_no_folder_is_listed_in_a_way_that_loses_the_prefix_of_a_long_path():
    nodes = nodes_in("installer") + nodes_in("registry")
    attributes = {node.attr for _, node in nodes if isinstance(node, ast.Attribute)}
    assert attributes & {"glob", "rglob", "iterdir"} == set()
