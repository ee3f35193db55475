"""Decodes text as editors save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""

import codecs

# UTF-32's little-endian mark starts with UTF-16's, so it has to be tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)

# The files that geopkg reads all start with ASCII. So in a file without a byte-order mark, the
# encoding can be told from which of the first four bytes are zero.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}

BYTE_ORDER_MARK = "\ufeff"
SAVE_AS_UTF8_HINT = "save the file as UTF-8; it may be in a legacy encoding such as Windows-1252"


class UndecodableError(ValueError):
    """The bytes are not valid in the file's encoding. `line` and `column` locate the bad byte."""

    def __init__(self, data: bytes, error: UnicodeDecodeError, encoding: str) -> None:
        super().__init__(f"byte 0x{data[error.start]:02X} is not valid {encoding.upper()}")
        before = data[: error.start].decode(encoding, "replace").lstrip(BYTE_ORDER_MARK)
        self.line = before.count("\n") + 1
        self.column = len(before) - before.rfind("\n")


def detect_encoding(data: bytes) -> str:
    """Return the codec that the byte-order mark or the first bytes indicate, or else "utf-8"."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in data[:4])
    for pattern, encoding in _ZERO_PATTERNS.items():
        if zeros == pattern:
            return encoding
    return "utf-8"


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Decode `data` and drop its byte-order mark. Line endings are left unchanged.

    The encoding is detected unless it is given. Raises UndecodableError.
    """
    encoding = encoding or detect_encoding(data)
    try:
        return data.decode(encoding).lstrip(BYTE_ORDER_MARK)
    except UnicodeDecodeError as error:
        raise UndecodableError(data, error, encoding) from error
