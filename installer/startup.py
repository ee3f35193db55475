"""Decides what is loaded when. Most of a short command's time is imports.

Every other module imports what it needs at its top. In geopkg's own processes, the modules named
here are stand-ins until one of their names is used. So `import x` of one costs nothing, while
`from x import y` loads it at once, which is slower and still right. A program that imports
geopkg gets no stand-ins.
"""

import gc
import os
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module
from types import ModuleType

# Many commands use none of these.
_RARE = """
    bz2 ctypes difflib lzma platformdirs psutil rfc8785 subprocess tomli_w
    btclib_secp256k1.keys btclib_secp256k1.ssa btclib_secp256k1.xonly
    PIL.ExifTags tree_sitter_json urllib3.contrib.socks
    geopkg.planning.app_json geopkg.search.repositories geopkg.network.download
    geopkg.index.choice geopkg.index.client geopkg.index.mirrors
    geopkg.index.detect geopkg.registry.package_sources
    geopkg.search.query geopkg.network.routes
    geopkg.search.lookup geopkg.resolve.disambiguate
    geopkg.git.without_git geopkg.network.connections
    geopkg.git.system geopkg.git.builtin.client geopkg.git.builtin.daemon
    geopkg.git.builtin.http_server geopkg.git.repository
    geopkg.network.errors geopkg.network.preconnect geopkg.cli.sarif
    geopkg.network.netrc_file geopkg.export.installed
    """.split()
# `list` and a sync with nothing to do use none of these, and a fetch can begin without them.
_AFTER_FETCHING = """
    msgspec geopkg.versions geopkg.inventory.store_reader
    geopkg.planning.planner geopkg.planning.apply geopkg.registry.run_as_owner geopkg.registry.lock
    geopkg.registry.changes geopkg.registry.commit geopkg.resolve.checker
    """.split()
_COMPLETING = ["geopkg.inventory.lookup", "geopkg.registry.view"]
_BUSY_SYNC = """
    geopkg.resolve.session geopkg.provisioning.fetch geopkg.planning.sync geopkg.registry.disk
    geopkg.provisioning.lock_file geopkg.provisioning.project_file geopkg.provisioning.vendor_checks
    geopkg.provisioning.watched_paths
    """.split()

_FEW_THREADS = 4
_replacing = threading.Lock()
_only_lists = threading.Event()


class _StandIn(ModuleType):
    """importlib's LazyLoader does the same, but is not safe among threads before Python 3.12.3."""

    def __getattr__(self, name: str) -> object:
        return getattr(_load(self.__name__), name)


def prepare_command() -> None:
    gc.set_threshold(100_000)  # what imports make is never garbage
    defer([*_RARE, *_AFTER_FETCHING, *_BUSY_SYNC, *_COMPLETING])


def start_checkers(arguments: list[str]) -> object:
    """One takes as long to load as everything else, so it starts first, on another core."""
    if arguments[:1] in (["install"], ["add"], ["validate"]):
        with suppress(OSError):  # the command will try again, and explain
            checkers = _load("geopkg.sandbox.pool").CheckerPool()
            checkers.prestart()
            return checkers
    return None


def prepare_checker() -> None:
    """A checking process starts while git is on the network, and gets ready for most packages."""
    # Looking for them reads the metadata of every installed distribution.
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "__all__"
    prepare_command()
    _load("geopkg.formats.geogram.check")
    _load("PIL.PngImagePlugin")
    _load("geopkg.formats.geogram.model").Manifest.model_rebuild()


def defer(names: Iterable[str]) -> None:
    for name in names:
        sys.modules.setdefault(name, _StandIn(name))


@cache
def use_the_wait(*first: str) -> None:
    """A server has been asked, so load what its answer will need."""

    def load_all() -> None:
        for name in (*first, *_AFTER_FETCHING, "ctypes"):
            with suppress(ImportError):  # whoever needs it will say so
                _load(name)

    if not _only_lists.is_set():
        threading.Thread(target=load_all).start()


def expect_no_packages() -> None:
    """Then the wait for a server is no time to load what checks and installs one."""
    _only_lists.set()


def load_for_writing() -> None:
    """Root is about to act as another user, who may not be allowed to read Python's files."""
    for name in (*_AFTER_FETCHING, "ctypes", "geopkg.registry.disk"):
        _load(name)


def expect_threads(count: int) -> None:
    if count > _FEW_THREADS:
        _load("geopkg.registry.systems.processes").limit_malloc_arenas()


def _load(name: str) -> ModuleType:
    with _replacing:
        if isinstance(sys.modules.get(name), _StandIn):
            del sys.modules[name]
    return import_module(name)
