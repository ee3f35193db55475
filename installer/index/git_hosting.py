"""Recognises an index that is kept in a git repository, and finds an address to read it from.

geopkg reads an index from a folder or a web server, and not through git. Git hosts also serve a
repository's files over plain HTTP, at a "raw" address.
"""

import os
import re
from urllib.parse import quote, urlsplit

from ..models.source_id import SourceId
from ..models.tree import Revision
from ..models.urls import is_http_url
from ..reporting import shell
from ..reporting.diagnostics import Diagnostic, command_line, quoted, warning
from ..reporting.redaction import strip_credentials
from ..requirements.web_pages import RAW_FILES_HOST
from .mirrors import parse_index_location
from .trust import HEAD_FILE

# The repository, the kind of page, and then the ref and the path, which need not be told apart.
_GITLAB_PAGE = re.compile(r"(/.+/-)/(?:tree|blob|raw)/(.+)")
_GITEA_PAGE = re.compile(r"(/.+/.+)/(?:src|raw)/((?:branch|tag|commit)/.+)")
_GITHUB_PAGE = re.compile(r"(/[^/]+/[^/]+)/(?:tree|blob|raw)/(.+)")
_BITBUCKET_PAGE = re.compile(r"(/[^/]+/[^/]+)/(?:src|raw)/(.+)")
_PAGES_BY_HOST = {"github.com": [_GITHUB_PAGE], "bitbucket.org": [_BITBUCKET_PAGE]}

# Where the files of a repository's default branch are, given the repository's path on its host.
_DEFAULT_BRANCH_URLS = {
    "github.com": f"https://{RAW_FILES_HOST}/{{}}/HEAD",
    "gitlab.com": "https://gitlab.com/{}/-/raw/HEAD",
}
# An index in one of these folders is test data, or belongs to somebody else.
_IGNORED_FOLDERS = {"test", "tests", "fixtures", "node_modules"}
_MAX_INDEXES = 5


def derive_raw_location(text: str) -> str | None:
    """Return the raw address of the folder on a git host's page, like `.../tree/main/docs`.

    The page may also be that of the folder's geopkg-index.json or index.html. Returns None if
    `text` is not such a page. This uses no network.
    """
    location = parse_index_location(text)
    if location is None or not is_http_url(location):
        return None
    parts = urlsplit(location)
    host = (parts.hostname or "").removeprefix("www.")
    if host == RAW_FILES_HOST:
        return None
    for pattern in _PAGES_BY_HOST.get(host, [_GITLAB_PAGE, _GITEA_PAGE, _GITHUB_PAGE]):
        if page := pattern.fullmatch(parts.path):
            if host == "github.com":
                return f"https://{RAW_FILES_HOST}{page[1]}/{page[2]}"
            return parts._replace(path=f"{page[1]}/raw/{page[2]}", query="").geturl()
    return None


def find_head_files(revision: Revision) -> list[str]:
    """Return the path of each geopkg-index.json in a repository, without reading any file."""
    paths = [
        path
        for path in revision.paths_under("")
        if path.rpartition("/")[2] == HEAD_FILE and _IGNORED_FOLDERS.isdisjoint(path.split("/"))
    ]
    return paths[:_MAX_INDEXES]


def index_in_repository_warning(repository: SourceId, folder: str, npub: str) -> Diagnostic:
    """Return the warning for a repository among the sources that has an index in `folder`."""
    place = f"in its folder {quoted(folder)}" if folder else "at its top"
    message = f"{repository} has an index {place}, which this source does not use"
    remove = command_line("source", "remove", str(repository))
    hint = f"{_describe_how_to_add(repository, folder, npub)}; then run {remove}"
    return warning("source-has-index", message, hint)


def _describe_how_to_add(repository: SourceId, folder: str, npub: str) -> str:
    def format_command(location: str) -> str:
        return command_line("source", "add", location, "--npub", npub)

    if repository.local_path is not None:
        path = os.path.normpath(os.path.join(repository.local_path, folder))
        if os.path.isfile(os.path.join(path, HEAD_FILE)):
            return f"to use the index, run {format_command(path)}"

    host, _, name = repository.identity.partition("/")
    if host in _DEFAULT_BRANCH_URLS:
        url = f"{_DEFAULT_BRANCH_URLS[host].format(name)}/{quote(folder)}".rstrip("/")
        return (
            f"to use the index, run {format_command(url)} "
            "(if the repository is private, clone it and add that folder instead)"
        )

    clone = f"index-{npub[-8:]}"
    git_command = shell.join(["git", "clone", strip_credentials(repository.location), clone])
    path = f"./{clone}/{folder}".rstrip("/")
    return (
        "to use the index, add the web address at which it is published, "
        f"or run `{git_command}` and {format_command(path)}, and `git pull` there for updates"
    )
