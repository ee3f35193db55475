"""Reads and writes JSON files that other programs or people also edit, such as registry.json.

It accepts any Unicode encoding, and explains what is wrong with a damaged file. In each function,
`hint` is the advice that such an error gives. `state_files` builds on this module for the files
that only geopkg uses.
"""

import json
import time
from pathlib import Path
from typing import Any

from .errors import RegistryError, format_too_new_error
from .hints import Hint
from .text_encoding import SAVE_AS_UTF8_HINT, UndecodableError, decode_text

JsonObject = dict[str, Any]

FORMAT_VERSION = "1.0"
"""The version of the file format of registry.json and sources.json, which Geogram defines."""
STORE_DAMAGED = "store-damaged"


def utc_timestamp() -> str:
    """Return the current time as stored files have it, such as "2025-01-31T12:00:00Z"."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())


def damaged_file_error(
    file: Path, cause: str, hint: str | Hint, line: int | None = None, column: int | None = None
) -> RegistryError:
    """Return the error for a damaged `file`. `cause` says what is wrong, and `hint` what to do."""
    message = f"{file.name} is damaged: {cause}"
    return RegistryError(STORE_DAMAGED, message, hint, file, line, column)


def read_json_object(file: Path, hint: str | Hint) -> JsonObject | None:
    """Return the JSON object in `file`, or None if the file is missing.

    Raises RegistryError, with `hint` as advice to the user, if the file is not a valid JSON object
    or repeats a key.
    """
    try:
        data = file.read_bytes()
    except FileNotFoundError:
        return None

    try:
        document = json.loads(decode_text(data), object_pairs_hook=_reject_duplicate_keys)
    except UndecodableError as error:
        cause = str(error)
        raise damaged_file_error(
            file, cause, SAVE_AS_UTF8_HINT, error.line, error.column
        ) from error
    except json.JSONDecodeError as error:
        cause = f"invalid JSON ({describe_json_error(error)})"
        raise damaged_file_error(file, cause, hint, error.lineno, error.colno) from error
    except (ValueError, RecursionError) as error:
        raise damaged_file_error(file, str(error), hint) from error

    if not isinstance(document, dict):
        raise damaged_file_error(file, "it does not contain a JSON object", hint)
    return document


def read_list_file(file: Path, key: str, required: tuple[str, ...], hint: str | Hint) -> JsonObject:
    """Read and check a JSON file of the form `{"version": ..., key: [...]}`, and return all of it.

    A missing file gives an empty list under `key`. Raises RegistryError if the version is not 1.x
    or an item lacks one of the `required` string fields. `hint` is the advice for a damaged file.
    """
    document = read_json_object(file, hint)
    if document is None:
        return {"version": FORMAT_VERSION, key: []}

    version = document.get("version", FORMAT_VERSION)
    major = str(version).strip().partition(".")[0]
    if major != "1":
        if major.isdecimal():
            raise format_too_new_error(file, version)
        cause = f'"version" is {json.dumps(version)}, not "{FORMAT_VERSION}"'
        raise damaged_file_error(file, cause, hint)

    if not isinstance(document.get(key), list):
        raise damaged_file_error(file, f'it has no "{key}" list', hint)
    for index, item in enumerate(document[key]):
        for name in required:
            if not isinstance(item, dict) or not isinstance(item.get(name), str):
                raise damaged_file_error(file, f'{key}[{index}] has no "{name}"', hint)
    return document


def encode_json(document: object) -> bytes:
    """Return `document` as indented UTF-8 JSON that ends in a newline."""
    text = json.dumps(document, indent=2, ensure_ascii=False) + "\n"
    # UTF-8 cannot encode a lone surrogate, so write one back as the JSON escape it was read from.
    return text.encode("utf-8", "backslashreplace")


def describe_json_error(error: json.JSONDecodeError) -> str:
    """Describe a syntax error by its likely cause, such as a comment or a trailing comma.

    The parser's own message only says what it expected.
    """
    before = error.doc[: error.pos].rstrip()
    after = error.doc[error.pos :]
    if not error.doc.strip():
        return "the file is empty"
    if after.startswith(("//", "/*", "#")):
        return "a comment"
    if "trailing comma" in error.msg or (before.endswith(",") and after.startswith(("}", "]"))):
        return "a trailing comma"
    if after.startswith(("'", "\u2018", "\u2019", "\u201c", "\u201d", "\u201e")):
        return f"text in {after[0]} quotes, where straight double quotes are needed"
    if after.startswith("```"):
        return "a Markdown code fence"
    if after.startswith(("<<<<<<<", "=======", ">>>>>>>")):
        return "an unresolved merge conflict"
    if error.msg == "Extra data":
        return f'"{after[0]}" after the brace that closes the whole file'
    if not after:
        return "the file ends too early"
    if not after[0].isprintable() and "control character" not in error.msg:
        return f"an invisible character, U+{ord(after[0]):04X}"
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")


def _reject_duplicate_keys(pairs: list[tuple[str, Any]]) -> JsonObject:
    members = dict(pairs)
    if len(members) < len(pairs):
        # Writing the file back would silently drop one of the two values.
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise ValueError(f'the key "{key}" appears twice in one object')
            seen.add(key)
    return members
