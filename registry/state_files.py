"""Reads and writes the JSON files that only geopkg uses, such as journal.json and indexes.json.

Each file holds one dataclass and a `format_version`. msgspec is slow to import, so it is imported
on first use: many modules need the stored dataclasses without reading or writing a file.
"""

from pathlib import Path
from typing import TypeVar

from .errors import format_too_new_error
from .json_files import damaged_file_error, encode_json, read_json_object

T = TypeVar("T")

FORMAT_VERSION = 1


def load(file: Path, kind: type[T], hint: str) -> T | None:
    """Read the JSON `file` as the dataclass `kind`, or return None if it is missing.

    Raises RegistryError if the file is from a newer geopkg or is damaged. `hint` is the advice that
    the user gets for a damaged one.
    """
    document = read_json_object(file, hint)
    if document is None:
        return None

    version = document.get("format_version")
    if not isinstance(version, int):
        raise damaged_file_error(file, 'it has no "format_version"', hint)
    if version > FORMAT_VERSION:
        raise format_too_new_error(file, version)

    import msgspec

    try:
        return msgspec.convert(document, kind)
    except ValueError as error:
        raise damaged_file_error(file, str(error), hint) from error


def dump(value: object) -> bytes:
    """Return the dataclass `value` as JSON, with the format version added."""
    import msgspec

    document = {"format_version": FORMAT_VERSION, **msgspec.to_builtins(value)}
    try:
        return msgspec.json.format(msgspec.json.encode(document)) + b"\n"
    except UnicodeEncodeError:
        # A file name is not valid UTF-8. The slower encoder can write it without loss.
        return encode_json(document)
