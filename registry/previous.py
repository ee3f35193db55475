"""How a package's previous version lies in its folder."""

from pathlib import Path

RECEIPT = "receipt.json"


def name_for(path: str, digest: str) -> str:
    """Encrypting a profile drops all that is dotted, so such a file goes by its content."""
    return f"by-digest/{digest}" if "/." in f"/{path}" else f"files/{path}"


def find(folder: Path, path: str, digest: str) -> Path:
    under_own_name = folder / "files" / path
    return under_own_name if under_own_name.exists() else folder / name_for(path, digest)
