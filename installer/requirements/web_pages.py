"""The web pages of GitHub, GitLab, Gitea and Bitbucket, as a repository, a ref and a path."""

import re
from collections.abc import Iterator
from urllib.parse import unquote

from ..network.urls import Endpoint
from .requirement import Interpretation

# On these a repository's path has two parts, so whatever follows them is a page.
TWO_PART_HOSTS = ("github.com", "codeberg.org", "gitea.com", "bitbucket.org")
RAW_FILES_HOST = "raw.githubusercontent.com"
KNOWN_HOSTS = (*TWO_PART_HOSTS, RAW_FILES_HOST, "gitlab.com")

_FILES = re.compile(
    r"(?:src|raw|media|blame|commits)/(?P<kind>branch|tag|commit)/(?P<place>.+)"
    r"|(?:tree|blob|raw|blame|edit|commits?|src)/(?P<anywhere>.+)"
)
_NEWEST = re.compile(r"releases(?:/(?:permalink/)?latest)?|tags|branches|commits|tree|src|")
_TAG = re.compile(r"releases/tag/(.+)|(?:releases|tags)/(.+)")
_PROPOSAL = re.compile(r"(pulls?|merge_requests)/([0-9]+)(?:/commits/([0-9a-f]{7,})|/\w+)?")
_OTHER = re.compile(r"(?:issues|pulls|compare|wiki|actions|activity|projects|milestones)(?:/.*)?")
_RAW_FILE = re.compile(rf"https://{re.escape(RAW_FILES_HOST)}/([^/]+/[^/]+)/(.+)")
_MOST_REPOSITORIES = 3
_MOST_PARTS_IN_A_REF = 8


def of_page(start: str, path: str) -> list[Interpretation]:
    """Likeliest first. `start` is the address up to its path."""
    if raw := _RAW_FILE.fullmatch(start + path):
        return of_page("https://github.com", f"/{raw[1]}/raw/{raw[2]}")
    parts = path.strip("/").split("/")
    if "-" in parts[1:]:  # GitLab's mark between a project and its pages
        cuts, is_page = [parts.index("-", 1)], True
    elif Endpoint.parse(start).host in TWO_PART_HOSTS:
        cuts, is_page = [2] if len(parts) > 2 and "@" not in parts[1] else [], True
    else:
        cuts, is_page = [*range(2, len(parts)), 1][: len(parts) - 1], False

    found = []
    for cut in cuts:
        page = unquote("/".join(parts[cut:])).removeprefix("-").lstrip("/")
        if readings := list(_readings("/".join([start, *parts[:cut]]), page, is_page)):
            found.append(readings)
    return [reading for readings in found[:_MOST_REPOSITORIES] for reading in readings]


def likely_repository(start: str, path: str) -> str | None:
    """If the address is that of some other page of a forge."""
    parts = path.strip("/").split("/")
    return "/".join([start, *parts[:2]]) if len(parts) > 2 else None


def raw_address(url: str) -> str | None:
    """Of the file that this page shows."""
    raw, count = re.subn(r"/(?:blob(?=/)|src(?=/(?:branch|tag|commit)/))", "/raw", url, count=1)
    return raw if count else None


def _readings(repository: str, page: str, is_page: bool) -> Iterator[Interpretation]:
    if _NEWEST.fullmatch(page):
        yield Interpretation(repository)
    elif files := _FILES.fullmatch(page):
        yield from _places(repository, files["place"] or files["anywhere"], files["kind"])
    elif tag := _TAG.fullmatch(page):
        yield Interpretation(repository, tag[1] or tag[2])
    elif proposal := _PROPOSAL.fullmatch(page):
        folder = "merge-requests" if proposal[1] == "merge_requests" else "pull"
        yield Interpretation(repository, proposal[3] or f"refs/{folder}/{proposal[2]}/head")
    elif is_page or _OTHER.fullmatch(page):
        yield Interpretation(repository, problem="that page shows no version of the repository")


def _places(repository: str, place: str, kind: str | None) -> Iterator[Interpretation]:
    """A branch's name can have slashes too, so only the remote knows where the path begins."""
    is_branch = kind == "branch" or place.startswith("refs/heads/")
    parts = re.sub(r"^refs/(?:heads|tags)/", "", place).split("/")
    readings = [
        Interpretation(
            repository, "/".join(parts[:cut]), "/".join(parts[cut:]) or None, is_branch=is_branch
        )
        for cut in range(1, min(len(parts), _MOST_PARTS_IN_A_REF) + 1)
    ]
    if len(readings) > 1 and not re.fullmatch(r"[0-9a-f]{40,64}|HEAD", parts[0]):
        yield from (each._replace(is_guess=True) for each in readings)
    yield readings[0]
