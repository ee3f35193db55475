"""Install and manage Geogram, map.apps, Tizen, TizenPortal and Crosswalk packages.

The names in `__all__` are the whole public API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .api import install, installed, remove, sync, validate
    from .reporting.diagnostics import Diagnostic
    from .reporting.errors import ExitCode, GeopkgError
    from .reporting.results import PackageResult, Result

__version__ = "1.2.0"

__all__ = [
    "Diagnostic",
    "ExitCode",
    "GeopkgError",
    "PackageResult",
    "Result",
    "install",
    "installed",
    "remove",
    "sync",
    "validate",
]

# The module that defines each public type. The functions are all in `api`.
_MODULES = {
    "Diagnostic": "reporting.diagnostics",
    "ExitCode": "reporting.errors",
    "GeopkgError": "reporting.errors",
    "PackageResult": "reporting.results",
    "Result": "reporting.results",
}


def __getattr__(name: str) -> object:
    # Every command imports this module, so the public names are loaded only when they are used.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES.get(name, 'api')}", __name__), name)


def __dir__() -> list[str]:
    return __all__
