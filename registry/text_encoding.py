"""Decodes text as editors save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""

import codecs

# UTF-32's little-endian mark starts with UTF-16's, so it has to be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)

# Our files all open with ASCII, so without a mark the zero bytes give the encoding away.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}

BYTE_ORDER_MARK = "\ufeff"
SAVE_AS_UTF8_HINT = "it may be in an old code page such as Windows-1252: save the file as UTF-8"


class UndecodableError(ValueError):
    """Bytes that are not text in the encoding that the file appears to have."""

    def __init__(self, data: bytes, error: UnicodeDecodeError, encoding: str) -> None:
        super().__init__(f"byte 0x{data[error.start]:02X} is not valid {encoding.upper()}")
        before = data[: error.start].decode(encoding, "replace").lstrip(BYTE_ORDER_MARK)
        self.line = before.count("\n") + 1
        self.column = len(before) - before.rfind("\n")


def detect_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in data[:4])
    for pattern, encoding in _ZERO_PATTERNS.items():
        if zeros == pattern:
            return encoding
    return "utf-8"


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Return the text without its byte-order mark. Line ends stay as they are."""
    encoding = encoding or detect_encoding(data)
    try:
        return data.decode(encoding).lstrip(BYTE_ORDER_MARK)
    except UnicodeDecodeError as error:
        raise UndecodableError(data, error, encoding) from error
