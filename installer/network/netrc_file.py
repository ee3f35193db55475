"""Reads logins from the user's .netrc file, by the rules of curl, which git uses.

Python's `netrc` module rejects a whole file for things that git accepts, such as an unknown word
or a comment in Latin-1, and it drops backslashes from passwords.
"""

import netrc
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from geopkg.registry.text_encoding import BYTE_ORDER_MARK, detect_encoding

_WORD = re.compile(r'"(?P<quoted>(?:[^"\\]|\\.)*+)"|[^ \t\f\v]+')
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_KEYWORDS_WITH_A_VALUE = ("machine", "login", "password", "account")


@dataclass
class _Entry:
    host: str | None
    """None for the `default` entry."""
    username: str | None = None
    password: str | None = None


class NetrcFile:
    """One parsed .netrc file. A line that cannot be read does not affect the other lines."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: list[str] = []
        """Messages about what could not be read. They never quote the file: it holds passwords."""
        self._entries: list[_Entry] = []
        try:
            data = path.read_bytes()
        except OSError as error:
            self.problems.append(f"{path} cannot be read: {error.strerror}")
        else:
            self._parse(_decode(data))

    def logins(self, host: str, username: str | None) -> Iterator[tuple[str, str]]:
        """Yield the user names and passwords to try for `host`, possibly with repeats.

        `username` is the one in the URL, if there is one.
        """
        entries = [entry for entry in self._entries if entry.host == host]
        if not entries:
            entries = [entry for entry in self._entries if entry.host is None]
        for entry in entries:
            is_right_user = username is None or entry.username in (None, username)
            if is_right_user and (entry.username or entry.password):
                yield username or entry.username or "", entry.password or ""

        # geopkg 1.1.0 used Python's parser, so a file may rely on its backslash escapes.
        with suppress(OSError, ValueError, netrc.NetrcParseError):
            login, _, password = netrc.netrc(self.path).authenticators(host) or ("", "", "")
            if password and username in (None, login):
                yield login, password

    def _parse(self, text: str) -> None:
        entry = _Entry(None)  # collects stray words before the first entry, and is then dropped
        for keyword, value in self._iter_keywords(text):
            if keyword in ("machine", "default"):
                entry = _Entry(value.lower() if keyword == "machine" else None)
                self._entries.append(entry)
            elif keyword == "login":
                entry.username = value
            elif keyword == "password":
                entry.password = value

    def _iter_keywords(self, text: str) -> Iterator[tuple[str, str]]:
        """Yield each keyword with its value, skipping comments, macros and unknown words."""
        pending, pending_line = None, 0  # a keyword's value may be on a later line
        in_macro = False
        for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
            in_macro = in_macro and bool(line.strip())  # an empty line ends a macro
            if in_macro or line.lstrip().startswith("#"):
                continue

            for match in _WORD.finditer(line):
                word = match[0].lower()
                if pending is not None:
                    yield pending, self._read_value(match, number)
                    pending = None
                elif word.startswith("#") or word == "macdef":
                    in_macro = word == "macdef"
                    break
                elif word == "default":
                    yield word, ""
                elif word in _KEYWORDS_WITH_A_VALUE:
                    pending, pending_line = word, number

        if pending is not None:
            self._report(pending_line, f'"{pending}" has no value')

    def _read_value(self, match: re.Match[str], line: int) -> str:
        if match["quoted"] is not None:
            return re.sub(r"\\(.)", _unescape, match["quoted"])
        if match[0].startswith('"'):
            # curl before 7.84 had no quoting and took the word literally, so it is still tried.
            self._report(line, "a quotation mark is not closed")
        return match[0]

    def _report(self, line: int, problem: str) -> None:
        self.problems.append(f"line {line} of {self.path} cannot be read: {problem}")


def read_netrc_files() -> list[NetrcFile]:
    """Read $NETRC, ~/.netrc and ~/_netrc (the name on Windows), skipping any that is missing."""
    names = [os.environ.get("NETRC", ""), "~/.netrc", "~/_netrc"]
    paths = dict.fromkeys(os.path.expanduser(name) for name in names)
    return [NetrcFile(Path(path)) for path in paths if os.path.isfile(path)]


def _unescape(escape: re.Match[str]) -> str:
    return _ESCAPES.get(escape[1], escape[1])


def _decode(data: bytes) -> str:
    """Decode a .netrc file, detecting its encoding and dropping any byte order mark.

    In a UTF-8 file, invalid bytes are preserved, so that a password reaches the server unchanged.
    """
    encoding = detect_encoding(data)
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    return data.decode(encoding, errors).lstrip(BYTE_ORDER_MARK)
