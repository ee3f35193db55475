"""Fills an index with thousands of small packages, through the code that `index add` runs."""

import random
import string
from pathlib import Path

from geopkg.index.editor import IndexEditor
from geopkg.models.candidate import Candidate
from geopkg.models.tree import FileEntry, Tree
from geopkg.nostr.keys import PublicKey, SecretKey
from geopkg.registry.package import Package, Permission
from geopkg.registry.receipts import Origin

_PACKAGES_PER_AUTHOR = 5


def fill_index(folder: Path, key: SecretKey, count: int) -> None:
    """Add `count` made-up packages, each with one to three versions, without checking them."""
    rng = random.Random(count)
    words = ["".join(rng.choices(string.ascii_lowercase, k=rng.randint(3, 9))) for _ in range(5000)]
    authors = [
        (rng.choice(words), PublicKey(rng.randbytes(32)).npub)
        for _ in range(count // _PACKAGES_PER_AUTHOR)
    ]
    with IndexEditor.open(folder, key) as editor:
        for number in range(count):
            name, description = f"{rng.choice(words)}{number}", " ".join(rng.choices(words, k=15))
            author, npub = rng.choice(authors)
            for minor in range(rng.randint(1, 3)):
                package = Package(
                    format="geogram",
                    id=f"org.{author}.{name}",
                    folder_name=name,
                    name=name.title(),
                    version=f"1.{minor}.0",
                    description=description,
                    author=author.title(),
                    npub=npub,
                    license="MIT",
                    repository=f"https://example.org/{author}/{name}.git",
                    signature="verified",
                    platforms=("desktop", "mobile"),
                    permissions=(Permission("storage", "low"), Permission("network", "medium")),
                )
                editor.add(_make_candidate(package, rng.randbytes(20).hex()))
        editor.publish()


def _make_candidate(package: Package, commit: str) -> Candidate:
    tree = Tree({"manifest.json": FileEntry.from_bytes(repr(package).encode())})
    files = {path: entry.read for path, entry in tree.files.items()}
    return Candidate(package, Origin(package.repository, commit=commit), tree.digests(), files)
