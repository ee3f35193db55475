"""`list`: what the registries hold."""

from geopkg.registry.glance import glance_at

from ..inventory.descriptions import of_record, of_store
from ..results import PackageResult, Result
from ..settings import Settings


def list_installed(settings: Settings) -> Result:
    store = settings.store()

    def look() -> list[PackageResult]:
        records = (record for format in store.formats for record in store.registry(format))
        return [
            of_record(record, "listed", **glance_at(store.layout, record)._asdict())
            for record in records
        ]

    packages = sorted(store.read(look), key=lambda each: (each.folder_name.lower(), each.format))
    return of_store(store, Result(tuple(packages)))
