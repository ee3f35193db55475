"""geopkg.lock: the exact commit and content of each entry of a geopkg.toml."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from ..diagnostics import Diagnostic
from ..tree import normalise
from .entries import Want
from .toml_file import FORMAT_VERSION, TomlFile, raise_mistakes, render

_PREAMBLE = (
    f"# Written by `geopkg lock`. Commit it, and do not edit it.\nversion = {FORMAT_VERSION}\n"
)
_DIGESTS = {"commit": r"|[0-9a-f]{40}|[0-9a-f]{64}", "content_hash": r"[0-9a-f]{64}"}
_AGAIN = "`geopkg lock --upgrade` writes the file again"


@dataclass(frozen=True)
class Pin:
    id: str
    folder_name: str
    package_version: str
    package_format: str
    package_path: str
    commit: str
    content_hash: str


Lock = Mapping[Want, Pin]
_PINNED = [each.name for each in fields(Pin)]


def read_lock(file: Path) -> Lock | None:
    if not file.exists():
        return None
    toml = TomlFile(file)
    raise_mistakes([found for index in range(len(toml.tables)) for found in _check(toml, index)])
    lock = {}
    for table in toml.tables:
        want = Want(**{key: table[key] for key in Want._fields if key in table})
        lock[want] = Pin(**{key: table[key] for key in _PINNED})
    return lock


def encode_lock(lock: Lock) -> bytes:
    tables = [{"id": pin.id, **want._asdict(), **asdict(pin)} for want, pin in lock.items()]
    tables.sort(key=lambda table: [value or "" for value in table.values()])
    return render(_PREAMBLE, tables).encode()


def _check(toml: TomlFile, index: int) -> Iterator[Diagnostic]:
    types = dict.fromkeys([*Want._fields, *_PINNED], str)
    if faults := list(toml.check_table(index, types, ["source", *_PINNED])):
        yield from faults
        return
    table = toml.tables[index]
    for key, pattern in _DIGESTS.items():
        if not re.fullmatch(pattern, table[key]):
            yield toml.mistake(index, key, f'"{key}" is not a hash', _AGAIN)
    if normalise(table["package_path"]) != table["package_path"]:
        yield toml.mistake(index, "package_path", '"package_path" is not a plain path', _AGAIN)
