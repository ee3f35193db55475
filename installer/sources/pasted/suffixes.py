"""What pip, npm, yarn and cargo write behind an address: after `@`, `?` or `#`."""

import re
from collections.abc import Iterator
from urllib.parse import unquote

from ...diagnostics import quoted
from ..reading import Interpretation

_MEANINGS = {
    **dict.fromkeys(("ref", "tag", "rev", "commit", "semver", "branch", "head"), "ref"),
    **dict.fromkeys(("subdirectory", "subdir", "path", "dir"), "path"),
    **dict.fromkeys(("egg", "workspace"), "name"),
    "sha256": "sha256",
}
_OTHER_DIGESTS = ("md5", "sha1", "sha224", "sha384", "sha512")
# These only say how a page is to be shown, or where its link was found.
_PAGE_STATE = re.compile(r"tab|ref_type|plain|display|utm_\w+")
_SETTING = re.compile(r"([A-Za-z][\w-]*)[=:](.*)")


def of_setting(key: str, value: str) -> Interpretation:
    key = key.lower()
    match _MEANINGS.get(key):
        case "ref":
            return Interpretation(ref=value, is_branch=key in ("branch", "head"))
        case "path":
            return Interpretation(path=value.strip("/"))
        case "name":
            return Interpretation(name=value)
        case "sha256":
            return Interpretation(sha256=value.lower())
    if key in _OTHER_DIGESTS:
        return Interpretation(
            problem=f"geopkg checks a download by its sha256, and not by its {key}"
        )
    return Interpretation(problem=f"geopkg has no use for {quoted(key)}")


def of_fragment(fragment: str) -> tuple[Interpretation, str | None]:
    """Its settings, and its bare word: a ref or, on a web page, perhaps a heading."""
    said, bare = Interpretation(), Interpretation()
    for part in filter(None, re.split(r"&|::|(?<=\w)#", fragment)):
        if setting := _SETTING.fullmatch(part):
            said = said.merge(of_setting(setting[1], unquote(setting[2])))
        else:
            bare = bare.merge(Interpretation(ref=unquote(part)))
    return said.merge(Interpretation(problem=bare.problem)), bare.ref


def of_query(query: str) -> Interpretation | None:
    """None if it has a part that may be the server's business."""
    said = Interpretation()
    for key, _, value in (part.partition("=") for part in query.split("&") if part):
        if key in _MEANINGS:
            said = said.merge(of_setting(key, unquote(value)))
        elif not _PAGE_STATE.fullmatch(key):
            return None
    return said


def after_at_signs(start: str, path: str) -> Iterator[Interpretation]:
    """A tag can have an `@` in it, and so can a repository's path."""
    for sign in re.finditer(r"(?<=[^/])@(?=.)|(?<=\.git/)@(?=.)", path):
        yield Interpretation(start + path[: sign.start()], ref=unquote(path[sign.end() :]))
