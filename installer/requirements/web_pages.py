"""Reads the repository, ref and path from the URL of a GitHub, GitLab, Gitea or Bitbucket page.

In this module, `origin` is a URL's scheme and host, and `path` is the rest of it.
"""

import re
from collections.abc import Iterator
from urllib.parse import unquote

from ..models.urls import Endpoint
from .requirement import Interpretation

# On these hosts a repository is always `owner/name`, so anything after that is a page.
OWNER_AND_NAME_HOSTS = ("github.com", "codeberg.org", "gitea.com", "bitbucket.org")
RAW_FILES_HOST = "raw.githubusercontent.com"
KNOWN_HOSTS = (*OWNER_AND_NAME_HOSTS, RAW_FILES_HOST, "gitlab.com")

_FILE_PAGE = re.compile(
    r"(?:src|raw|media|blame|commits)/(?P<kind>branch|tag|commit)/(?P<after_kind>.+)"
    r"|(?:tree|blob|raw|blame|edit|commits?|src)/(?P<without_kind>.+)"
)
_OVERVIEW_PAGE = re.compile(r"releases(?:/(?:permalink/)?latest)?|tags|branches|commits|tree|src|")
_TAG_PAGE = re.compile(r"releases/tag/(.+)|(?:releases|tags)/(.+)")
_PULL_REQUEST_PAGE = re.compile(
    r"(pulls?|merge_requests)/([0-9]+)(?:/commits/([0-9a-f]{7,})|/\w+)?"
)
_UNVERSIONED_PAGE = re.compile(
    r"(?:issues|pulls|compare|wiki|actions|activity|projects|milestones)(?:/.*)?"
)
_RAW_FILE = re.compile(rf"https://{re.escape(RAW_FILES_HOST)}/([^/]+/[^/]+)/(.+)")
_MAX_REPOSITORY_GUESSES = 3
_MAX_REF_SEGMENTS = 8


def interpret_page_url(origin: str, path: str) -> list[Interpretation]:
    """Return the repository, ref and path that a URL like `.../o/r/tree/main/app` may refer to.

    `origin` is the URL's scheme and host, and `path` is the rest. The likeliest interpretation
    comes first. The list is empty if the URL is not recognised as a web page of a repository.
    """
    if raw := _RAW_FILE.fullmatch(origin + path):
        return interpret_page_url("https://github.com", f"/{raw[1]}/raw/{raw[2]}")

    # Each length is a possible number of segments in the repository's own path.
    segments = path.strip("/").split("/")
    if "-" in segments[1:]:  # GitLab puts "/-/" between a project and its pages
        lengths = [segments.index("-", 1)]
        is_surely_a_page = True
    elif Endpoint.parse(origin).host in OWNER_AND_NAME_HOSTS:
        lengths = [2] if len(segments) > 2 and "@" not in segments[1] else []
        is_surely_a_page = True
    else:
        lengths = [*range(2, len(segments)), 1][: len(segments) - 1]
        is_surely_a_page = False

    by_repository = []
    for length in lengths:
        repository = "/".join([origin, *segments[:length]])
        page = unquote("/".join(segments[length:])).removeprefix("-").lstrip("/")
        if interpretations := list(_interpret_page(repository, page, is_surely_a_page)):
            by_repository.append(interpretations)
    return [each for group in by_repository[:_MAX_REPOSITORY_GUESSES] for each in group]


def guess_repository_url(origin: str, path: str) -> str | None:
    """Return the URL `origin + path` cut down to `https://host/owner/name`.

    Return None if the path has nothing after its first two parts.
    """
    segments = path.strip("/").split("/")
    return "/".join([origin, *segments[:2]]) if len(segments) > 2 else None


def get_raw_file_url(url: str) -> str | None:
    """Turn the URL of a file's web page (`.../blob/main/a.zip`) into its download URL.

    Return None for any other URL.
    """
    raw, count = re.subn(r"/(?:blob(?=/)|src(?=/(?:branch|tag|commit)/))", "/raw", url, count=1)
    return raw if count else None


def _interpret_page(repository: str, page: str, is_surely_a_page: bool) -> Iterator[Interpretation]:
    if _OVERVIEW_PAGE.fullmatch(page):
        yield Interpretation(repository)
    elif files := _FILE_PAGE.fullmatch(page):
        ref_and_path = files["after_kind"] or files["without_kind"]
        yield from _split_ref_and_path(repository, ref_and_path, files["kind"])
    elif tag := _TAG_PAGE.fullmatch(page):
        yield Interpretation(repository, tag[1] or tag[2])
    elif pull := _PULL_REQUEST_PAGE.fullmatch(page):
        namespace = "merge-requests" if pull[1] == "merge_requests" else "pull"
        yield Interpretation(repository, pull[3] or f"refs/{namespace}/{pull[2]}/head")
    elif is_surely_a_page or _UNVERSIONED_PAGE.fullmatch(page):
        yield Interpretation(repository, problem="the page is not a branch, tag or commit")


def _split_ref_and_path(repository: str, text: str, kind: str | None) -> Iterator[Interpretation]:
    """Yield each way to split text such as `feature/x/app` into a ref and a path in `repository`.

    A ref may contain slashes, so only the server can tell which is right. The last result, a
    fallback, takes the first segment as the ref. `kind` is "branch", "tag" or "commit" if the URL
    said which.
    """
    is_branch = kind == "branch" or text.startswith("refs/heads/")
    segments = re.sub(r"^refs/(?:heads|tags)/", "", text).split("/")
    splits = []
    for length in range(1, min(len(segments), _MAX_REF_SEGMENTS) + 1):
        ref, path = "/".join(segments[:length]), "/".join(segments[length:])
        splits.append(Interpretation(repository, ref, path or None, is_branch=is_branch))

    if len(splits) > 1 and not re.fullmatch(r"[0-9a-f]{40,64}|HEAD", segments[0]):
        yield from (split._replace(is_guess=True) for split in splits)
    yield splits[0]
