"""`list`: what the registries hold."""

from ..inventory.descriptions import of_record, of_store
from ..results import Result
from ..settings import Settings


def list_installed(settings: Settings) -> Result:
    store = settings.store()
    records = sorted(
        store.records(), key=lambda record: (record.folder_name.lower(), record.format)
    )
    packages = tuple(of_record(record, "listed") for record in records)
    return of_store(store, Result(packages))
