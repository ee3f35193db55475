"""A user's text file that is changed in places, and saved again as they saved it."""

from ..registry.text_encoding import BYTE_ORDER_MARK, UndecodableError, decode_text, detect_encoding


class EditableText:
    def __init__(self, saved: bytes) -> None:
        try:
            self._encoding, text = detect_encoding(saved), decode_text(saved)
            is_marked = saved.startswith(BYTE_ORDER_MARK.encode(self._encoding))
        except UndecodableError:
            # Any code page comes back from this one unchanged.
            self._encoding, text, is_marked = "latin-1", saved.decode("latin-1"), False
        self._mark = BYTE_ORDER_MARK if is_marked else ""
        self.data = text.encode()
        """As UTF-8, in which the parsers count offsets."""

    def splice(self, start: int, end: int, text: str) -> None:
        self.data = self.data[:start] + text.encode() + self.data[end:]

    def encode(self) -> bytes:
        return (self._mark + self.data.decode()).encode(self._encoding)
