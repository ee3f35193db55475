"""Reads codes.toml, which describes every diagnostic code."""

import tomllib
from dataclasses import dataclass, field
from importlib import resources


@dataclass(frozen=True)
class CodeSection:
    """A group of related codes. `errors` and `warnings` map each code to its description."""

    title: str
    introduction: str = ""
    exit_code: int | None = None
    """The exit code of a command that fails with one of `errors`."""
    errors: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)


def read_sections() -> list[CodeSection]:
    """Return the groups of codes, in the order that the manual shows them."""
    text = (resources.files(__package__) / "codes.toml").read_text(encoding="utf-8")
    return [CodeSection(**table) for table in tomllib.loads(text)["section"]]


def read_descriptions() -> dict[str, str]:
    """Map each code to its description, which is in Markdown."""
    descriptions: dict[str, str] = {}
    for section in read_sections():
        descriptions |= section.errors | section.warnings
    return descriptions
