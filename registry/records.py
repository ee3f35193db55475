"""A registry.json and its records, in the host's format. Keys that we don't know are kept."""

from collections.abc import Callable, Iterator
from itertools import chain, count
from pathlib import Path

from .json_files import FORMAT_VERSION, JsonObject, encode_json, read_list_file
from .layout import GEOGRAM

REPAIR_HINT = "mend the file, or run `geopkg verify --repair` to rebuild it from the receipts"


def numbered_name(name: str, copy: int | None) -> str:
    return name if copy is None else f"{name}~{copy}"


def reserve_copy_number(name: str, taken: set[str]) -> int | None:
    """Adds a free slot to `taken`, whose names are case-folded. None if it is the name itself."""
    numbers = chain([None], count(2))
    number = next(each for each in numbers if numbered_name(name, each).casefold() not in taken)
    taken.add(numbered_name(name, number).casefold())
    return number


class Record:
    """One installed package. Others write records too, so any field may be absent or odd."""

    __slots__ = ("fields", "format")

    def __init__(self, format: str, fields: JsonObject) -> None:
        self.format = format
        self.fields = fields

    def get_string(self, key: str) -> str:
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
        """What tells it from every other record under the root."""
        return self.format, self.storage_name

    @property
    def storage_name(self) -> str:
        """The name under which its receipt and its previous version are filed."""
        copy = self.fields.get("copy")
        is_numbered = self.format != GEOGRAM and isinstance(copy, int)
        return numbered_name(self.folder_name, copy if is_numbered else None)

    @property
    def into(self) -> str:
        """The host's own folder, if the package was installed into one."""
        return self.get_string("into") if self.format != GEOGRAM else ""

    @property
    def version(self) -> str:
        return self.get_string("version")

    @property
    def enabled(self) -> bool:
        return self.fields.get("enabled") is not False

    @property
    def is_held(self) -> bool:
        """Noted here only for a package that has no receipt to note it in."""
        return self.fields.get("held") is True

    @property
    def signer(self) -> str | None:
        """The npub whose signature was verified when this version was installed."""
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
        """Return a copy with these fields set; None takes a field away."""
        merged = {**self.fields, **fields}
        for key, value in fields.items():
            if value is None:
                del merged[key]
        return Record(self.format, merged)


class Registry:
    def __init__(self, format: str, document: JsonObject | None = None) -> None:
        self.format = format
        self._document = document or {"version": FORMAT_VERSION, "packages": []}
        self._records = [Record(format, fields) for fields in self._document["packages"]]

    @classmethod
    def read(cls, format: str, file: Path) -> "Registry":
        return cls(format, read_list_file(file, "packages", ("id", "folder_name"), REPAIR_HINT))

    def __iter__(self) -> Iterator[Record]:
        return iter(self._records)

    def with_added(self, records: list[Record]) -> "Registry":
        fields = [record.fields for record in (*self._records, *records)]
        return Registry(self.format, {**self._document, "packages": fields})

    def map_records(self, change: Callable[[Record], Record]) -> "Registry":
        fields = [change(record).fields for record in self._records]
        return Registry(self.format, {**self._document, "packages": fields})

    def encode_with(self, changes: dict[str, Record | None]) -> bytes:
        """The file's bytes once each named slot has its new record, or none."""
        pending = dict(changes)
        records = []
        for record in self._records:
            if record.storage_name not in changes:
                records.append(record)
            elif replacement := pending.pop(record.storage_name, None):
                records.append(replacement)
        records.extend(record for record in pending.values() if record)
        return encode_json({**self._document, "packages": [record.fields for record in records]})
