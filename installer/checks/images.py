"""Checks that an image is what it should be, by decoding its pixels."""

import importlib
import io
import re
from collections.abc import Collection
from dataclasses import dataclass

from PIL.ImageFile import ImageFile

from .. import limits
from ..diagnostics import Diagnostic, Severity, quoted

# Each format's first bytes, and Pillow's name for it. `Image.open` would import every plugin.
_FORMATS = {
    "PNG": (rb"\x89PNG\r\n\x1a\n", "Png"),
    "JPEG": (rb"\xff\xd8\xff", "Jpeg"),
    "GIF": (rb"GIF8[79]a", "Gif"),
    "BMP": (rb"BM", "Bmp"),
    "WebP": (rb"RIFF.{4}WEBP", "WebP"),
}
ALL_IMAGE_FORMATS = tuple(_FORMATS)


@dataclass(frozen=True)
class DecodedImage:
    size: tuple[int, int] = (0, 0)
    diagnostic: Diagnostic | None = None


def decode_image(
    path: str, data: bytes, allowed: Collection[str], severity: Severity
) -> DecodedImage:
    def faulty(code: str, problem: str, hint: str) -> DecodedImage:
        return DecodedImage(
            diagnostic=Diagnostic(severity, code, f"the icon {quoted(path)} {problem}", hint)
        )

    wanted = " or ".join(allowed)
    found = _format_of(data)
    if found not in allowed:
        problem = f"is a {found}, not a {wanted}" if found else f"is not a {wanted} image"
        return faulty(
            "icon-format", problem, f"export it as {wanted}; renaming does not convert it"
        )

    try:
        image = _open(found, data)
        width, height = image.size
        if width * height > limits.ICON_PIXELS:
            problem = f"declares {width} x {height} pixels, over {limits.ICON_PIXELS:,} in all"
            return faulty("icon-too-large", problem, "scale it down to 256 x 256")
        image.verify()  # checksums and the end marker, which decoding does not look at
        _open(found, data).load()
    except Exception as fault:  # Pillow's decoders raise nearly every kind of error
        return faulty("icon-damaged", f"is cut off or damaged: {fault}", "export it again")
    return DecodedImage((width, height))


def make_thumbnail(data: bytes, side: int) -> bytes | None:
    """A PNG of at most that width and height. None unless `data` is a sound image."""
    if decode_image("", data, ALL_IMAGE_FORMATS, "warning").diagnostic:
        return None
    picture = _open(_format_of(data), data).convert("RGBA")
    picture.thumbnail((side, side))
    picture.info.clear()
    buffer = io.BytesIO()
    picture.save(buffer, "PNG", optimize=True)
    return buffer.getvalue()


def _format_of(data: bytes) -> str:
    return next((name for name, (magic, _) in _FORMATS.items() if re.match(magic, data, re.S)), "")


def _open(format: str, data: bytes) -> ImageFile:
    name = _FORMATS[format][1]
    plugin = importlib.import_module(f"PIL.{name}ImagePlugin")
    image: ImageFile = getattr(plugin, f"{name}ImageFile")(io.BytesIO(data))
    return image
