"""`list`: what the registries hold."""

from geopkg.registry.receipt_summary import read_receipt_summary

from ..inventory.descriptions import describe_record, with_store_details
from ..results import PackageResult, Result
from ..settings import Settings


def list_installed(settings: Settings) -> Result:
    store = settings.open_store()

    def look() -> list[PackageResult]:
        found = []
        for format in store.formats:
            receipts = store.layout.receipts_dir(format)
            for record in store.registry(format):
                ref, held = read_receipt_summary(receipts, record)
                found.append(describe_record(record, "listed", ref=ref, held=held))
        return found

    packages = sorted(store.read(look), key=lambda each: (each.folder_name.lower(), each.format))
    return with_store_details(store, Result(tuple(packages)))
