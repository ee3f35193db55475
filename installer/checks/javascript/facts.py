"""What the parsers report about one module. Spans are offsets in bytes."""

from typing import Literal, NamedTuple

Span = tuple[int, int]
ValueKind = Literal["function", "not-function", "unknown"]


class ParseFailure(NamedTuple):
    message: str
    offset: int = 0
    is_limit: bool = False


class Import(NamedTuple):
    """An import, or a re-export: either way the host loads the module."""

    specifier: str
    span: Span
    names: tuple[tuple[str, Span], ...] = ()


class Export(NamedTuple):
    kind: ValueKind = "unknown"
    origin: tuple[str, str] | None = None
    """The specifier and the name there, if another module defines it."""


class LoaderUse(NamedTuple):
    """Of something that the host withholds, such as `require`."""

    name: str
    span: Span


class ModuleInfo(NamedTuple):
    failure: ParseFailure | None
    imports: tuple[Import, ...] = ()
    exports: dict[str, Export] = {}  # noqa: RUF012 - never changed
    star_exports: tuple[str, ...] = ()
    loader_uses: tuple[LoaderUse, ...] = ()
    is_complete: bool = False
    """If not, the module may have exports beyond these."""
