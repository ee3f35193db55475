"""Validates icons by decoding their pixels, and makes thumbnails of them."""

import importlib
import io
import re
from collections.abc import Collection
from dataclasses import dataclass

from PIL.ImageFile import ImageFile

from .. import limits
from ..reporting.diagnostics import Diagnostic, Severity, quoted

# Each format's magic bytes, and the name of its Pillow plugin. Plugins are loaded by name because
# `Image.open` would import all of them.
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
    """An image's width and height, or the diagnostic that says why it is unusable."""

    size: tuple[int, int] = (0, 0)
    diagnostic: Diagnostic | None = None


def decode_image(
    path: str, data: bytes, allowed: Collection[str], severity: Severity
) -> DecodedImage:
    """Check an icon by decoding it, and return its width and height, or else what is wrong.

    It must be in an `allowed` format, such as "PNG", be undamaged, and have no more than
    `limits.ICON_PIXELS` pixels. A problem is returned with the given `severity`, not raised. `path`
    is used only in messages.
    """

    def rejected(code: str, problem: str, hint: str) -> DecodedImage:
        return DecodedImage(
            diagnostic=Diagnostic(severity, code, f"the icon {quoted(path)} {problem}", hint)
        )

    expected = " or ".join(allowed)
    actual = _detect_format(data)
    if actual not in allowed:
        problem = (
            f"is a {actual} image, not a {expected}" if actual else f"is not a {expected} image"
        )
        return rejected(
            "icon-format",
            problem,
            f"convert the image to {expected}; renaming the file is not enough",
        )

    try:
        image = _open(actual, data)
        width, height = image.size
        if width * height > limits.ICON_PIXELS:
            problem = f"is {width} x {height}, over the limit of {limits.ICON_PIXELS:,} pixels"
            return rejected("icon-too-large", problem, "resize the icon to 256 x 256")
        image.verify()  # checks the checksums and the end marker, which decoding skips
        _open(actual, data).load()
    except Exception as cause:  # Pillow's decoders raise nearly every kind of error
        problem = f"is truncated or damaged: {cause}"
        return rejected("icon-damaged", problem, "export the image again")
    return DecodedImage((width, height))


def make_thumbnail(data: bytes, side: int) -> bytes | None:
    """Return the image as a PNG, scaled down to fit in `side` by `side` pixels.

    Return None if `data` is damaged, has too many pixels, or is not a PNG, JPEG, GIF, BMP or WebP.
    """
    if decode_image("", data, ALL_IMAGE_FORMATS, "warning").diagnostic:
        return None
    image = _open(_detect_format(data), data).convert("RGBA")
    image.thumbnail((side, side))
    image.info.clear()
    buffer = io.BytesIO()
    image.save(buffer, "PNG", optimize=True)
    return buffer.getvalue()


def _detect_format(data: bytes) -> str:
    """Return the image format that the first bytes indicate, such as "PNG", or "" if unknown."""
    for name, (magic, _) in _FORMATS.items():
        if re.match(magic, data, re.DOTALL):
            return name
    return ""


def _open(format: str, data: bytes) -> ImageFile:
    name = _FORMATS[format][1]
    plugin = importlib.import_module(f"PIL.{name}ImagePlugin")
    image: ImageFile = getattr(plugin, f"{name}ImageFile")(io.BytesIO(data))
    return image
