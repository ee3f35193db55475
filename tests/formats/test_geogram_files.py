"""The rules on the files of a Geogram package: its icon, paths, size and data folder."""

import struct
import zlib

import pytest

from support.packages import RENDER, Link, app, as_bytes, image

KB, MB = 1024, 1024 * 1024
LFS_POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 9\n"


def with_icon(data):
    return app(icon="icon.png", files={"icon.png": data})


def png_chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def make_png(width, height, pixels):
    """Return a PNG with valid checksums, whose image data need not match its declared size."""
    header = png_chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + png_chunk(b"IDAT", pixels) + png_chunk(b"IEND", b"")


def pad_to_size(files, size):
    return files | {
        "pad.bin": bytes(size - sum(len(as_bytes(content)) for content in files.values()))
    }


@pytest.mark.parametrize(
    ("data", "code", "words"),
    [
        (image("JPEG"), "icon-format", "is a JPEG"),
        (b"", "icon-format", "not a PNG"),
        (image()[:200], "icon-damaged", "truncated or damaged"),
        (image()[:-12], "icon-damaged", "truncated or damaged"),
        (make_png(256, 256, b"sound checksums, but no pixels"), "icon-damaged", "damaged"),
        (make_png(60000, 60000, zlib.compress(b"")), "icon-too-large", "60000 x 60000"),
        (LFS_POINTER, "file-in-lfs", "Git LFS"),
    ],
    ids=["jpeg", "empty", "cut", "no end", "no pixels", "huge", "lfs"],
)
def test_a_bad_icon_is_refused_with_the_reason(check, data, code, words):
    result = check(with_icon(data))
    assert result.outcome == (1, code)
    assert words in result.diagnostic(code)["message"]


def test_an_icon_of_another_size_is_a_warning(check):
    assert check(with_icon(image()), "--strict").code == 0
    assert check(with_icon(image(size=(64, 64)))).warnings == ["icon-size"]


@pytest.mark.parametrize("path", ["../x.js", "/etc/x.js", "a/../../x.js", "C:\\x.js", "..\\x.js"])
def test_no_path_in_the_manifest_leaves_the_package(check, path):
    result = check(app(icon=path, entry_points={"gui": path}))
    assert result.outcome == (1, "path-escapes", "path-escapes")


def test_a_path_may_start_with_a_dot_but_must_match_in_case(check):
    assert check(app(entry_points={"gui": "./main.js"})).code == 0
    result = check(app(entry_points={"gui": "Main.js"}))
    assert 'did you mean "main.js"' in result.diagnostic("file-missing")["hint"]


def test_an_entry_point_is_a_js_file(check):
    files = app(entry_points={"gui": "main.ts"}, files={"main.ts": RENDER})
    assert check(files).outcome == (1, "script-extension")


def test_ten_megabytes_pass_and_one_byte_more_does_not(check):
    assert check(pad_to_size(app(), 10 * MB)).code == 0
    assert check(pad_to_size(app(), 10 * MB + 1)).outcome == (1, "package-too-large")
    assert check(pad_to_size(app(), 10 * MB + 1), "--max-size", "11MB").code == 0


def test_an_unparsable_max_size_is_a_usage_error(geopkg):
    assert geopkg("validate", "--max-size", "large").outcome == (2, "usage")


def test_a_package_for_esp32_is_limited_to_512_kilobytes(check):
    code = {"main.js": "export function main() {}"}
    files = app(platforms=["esp32"], entry_points={"cli": "main.js"}, files=code)
    assert check(pad_to_size(files, 512 * KB)).code == 0
    assert check(pad_to_size(files, 512 * KB + 1)).outcome == (1, "esp32-too-large")


def test_over_five_megabytes_for_web_is_a_warning(check):
    assert check(pad_to_size(app(platforms=["web"]), 5 * MB)).warnings == []
    assert check(pad_to_size(app(platforms=["web"]), 5 * MB + 1)).warnings == ["web-large"]


def test_links_count_towards_the_size(check):
    files = app(files={"big.bin": bytes(6 * MB), "again.bin": Link("big.bin")})
    assert check(files).outcome == (1, "package-too-large")


@pytest.mark.parametrize("path", ["data", "Data/seed.json"])
def test_a_path_that_collides_with_the_data_folder_is_refused(check, path):
    assert check(app(files={path: "x"})).outcome == (1, "data-folder-taken")


def test_code_in_the_data_folder_is_a_warning(check):
    files = app(entry_points={"gui": "data/main.js"}, files={"data/main.js": RENDER})
    assert check(files).warnings == ["code-in-data"]
