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


def redact(text: str) -> str:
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
