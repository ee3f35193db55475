"""What the parsers report about one module. Spans are offsets in bytes."""

from typing import Literal, NamedTuple

Span = tuple[int, int]
Nature = Literal["function", "not-function", "unknown"]


class Fault(NamedTuple):
    message: str
    offset: int = 0
    is_limit: bool = False


class Import(NamedTuple):
    """An import, or a re-export: either way the host loads the module."""

    specifier: str
    span: Span
    names: tuple[tuple[str, Span], ...] = ()


class Export(NamedTuple):
    nature: Nature = "unknown"
    origin: tuple[str, str] | None = None
    """The specifier and the name there, if another module defines it."""


class Use(NamedTuple):
    """Of something that the host withholds, such as `require`."""

    name: str
    span: Span


class Module(NamedTuple):
    fault: Fault | None
    imports: tuple[Import, ...] = ()
    exports: dict[str, Export] = {}  # noqa: RUF012 - never changed
    stars: tuple[str, ...] = ()
    uses: tuple[Use, ...] = ()
    is_complete: bool = False
    """If not, the module may have exports beyond these."""
