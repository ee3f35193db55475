"""How a package's previous version lies in its folder."""

from pathlib import Path

PREVIOUS_RECEIPT_FILE = "receipt.json"


def previous_file_name(path: str, digest: str) -> str:
    """Encrypting a profile drops all that is dotted, so such a file goes by its content."""
    return f"by-digest/{digest}" if "/." in f"/{path}" else f"files/{path}"


def find_previous_file(folder: Path, path: str, digest: str) -> Path:
    under_own_name = folder / "files" / path
    return under_own_name if under_own_name.exists() else folder / previous_file_name(path, digest)
