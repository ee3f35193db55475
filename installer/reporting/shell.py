"""Quotes commands so that they are safe to paste into a POSIX shell or PowerShell.

geopkg does not know which shell a hint or an index's page will be pasted into, so it uses only
forms of quoting that mean the same in both. `shlex.quote` does not: PowerShell also ends a string
at a curly quote.
"""

import re
from collections.abc import Iterable

from .redaction import redact

# PowerShell gives a meaning to a leading "@" or ",", and splits a word such as "-a.b".
_NEEDS_NO_QUOTES = re.compile(r"(?:[\w./]|--[\w-]+=)[\w@%+=:,./-]*(?<!,)|-[\w-]*", re.ASCII)
# These two are compiled on first use, since that is slow and few commands need them.
_FITS_SINGLE_QUOTES = "[^'\u2018-\u201b]+"
_FITS_DOUBLE_QUOTES = '[^"\u201c-\u201e$`\\\\!]+'


def quote(word: str) -> str:
    """Quote `word` as one argument for a POSIX shell or PowerShell, removing any credentials."""
    return join([word])


def join(words: Iterable[str]) -> str:
    """Quote and join the words as a POSIX shell or PowerShell command, without credentials.

    If the joined line still looks as if it has a credential, each word that needs quotes becomes
    "...".
    """
    words = [redact(word) for word in words]
    line = " ".join(map(_quote_word, words))
    if redact(line) == line:
        return line
    # Output is redacted again when it is shown. That could remove a quote from this line, so
    # leave out the words that need quotes.
    return " ".join(word if _NEEDS_NO_QUOTES.fullmatch(word) else "..." for word in words)


def _quote_word(word: str) -> str:
    if _NEEDS_NO_QUOTES.fullmatch(word):
        return word
    if not word or re.fullmatch(_FITS_SINGLE_QUOTES, word):
        return f"'{word}'"
    if re.fullmatch(_FITS_DOUBLE_QUOTES, word):
        return f'"{word}"'

    # The word needs both kinds of quotes. PowerShell joins the quoted parts only if the word
    # starts outside quotes. Otherwise it passes each part as an argument, which runs nothing.
    start = 1 if word[0].isascii() and word[0].isalpha() else 0
    parts = [word[:start]]
    while start < len(word):
        if part := re.compile(_FITS_SINGLE_QUOTES).match(word, start):
            parts.append(f"'{part[0]}'")
        else:
            part = re.compile(_FITS_DOUBLE_QUOTES).match(word, start)
            assert part is not None  # the character is a single quote
            parts.append(f'"{part[0]}"')
        start = part.end()
    return "".join(parts)
