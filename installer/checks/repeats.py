"""Finds what a manifest names twice."""

from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar


class _HasText(Protocol):
    @property
    def text(self) -> str: ...


T = TypeVar("T", bound=_HasText)


def find_duplicates(values: Iterable[T]) -> Iterator[T]:
    """Each value whose text an earlier one had."""
    seen = set()
    for value in values:
        if value.text in seen:
            yield value
        elif value.text:
            seen.add(value.text)
