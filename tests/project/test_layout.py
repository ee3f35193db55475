"""The boundaries between packages that docs/architecture.md describes."""

import ast
import graphlib
import re
from functools import cache

import pytest

from geopkg.cli.commands import COMMANDS
from support.packages import PROJECT

# A layer may import only itself and the layers above it in this list. The three transports are one
# layer: HTTP requests follow git's configuration, and git's client uses HTTP and the cache.
LAYERS = [
    line.split()
    for line in """
    registry limits startup
    reporting
    models
    network cache git
    checks
    nostr
    formats
    sandbox
    settings
    requirements
    authoring
    inventory
    index
    sources
    resolve
    search
    export
    provisioning
    planning
    health
    operations
    api
    cli
    __main__
    """.strip().splitlines()
]
# Some packages must not import everything that the layers would allow.
TRANSPORTS = {"network", "cache", "git"}
MUST_NOT_IMPORT = {
    "checks": TRANSPORTS,
    "formats": TRANSPORTS,
    "sandbox": TRANSPORTS,
    "sources": {"checks", "sandbox"},
    "planning": {"network", "index", "sandbox", "sources", "resolve", "search"},
}
# The modules that fetch. They see the store only through `inventory.store_reader`.
FETCHING = (*TRANSPORTS, "requirements", "sources", "resolve", "search")
STORE_ACCESS = {"store", "view", "commit", "transaction", "lock", "changes"}
# The seams: the only modules that import inside a function, to keep slow imports off short paths.
LATE_IMPORTS = """
    cache/records.py checks/json_reader.py cli/commands/validate.py cli/completion.py cli/process.py
    formats/geogram/field_rules.py git/repository.py git/scratch_repository.py git/user_git.py
    inventory/store_reader.py network/access.py network/connections.py network/errors.py
    nostr/keys.py operations/fetching.py operations/install.py operations/sync.py
    planning/planner.py provisioning/discovery.py provisioning/fetch.py provisioning/project_file.py
    registry/root.py registry/state_files.py registry/store.py registry/systems/files.py
    registry/systems/processes.py resolve/session.py search/query.py
    sources/directory.py cli/commands/info.py cli/options.py reporting/log.py
    """.split()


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
    """Map each of our modules to those that it imports, even in a function or only for types."""
    nodes = nodes_in("installer") + nodes_in("registry")
    # The top package only names the public API, and is imported only for its version.
    imports = {module_of(file): set() for file, _ in nodes if module_of(file) != "geopkg"}
    for file, node in nodes:
        for name in imported_by(file, node) if module_of(file) in imports else ():
            imports[module_of(file)].update({name, name.rpartition(".")[0]} & imports.keys())
    return imports


def test_each_layer_imports_only_those_below_it(graph):
    def layer(module):
        return next(rank for rank, names in enumerate(LAYERS) if module.split(".")[1] in names)

    assert [
        (importer, imported)
        for importer in graph
        for imported in graph[importer]
        if layer(imported) > layer(importer)
    ] == []


def test_no_imports_form_a_cycle(graph):
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_a_command_has_the_same_name_in_the_command_line_and_in_the_operations():
    def modules(folder):
        top = PROJECT / "installer" / folder
        files = (file.relative_to(top) for file in top.rglob("[a-z]*.py"))
        return {".".join(file.with_suffix("").parts) for file in files}

    commands = {command.module for command in COMMANDS.values()}
    assert modules("cli/commands") == commands
    parts = {"fetching", "full_sync", "index_inspect", "index_sources", "remote_info"}
    assert modules("operations") == commands | parts


def test_only_the_listed_modules_import_inside_functions():
    late = set()
    for file, function in nodes_in("installer") + nodes_in("registry"):
        for node in ast.walk(function) if isinstance(function, ast.FunctionDef) else ():
            if isinstance(node, ast.Import | ast.ImportFrom):
                late.add(file.relative_to(PROJECT).as_posix().removeprefix("installer/"))
    assert late == set(LATE_IMPORTS)


def test_nothing_touches_sys_modules():
    nodes = nodes_in("installer") + nodes_in("registry")
    attributes = {ast.unparse(node) for _, node in nodes if isinstance(node, ast.Attribute)}
    assert "sys.modules" not in attributes


def test_the_registry_imports_nothing_from_the_installer():
    ours = [name for name in imports_in("registry") if name.startswith(("geopkg", "installer"))]
    assert {name.split(".")[1] for name in ours} == {"registry"}


@pytest.mark.parametrize("folder", MUST_NOT_IMPORT)
def test_a_step_does_not_do_the_work_of_another(folder):
    ours = [name for name in imports_in(f"installer/{folder}") if name.startswith("geopkg.")]
    assert {name.split(".")[1] for name in ours} & MUST_NOT_IMPORT[folder] == set()


@pytest.mark.parametrize("folder", sorted(FETCHING))
def test_fetching_neither_opens_the_store_nor_commits(folder):
    imports = imports_in(f"installer/{folder}")
    from_registry = {name.split(".")[2] for name in imports if name.startswith("geopkg.registry.")}
    assert from_registry & STORE_ACCESS == set()

    nodes = nodes_in(f"installer/{folder}")
    attributes = {node.attr for _, node in nodes if isinstance(node, ast.Attribute)}
    assert attributes & {"open_store", "open_store_for_writing"} == set()


def test_only_the_command_line_prints_or_prompts():
    printers = set()
    for file, node in nodes_in("installer") + nodes_in("registry"):
        is_call = isinstance(node, ast.Name) and node.id in ("print", "input", "typer")
        is_stream = isinstance(node, ast.Attribute) and ast.unparse(node).startswith("sys.std")
        if is_call or is_stream:
            printers.add(file.relative_to(PROJECT).as_posix())
    # A checker's streams are pipes to its parent process.
    assert {each for each in printers if "/cli/" not in each} == {"installer/sandbox/worker.py"}


def test_only_one_package_asks_which_system_this_is():
    questions = ("sys.platform", "os.name", "platform.system", "hasattr(os", "getattr(os")
    folders = {
        file.relative_to(PROJECT).parent.as_posix()
        for folder in ("installer", "registry")
        for file in (PROJECT / folder).rglob("*.py")
        if any(question in file.read_text() for question in questions)
    }
    assert folders == {"registry/systems"}


def test_no_folder_is_listed_in_a_way_that_loses_the_prefix_of_a_long_path():
    nodes = nodes_in("installer") + nodes_in("registry")
    attributes = {node.attr for _, node in nodes if isinstance(node, ast.Attribute)}
    assert attributes & {"glob", "rglob", "iterdir"} == set()


def test_the_architecture_page_names_only_paths_and_functions_that_exist():
    page = (PROJECT / "docs" / "architecture.md").read_text().partition("## Glossary")[0]
    quoted = set(re.findall(r"`([\w./]+)`", page))
    paths = {name for name in quoted if "/" in name}
    assert len(paths) > 50
    tops = (PROJECT, PROJECT / "installer")
    assert [path for path in paths if not any((top / path).exists() for top in tops)] == []

    nodes = nodes_in("installer") + nodes_in("registry")
    defined = {node.name for _, node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    walkthrough = page.partition("## One install")[2].partition("## Where")[0]
    names = re.findall(r"`(?:(\w+)\.)?(\w+)(?<!json)`", walkthrough)
    assert {part for name in names for part in name if part} - defined == set()
