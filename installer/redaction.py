"""Takes credentials out of URLs, wherever in a text they stand."""

import re

# Over HTTP a token is often given as the user name, so that goes too. An ssh user is no secret.
_WEB_LOGIN = r"(?i)\b((?:https?|wss?|ftps?)://)[^/\s]*@"
_PASSWORD = r"(://[^/\s:@]*):[^/\s]*@"
_SECRET_PARAMETER = (
    r"(?i)(?<=[?&])[\w-]{0,40}(?:token|secret|password|signature|credential|auth|key|sig)"
    r"=[^&\s\"'#]*&?"
)
_SECRET_KEY = r"nsec1[a-z0-9]{20,}"

# A password with a "/" or a space in it tears its URL apart. That shows as a port that is no
# number, or as a host that does not look like one, followed by one that does.
_HOST = r"(?:localhost|[0-9]+(?:\.[0-9]+){3}|(?:[\w-]+\.)+[A-Za-z]{2,}|\[[\w:.]+\])(?::[0-9]+)?"
_LOGIN_AS_PORT = r"(?<=://)[^/\s:@\[\"']*:(?![0-9]+(?:[/?#\s\"',;:)]|$)|\s).{0,2000}@"
_LOGIN_AS_HOST = rf"(?<=://)(?!/|(?:[^/\s@]*@)?{_HOST}[/?#])[^\s/?#]*[/?#]\S{{0,2000}}@(?={_HOST}/)"
_LIKELY_SECRET = r"(?i)(?<=[?&#])([\w-]{0,40}(?:token|secret|pass|passwd|pwd|jwt)=)[^&\s\"']+"


def strip_credentials(text: str) -> str:
    """What is surely secret is left out, so that an address still leads where it did."""
    if "nsec1" in text:
        text = re.sub(_SECRET_KEY, "nsec1...", text)
    if "://" not in text:
        return text
    if "@" in text:
        text = re.sub(_WEB_LOGIN, r"\1", text)
        text = re.sub(_PASSWORD, r"\1@", text)
    if "?" in text:
        text, removed = re.subn(_SECRET_PARAMETER, "", text)
        if removed:
            text = re.sub(r"[?&](?=$|[\s\"'])", "", text)
    return text


def redact(text: str) -> str:
    """For showing: what only may be secret is left out too."""
    text = strip_credentials(text)
    if "://" not in text:
        return text
    if "@" in text:
        text = re.sub(_LOGIN_AS_HOST, "", re.sub(_LOGIN_AS_PORT, "", text))
    if "=" in text:
        text = re.sub(_LIKELY_SECRET, r"\1...", text)
    return text


def default_source_name(address: str) -> str:
    """What a source is called, unless it is given a name."""
    return redact(address).rpartition("://")[2]


def has_malformed_login(url: str) -> bool:
    return (
        has_delimiter_in_login(url) or re.search(_LOGIN_AS_HOST, strip_credentials(url)) is not None
    )


def has_delimiter_in_login(url: str) -> bool:
    """A "#" or "?" in a password would make a host of the name before it."""
    return re.match(r"[^/]*://[^/]*[#?][^/]*@", url) is not None
