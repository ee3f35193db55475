"""Fills an index with thousands of small packages, through the code that `index add` runs."""

import random
import string
from pathlib import Path

from geopkg.candidate import Candidate
from geopkg.index.editor import IndexEditor
from geopkg.nostr.keys import PublicKey, SecretKey
from geopkg.registry.package import Package, Permission
from geopkg.registry.receipts import Origin
from geopkg.tree import FileEntry, Tree

_PACKAGES_OF_AN_AUTHOR = 5


def fill(folder: Path, key: SecretKey, count: int) -> None:
    """Each has one to three versions, a signer and a description, and is not checked."""
    dice = random.Random(count)
    words = [
        "".join(dice.choices(string.ascii_lowercase, k=dice.randint(3, 9))) for _ in range(5000)
    ]
    authors = [
        (dice.choice(words), PublicKey(dice.randbytes(32)).npub)
        for _ in range(count // _PACKAGES_OF_AN_AUTHOR)
    ]
    with IndexEditor.open(folder, key) as draft:
        for number in range(count):
            name, about = f"{dice.choice(words)}{number}", " ".join(dice.choices(words, k=15))
            author, npub = dice.choice(authors)
            for minor in range(dice.randint(1, 3)):
                package = Package(
                    format="geogram",
                    id=f"org.{author}.{name}",
                    folder_name=name,
                    name=name.title(),
                    version=f"1.{minor}.0",
                    description=about,
                    author=author.title(),
                    npub=npub,
                    license="MIT",
                    repository=f"https://example.org/{author}/{name}.git",
                    signature="verified",
                    platforms=("desktop", "mobile"),
                    permissions=(Permission("storage", "low"), Permission("network", "medium")),
                )
                draft.add(_candidate(package, dice.randbytes(20).hex()))
        draft.publish()


def _candidate(package: Package, commit: str) -> Candidate:
    tree = Tree({"manifest.json": FileEntry.from_bytes(repr(package).encode())})
    files = {path: entry.read for path, entry in tree.files.items()}
    return Candidate(package, Origin(package.repository, commit=commit), tree.digests(), files)
