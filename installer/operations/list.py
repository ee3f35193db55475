"""`list`: report the installed packages of every format."""

from geopkg.registry.receipt_summary import read_receipt_summary

from ..inventory.descriptions import describe_record, with_store_details
from ..reporting.results import PackageResult, Result
from ..settings import Settings


def list_installed(settings: Settings) -> Result:
    """Report the installed packages of every format, sorted by folder name."""
    store = settings.open_store()

    def read_packages() -> list[PackageResult]:
        packages = []
        for format in store.formats:
            receipts_dir = store.layout.receipts_dir(format)
            for record in store.registry(format):
                ref, held = read_receipt_summary(receipts_dir, record)
                packages.append(describe_record(record, "listed", ref=ref, held=held))
        return packages

    packages = store.read(read_packages)
    packages.sort(key=lambda package: (package.folder_name.lower(), package.format))
    return with_store_details(store, Result(tuple(packages)))
