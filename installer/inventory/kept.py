"""All that geopkg holds on to in case the user wants it back."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from geopkg.registry import disk, previous
from geopkg.registry.receipts import read_unless_damaged
from geopkg.registry.view import View

Kind = Literal["data", "set-aside", "previous"]
KINDS: tuple[Kind, ...] = get_args(Kind)

_WHEN_SET_ASIDE = re.compile(r"-[0-9-]{10}T[0-9]{6}Z-[0-9a-f]{4}$")


@dataclass(frozen=True)
class Kept:
    kind: Kind
    name: str
    paths: tuple[Path, ...]
    format: str | None = None
    id: str | None = None
    version: str | None = None
    note: Path | None = None
    """Ours, which goes with it."""

    def is_called(self, name: str) -> bool:
        known = (self.name, self.id, f"{self.format}:{self.name}", *(p.name for p in self.paths))
        return name.rstrip("/").casefold() in (each.casefold() for each in known if each)


def all_kept(view: View) -> list[Kept]:
    found = list(_set_aside(view))
    for format in view.formats:
        found += [*_data(view, format), *_previous_versions(view, format)]
    return sorted(found, key=lambda each: (KINDS.index(each.kind), each.name))


def _data(view: View, format: str) -> Iterator[Kept]:
    for kept in view.kept(format).values():
        paths = [*filter(disk.exists, [kept.folder]), *view.extension_data(*kept.key)]
        if paths:
            note = view.layout.kept(*kept.key)
            yield Kept("data", kept.folder.name, tuple(paths), format, kept.id, note=note)


def _set_aside(view: View) -> Iterator[Kept]:
    for name in disk.names_in(view.layout.set_aside):
        yield Kept("set-aside", _WHEN_SET_ASIDE.sub("", name), (view.layout.set_aside / name,))
    for registry in map(view.layout.registry, view.formats):
        for name in disk.names_in(registry.parent):
            if name.startswith(f"{registry.name}.damaged-"):
                yield Kept("set-aside", registry.name, (registry.with_name(name),))


def _previous_versions(view: View, format: str) -> Iterator[Kept]:
    for name in disk.names_in(view.layout.previous_versions(format)):
        folder = view.layout.previous(format, name)
        receipt = read_unless_damaged(folder / previous.RECEIPT)
        facts = (receipt.package.id, receipt.package.version) if receipt else (None, None)
        yield Kept("previous", name, (folder,), format, *facts)
