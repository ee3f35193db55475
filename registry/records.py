"""registry.json: the list of installed packages, with one entry (a `Record`) for each.

The application that runs the packages, such as Geogram, reads this file. It and people edit the
file too, so keys that geopkg does not know are preserved.
"""

from collections.abc import Callable, Iterator
from itertools import chain, count
from pathlib import Path

from .json_files import FORMAT_VERSION, JsonObject, encode_json, read_list_file
from .layout import GEOGRAM

REPAIR_HINT = "fix the file, or run `geopkg verify --repair` to rebuild it from the receipts"


class Record:
    """One package's entry in registry.json, the list of installed packages.

    Other programs write entries too, so any field may be missing or have the wrong type.
    """

    __slots__ = ("fields", "format")

    def __init__(self, format: str, fields: JsonObject) -> None:
        self.format = format
        self.fields = fields

    def get_string(self, key: str) -> str:
        """Return the field `key`, or "" if it is missing or not a string."""
        value = self.fields.get(key)
        return value if isinstance(value, str) else ""

    @property
    def id(self) -> str:
        return self.get_string("id")

    @property
    def folder_name(self) -> str:
        return self.get_string("folder_name")

    @property
    def key(self) -> tuple[str, str]:
        """The package format and `storage_name`, which together identify an installed package."""
        return self.format, self.storage_name

    @property
    def storage_name(self) -> str:
        """The name under which geopkg files its own data about the package, such as its backup.

        It is the folder name. Copies of a package that were installed `--into` different folders
        share that name, so all but the first have a number added, as in "name~2".
        """
        copy = self.fields.get("copy")
        is_numbered = self.format != GEOGRAM and isinstance(copy, int)
        return numbered_name(self.folder_name, copy if is_numbered else None)

    @property
    def into(self) -> str:
        """The parent folder that was chosen with `install --into`, or "" for the default one.

        It is always "" for a Geogram package.
        """
        return self.get_string("into") if self.format != GEOGRAM else ""

    @property
    def version(self) -> str:
        return self.get_string("version")

    @property
    def enabled(self) -> bool:
        return self.fields.get("enabled") is not False

    @property
    def is_held(self) -> bool:
        """Whether this registry.json entry says that `geopkg hold` has frozen the version.

        That is stored here only for a package without a receipt (geopkg's own file about it).
        `InstalledPackage.is_held` covers both cases.
        """
        return self.fields.get("held") is True

    @property
    def signer(self) -> str | None:
        """The author's Nostr public key if the signature was verified on installing, or None."""
        if self.fields.get("signature_verified") is True:
            return self.get_string("author_npub") or None
        return None

    @property
    def granted_permissions(self) -> list[str]:
        value = self.fields.get("permissions_granted")
        if not isinstance(value, list):
            return []
        return [permission for permission in value if isinstance(permission, str)]

    def with_fields(self, **fields: object) -> "Record":
        """Return a copy with these fields set. A value of None removes the field."""
        merged = {**self.fields, **fields}
        for key, value in fields.items():
            if value is None:
                del merged[key]
        return Record(self.format, merged)


class Registry:
    """One format's installed packages, from its registry.json. Iterating gives each `Record`."""

    def __init__(self, format: str, document: JsonObject | None = None) -> None:
        self.format = format
        self._document = document or {"version": FORMAT_VERSION, "packages": []}
        self._records = [Record(format, fields) for fields in self._document["packages"]]

    @classmethod
    def read(cls, format: str, file: Path) -> "Registry":
        """Read a registry.json. A missing file lists no packages.

        Raises RegistryError if the file is damaged or its format is too new.
        """
        return cls(format, read_list_file(file, "packages", ("id", "folder_name"), REPAIR_HINT))

    def __iter__(self) -> Iterator[Record]:
        return iter(self._records)

    def with_added(self, records: list[Record]) -> "Registry":
        """Return a copy with `records` appended."""
        fields = [record.fields for record in (*self._records, *records)]
        return Registry(self.format, {**self._document, "packages": fields})

    def map_records(self, change: Callable[[Record], Record]) -> "Registry":
        """Return a copy in which each record has been passed through `change`."""
        fields = [change(record).fields for record in self._records]
        return Registry(self.format, {**self._document, "packages": fields})

    def encode_with(self, changes: dict[str, Record | None]) -> bytes:
        """Return the new contents of registry.json after `changes`, keeping the entries' order.

        `changes` maps a package's `Record.storage_name` (normally its folder name) to its new
        entry, or to None to remove the entry. Entries for new packages go at the end.
        """
        pending = dict(changes)
        records = []
        for record in self._records:
            if record.storage_name not in changes:
                records.append(record)
            elif replacement := pending.pop(record.storage_name, None):
                records.append(replacement)
        records.extend(record for record in pending.values() if record)
        return encode_json({**self._document, "packages": [record.fields for record in records]})


def numbered_name(name: str, copy: int | None) -> str:
    """Return `name` if `copy` is None, and otherwise "name~2" for copy 2 and so on.

    This tells apart copies of a package that are installed in different folders.
    """
    return name if copy is None else f"{name}~{copy}"


def reserve_copy_number(name: str, taken: set[str]) -> int | None:
    """Choose a number that makes `name` unique, as in "name~2", and add that name to `taken`.

    Returns the lowest free number from 2 up, or None if `name` itself is free. `taken` holds the
    names in use, case-folded.
    """
    numbers = chain([None], count(2))
    number = next(n for n in numbers if numbered_name(name, n).casefold() not in taken)
    taken.add(numbered_name(name, number).casefold())
    return number
