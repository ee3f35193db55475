"""Overlaps slow imports with other waiting. Most of a short command's time is imports.

Commands are loaded by name, and a few slow modules are imported inside the functions that use them.
This module imports those early, at moments when the time costs nothing. Only `preload_for_writing`
affects correctness; the rest is for speed.
"""

import gc
import os
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module

# What the code that writes installed packages imports inside its functions.
_WRITING_MODULES = ("msgspec", "ctypes", "geopkg.registry.lock", "geopkg.registry.run_as_owner")
# What an install needs only after the server's first reply.
_AFTER_FIRST_REPLY = ("geopkg.registry.view", "geopkg.planning.planner", "geopkg.planning.apply")

_is_preloading_disabled = threading.Event()


def tune_garbage_collector() -> None:
    """Make Python's garbage collector run rarely, since nothing that imports create is garbage."""
    gc.set_threshold(100_000)


def preload_checker() -> None:
    """In a worker process that validates packages, import the Geogram checks before the first job.

    This also turns off pydantic's plugins and makes garbage collection rare, for the whole process.
    """
    # To look for plugins, pydantic would read the metadata of every installed distribution.
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "__all__"
    tune_garbage_collector()
    import_module("geopkg.formats.geogram.check")
    import_module("PIL.PngImagePlugin")
    import_module("geopkg.formats.geogram.model").Manifest.model_rebuild()


@cache
def preload_in_background(*first: str) -> None:
    """Start a thread that imports the modules `first`, and then those that an install needs later.

    Call it before waiting for a server. It does nothing if it was called before with the same
    arguments, or after `disable_background_preloading`.
    """

    def import_all() -> None:
        for name in (*first, *_AFTER_FIRST_REPLY, *_WRITING_MODULES):
            with suppress(ImportError):  # the code that needs it will report this
                import_module(name)

    if not _is_preloading_disabled.is_set():
        threading.Thread(target=import_all).start()


def disable_background_preloading() -> None:
    """Make `preload_in_background` do nothing, for a command that installs no package."""
    _is_preloading_disabled.set()


def preload_for_writing() -> None:
    """Import the modules that writing installed packages would otherwise import only when needed.

    When geopkg runs as root, it switches to the user who owns the packages' folder before it
    writes, and that user may be unable to read geopkg's own code.
    """
    for name in _WRITING_MODULES:
        # ctypes is optional. Any other missing module is reported where it is used.
        with suppress(ImportError):
            import_module(name)
