"""Makes git store an index's files as they are, when the index is in a git repository.

GitHub Pages needs no .nojekyll file: Jekyll skips names that start with ".", "_", "#" or "~", and
no published file has such a name.
"""

import os
from pathlib import Path

from ..git.command import GitCommand, GitMissingError, run_git
from ..network.policy import NetworkPolicy
from ..reporting.log import Log
from .folder import IndexFolder

_MARKER = "# Added by geopkg, so that git stores the index's files unchanged."
_UNCONVERTED = "-text -filter -ident -working-tree-encoding"
# Each rule names only the index's files, because the folder may contain the maintainer's too.
_RULES = {
    ".gitattributes": [
        f"/geopkg-index.json {_UNCONVERTED}",
        f"/index.html {_UNCONVERTED}",
        f"/catalogue/* {_UNCONVERTED}",
        f"/pages/* {_UNCONVERTED}",
        f"/packs/??/* {_UNCONVERTED}",
        f"/zips/??/*.zip {_UNCONVERTED}",
        f"/icons/??/*.png {_UNCONVERTED}",
    ],
    ".gitignore": [
        "/.geopkg/",
        "!/.gitattributes",
        "!/.gitignore",
        "!/geopkg-index.json",
        "!/index.html",
        "!/catalogue/",
        "!/catalogue/[0-9a-f]*",
        "!/pages/",
        "!/pages/[0-9a-f]*",
        "!/packs/",
        "!/packs/??/",
        "!/packs/??/[0-9a-f]*",
        "!/zips/",
        "!/zips/??/",
        "!/zips/??/*.zip",
        "!/icons/",
        "!/icons/??/",
        "!/icons/??/*.png",
    ],
}

_log = Log(__name__)


def find_repository(folder: Path) -> Path | None:
    """Return the top of the git working tree that contains `folder`, with links resolved."""
    real = Path(os.path.realpath(folder))
    return next((each for each in (real, *real.parents) if os.path.exists(each / ".git")), None)


def write_git_rules(folder: IndexFolder) -> None:
    """If the index is in a git repository, add rules to its .gitignore and .gitattributes.

    They override the repository's own, such as `*.zip`, and core.autocrlf. The maintainer's lines
    are kept, and a file that has had the rules added once is not changed again.
    """
    if find_repository(folder.path) is None:
        return
    for name, rules in _RULES.items():
        file = folder.path / name
        text = file.read_bytes() if file.is_file() else b""
        if _MARKER.encode() not in text:
            _log.debug(f"adding the index's rules to {file}")
            block = "".join(f"{line}\n" for line in (_MARKER, *rules)).encode()
            folder.write_durably(name, text + b"\n" + block if text else block)


def list_ignored_files(folder: Path, network: NetworkPolicy) -> set[str]:
    """Return the files in `folder` that `git add` would skip. Empty if git cannot tell."""
    if find_repository(folder) is None:
        return set()
    # A folder may come with its own .git/config, in which fsmonitor names a program to run.
    settings = ["-c", "core.fsmonitor=false", "-c", "core.longpaths=true"]
    ls_files = ["ls-files", "-z", "--others", "--ignored", "--exclude-standard"]
    try:
        result = run_git(GitCommand(["-C", str(folder), *settings, *ls_files]), network)
    except GitMissingError:
        return set()
    return {os.fsdecode(path) for path in result.stdout.split(b"\0") if path}
